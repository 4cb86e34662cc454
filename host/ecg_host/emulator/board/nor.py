"""NOR flash in a file, as an ESP32's partition and as a W25Q chip. Programming only clears bits, and all takes time."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

SECTOR_BYTES = 4096
ERASE_US = 80_000  # the longest stall that has been reported of an ESP32; a typical erase takes 45 ms
PROGRAM_US = 1000
READ_US = 30
_PAGE_BYTES = 256
_EIO = -5


class Nor:
    """`file` is the chip's content. `cut` may make the power fail in the middle of an operation."""

    def __init__(self, file: "Any") -> None:
        self._file = file
        self.size_bytes: int = file.seek(0, 2)
        self.operations = self.erases = 0
        self._cut: tuple[int, float, Callable[[], None]] | None = None

    def cut(self, operations: int, done_share: float, on_cut: "Callable[[], None]") -> None:
        """After so many more programs and erases, do only a share of the next one, and call `on_cut` to raise."""
        self._cut = self.operations + operations, done_share, on_cut

    def read(self, address: int, target: bytearray) -> None:
        self._file.seek(address)
        self._file.readinto(target)

    def program(self, address: int, data: bytes) -> None:
        cells = bytearray(len(data))
        self.read(address, cells)
        if cells == b"\xff" * len(data):
            self._change(address, data)
        else:
            self._change(address, bytes(old & new for old, new in zip(cells, data)))

    def erase(self, address: int) -> None:
        self.erases += 1
        self._change(address - address % SECTOR_BYTES, b"\xff" * SECTOR_BYTES)

    def _change(self, address: int, cells: bytes) -> None:
        self._file.seek(address)
        self.operations += 1
        if self._cut and self._cut[0] < self.operations:
            (_, done_share, on_cut), self._cut = self._cut, None
            self._file.write(cells[: int(done_share * len(cells))])
            on_cut()
        self._file.write(cells)


class Partition:
    """`stall` holds the processor up for so many µs. `is_off` may raise, as nothing runs on after a reset."""

    def __init__(self, nor: Nor, stall: "Callable[[int], None]", is_off: "Callable[[], bool]") -> None:
        self._nor = nor
        self._stall = stall
        self._is_off = is_off

    def readblocks(self, block: int, target: bytearray, offset: int = 0) -> int:
        if self._is_off():
            return _EIO
        self._nor.read(block * SECTOR_BYTES + offset, target)
        self._stall(READ_US)
        return 0

    def writeblocks(self, block: int, data: bytes, offset: int) -> int:
        if self._is_off():
            return _EIO
        self._nor.program(block * SECTOR_BYTES + offset, bytes(data))
        self._stall(PROGRAM_US * -(-len(data) // _PAGE_BYTES))
        return 0

    def ioctl(self, operation: int, argument: int) -> int:
        if operation == 6:
            if self._is_off():
                return _EIO
            self._nor.erase(argument * SECTOR_BYTES)
            self._stall(ERASE_US)
        return {4: self._nor.size_bytes // SECTOR_BYTES, 5: SECTOR_BYTES}.get(operation, 0)


class W25q:
    """The chip as `machine.SPI` meets it. While it is busy it answers only for its status."""

    def __init__(self, nor: Nor, now_us: "Callable[[], int]", is_off: "Callable[[], bool]") -> None:
        self._nor = nor
        self._now_us = now_us
        self._heard: bytes | None = None  # since it was selected
        self._may_write = False
        self._busy_until_us = 0
        self._is_off = is_off

    def select(self, level: int) -> None:
        heard, self._heard = self._heard, None if level else b""
        if level and heard and not self._is_busy():
            self._carry_out(heard[0], int.from_bytes(heard[1:4], "big"), heard[4:])

    def write(self, data: bytes) -> None:
        if self._is_off():
            raise OSError(-_EIO)
        if self._heard is not None:
            self._heard += bytes(data)

    def readinto(self, target: bytearray) -> None:
        heard = self._heard or b"\x00"
        if heard[0] == 0x05:
            target[0] = self._is_busy() + 2 * self._may_write
        elif heard[0] == 0x9F and not self._is_busy():
            target[:] = bytes([0xEF, 0x40, len(bin(self._nor.size_bytes)) - 3])
        elif heard[0] == 0x03 and not self._is_busy():
            self._nor.read(int.from_bytes(heard[1:4], "big"), target)
        else:
            target[:] = b"\xff" * len(target)

    def _is_busy(self) -> bool:
        return self._now_us() < self._busy_until_us

    def _carry_out(self, command: int, address: int, data: bytes) -> None:
        if command == 0x06:
            self._may_write = True
        elif command in (0x02, 0x20) and self._may_write:
            self._may_write = False
            self._busy_until_us = self._now_us() + (PROGRAM_US if command == 0x02 else 5 * ERASE_US)
            if command == 0x20:
                self._nor.erase(address)
                return
            room = _PAGE_BYTES - address % _PAGE_BYTES
            self._nor.program(address, data[:room])
            if data[room:]:
                self._nor.program(address - address % _PAGE_BYTES, data[room:])
