"""An SPI NOR chip of the W25Q kind. It erases on its own while the processor goes on, so it costs no sample."""

from time import sleep_ms, ticks_diff, ticks_ms

import vfs
from machine import SPI, Pin
from micropython import const

from ecg_node.boards.flash import Flash
from ecg_node.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PROGRAM = const(0x02)
_READ = const(0x03)
_READ_STATUS = const(0x05)
_ENABLE_WRITING = const(0x06)
_ERASE_SECTOR = const(0x20)
_READ_ID = const(0x9F)
_WAKE = const(0xAB)

_BLOCK_COUNT = const(4)
_BLOCK_SIZE = const(5)
_ERASE = const(6)

_SECTOR_BYTES = const(4096)
_PAGE_BYTES = const(256)
_LONGEST_BUSY_MS = const(2000)  # a sector's erase takes at most 400
_BITS_A_SECOND = const(4000000)  # slow enough for jumper wires
_MAGIC = b"littlefs"
_EIO = const(5)


class SpiFlash(Flash):
    """Raises ValueError if no chip answers, or if it holds something that is not littlefs."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        named = (("sck", settings.flash_sck_pin), ("mosi", settings.flash_mosi_pin), ("miso", settings.flash_miso_pin))
        pins: Any = {name: Pin(pin) for name, pin in named if pin is not None}
        self._bus: Any = SPI(settings.flash_spi_id, baudrate=_BITS_A_SECOND, **pins)  # type: ignore[arg-type]
        self._select: Any = Pin(settings.flash_cs_pin, Pin.OUT, value=1)
        self._byte, self._address = bytearray(1), bytearray(3)
        self._send(_WAKE)
        sleep_ms(1)
        self._await_idle()  # an erase goes on through a reset of the board
        self._begin(_READ_ID)
        self._bus.readinto(self._address)
        self._select(1)
        if not 18 <= self._address[2] <= 25:  # the size, as a power of two
            raise ValueError("no chip answers")
        self._sectors = (1 << min(self._address[2], 24)) // _SECTOR_BYTES  # as far as three bytes reach
        vfs.mount(self._file_system(), self.folder)

    def close(self) -> None:
        vfs.umount(self.folder)

    def readblocks(self, block: int, buffer: bytearray, offset: int) -> None:
        self._begin_at(_READ, block * _SECTOR_BYTES + offset)
        self._bus.readinto(buffer)
        self._select(1)
        self.give_way()

    def writeblocks(self, block: int, buffer: "bytearray | memoryview", offset: int) -> None:
        room = _PAGE_BYTES - offset % _PAGE_BYTES
        if len(buffer) > room:  # the chip would wrap around to the page's start
            self.writeblocks(block, memoryview(buffer)[:room], offset)
            self.writeblocks(block, memoryview(buffer)[room:], offset + room)
            return
        self._send(_ENABLE_WRITING)
        self._begin_at(_PROGRAM, block * _SECTOR_BYTES + offset)
        self._bus.write(buffer)
        self._select(1)
        self._await_idle()

    def ioctl(self, operation: int, argument: int) -> int:
        if operation == _ERASE:
            self._send(_ENABLE_WRITING)
            self._begin_at(_ERASE_SECTOR, argument * _SECTOR_BYTES)
            self._select(1)
            self._await_idle()
        return self._sectors if operation == _BLOCK_COUNT else _SECTOR_BYTES if operation == _BLOCK_SIZE else 0

    def _file_system(self) -> "Any":
        littlefs: Any = vfs.VfsLfs2
        try:
            return littlefs(self, mtime=False)
        except OSError:
            if not self._is_unused():
                raise ValueError("it holds other data; the manual says how to erase it") from None
        littlefs.mkfs(self)
        return littlefs(self, mtime=False)

    def _is_unused(self) -> bool:
        """Blank, or with no more than the start of a format that a power cut broke off."""
        piece, blank = bytearray(16), b"\xff" * 16
        self.readblocks(0, piece, 0)
        if piece == blank:
            self.readblocks(1, piece, 0)
        is_ours = all(have & want == want for have, want in zip(piece[8:], _MAGIC))  # programming only clears bits
        self.readblocks(2, piece, 0)
        return is_ours and piece == blank

    def _begin(self, command: int) -> None:
        self._byte[0] = command
        self._select(0)
        self._bus.write(self._byte)

    def _begin_at(self, command: int, address: int) -> None:
        self._begin(command)
        self._address[0], self._address[1], self._address[2] = address >> 16, address >> 8 & 255, address & 255
        self._bus.write(self._address)

    def _send(self, command: int) -> None:
        self._begin(command)
        self._select(1)

    def _await_idle(self) -> None:
        started_ms = ticks_ms()
        while True:
            self._begin(_READ_STATUS)
            self._bus.readinto(self._byte)
            self._select(1)
            if not self._byte[0] & 1:
                return
            if ticks_diff(ticks_ms(), started_ms) > _LONGEST_BUSY_MS:
                raise OSError(_EIO, "no chip answers")
            self.while_waiting()
            sleep_ms(1)
