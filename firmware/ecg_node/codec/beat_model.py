# mypy: disable-error-code="misc, has-type"
"""The beat model, and the choice of a level under it. The variables are those of "The beat model" in docs/codec.md."""

from array import array

import micropython
from micropython import const

from ecg_node.codec import beat_memory, range_coder
from ecg_node.codec.memory import address_of, aligned
from ecg_node.spec import beat_tables
from ecg_node.spec.layout import REPAYMENT, level_bits
from ecg_node.spec.parameters import Parameters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr8, ptr16, ptr32

_BIAS = const(0x20000000)  # as in the range coder
_LEVEL_BIAS = const(1 << 17)  # likewise
_WEIGHTS = aligned(beat_tables.WEIGHTS)
_MOST_DIFFERENCE = const(63)
_FIRST_SURPRISE = const(64)
_EVEN_MISFIT = const(112)

# Where each table starts in the weights. A row's second word lies _ROWS after its first.
_BY_COMING = const(120)
_BY_AFTER = const(184)
_BY_SPREAD = const(200)
_BY_AGE = const(216)
_BY_SURPRISE = const(232)
_BY_FAST = const(248)
_BY_MISFIT = const(264)
_ROWS = const(293)
# Where each table starts in the look-ups, after the sizes.
_OCTAVES = const(256)
_PULLS = const(512)

# The slots that are shared with the beat memory. The first three lie above _BLEND_BIAS, and the last above _ZERO.
_RECALLED = const(0)
_COMING = const(1)
_AFTER = const(2)
_SPREAD = const(3)
_AGE = const(4)
_LATEST = const(5)
_BLEND_BIAS = const(1024)
_ZERO = const(64)

# The slots of the state. The first seven lie above _BIAS.
_LEVEL = const(0)
_MEAN = const(1)
_SIGN = const(2)
_LAST_CLASS = const(3)
_FAST = const(4)
_SLOW = const(5)
_OWED = const(6)
_SURPRISE = const(7)
_MISFIT = const(8)
_SCALE = const(9)
_PULL = const(10)
_MOST_DOUBLINGS = const(11)
_HOLD = const(12)
_LEAD = const(13)
_THRIFT = const(14)
_REPAYMENT = const(15)


def first_state(parameters: Parameters) -> "array[int]":
    """The state at a frame's start."""
    p = parameters
    signed = [_BIAS, _BIAS, _BIAS + 1, _BIAS, _BIAS, _BIAS, _BIAS]
    fixed = [level_bits(p), p.hold, p.lead, p.thrift, REPAYMENT]
    return array("i", signed + [_FIRST_SURPRISE, _EVEN_MISFIT, 0, 0] + fixed)


def set_first_level(state: "array[int]", level: int) -> None:
    """`level` lies above the range coder's bias."""
    state[_LEVEL] = level - _LEVEL_BIAS + _BIAS


