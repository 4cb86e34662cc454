"""Appending to a recording. Every write goes straight to the system, so a killed process loses nothing it wrote."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from ecg_host.arguments import as_number, as_path, as_text
from ecg_host.errors import EcgError
from ecg_host.recording.guarded_file import GuardedFile
from ecg_host.recording.records import (
    MAGIC,
    MAX_NOTE_CHARACTERS,
    MAX_POSITION,
    Clock,
    End,
    Marker,
    Placement,
    pack_marker,
)
from ecg_host.system.append_file import AppendFile
from ecg_host.system.safe_files import being_recorded
from ecg_host.wire.frames import Frame
from ecg_host.wire.packets import pack

_HEADER_EVERY_S = 300  # of signal; any one copy of a stream's header opens all of its frames
_BRIEF_LIST_VERSION = _UNDATED_VERSION = 2


class Writer:
    """Holds a recording's lock until it is closed. Raises `OSError` when the disk refuses.

    Args:
        path: the file to create, which must not exist.
        tell: makes it a guarded file, which is saved again if it is deleted, moved or written over, and hears of that.
        reopen: add to the recording at `path` instead. `EcgError` if it is none, or is being recorded.
    """

    def __init__(self, path: Path, tell: Callable[[str], None] | None = None, *, reopen: bool = False) -> None:
        self.is_synced = True
        self._path = path
        self._placement: Placement | None = None
        self._seconds_since_header = 0.0
        with ExitStack() as on_failure:
            file = on_failure.enter_context(AppendFile(path, create=not reopen))
            if not file.claim():
                raise being_recorded(path)
            if reopen:
                _check_magic(file, path)
            else:
                file.append(MAGIC)
            self.size_bytes = file.stat().st_size
            self._file = GuardedFile(file, path, tell) if tell else file
            on_failure.pop_all()

    @property
    def path(self) -> Path:
        """Where the file is now: a rescue may have had to give it another name."""
        return self._file.path if isinstance(self._file, GuardedFile) else self._path

    def begin_stream(self, placement: Placement) -> None:
        self._repeat_header()
        self._declare(
            placement, _UNDATED_VERSION if placement.is_undated else placement.header.parameters.format_version
        )

    def _declare(self, placement: Placement, version: int) -> None:
        """A file says the oldest version that can read what it holds so far, whatever the node might yet send."""
        self._placement = replace(placement, header=replace(placement.header, format_version=version))
        self.write_message(self._placement.pack())

    def write_frame(self, frame: Frame) -> None:
        assert self._placement is not None
        header = self._placement.header
        if frame.brief and header.format_version < _BRIEF_LIST_VERSION:
            self._declare(self._placement, _BRIEF_LIST_VERSION)
        if self._seconds_since_header >= _HEADER_EVERY_S:
            self._repeat_header()
        self._append(pack(frame.pack(header.parameters.frame_samples), header.stream_id))
        self._seconds_since_header += header.parameters.frame_samples / header.sample_rate_hz

    def write_clock(self, sample: int, moment: datetime) -> None:
        """A `moment` without a zone is taken as local time."""
        moment = moment if moment.tzinfo else moment.astimezone()
        offset = moment.utcoffset()
        offset_min = round(offset.total_seconds() / 60) if offset else 0
        self.write_message(Clock(sample, round(moment.timestamp() * 1e6), offset_min).pack())

    def write_message(self, body: bytes) -> None:
        self._append(pack(body))

    def sync(self) -> None:
        self.is_synced = True
        self._file.sync()

    def finish(self, samples: int) -> None:
        self._repeat_header()
        self.write_message(End(samples).pack())
        self.sync()

    def close(self) -> None:
        self._file.close()

    def _repeat_header(self) -> None:
        if self._placement and self._seconds_since_header:
            self.write_message(self._placement.pack())
        self._seconds_since_header = 0

    def _append(self, data: bytes) -> None:
        self.is_synced = False
        self._file.append(data)
        self.size_bytes += len(data)


def _check_magic(file: AppendFile, path: Path) -> None:
    if file.read(0, len(MAGIC)) != MAGIC:
        raise EcgError(f"{path} does not begin like a recording, so nothing was added to it.")


def append_message(path: str | os.PathLike[str], body: bytes) -> None:
    """Add the message `body` to the recording at `path` in one step, so also while it is being recorded."""
    try:
        with AppendFile(Path(path)) as file:
            _check_magic(file, Path(path))
            file.append(pack(body))
            file.sync()
    except OSError as error:
        raise EcgError(f"Could not add to {path}: {error.strerror}.") from error


def checked_marker(sample: object, note: object) -> Marker:
    """The marker with `note` at `sample`, if a recording can hold it."""
    position, text = as_number(sample, "sample"), as_text(note, "note")
    if len(text) > MAX_NOTE_CHARACTERS:
        raise EcgError(f"A marker's note holds at most {MAX_NOTE_CHARACTERS} characters. Shorten it.")
    if position < 0:
        raise EcgError("A marker cannot lie before the start of the recording.")
    if position > MAX_POSITION:
        raise EcgError(f"No recording reaches sample {position:.3g}. Count samples from the start of the recording.")
    return Marker(int(position), text)


def append_marker(path: str | os.PathLike[str], sample: int, note: str) -> None:
    """Add a `note` at a `sample` of the recording at `path`, also while it is being recorded."""
    append_message(as_path(path), pack_marker(checked_marker(sample, note)))
