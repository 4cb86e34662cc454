"""Sections' beats, kept in the user's cache folder. A cache that is damaged or cannot be written only costs time."""

import gzip
import json
import os
import tempfile
import zlib
from contextlib import suppress
from dataclasses import fields
from pathlib import Path

import numpy as np
import platformdirs

from ecg_host.analysis.beats import Beats

_SUFFIX = ".beats.gz"
_MOST_FILES = 5000  # five weeks of signal, in about 60 MB


def _folder() -> Path:
    return Path(os.environ.get("ECG_HOST_CACHE") or platformdirs.user_cache_dir("ecg-host", appauthor=False), "beats")


def load(key: str) -> Beats | None:
    """The beats that were stored under `key`, if they are there and pass gzip's check."""
    path = _folder() / (key + _SUFFIX)
    try:
        stored = json.loads(gzip.decompress(path.read_bytes()))
        arrays = {name: np.array(stored[name], kind) for name, kind in (("time_s", float), ("rr_ms", float))}
        spans = {name: [tuple(span) for span in stored[name]] for name in ("noisy", "faults", "gaps")}
        beats = Beats(**stored | arrays | spans | {"labels": np.array(stored["labels"], "U1")})
    except (OSError, EOFError, ValueError, LookupError, TypeError, zlib.error):
        return None
    with suppress(OSError):
        os.utime(path)
    return beats


def store(key: str, beats: Beats) -> None:
    """Keep `beats` under `key`, in a file that only the user can read."""
    stored = json.dumps(
        {field.name: getattr(beats, field.name) for field in fields(beats)}, default=lambda a: a.tolist()
    )
    with suppress(OSError):
        _folder().mkdir(0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=_folder(), suffix=_SUFFIX, delete=False) as file:
            file.write(gzip.compress(stored.encode(), 1))
        os.replace(file.name, _folder() / (key + _SUFFIX))


def prune() -> None:
    """Delete what has gone unused for longest, down to the limit."""
    with suppress(OSError):
        if len(paths := list(_folder().glob(f"*{_SUFFIX}"))) > _MOST_FILES:
            for path in sorted(paths, key=os.path.getmtime)[:-_MOST_FILES]:
                path.unlink()
