"""Tells a file that has been appended to from another file under the same name."""

import os
from pathlib import Path
from typing import Literal

from ecg_host.errors import EcgError

_TAIL_BYTES = 4096


class FileWatch:
    """An appended file keeps its last bytes where they were, and is not written to without growing."""

    def __init__(self) -> None:
        self._seen: os.stat_result | None = None
        self._tail = b""

    def look(self, path: Path) -> Literal["same", "grown", "replaced"]:
        """What has become of the file at `path` since the last look. At the first it has "grown"."""
        try:
            with path.open("rb") as file:
                before, now = self._seen, os.fstat(file.fileno())
                if before and (before.st_size, before.st_mtime_ns) == (now.st_size, now.st_mtime_ns):
                    return "same"
                file.seek(before.st_size - len(self._tail) if before else 0)
                has_grown = not before or (now.st_size > before.st_size and file.read(len(self._tail)) == self._tail)
                start = file.seek(max(now.st_size - _TAIL_BYTES, 0))
                self._seen, self._tail = now, file.read(now.st_size - start)
        except OSError as error:
            raise EcgError(f"Cannot read {path}: {error.strerror}. Check the name.") from error
        return "grown" if has_grown else "replaced"
