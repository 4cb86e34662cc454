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
_SLOT_BITS = const(15)
_SLOTS = const(1 << _SLOT_BITS)
_LAST_PLACE = const(256 * 36 - 1)
_TAIL = aligned(tables.GAUSSIAN_TAIL)

# The slots of the coder.
_STATE = const(0)
_POSITION = const(1)
# The first bytes of a frame's header.
_SHIFT = const(0)
_RAW_BITS = const(1)
_SIGMA = const(2)
_REACH = const(3)


def begin(coder: "array[int]", buffer_bytes: int) -> None:
    """Start a frame, at the end of a buffer of that size."""
    coder[_STATE] = _LEAST_STATE
    coder[_POSITION] = buffer_bytes


@micropython.viper
def put(index: int, first: int, coder: ptr32, buffer: ptr8, header: ptr8) -> int:
    """Quantize as `header` says and code the buffer's sums from `index - 1` down to `first`."""
    sums = ptr32(buffer)
    tails = ptr16(_TAIL)
    state = coder[_STATE]
    position = coder[_POSITION]
    shift = header[_SHIFT]
    raw_bits = header[_RAW_BITS]
    zero_symbol = header[_SIGMA] * header[_REACH]
    limit = zero_symbol << raw_bits
    inverse_sigma = 16384 // header[_SIGMA]
    symbols = 2 * zero_symbol + 1
    while index - first:
        index -= 1
        level = (sums[index] - _BIAS + ((1 << shift) >> 1)) >> shift
        if level > limit:
            level = limit
        elif level + limit < 0:
            level = 0 - limit
        raw = level + ((1 << raw_bits) >> 1)
        symbol = (raw >> raw_bits) + zero_symbol

        # The symbol takes the slots between its two edges.
        lower_slot = upper_slot = 0
        edge = symbol
        while symbol + 2 - edge:
            from_middle = 2 * edge - symbols
            place = (from_middle >> 31 | 1) * from_middle * inverse_sigma >> 4
            if place > _LAST_PLACE:
                place = _LAST_PLACE
            knot = place >> 8
            tail = tails[knot] - ((tails[knot] - tails[knot + 1]) * (place & 255) >> 8)
            lower_slot = upper_slot
            upper_slot = ((tail if from_middle >> 31 else _SLOTS - tail) * (_SLOTS - symbols) >> _SLOT_BITS) + edge
            edge += 1
        if not symbol:
            lower_slot = 0
        if symbol + 1 == symbols:
            upper_slot = _SLOTS

        # Push the raw bits, eight at a time, and then the symbol.
        bits_left = raw_bits
        while True:
            piece_bits = bits_left if bits_left < 8 else 8
            if piece_bits:
                size = _SLOTS >> piece_bits
                start = (raw * size) & (_SLOTS - 1)
            else:
                size = upper_slot - lower_slot
                start = lower_slot
            while state >> _SLOT_BITS >= size:
                position -= 1
                buffer[position] = state
                state >>= 8
            state += (state // size) * (_SLOTS - size) + start
            if not piece_bits:
                break
            raw >>= piece_bits
            bits_left -= piece_bits
    coder[_STATE] = state
    coder[_POSITION] = position
    return position


@micropython.viper
def finish(coder: ptr32, buffer: ptr8, header: ptr8, header_bytes: int) -> int:
    """Put the header and the coder's state in front of the stream. Returns where the payload starts."""
    position = coder[_POSITION]
    shift = 0
    while shift < 32:
        position -= 1
        buffer[position] = coder[_STATE] >> shift
        shift += 8
    while header_bytes:
        header_bytes -= 1
        position -= 1
        buffer[position] = header[header_bytes]
    return position
