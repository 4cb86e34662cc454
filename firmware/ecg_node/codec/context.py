# mypy: disable-error-code=misc
"""The context model: turns a banded frame's levels into the range coder's parts."""

from array import array

import micropython
from micropython import const

from ecg_node.codec.memory import aligned
from ecg_node.spec import tables
from ecg_node.spec.layout import context_start, level_bits
from ecg_node.spec.parameters import Parameters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr8, ptr16, ptr32, uint

LEVEL_BIAS = const(1 << 17)  # levels are stored above this
_BIAS = const(0x20000000)
_CLASS = tables.CLASS
_BEND = tables.BEND
_WEIGHTS = aligned(tables.WEIGHTS)
_WIDTHS = aligned(tables.WIDTHS)
_CURVE = aligned(tables.CURVE)
_BEND_ROW = const(120)
_PACE_ROWS = const(225)
_DRIFT_ROW = const(675)


def first_state(parameters: Parameters) -> "array[int]":
    """What `describe` remembers, as it is at a frame's start. The last field is 0 once the first level is coded."""
    pace, scale, shift, activity = context_start(parameters)
    history = (LEVEL_BIAS, 2, 0, _BIAS, _BIAS, 0, 7, 7, activity, activity, shift)
    return array("i", history + (_PACE_ROWS * pace, level_bits(parameters), scale))


@micropython.viper
def describe(value: int, place: int, levels: ptr32, count: int, parts: ptr32, old: ptr32, new: ptr32) -> int:
    """Write the parts of `count` levels, going from state `old` to `new`. Returns how many parts there are."""
    classes = ptr8(_CLASS)
    bends = ptr8(_BEND)
    weights = ptr32(_WEIGHTS)
    widths = ptr16(_WIDTHS)
    curve = ptr16(_CURVE)
    next_knots = ptr16(int(uint(curve)) + 2)
    level = old[0]
    sign = old[1] - 1
    last = old[2]
    second = old[3] - _BIAS
    drift = old[4] - _BIAS
    size = old[5]
    second_class = old[6]
    third_class = old[7]
    bend = old[8]
    activity = old[9]
    shift = old[10]
    pace_row = new[11] = old[11]
    whole_bits = new[12] = old[12]
    first_scale = old[13]
    written = index = 0
    while count - index:
        if first_scale:
            mean = 32
            value = first_scale
        else:
            value = (drift >> 4 >> shift) + 32
            if value >> 6:
                value = 0 if value < 0 else 63
            value = (activity >> 5) * 15 + classes[value] + _DRIFT_ROW
            place = weights[value]
            value = (bend >> 6) * 15 + third_class + pace_row + _BEND_ROW
            place += weights[value]
            value = size * 15 + second_class + pace_row
            place += weights[value]
            value = ((place >> 24 & 255) - 128) * 4 << shift
            value = ((place >> 16 & 255) - 128) * second + value
            mean = ((place >> 8 & 255) - 128) * last + value + 32
            place &= 255
            value = (shift << 4) + place
        raw_bits = 0
        if value >= 112:
            raw_bits = (value >> 4) - 6
            value = (value & 15) + 96
            if raw_bits > whole_bits:
                raw_bits = whole_bits
            mean >>= raw_bits
        width = widths[value]

        value = index
        index = value + 1
        place = levels[value]
        value = (place - level) * sign
        level = place
        raw = value
        mirrored = value
        value = (value >> raw_bits << 6) - mean
        place = (value * width >> 6) + 32768
        # Where the product has overflowed, `value` tells.
        value += 32768
        if ((place + width) | place | value) >> 16:
            start = next_knots[255]  # curve[256], but Xtensa cannot load at a constant index above 255
            place = 65536
            raw_bits = whole_bits
            raw = (1 << raw_bits >> 1) + level - LEVEL_BIAS
        else:
            value = place >> 8
            start = curve[value]
            value = next_knots[value] - start
            start = ((place & 255) * value >> 8) + start
            place += width
            value = place >> 8
            width = curve[value]
            value = next_knots[value] - width
            place = ((place & 255) * value >> 8) + width
        place = (place - start) << 16 | start
        value = written
        parts[value] = place
        while raw_bits:
            place = 16 - raw_bits if raw_bits < 16 else 0
            value += 1
            parts[value] = 65536 << place | (raw << place) & 0xFFFF
            raw >>= 16
            raw_bits += place - 16
        written = value + 1
        if first_scale:
            first_scale = 0
            continue

        value = mirrored
        if value < 0:
            value = 0 - value
            sign = 0 - sign
            second = 0 - last
            third_class = 14 - second_class
            second_class = 7 - size
            place = 0 - drift
        else:
            second = last
            third_class = second_class
            second_class = size + 7
            place = drift
        last = value
        drift = (value << 4) + place - (place >> 4)
        value = (value >> shift) + 32
        if value >> 6:
            value = 63
        place = classes[value] - 7
        size = place
        value = place + 14 - second_class
        # (15 - x) >> 4 is -(x >> 4), but makes a chain.
        bend = ((15 - bend) >> 4) + bend + bends[value]
        place <<= 2
        value = ((15 - activity) >> 4) + activity + place
        if value >= 288:
            value -= 80
            shift += 1
        elif shift and value < 128:
            value += 80
            shift -= 1
        activity = value
    new[0] = level
    new[1] = sign + 1
    new[2] = last
    new[3] = second + _BIAS
    new[4] = drift + _BIAS
    new[5] = size
    new[6] = second_class
    new[7] = third_class
    new[8] = bend
    new[9] = activity
    new[10] = shift
    new[13] = 0
    return written
