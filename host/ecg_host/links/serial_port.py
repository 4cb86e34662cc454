"""A serial port as a link: a board's USB console, a UART adapter or a Bluetooth serial module."""

import asyncio
import errno
import sys
import threading
from contextlib import suppress
from functools import partial

import serial
from serial.tools.list_ports import comports

from ecg_host.links.base import Deliver, Link, LinkError
from ecg_host.system.background_thread import BackgroundThread

DEFAULT_BAUD = 115200
BAUD_RANGE = 50, 12_000_000  # the slowest that a UART is set to, and the fastest USB bridge
_READ_TIMEOUT_S = 0.1
_WRITE_TIMEOUT_S = 2.0
_SILICON_LABS = 0x10C4  # the USB vendor of CP210x bridges

if sys.platform == "win32":
    _PORT_ERRORS = (OSError,)
else:
    import termios

    _PORT_ERRORS = (OSError, termios.error)  # pyserial lets the second through when a port vanishes


class SerialLink(Link):
    silence_advice = "Check the port and --baud, and reset the board. If it has no firmware yet, run `ecg-host flash`."

    def __init__(self, device: str, baud: int = DEFAULT_BAUD) -> None:
        self.name = self._device = device
        self._baud = baud
        self._identity: tuple[int | None, int | None, str] | None = None
        self._port: serial.Serial | None = None
        self._writer: BackgroundThread | None = None
        self._reader: threading.Thread | None = None
        self._closing = threading.Event()

    async def open(self, deliver: Deliver) -> None:
        self._writer = BackgroundThread()
        port = await self._writer.run(self._open_port)
        self._closing = threading.Event()
        loop = asyncio.get_running_loop()
        self._reader = threading.Thread(target=_read, args=(port, loop, deliver, self._closing), daemon=True)
        self._reader.start()

    async def write(self, data: bytes) -> None:
        assert self._port is not None
        assert self._writer is not None
        try:
            await self._writer.run(partial(self._port.write, data))
        except _PORT_ERRORS as error:
            raise LinkError(f"{self.name} takes no data ({error}). {self.silence_advice}") from error

    async def close(self) -> None:
        writer, self._writer = self._writer, None
        self._closing.set()
        if writer:
            await writer.run(self._close_port)
            await writer.close()

    def _open_port(self) -> serial.Serial:
        self._follow_replug()
        try:
            self._port = port = serial.Serial(
                None, self._baud, timeout=_READ_TIMEOUT_S, write_timeout=_WRITE_TIMEOUT_S, exclusive=True
            )
            port.port = self._device
            # Windows' CP210x driver may raise RTS before DTR as it opens, which resets an ESP32 and wipes its backlog.
            if sys.platform == "win32" and _vendor_of(self._device) == _SILICON_LABS:
                port.dtr = port.rts = False
                port.open()
                port.dtr = True
                port.rts = True
            else:
                port.open()
        except _PORT_ERRORS as error:
            raise LinkError(f"Cannot open {self.name}: {_explain(error)}") from error
        except (ValueError, NotImplementedError) as error:
            raise LinkError(f"Cannot open {self.name} at {self._baud} baud: {_explain(error)}") from error
        return port

    def _follow_replug(self) -> None:
        """A USB device that is plugged in again may come back under another name."""
        ports = {port.device: (port.vid, port.pid, port.serial_number) for port in comports() if port.serial_number}
        if self._device in ports:
            self._identity = self._identity or ports[self._device]
        elif len(matches := [device for device, identity in ports.items() if identity == self._identity]) == 1:
            self._device = matches[0]

    def _close_port(self) -> None:
        if self._reader:
            self._reader.join()
        port, self._port, self._reader = self._port, None, None
        if port:
            with suppress(*_PORT_ERRORS):  # a pty has no such lines
                port.rts = False  # first: RTS without DTR resets an ESP32
                port.dtr = False
            with suppress(*_PORT_ERRORS):
                port.close()


def _vendor_of(device: str) -> int | None:
    return next((port.vid for port in comports() if port.device.casefold() == device.casefold()), None)


def _read(port: serial.Serial, loop: asyncio.AbstractEventLoop, deliver: Deliver, closing: threading.Event) -> None:
    with suppress(RuntimeError):  # the event loop has ended
        try:
            while not closing.is_set():
                if data := port.read(max(port.in_waiting, 1)):
                    loop.call_soon_threadsafe(deliver, data)
        except _PORT_ERRORS:
            loop.call_soon_threadsafe(deliver, None)


def _explain(error: Exception) -> str:
    number, text = getattr(error, "errno", None), str(error)
    if number == errno.ENOENT or "FileNotFoundError" in text:  # Windows gives no number
        devices = ", ".join(port.device for port in comports())
        return "there is no such port. " + (f"There are: {devices}." if devices else "Plug the board in.")
    if number in (errno.EAGAIN, errno.EBUSY) or "PermissionError" in text:
        return "another program is using it. Close that first."
    if number == errno.EACCES:
        return "permission denied. Join the port's group (often `dialout`), and log in again."
    if "Could not configure port" in text or number == errno.EISDIR:
        return "it is not a serial port. Check the name."
    return f"{text.rstrip('.')}."
