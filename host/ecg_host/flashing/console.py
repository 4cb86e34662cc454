"""A board's console port: finding it, and hearing from the node on it after the reset."""

import asyncio
import re
from contextlib import suppress

from serial.tools.list_ports import comports

from ecg_host.errors import EcgError
from ecg_host.flashing.mpremote import MpremoteError, run_mpremote
from ecg_host.links.base import LinkError
from ecg_host.links.serial_port import SerialLink
from ecg_host.wire import commands
from ecg_host.wire.fields import MalformedError
from ecg_host.wire.messages import Problem, Status, parse_message, printable
from ecg_host.wire.packets import MESSAGE_TAG, Packet, Parser

_BOOT_S = 30.0
_IMPORT_S = 20.0
_ASK_AGAIN_S = 0.2


def find_port() -> str:
    ports = sorted((port for port in comports() if port.vid is not None), key=lambda port: port.device)
    if not ports:
        raise EcgError("No board is plugged in. Connect one with a USB cable that carries data, or name its port.")
    if len(ports) > 1:
        listing = ", ".join(f"{port.device} ({printable(port.description)})" for port in ports)
        raise EcgError(f"There are several USB serial ports: {listing}. Name one: `ecg-host flash PORT`.")
    return ports[0].device


class Console:
    def __init__(self, port: str) -> None:
        """Raises, with the reason, if the port cannot be opened: mpremote gives none."""
        self.port = port
        self._link = SerialLink(port)  # from now on it knows the device, should the reset give it another name
        self._heard = bytearray()
        asyncio.run(self._try_port())

    def await_node(self) -> None:
        answer = asyncio.run(self._greet())
        if isinstance(answer, Problem):
            raise EcgError(f"The node is flashed but cannot record: {answer.text}. Flash again with that put right.")
        if answer is None:
            with suppress(MpremoteError):  # a failed import is printed once, perhaps before the port was open
                run_mpremote(self.port, [("exec", "import ecg_node.app")], {}, self._hear_line, _IMPORT_S)
            if errors := re.findall(rb"^\w*(?:Error|Exception)\b[ -~]*", self._heard, re.MULTILINE):
                raise EcgError(f"The firmware fails on this board ({errors[-1].decode()}). `mpremote repl` shows more.")
            raise EcgError(
                f"The firmware is on the board, but no node answers on {self.port}. Press its reset button and try "
                "`ecg-host listen`. If that fails, see whether a boot.py on the board keeps main.py from running."
            )

    def _hear_line(self, line: str) -> None:
        self._heard += b"\n" + line.encode()

    async def _try_port(self) -> None:
        try:
            await self._link.open(lambda _: None)
        finally:
            await self._link.close()

    async def _greet(self) -> Status | Problem | None:
        with suppress(TimeoutError):
            async with asyncio.timeout(_BOOT_S):
                while True:
                    try:
                        return await self._converse()
                    except LinkError:  # a USB port is gone while its board restarts
                        await asyncio.sleep(_ASK_AGAIN_S)
                    finally:
                        await self._link.close()
        return None

    async def _converse(self) -> Status | Problem:
        arrivals: list[bytes | None] = []
        parser = Parser()
        await self._link.open(arrivals.append)
        while True:
            await self._link.write(commands.hello())
            await asyncio.sleep(_ASK_AGAIN_S)
            while arrivals:
                if (data := arrivals.pop(0)) is None:
                    raise LinkError("The port has closed.")
                self._heard += data
                for event in parser.feed(data):
                    if isinstance(event, Packet) and event.tag == MESSAGE_TAG:
                        with suppress(MalformedError):
                            if isinstance(message := parse_message(event.body), Status | Problem):
                                return message
