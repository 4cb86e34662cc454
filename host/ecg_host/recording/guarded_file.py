"""The file of a recording in progress, which comes back whole if it is deleted, moved or written over.

A node forgets a frame once the host has confirmed it, so this file is the only copy. It is looked at before each write
and after each sync. One that has lost its name is copied from the open descriptor, and one that was written over from
a nameless spare. The copy takes the old name if that is free, and never replaces another file.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from tempfile import SpooledTemporaryFile

from ecg_host.system.append_file import AppendFile
from ecg_host.system.safe_files import free_name

_PIECE_BYTES = 1 << 20
_TAIL_BYTES = 64  # holds a packet's check, which no other file has at the same place


class GuardedFile:
    """Takes over `file`, open and claimed at `path`. `tell` hears of each rescue, after which `path` may differ."""

    def __init__(self, file: AppendFile, path: Path, tell: Callable[[str], None]) -> None:
        self.path = path
        self._place = path.absolute()  # the program may change its directory
        self._file = file
        self._tell = tell
        self._first_stat = self._place.stat()
        self._spare = SpooledTemporaryFile(_PIECE_BYTES)  # noqa: SIM115
        self._seen_bytes = 0
        self._tail = b""
        self._top_up_spare()

    def append(self, data: bytes) -> None:
        self._guard()
        self._file.append(data)
        self._top_up_spare()

    def sync(self) -> None:
        self._file.sync()
        self._guard()

    def close(self) -> None:
        with suppress(OSError):
            self._spare.close()
        self._file.close()

    def _top_up_spare(self) -> None:
        """Reading back also takes in the markers that others have appended."""
        while piece := self._file.read(self._seen_bytes, _PIECE_BYTES):
            self._seen_bytes += len(piece)
            self._tail = (self._tail + piece[-_TAIL_BYTES:])[-_TAIL_BYTES:]
            with suppress(OSError):  # a full temporary folder must not end the recording
                self._spare.write(piece)

    def _guard(self) -> None:
        if self._file.read(self._seen_bytes - len(self._tail), len(self._tail)) != self._tail:
            self._rescue("was written over", self._spare_pieces)
        elif not self._has_its_name():
            self._top_up_spare()
            self._rescue("was moved, deleted or replaced", self._own_pieces)

    def _has_its_name(self) -> bool:
        try:
            found = self._place.stat()
        except (FileNotFoundError, NotADirectoryError):
            return False
        # Some network file systems number an open file differently, and FAT renumbers one as it grows.
        return os.path.samestat(found, self._first_stat) or os.path.samestat(found, self._file.stat())

    def _spare_pieces(self) -> Iterator[bytes]:
        self._spare.seek(0)
        return iter(partial(self._spare.read, _PIECE_BYTES), b"")

    def _own_pieces(self) -> Iterator[bytes]:
        for position in range(0, self._seen_bytes, _PIECE_BYTES):
            yield self._file.read(position, min(_PIECE_BYTES, self._seen_bytes - position))

    def _rescue(self, fate: str, pieces: Callable[[], Iterator[bytes]]) -> None:
        try:
            place, copy = _copy_to(self._place, pieces())
        except OSError:  # the folder cannot be made again
            place, copy = _copy_to(Path.home() / self._place.name, pieces())
        self._file.close()
        before = self.path
        self.path = before.with_name(place.name) if before.parent.absolute() == place.parent else place
        self._file, self._place, self._first_stat = copy, place, place.stat()
        self._seen_bytes = copy.stat().st_size
        self._tail = copy.read(max(self._seen_bytes - _TAIL_BYTES, 0), _TAIL_BYTES)
        where = "under the same name" if self.path == before else f"as {self.path}"
        self._tell(f"{before} {fate} while it was being recorded. All of it has been saved again {where}, and goes on.")


def _copy_to(place: Path, pieces: Iterator[bytes]) -> tuple[Path, AppendFile]:
    place.parent.mkdir(parents=True, exist_ok=True)
    if os.path.lexists(place):
        place = free_name(place, "rescued")
    copy = AppendFile(place, create=True)
    try:
        copy.claim()
        for piece in pieces:
            copy.append(piece)
        copy.sync()
    except OSError:
        copy.close()
        raise
    return place, copy
