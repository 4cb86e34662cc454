# mypy: disable-error-code=misc
"""ANS coding of a scattered frame's sums under a quantized Gaussian. Bytes are laid down from the buffer's end."""

import micropython
from micropython import const

from ecg_node.codec.memory import aligned
from ecg_node.spec import tables

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array

    from viper import ptr8, ptr16, ptr32

_BIAS = const(0x20000000)
_LEAST_STATE = const(0x400000)
_LAST_PLACE = const(256 * 36 - 1)
_TAIL = aligned(tables.GAUSSIAN_TAIL)


def begin(coder: "array[int]", buffer_bytes: int) -> None:
    coder[0] = _LEAST_STATE
    coder[1] = buffer_bytes


@micropython.viper
def put(place: int, level: int, index: int, first: int, coder: ptr32, buffer: ptr8, header: ptr8) -> int:
    """Quantize as `header` says and code the buffer's sums from `index - 1` down to `first`."""
    sums = ptr32(buffer)
    tail = ptr16(_TAIL)
    state = coder[0]
    position = coder[1]
    shift = header[0]
    raw_bits = header[1]
    zero = header[2] * header[3]
    limit = zero << raw_bits
    inverse_sigma = 16384 // header[2]
    symbols = 2 * zero + 1
    while index > first:
        index -= 1
        level = (sums[index] - _BIAS + ((1 << shift) >> 1)) >> shift
        if level > limit:
            level = limit
        elif level + limit < 0:
            level = 0 - limit
        level += (1 << raw_bits) >> 1
        left = raw_bits
        while left >= 0:
            if left:
                bits = left if left < 8 else 8
                size = 32768 >> bits
                start = (level * size) & 0x7FFF
                level >>= bits
                left -= bits
            else:
                left = -1
                start = stop = 0
                edge = level + zero
                while edge <= level + zero + 1:
                    start = stop
                    place = 2 * edge - symbols
                    place = ((0 - place if place < 0 else place) * inverse_sigma) >> 4
                    if place > _LAST_PLACE:
                        place = _LAST_PLACE
                    knot = place >> 8
                    place = tail[knot] - (((tail[knot] - tail[knot + 1]) * (place & 255)) >> 8)
                    stop = (((place if edge <= zero else 32768 - place) * (32768 - symbols)) >> 15) + edge
                    edge += 1
                if level + zero == 0:
                    start = 0
                if level == zero:
                    stop = 32768
                size = stop - start
            while state >> 15 >= size:
                position -= 1
                buffer[position] = state
                state >>= 8
            state += (state // size) * (32768 - size) + start
    coder[0] = state
    coder[1] = position
    return position


@micropython.viper
def finish(coder: ptr32, buffer: ptr8, header: ptr8, header_bytes: int) -> int:
    """Put the header and the coder's state in front of the stream. Returns where the payload starts."""
    position = coder[1]
    shift = 0
    while shift < 32:
        position -= 1
        buffer[position] = coder[0] >> shift
        shift += 8
    while header_bytes:
        header_bytes -= 1
        position -= 1
        buffer[position] = header[header_bytes]
    return position
