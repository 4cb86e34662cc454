"""Packets as bytes, both ways, without allocating. `binascii.crc32` is no use here: its results outgrow a small int."""

from array import array

import micropython
from micropython import const

from ecg_node.codec.fields import put_number
from ecg_node.spec.protocol import FLAG

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from viper import ptr8, ptr32, uint

    from ecg_node.storage.backlog import Backlog

_MAX_COMMAND_BYTES = const(64)

_LENGTH = const(0)
_CRC = const(1)
_ESCAPE_XOR = const(2)
_CRC_TABLE = const(3)

_BETWEEN_PACKETS = const(255)  # as a reader's length
_WHOLE = const(1)
_DAMAGED = const(2)


def _new_state() -> "array[int]":
    state = array("I", (0, 0, 0))
    for nibble in range(16):
        for _ in range(4):
            nibble = nibble >> 1 ^ (0xEDB88320 if nibble & 1 else 0)
        state.append(nibble)
    return state


@micropython.viper
def _add_to_crc(state: ptr32, source: ptr8, index: int, stop: int) -> object:
    """The state holds the finished CRC of what came before, so 0 starts one."""
    crc = state[_CRC] ^ int(uint(0xFFFFFFFF))
    while index < stop:
        crc ^= source[index]
        crc = (crc >> 4 & 0xFFFFFFF) ^ state[_CRC_TABLE + (crc & 15)]
        crc = (crc >> 4 & 0xFFFFFFF) ^ state[_CRC_TABLE + (crc & 15)]
        index += 1
    state[_CRC] = crc ^ int(uint(0xFFFFFFFF))
    return None


@micropython.viper
def _put_check(target: ptr8, state: ptr32, tag: int) -> object:
    check = state[_CRC] ^ tag
    for index in range(4):
        target[index] = check >> 8 * index
    return None


@micropython.viper
def _escape(target: ptr8, state: ptr32, limit: int, source: ptr8, index: int, stop: int) -> int:
    """Append to `target` until it holds `limit` bytes. Returns how far that got in `source`."""
    length = state[_LENGTH]
    while index < stop and length < limit:
        byte = source[index]
        if byte >> 1 == 0x60:  # FLAG or ESCAPE
            target[length] = 0xC1
            length += 1
            byte ^= 0x40
        target[length] = byte
        length += 1
        index += 1
    state[_LENGTH] = length
    return index


@micropython.viper
def _shift_down(target: ptr8, count: int, length: int) -> int:
    """Returns the length that remains."""
    index = count
    while index < length:
        target[index - count] = target[index]
        index += 1
    return length - count


@micropython.viper
def _unescape(state: ptr32, byte: int, content: ptr8) -> int:
    """Add a byte from the link to a command's `content`. Returns _WHOLE or _DAMAGED if that ends one, and else 0."""
    length = state[_LENGTH]
    if byte == 0xC0:  # FLAG
        state[_LENGTH] = state[_ESCAPE_XOR] = 0
        return _DAMAGED if 0 < length < _BETWEEN_PACKETS else 0
    if byte == 0xC1:  # ESCAPE
        state[_ESCAPE_XOR] = 0x40
    elif length != _BETWEEN_PACKETS:
        content[length] = byte ^ state[_ESCAPE_XOR]
        state[_ESCAPE_XOR] = 0
        state[_LENGTH] = length + 1
        if content[0] > _MAX_COMMAND_BYTES or length == content[0] + 4:
            state[_LENGTH] = _BETWEEN_PACKETS
            return _WHOLE if length else _DAMAGED
    return 0


class PacketWriter:
    """Turns one body at a time into bytes at the front of `target`, as fast as the link takes them away."""

    def __init__(self, target: bytearray) -> None:
        self.remaining_bytes = 0  # of the body under way
        self._target = target
        self._state = _new_state()
        self._scratch = bytearray(4)
        self._source = self._scratch
        self._position = self._tag = 0

    def length(self) -> int:
        return self._state[_LENGTH]

    def reset(self) -> None:
        self._state[_LENGTH] = self.remaining_bytes = 0

    def begin(self, source: "Any", position: int, size: int, tag: int) -> None:
        """The body may run off the end of `source` and on from its start."""
        self._source, self._position, self._tag = source, position, tag
        self.remaining_bytes = size
        self._target[self._state[_LENGTH]] = FLAG
        self._state[_LENGTH] += 1
        self._state[_CRC] = 0
        stop = put_number(self._scratch, 0, size)
        _add_to_crc(self._state, self._scratch, 0, stop)
        self._put_scratch(stop)

    def begin_frame(self, backlog: "Backlog", position: int, tag: int) -> None:
        self.begin(backlog.data, (position + 2) % backlog.capacity_bytes, backlog.size_at(position), tag)

    def advance(self, limit: int) -> None:
        start = self._position
        stop = min(start + self.remaining_bytes, len(self._source))
        stop = _escape(self._target, self._state, limit, self._source, start, stop)
        _add_to_crc(self._state, self._source, start, stop)
        self._position = stop % len(self._source)
        self.remaining_bytes -= stop - start
        if not self.remaining_bytes:
            _put_check(self._scratch, self._state, self._tag)
            self._put_scratch(4)

    def discard(self, count: int) -> None:
        if count:
            self._state[_LENGTH] = _shift_down(self._target, count, self._state[_LENGTH])

    def _put_scratch(self, count: int) -> None:
        _escape(self._target, self._state, len(self._target), self._scratch, 0, count)


class CommandReader:
    """Takes a link's bytes one by one. Once `feed` returns True, the command's fields can be read in order."""

    def __init__(self) -> None:
        self.damaged_commands = 0
        self._content = bytearray(1 + _MAX_COMMAND_BYTES + 4)
        self._check = bytearray(4)
        self._state = _new_state()
        self._state[_LENGTH] = _BETWEEN_PACKETS
        self._position = 0

    def feed(self, byte: int) -> bool:
        ending = _unescape(self._state, byte, self._content)
        if not ending:
            return False
        self._position = 1
        if ending == _WHOLE and self._is_intact():
            return True
        self.damaged_commands += 1
        return False

    def number(self) -> int:
        """Raises ValueError past the end of the command, and for a number that is no small int."""
        value = shift = 0
        while self._position <= self._content[0]:
            byte = self._content[self._position]
            self._position += 1
            if shift == 28 and byte > 3:
                break
            value |= (byte & 127) << shift
            if byte < 128:
                return value
            shift += 7
        raise ValueError

    def number_or(self, default: int) -> int:
        """For a field that earlier hosts do not send."""
        return self.number() if self._position <= self._content[0] else default

    def blob(self) -> bytes:
        size = self.number()
        start = self._position
        self._position += size
        if self._position > 1 + self._content[0]:
            raise ValueError
        return bytes(self._content[start : self._position])

    def _is_intact(self) -> bool:
        stop = 1 + self._content[0]
        self._state[_CRC] = 0
        _add_to_crc(self._state, self._content, 0, stop)
        _put_check(self._check, self._state, 0)
        difference = 0
        for index in range(4):
            difference |= self._check[index] ^ self._content[stop + index]
        return not difference
