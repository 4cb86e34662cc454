"""An ESP32's own file system, mounted through a block device that erases as seldom as it can.

An erase stops the processor, and with it the sampling, for up to 80 ms. So free blocks are erased before a recording,
a block that is already blank is not erased again, and an erase that remains waits for a harmless moment.
"""

import os

import vfs
from micropython import const

from ecg_node.boards.flash import Flash

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_ERASE = const(6)
_BLOCK_BYTES = const(4096)
_PIECE_BYTES = const(256)  # more than littlefs keeps inside a folder's entry, so writing one takes a block
_BLOCKS_A_STEP = const(16)
_TRY_ANOTHER_BLOCK = const(-84)  # LFS2_ERR_CORRUPT
_GIVE_UP = const(-5)  # LFS2_ERR_IO


class Esp32Flash(Flash):
    """Raises OSError if `partition` holds no littlefs, and then changes nothing."""

    def __init__(self, partition: "Any") -> None:
        super().__init__()
        self._partition = partition
        self._piece, self._blank = bytearray(_PIECE_BYTES), b"\xff" * _PIECE_BYTES
        self._blocks_to_visit = -1  # -1 until they are counted
        self._visits_left = 0  # in this step of erasing ahead
        _mount_as_root(vfs.VfsLfs2(self, mtime=False))  # type: ignore[abstract, arg-type]

    def close(self) -> None:
        _mount_as_root(self._partition)

    def note_freed(self) -> None:
        self._blocks_to_visit = -1

    def erase_ahead(self) -> bool:
        """Only littlefs knows which blocks are free. Told that each one it erases is bad, it names them all in turn."""
        if self._blocks_to_visit < 0:
            self._blocks_to_visit = os.statvfs(self.folder)[3]
        if not self._blocks_to_visit:
            return False
        self._visits_left = -1
        try:
            with open(self.folder + "/blank", "ab") as file:
                self._visits_left = min(self._blocks_to_visit, _BLOCKS_A_STEP)
                file.write(self._blank)  # never succeeds, so the file stays empty
        except OSError:
            if self._visits_left:  # not our own refusal: the file system is full
                self._blocks_to_visit = 0
        self._visits_left = 0
        return True

    def readblocks(self, block: int, buffer: bytearray, offset: int) -> None:
        self._partition.readblocks(block, buffer, offset)
        self.give_way()

    def writeblocks(self, block: int, buffer: bytearray, offset: int) -> None:
        self._partition.writeblocks(block, buffer, offset)
        self.give_way()

    def ioctl(self, operation: int, argument: int) -> "int | None":
        if operation != _ERASE:
            return self._partition.ioctl(operation, argument)  # type: ignore[no-any-return]
        was_blank = self._is_blank(argument)
        if not was_blank:
            self.before_stall()
            self._partition.ioctl(_ERASE, argument)
        if self._visits_left <= 0:
            return 0
        self._blocks_to_visit -= 1
        self._visits_left = self._visits_left - 1 if was_blank else 0
        return _TRY_ANOTHER_BLOCK if self._visits_left else _GIVE_UP

    def _is_blank(self, block: int) -> bool:
        offset = 0
        while offset < _BLOCK_BYTES:
            self.readblocks(block, self._piece, offset)
            if self._piece != self._blank:
                return False
            offset += _PIECE_BYTES
        return True


def _mount_as_root(file_system: "Any") -> None:
    vfs.umount("/")
    vfs.mount(file_system, "/")
