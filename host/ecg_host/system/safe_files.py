"""Writing files so that nothing is overwritten by surprise and a failed run leaves no half file."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from ecg_host.errors import EcgError
from ecg_host.system.append_file import is_claimed


def being_recorded(path: Path) -> EcgError:
    """The refusal to touch `path` while a recorder holds it."""
    return EcgError(f"{path} is being recorded right now. Stop that recording first, or choose another name.")


def free_name(path: Path, word: str) -> Path:
    """The first of `path`-word, `path`-word2 and so on that nothing has."""
    names = (path.with_stem(f"{path.stem}-{word}{number if number > 1 else ''}") for number in count(1))
    return next(name for name in names if not os.path.lexists(name))


def check_output(path: Path, force: bool) -> None:
    """Refuse a `path` that cannot or may not be written. Not even `force` replaces a file that is being recorded."""
    if path.is_dir():
        raise EcgError(f"{path} is a folder. Name a file to write.")
    if not path.parent.is_dir():
        raise EcgError(f"The folder {path.parent} does not exist. Create it, or choose another place.")
    if is_claimed(path):
        raise being_recorded(path)
    if path.exists() and not force:
        raise EcgError(f"{path} already exists. Choose another name, or add --force to replace it.")


@contextmanager
def staged(*targets: Path, force: bool) -> Iterator[Path]:
    """Yield a scratch folder beside `targets`. Files written there under their names move into place on success."""
    for target in targets:
        check_output(target, force)
    scratch = None
    try:
        scratch = Path(tempfile.mkdtemp(prefix=".ecg-host-", dir=targets[0].parent))
        yield scratch
        for target in targets:
            check_output(target, force)  # it may have appeared during a long job
        for target in targets:
            if (scratch / target.name).exists():
                (scratch / target.name).replace(target)
            else:
                target.unlink(missing_ok=True)  # a companion of the replaced output would describe the wrong signal
    except OSError as error:
        raise EcgError(f"Could not write {targets[0]}: {error.strerror or error}. Nothing was kept.") from error
    finally:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)
