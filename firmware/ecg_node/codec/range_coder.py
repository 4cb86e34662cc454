# mypy: disable-error-code=misc
"""The range coder of banded frames. See "Coding a level" and "Range coder" in docs/codec.md.

A model describes a slice of symbols in the four arrays below, and `put` codes them. All encoders share the arrays, so
one must finish its window before another begins.
"""

from array import array

import micropython
from micropython import const

from ecg_node.codec.memory import aligned
from ecg_node.spec import tables

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr8, ptr16, ptr32

_BIAS = const(0x20000000)
_LEVEL_BIAS = const(1 << 17)
_WIDTHS = aligned(tables.WIDTHS)
_CURVE = aligned(tables.CURVE)
_PARTS = const(1 << 16)
_MIDDLE_PLACE = const(1 << 15)
_LEAST_RAW_SCALE = const(112)  # from here on, each octave of scale sends one more low bit raw
_RANGE_BITS = const(22)  # the range is never narrower
_FULL_RANGE = const(0x3FFFFFFF)

# The slots of the coder's state.
_LOW = const(0)
_RANGE = const(1)
_LENGTH = const(2)
_LEVEL_BITS = const(3)

SLICE_SYMBOLS = const(120)
levels = array("i", range(SLICE_SYMBOLS + 2))  # above _LEVEL_BIAS; the quantizer looks ahead into the last two
differences = array("i", range(SLICE_SYMBOLS))  # mirrored, above _BIAS
means = array("i", range(SLICE_SYMBOLS))  # of the differences, in 1/64 level, above _BIAS
scales = array("H", range(SLICE_SYMBOLS))  # in 1/16 octave


def new_state(whole_bits: int) -> "array[int]":
    """The coder's state at a frame's start. A level that escapes is sent in `whole_bits`."""
    return array("i", (0, _FULL_RANGE, 0, whole_bits))


def describe_first(scale: int) -> int:
    """Make symbol 0 a frame's first, which no model predicts. Returns its level."""
    differences[0] = levels[0] - _LEVEL_BIAS + _BIAS
    means[0] = _BIAS
    scales[0] = scale
    return levels[0]


@micropython.viper
def put(index: int, stop: int, state: ptr32, buffer: object) -> int:
    """Code the symbols from `index` up to `stop` into `buffer`. Returns the payload's length so far."""
    difference_of = ptr32(differences)
    mean_of = ptr32(means)
    scale_of = ptr16(scales)
    widths = ptr16(_WIDTHS)
    curve = ptr16(_CURVE)
    payload = ptr8(buffer)
    low = state[_LOW]
    span = state[_RANGE]
    length = state[_LENGTH]
    whole_bits = state[_LEVEL_BITS]
    while index - stop:
        # Place the symbol on the curve, less its raw bits.
        raw = difference_of[index] - _BIAS
        scale = scale_of[index]
        raw_bits = 0
        if scale >= _LEAST_RAW_SCALE:
            octaves = (scale >> 4) - 6
            scale -= octaves << 4
            raw_bits = octaves if octaves < whole_bits else whole_bits
        width = widths[scale]
        miss = (raw >> raw_bits << 6) - ((mean_of[index] + (32 - _BIAS)) >> raw_bits)
        place = (miss * width >> 6) + _MIDDLE_PLACE
        end_place = place + width
        if ((miss + _MIDDLE_PLACE) | place | end_place) >> 16:  # `miss` tells where the product has overflowed
            # Off the curve: escape, and send the level itself.
            knot = 256  # in a variable, as Xtensa cannot load at a constant index above 255
            start = curve[knot]
            size = _PARTS - start
            raw_bits = whole_bits
            raw = ptr32(levels)[index] - _LEVEL_BIAS + (1 << whole_bits >> 1)
        else:
            knot = place >> 8
            knot_count = curve[knot]
            start = ((curve[knot + 1] - knot_count) * (place & 255) >> 8) + knot_count
            knot = end_place >> 8
            knot_count = curve[knot]
            size = ((curve[knot + 1] - knot_count) * (end_place & 255) >> 8) + knot_count - start
        index += 1

        # Narrow the range to that part, and then to each piece of the raw bits.
        while True:
            low += (span >> 16) * start
            span = (span >> 16) * size
            while not span >> _RANGE_BITS:
                payload[length] = low >> _RANGE_BITS
                if low >> _RANGE_BITS >> 8:
                    _carry(buffer, length)
                length += 1
                low = (low & ((1 << _RANGE_BITS) - 1)) << 8
                span <<= 8
            if not raw_bits:
                break
            piece_bits = raw_bits if raw_bits < 16 else 16
            size = _PARTS >> piece_bits
            start = (raw & ((1 << piece_bits) - 1)) * size
            raw >>= 16
            raw_bits -= piece_bits
    state[_LOW] = low
    state[_RANGE] = span
    state[_LENGTH] = length
    return length


@micropython.viper
def _carry(buffer: object, length: int) -> int:
    """Add one to the number that the buffer's first `length` bytes make."""
    payload = ptr8(buffer)
    position = length - 1
    while payload[position] == 255:
        payload[position] = 0
        position -= 1
    payload[position] = payload[position] + 1
    return position


@micropython.viper
def finish(state: ptr32, buffer: object) -> int:
    """End the frame with at most one more byte, and get ready for the next. Returns the payload's length."""
    payload = ptr8(buffer)
    length = state[_LENGTH]
    last = ((state[_LOW] - 1) >> _RANGE_BITS) + 1
    if last <= 256 and (state[_LOW] + state[_RANGE] - 1) >> 30:
        last = 256  # a zero byte need not be sent
    payload[length] = last
    if last >> 8:
        _carry(buffer, length)
    state[_LOW] = state[_LENGTH] = 0
    state[_RANGE] = _FULL_RANGE
    return length + 1 if last & 255 or not length else length
