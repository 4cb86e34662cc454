"""Where a board lands once `main.py` has ended: a friendly REPL of single lines, and the raw one that tools use."""

import io
import sys

from serial_lines import Console
from world import World

_RAW, _FRIENDLY, _CANCEL, _END, _CR = 1, 2, 3, 4, 13
_PASTE_WINDOW_BYTES = 128


class Repl:
    def __init__(self, world: World, console: Console) -> None:
        self.is_raw = False  # outlasts a soft reset, after which a board in the raw REPL runs no `main.py`
        self._world = world
        self._console = console

    def run(self) -> None:
        """Returns when the user asks for a soft reset."""
        self._names = {"__name__": "__main__", "print": self._print}
        self._console.interrupt_byte = -1
        while self._run_raw() if self.is_raw else self._run_friendly():
            self.is_raw = not self.is_raw
        self._say("MPY: soft reboot\n")

    def _run_friendly(self) -> bool:
        self._say("MicroPython on " + sys.modules["sys"].implementation._machine + "\n>>> ")
        line = bytearray()
        while True:
            byte = self._read_byte()
            if byte == _RAW or (byte == _END and not line):
                self._say("\n")
                return byte == _RAW
            if byte in (_CR, _CANCEL):
                self._say("\n")
                if byte == _CR and line:
                    self._say(self._execute(line, "single"))
                self._say(">>> ")
                line = bytearray()
            elif 32 <= byte < 127:
                line.append(byte)
                self._say(chr(byte))

    def _run_raw(self) -> bool:
        self._say("raw REPL; CTRL-B to exit\n>")
        source = bytearray()
        while True:
            byte = self._read_byte()
            if byte == _FRIENDLY:
                self._say("\n")
                return True
            if byte == _RAW and source == b"\x05A":
                self._answer(self._read_paste())
            elif byte == _RAW:
                self._say("raw REPL; CTRL-B to exit\n>")
            elif byte == _END:
                self._say("OK" if source else "OK\n")
                if not source:
                    return False
                self._answer(source)
            elif byte != _CANCEL:
                source.append(byte)
                continue
            source = bytearray()

    def _read_paste(self) -> "bytearray | None":
        """The sender may be two windows ahead, which is what the console's buffer holds. None if it cancels."""
        self._console.write_all(bytes((ord("R"), 1, _PASTE_WINDOW_BYTES, 0, 1)))
        source = bytearray()
        while (byte := self._read_byte()) not in (_CANCEL, _END):
            source.append(byte)
            if not len(source) % _PASTE_WINDOW_BYTES:
                self._say("\x01")
        self._say("\x04")
        return source if byte == _END else None

    def _answer(self, source: "bytearray | None") -> None:
        traceback = "KeyboardInterrupt:\n" if source is None else self._execute(source, "exec")
        self._say("\x04" + traceback + "\x04>")

    def _execute(self, source: bytearray, mode: str) -> str:
        """Returns the traceback, if there is one."""
        self._console.interrupt_byte = _CANCEL
        try:
            exec(compile(bytes(source), "<stdin>", mode), self._names)
        except (KeyboardInterrupt, Exception) as error:
            text = io.StringIO()
            sys.print_exception(error, text)
            return str(text.getvalue())
        finally:
            self._console.interrupt_byte = -1
        return ""

    def _read_byte(self) -> int:
        incoming = self._console.incoming
        while not incoming:
            self._world.wait_for_input()
        byte = incoming[0]
        incoming[:1] = b""
        return byte

    def _print(self, *values: object, sep: str = " ", end: str = "\n") -> None:
        self._say(sep.join(str(value) for value in values) + end)

    def _say(self, text: str) -> None:
        self._console.write_all(text.encode().replace(b"\n", b"\r\n"))
