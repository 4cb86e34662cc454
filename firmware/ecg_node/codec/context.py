# mypy: disable-error-code=misc
"""The context model: from a banded frame's levels so far, the mean and scale of the next difference.

The variables and their order are those of "Context model" in docs/codec.md. All that the model remembers is mirrored
by `sign`, so that the last difference is never negative and either polarity costs the same.
"""

from array import array

import micropython
from micropython import const

from ecg_node.codec import range_coder
from ecg_node.codec.memory import aligned
from ecg_node.spec import context_tables
from ecg_node.spec.layout import context_start
from ecg_node.spec.parameters import Parameters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr8, ptr16, ptr32

_BIAS = const(0x20000000)
_CLASS = context_tables.CLASS
_BEND = context_tables.BEND
_WEIGHTS = aligned(context_tables.WEIGHTS)

_CLASSES = const(15)  # of a signed value
_ZERO_CLASS = const(7)
# WEIGHTS holds rows by size and rows by bend for each pace, then rows by drift.
_BEND_ROWS = const(120)
_ROWS_A_PACE = const(225)
_DRIFT_ROWS = const(675)
# Activity outside these bounds doubles or halves the model's unit.
_MOST_ACTIVITY = const(288)
_LEAST_ACTIVITY = const(128)
_ACTIVITY_AN_OCTAVE = const(80)

# The slots of the model's state. The first three are signed.
_SIGN = const(0)
_SECOND = const(1)
_DRIFT = const(2)
_LAST = const(3)
_SIZE = const(4)
_SECOND_CLASS = const(5)
_THIRD_CLASS = const(6)
_BENDING = const(7)
_ACTIVITY = const(8)
_SHIFT = const(9)
_PACE = const(10)


def first_state(parameters: Parameters) -> "array[int]":
    """The model's state at a frame's start."""
    pace, _, shift, activity = context_start(parameters)
    return array("i", (_BIAS + 1, _BIAS, _BIAS, 0, 0, _ZERO_CLASS, _ZERO_CLASS, activity, activity, shift, pace))


@micropython.viper
def predict(index: int, stop: int, previous_level: int, old: ptr32, new: ptr32) -> int:
    """Fill in the range coder's symbols from `index` up to `stop`, and go from state `old` to `new`.

    `previous_level` comes before the first of them. Returns the last one's level.
    """
    levels = ptr32(range_coder.levels)
    differences = ptr32(range_coder.differences)
    means = ptr32(range_coder.means)
    scales = ptr16(range_coder.scales)
    classes = ptr8(_CLASS)
    bends = ptr8(_BEND)
    weights = ptr32(_WEIGHTS)
    sign = old[_SIGN] - _BIAS
    second = old[_SECOND] - _BIAS
    drift = old[_DRIFT] - _BIAS
    last = old[_LAST]
    size = old[_SIZE]
    second_class = old[_SECOND_CLASS]
    third_class = old[_THIRD_CLASS]
    bend = old[_BENDING]
    activity = old[_ACTIVITY]
    shift = old[_SHIFT]
    pace_rows = old[_PACE] * _ROWS_A_PACE
    while index - stop:
        # Predict. The bytes of `word` are the scale, the weights of the last two differences, and an offset.
        drift_place = (drift >> 4 >> shift) + 32
        if drift_place >> 6:
            drift_place = 0 if drift_place < 0 else 63
        word = weights[size * _CLASSES + second_class + pace_rows]
        word += weights[(bend >> 6) * _CLASSES + third_class + pace_rows + _BEND_ROWS]
        word += weights[(activity >> 5) * _CLASSES + classes[drift_place] + _DRIFT_ROWS]
        scales[index] = (word & 255) + (shift << 4)
        mean = ((word >> 8 & 255) - 128) * last + ((word >> 16 & 255) - 128) * second
        means[index] = (((word >> 24 & 255) - 128) << 2 << shift) + mean + _BIAS

        level = levels[index]
        difference = (level - previous_level) * sign
        differences[index] = difference + _BIAS
        previous_level = level
        index += 1

        # Take the difference in, turning all that is remembered if it is negative.
        turn = difference >> 31 | 1
        sign *= turn
        second = last * turn
        last = difference * turn
        third_class = (second_class - _ZERO_CLASS) * turn + _ZERO_CLASS
        second_class = size * turn + _ZERO_CLASS
        size = _ZERO_CLASS if last >> shift >> 5 else classes[(last >> shift) + 32] - _ZERO_CLASS
        drift *= turn
        drift += (last << 4) - (drift >> 4)
        bend += bends[size + 2 * _ZERO_CLASS - second_class] - (bend >> 4)
        activity += (size << 2) - (activity >> 4)
        if activity >= _MOST_ACTIVITY:
            activity -= _ACTIVITY_AN_OCTAVE
            shift += 1
        elif shift and activity < _LEAST_ACTIVITY:
            activity += _ACTIVITY_AN_OCTAVE
            shift -= 1
    new[_SIGN] = sign + _BIAS
    new[_SECOND] = second + _BIAS
    new[_DRIFT] = drift + _BIAS
    new[_LAST] = last
    new[_SIZE] = size
    new[_SECOND_CLASS] = second_class
    new[_THIRD_CLASS] = third_class
    new[_BENDING] = bend
    new[_ACTIVITY] = activity
    new[_SHIFT] = shift
    return previous_level
