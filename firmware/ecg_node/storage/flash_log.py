"""The flash log: one run of bytes that is written at its end and freed from its start. docs/formats.md describes it.

It is kept in files of a few blocks, each named after the log's id and its own position in the run. littlefs shows a
file as it was last synced, whenever the power fails. A sync in the middle of a block would have the next write copy
that block, so a file is synced where each block ends.
"""

import os

from micropython import const

from ecg_node.boards.flash import Flash

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SPARE_BLOCKS = const(3)  # for the last frames, the folders' growth, and the settings
_MOST_FILES = const(32)  # littlefs slows down with the square of a folder's entries
_LEAST_FILE_BLOCKS = const(2)
_LAST_POSITION = const(0x3F000000)  # commands carry small ints only
_POINTER_BYTES = const(4)


class FlashLog:
    """Hosts may read from `first` to `sealed`. Bytes up to `end` have been appended."""

    def __init__(self, flash: Flash) -> None:
        self._flash = flash
        try:
            os.stat(flash.folder)
        except OSError:
            os.mkdir(flash.folder)
        self.id = self.end = 0
        self._starts: list[int] = []
        for name in os.listdir(flash.folder):
            if name.endswith(".log"):
                log_id, start = name[:-4].split("-")
                self.id = int(log_id, 16)
                self._starts.append(int(start, 16))
        self._starts.sort()
        if self._starts:
            self.end = self._starts[-1] + os.stat(self._path(self._starts[-1]))[6]
        self.first = self._starts[0] if self._starts else 0
        self.sealed = self.end
        self._file: Any = None
        self._reading: Any = None
        self._reading_start = self._reading_stop = 0
        self._block_bytes, _, blocks, self._free_blocks = os.statvfs(flash.folder)[:4]
        self._file_blocks = max(blocks // _MOST_FILES, _LEAST_FILE_BLOCKS)
        self._block = 0  # of the open file
        self.block_left_bytes = self._block_bytes
        self.saved = self.end  # a power cut spares the bytes before this

    def room_bytes(self) -> int:
        blocks = self._free_blocks - _SPARE_BLOCKS
        return max(min(blocks * self._block_bytes, _LAST_POSITION - self.end), 0)

    def begin(self, log_id: int) -> None:
        """Drop everything, and start a log under another id."""
        self.seal()
        while self._starts:
            self._remove_first()
        self.id = log_id
        self.first = self.saved = self.sealed = self.end = 0
        self._mark_end()
        self._count_freed()

    def append(self, data: "bytes | bytearray", count: int) -> None:
        """The first `count` bytes of `data`, at most `block_left_bytes`."""
        if not self._file:
            self._open_at_end()
        self._file.write(data, count)
        self.end += count
        self.block_left_bytes -= count
        if not self.block_left_bytes:
            self._end_block()

    def save(self) -> None:
        """Make all that was appended safe. In the middle of a block, this leaves a used block to be erased."""
        self._file.flush()
        self.saved = self.end

    def seal(self) -> None:
        """Make all that was appended safe and readable."""
        file, self._file = self._file, None
        if file:
            file.close()
            self.saved = self.sealed = self.end
            self._block, self.block_left_bytes = 0, self._block_bytes
            self._free_blocks = os.statvfs(self._flash.folder)[3]

    def read(self, position: int, target: memoryview, most: int) -> int:
        """Returns how many bytes it has put in `target`: fewer at a file's end, and none if they are not held."""
        if not self.first <= position < self.sealed:
            return 0
        if not self._reading_start <= position < self._reading_stop:
            self._open_for_reading(position)
        self._reading.seek(position - self._reading_start)
        return self._reading.readinto(target, most)  # type: ignore[no-any-return]

    def free(self, position: int) -> None:
        """Delete the files that lie wholly before `position`."""
        if position >= self.end > self.first and not self._file:
            self._mark_end()
        first = self.first
        while len(self._starts) > 1 and self._starts[1] <= position:
            self._remove_first()
        if self.first != first:
            self._count_freed()

    def make_room(self) -> None:
        """At the cost of the oldest files."""
        while not self.room_bytes() and len(self._starts) > 1:
            self.free(self._starts[1])

    def close(self) -> None:
        self._stop_reading()
        self.seal()

    def _path(self, start: int) -> str:
        return f"{self._flash.folder}/{self.id:x}-{start:x}.log"

    def _open_at_end(self) -> None:
        self._file = open(self._path(self.end), "wb")  # noqa: SIM115
        if self.end not in self._starts:
            self._starts.append(self.end)

    def _mark_end(self) -> None:
        """An empty file keeps the id and the position through a power cut."""
        self._open_at_end()
        self.seal()

    def _end_block(self) -> None:
        self._block += 1
        self._free_blocks -= 1
        if self._block == self._file_blocks:
            self.seal()
            return
        self.save()
        # In littlefs a block starts with a pointer to the one before, and another for each factor 2 in its number.
        self.block_left_bytes, number = self._block_bytes - _POINTER_BYTES, self._block
        while not number & 1:
            self.block_left_bytes -= _POINTER_BYTES
            number >>= 1

    def _open_for_reading(self, position: int) -> None:
        self._stop_reading()
        for start in self._starts:
            if start <= position:
                self._reading_start = start
        self._reading = open(self._path(self._reading_start), "rb")  # noqa: SIM115
        self._reading_stop = self._reading_start + self._reading.seek(0, 2)

    def _stop_reading(self) -> None:
        if self._reading:
            self._reading.close()
        self._reading, self._reading_stop = None, 0

    def _remove_first(self) -> None:
        self._stop_reading()
        os.remove(self._path(self._starts.pop(0)))
        self.first = self._starts[0] if self._starts else 0

    def _count_freed(self) -> None:
        self._free_blocks = os.statvfs(self._flash.folder)[3]
        self._flash.note_freed()
