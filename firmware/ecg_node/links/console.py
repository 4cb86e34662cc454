"""The USB console as a link. It is always on, so a node with bad settings can still say what is wrong.

Left to MicroPython, one byte damaged into Ctrl-C would end the recording and lose the backlog. So this module takes
Ctrl-C over, and obeys it in the forms that tools and people send: after a CR (mpremote), twice, or on its own. Hosts
escape every control character, so none of these comes from a command.
"""

import select
import sys
from time import ticks_diff, ticks_ms

from micropython import const, kbd_intr

from ecg_node.links.base import Link

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CTRL_C = const(3)
_CR = const(13)
_ALONE_MS = const(100)
# ESP32 runs no timer callback while it waits for its UART's 128-byte FIFO, so that must never fill.
_CHUNK_BYTES = const(32)
_CHUNK_MS = const(4)
# USB with nobody reading blocks for up to half a second a byte, and not every port's poll tells of that beforehand.
_HOST_OVERDUE_MS = const(6000)
_BLOCKED_MS = const(100)


class Console(Link):
    def __init__(self) -> None:
        super().__init__(_CHUNK_BYTES)
        self._input: Any = sys.stdin.buffer  # the text streams rewrite line ends
        self._output: Any = sys.stdout.buffer
        self._readable, self._writable = select.poll(), select.poll()
        self._readable.register(sys.stdin, select.POLLIN)
        self._writable.register(sys.stdout, select.POLLOUT)
        self._incoming = bytearray(1)
        self._read_ms = self._written_ms = ticks_ms()
        self._was_quiet = True
        self._is_lone_ctrl_c = self._is_blocked = False
        kbd_intr(-1)

    def read_byte(self) -> int:
        for _ in self._readable.ipoll(0):
            previous = self._incoming[0]
            self._input.readinto(self._incoming)  # never more: what follows Ctrl-C is meant for the REPL
            byte = self._incoming[0]
            if byte == _CTRL_C and previous in (_CR, _CTRL_C):
                raise KeyboardInterrupt
            self._is_lone_ctrl_c = byte == _CTRL_C and self._was_quiet
            self._was_quiet = self._is_blocked = False
            self._read_ms = ticks_ms()
            return byte
        if not self._was_quiet and ticks_diff(ticks_ms(), self._read_ms) > _ALONE_MS:
            self._was_quiet = True
            if self._is_lone_ctrl_c:
                raise KeyboardInterrupt
        return -1

    def write(self, count: int, is_catching_up: bool) -> int:
        now_ms = ticks_ms()
        if self._is_blocked or 0 <= ticks_diff(now_ms, self._written_ms) < _CHUNK_MS or not self._has_room():
            return 0
        if ticks_diff(now_ms, self._read_ms) > _HOST_OVERDUE_MS:
            count = 1  # the ring outlasts the wait for one byte
        count = self._output.write(self.outgoing, count) or 0
        self._written_ms = now_ms
        self._is_blocked = ticks_diff(ticks_ms(), now_ms) > _BLOCKED_MS  # until the host speaks again
        return count

    def close(self) -> None:
        kbd_intr(_CTRL_C)

    def _has_room(self) -> bool:
        for _ in self._writable.ipoll(0):
            return True
        return False
