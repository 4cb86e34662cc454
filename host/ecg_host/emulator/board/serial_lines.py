"""The console and a spare UART, each on a pty, with the habits of the real ones."""

import select

from world import World

POLLIN, POLLOUT = select.POLLIN, select.POLLOUT
_CONSOLE_BAUD = 115200
_CONSOLE_BUFFER_BYTES = 260
_FIFO_BYTES = 128
_USB_BYTE_TIMEOUT_US = 500_000
_READER_GONE_MS = 2000


class Line:
    def __init__(self, world: World, descriptor: int) -> None:
        self.incoming = bytearray()
        self.capacity_bytes = _CONSOLE_BUFFER_BYTES
        self.baud = _CONSOLE_BAUD
        self._world = world
        self._file = open(descriptor, "r+b")
        self._room = select.poll()
        self._room.register(self._file, POLLOUT)
        self._sent_by_us = 0
        self._fifo_bytes = _FIFO_BYTES if world.config["board"] == "esp32" else 0  # an STM32 waits for every byte
        world.watch(self._file, self._receive)

    def _receive(self) -> None:
        self.take_in(self._file.read(4096) or b"")

    def take_in(self, data: bytes) -> None:
        self.incoming += data[: max(self.capacity_bytes - len(self.incoming), 0)]

    def any(self) -> int:
        return len(self.incoming)

    def readinto(self, buffer: bytearray) -> "int | None":
        count = min(len(buffer), len(self.incoming))
        buffer[:count] = self.incoming[:count]
        self.incoming[:count] = b""
        return count or None

    def txdone(self) -> bool:
        return self._world.now_us >= self._sent_by_us

    def write(self, data: bytes, count: "int | None" = None) -> int:
        """A UART sends whether or not anybody reads, and blocks only while its FIFO is full."""
        data = bytes(data[:count])
        world, byte_us = self._world, 10_000_000 // self.baud
        self._sent_by_us = max(self._sent_by_us, world.now_us) + len(data) * byte_us
        world.block_us(max(self._sent_by_us - world.now_us - self._fifo_bytes * byte_us, 0))
        self._file.write(data)
        return len(data)

    def deinit(self) -> None:
        self.incoming[:] = b""


class Console(Line):
    """Stands for `sys.stdin.buffer` and `sys.stdout.buffer`: a UART on ESP32, USB on STM32."""

    def __init__(self, world: World, descriptor: int) -> None:
        super().__init__(world, descriptor)
        self.interrupt_byte = 3
        self._is_usb = world.config["board"] == "stm32"

    def take_in(self, data: bytes) -> None:
        if self.interrupt_byte in list(data):
            self.incoming[:] = data[list(data).index(self.interrupt_byte) + 1 :]
            raise KeyboardInterrupt
        super().take_in(data)

    def is_ready(self, events: int) -> bool:
        return events == POLLOUT or self.any() > 0  # as on ESP32 and the WB55, whether or not a write would block

    def write_all(self, data: bytes) -> None:
        """For the REPL, whose output no baud rate paces: wait for a reader that is slow, but not for one that left."""
        while data and self._room.poll(_READER_GONE_MS):
            data = data[self._file.write(data) or 0 :]

    def write(self, data: bytes, count: "int | None" = None) -> int:
        if not self._is_usb:
            return super().write(data, count)
        data = bytes(data[:count])
        config = self._world.config
        taken = self._file.write(data[: config["usb_room_bytes"]]) or 0
        if config["usb_room_bytes"] is not None:
            config["usb_room_bytes"] -= taken
        self._world.block_us((len(data) - taken) * _USB_BYTE_TIMEOUT_US)
        return len(data)


class TextStream:
    def __init__(self, console: Console) -> None:
        self.buffer = console

    def write(self, text: "str | bytes") -> int:
        text = text.encode() if isinstance(text, str) else bytes(text)
        return self.buffer.write(text.replace(b"\n", b"\r\n"))


class Poll:
    """Of the console, or of nothing, which is a way to sleep."""

    def __init__(self, world: World) -> None:
        self._world = world
        self._console: Console | None = None

    def register(self, stream: TextStream, events: int) -> None:
        self._console, self._events = stream.buffer, events
        self._ready = ((stream, events),)

    def ipoll(self, timeout_ms: int) -> "tuple[tuple[TextStream, int], ...]":
        if not self._console:
            self._world.rest_us(1000 * timeout_ms)
            return ()
        return self._ready if self._console.is_ready(self._events) else ()