@micropython.viper
def _predict(state: ptr32, lookups: ptr8, blend: ptr32, weights: ptr32) -> object:
    """Take in the latest difference and describe the next. Tables are arguments, as globals would slow each call."""
    last = blend[_LATEST] - _ZERO
    recalled = blend[_RECALLED] - _BLEND_BIAS
    coming = blend[_COMING] - _BLEND_BIAS
    after = blend[_AFTER] - _BLEND_BIAS
    residual = (last << 4) - recalled
    magnitude = (last >> 31 | 1) * last
    size = lookups[magnitude]
    residual_size = lookups[(residual >> 31 | 1) * residual >> 3]
    sign = last >> 31 | 1 if last else state[_SIGN] - _BIAS
    second_class = (state[_LAST_CLASS] - _BIAS) * sign
    state[_SIGN] = sign + _BIAS
    state[_LAST_CLASS] = size * sign + _BIAS
    error = (last << 6) + _BIAS - state[_MEAN]
    error = (error >> 31 | 1) * error >> 2
    state[_SURPRISE] = (255 if error >> 8 else error) + state[_SURPRISE] - (state[_SURPRISE] >> 2)
    state[_MISFIT] = (residual_size - lookups[magnitude << 1] + 7 << 1) + state[_MISFIT] - (state[_MISFIT] >> 3)
    fast = state[_FAST] - _BIAS
    fast += residual - (fast >> 2)
    state[_FAST] = fast + _BIAS
    slow = state[_SLOW] - _BIAS
    slow += residual - (slow >> 4)
    state[_SLOW] = slow + _BIAS
    fast_class = (fast * sign >> 2) + 8
    if fast_class >> 4:
        fast_class = 0 if fast_class < 0 else 15

    # The bytes of the two sums are the scale, then a factor for each term of the mean.
    row = size * 15 + second_class + 7
    first = weights[row]
    second = weights[row + _ROWS]
    row = (lookups[(coming >> 31 | 1) * coming >> 3] << 3) + residual_size + _BY_COMING
    first += weights[row]
    second += weights[row + _ROWS]
    row = lookups[((after >> 31 | 1) * after >> 2) + _OCTAVES] + _BY_AFTER
    first += weights[row]
    second += weights[row + _ROWS]
    row = lookups[blend[_SPREAD] + _OCTAVES] + _BY_SPREAD
    first += weights[row]
    second += weights[row + _ROWS]
    row = lookups[blend[_AGE] + _OCTAVES] + _BY_AGE
    first += weights[row]
    second += weights[row + _ROWS]
    row = lookups[(state[_SURPRISE] >> 2) + _OCTAVES] + _BY_SURPRISE
    first += weights[row] + weights[fast_class + _BY_FAST]
    second += weights[row + _ROWS] + weights[fast_class + (_BY_FAST + _ROWS)]
    row = (state[_MISFIT] >> 3) + _BY_MISFIT
    first += weights[row]
    second += weights[row + _ROWS]

    mean = ((first >> 8 & 255) - 128) * last + ((second >> 24 & 255) - 128) * sign << 4
    mean += ((first >> 16 & 255) - 128) * coming + ((first >> 24 & 255) - 128) * recalled
    mean += ((second & 255) - 128) * after + ((second >> 8 & 255) - 128) * fast
    state[_MEAN] = (((second >> 16 & 255) - 128) * (slow >> 2) + mean >> 4) + _BIAS
    state[_SCALE] = first & 255
    state[_PULL] = lookups[(state[_SCALE] >> 2) + _PULLS] * state[_THRIFT]
    return None


def parts_of(state: "array[int]", memory: bytearray) -> object:
    """All that `choose` works with, looked up once: a name or a buffer costs it as much as several lines."""
    buffers = state, memory, beat_tables.MISSES, beat_tables.LOOKUPS, _WEIGHTS
    symbols = range_coder.levels, range_coder.differences, range_coder.means, range_coder.scales
    return (beat_memory.follow, _predict) + tuple(map(address_of, buffers)) + (symbols,)


@micropython.viper
def choose(index: int, stop: int, doublings: int, parts: object) -> object:
    """Turn the values in the range coder's `levels`, from `index` up to `stop`, into its symbols.

    The step is doubled `doublings` times, as far as that can be. `parts` is what `parts_of` gives.
    """
    follow, predict, model, memory, misses, lookups, weights, symbols = parts
    state = ptr32(model)
    blend = ptr32(memory)
    values = ptr32(symbols[0])
    differences = ptr32(symbols[1])
    means = ptr32(symbols[2])
    scales = ptr16(symbols[3])
    if doublings < 0:
        doublings = 0
    while index - stop:
        follow(memory, misses)
        predict(model, lookups, memory, weights)
        if doublings < state[_MOST_DOUBLINGS]:
            value = values[index]
            rise = value - (state[_LEVEL] - (_BIAS - _LEVEL_BIAS) << 5)
            behind = (rise >> 31 | 1) << 5 if (rise + 32) >> 6 else rise
            ahead = values[index + 1] - value
            if (ahead + 32) >> 6:
                ahead = (ahead >> 31 | 1) << 5
            owed = state[_OWED] - _BIAS
            offset = (rise << 5) - behind * state[_HOLD] + ahead * state[_LEAD] + owed * state[_REPAYMENT] >> doublings
            difference = offset >> 10
            lean = state[_MEAN] - (difference << 6) - (_BIAS + 32)
            if (lean + 32) >> 6:
                lean = (lean >> 31 | 1) << 5
            if (lean * state[_PULL] >> 9) + (offset & 1023) >= 512:
                difference += 1
            state[_LEVEL] = (difference << doublings) + state[_LEVEL]
            error = rise - (difference << doublings << 5)
            if (error + 32) >> 6:
                error = (error >> 31 | 1) << 5
            state[_OWED] = owed - (owed >> 2) + error + _BIAS
            means[index] = state[_MEAN]
            scales[index] = state[_SCALE]
        else:
            difference = scales[index] = 0
            means[index] = _BIAS
        values[index] = difference + _LEVEL_BIAS
        differences[index] = difference + _BIAS
        sign = difference >> 31 | 1
        blend[_LATEST] = (difference if difference * sign <= _MOST_DIFFERENCE else sign * _MOST_DIFFERENCE) + _ZERO
        index += 1
    return None
