# mypy: disable-error-code=misc
"""The range coder of banded frames. A part is `size << 16 | start`, out of 2**16."""

from array import array

import micropython
from micropython import const

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr8, ptr32

_FULL_RANGE = const(0x3FFFFFFF)
_LEAST_RANGE = const(0x400000)


def new_state() -> "array[int]":
    """The range's low end, its width, and the bytes written."""
    return array("i", (0, _FULL_RANGE, 0))


@micropython.viper
def put(width: int, part: int, index: int, count: int, parts: ptr32, state: ptr32, buffer: object) -> int:
    """Code the parts from `index` up to `count`. Returns the payload's length so far."""
    payload = ptr8(buffer)
    low = state[0]
    width = state[1]
    length = state[2]
    while index - count:
        part = parts[index]
        index += 1
        width >>= 16
        low = (part & 0xFFFF) * width + low
        width = (part >> 16 & 0xFFFF) * width
        while not width >> 22:
            part = low >> 22
            payload[length] = part
            if part >> 8:
                _carry(buffer, length)
            length += 1
            low = (low & (_LEAST_RANGE - 1)) << 8
            width <<= 8
    state[0] = low
    state[1] = width
    state[2] = length
    return length


@micropython.viper
def _carry(buffer: object, length: int) -> int:
    payload = ptr8(buffer)
    length -= 1
    while payload[length] == 255:
        payload[length] = 0
        length -= 1
    payload[length] = payload[length] + 1
    return length


@micropython.viper
def finish(state: ptr32, buffer: object) -> int:
    """End the frame with at most one more byte, and get ready for the next. Returns the payload's length."""
    payload = ptr8(buffer)
    length = state[2]
    last = ((state[0] - 1) >> 22) + 1
    if last <= 256 and (state[0] + state[1] - 1) >> 30:
        last = 256  # a zero byte need not be sent
    payload[length] = last
    if last >> 8:
        _carry(buffer, length)
    state[0] = state[2] = 0
    state[1] = _FULL_RANGE
    return length + 1 if last & 255 or not length else length
