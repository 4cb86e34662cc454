# mypy: disable-error-code=misc
"""The context model: turns a banded frame's levels into the range coder's parts."""

from array import array

import micropython
from micropython import const

from ecg_node import tables
from ecg_node.codec.memory import aligned
from ecg_node.layout import context_start, level_bits
from ecg_node.parameters import Parameters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr8, ptr16, ptr32, uint

_BIAS = const(0x20000000)
_SIZE_CLASS = tables.SIZE_CLASS
_FIRST_LAYER = aligned(tables.FIRST_LAYER)
_SECOND_LAYER = aligned(tables.SECOND_LAYER)
_TAILS = aligned(tables.TAILS)

# The state: what a frame starts with, then what the model remembers.
_PACE = const(0)
_FIRST_SCALE = const(1)
_FIRST_SHIFT = const(2)
_FIRST_ROUGHNESS = const(3)
_LEVEL_BITS = const(4)
_LEVEL = const(5)
_SIGN = const(6)
_SHIFT = const(7)
_LAST = const(8)
_SECOND = const(9)
_THIRD = const(10)
_LAST_CLASS = const(11)
_SECOND_CLASS = const(12)
_THIRD_CLASS = const(13)
_DRIFT = const(14)
_ACTIVITY = const(15)
_PEAK = const(16)
_ROUGHNESS = const(17)


class Model:
    def __init__(self, parameters: Parameters) -> None:
        self._state = array("i", context_start(parameters) + (level_bits(parameters),) + (0,) * 13)

    def describe(self, levels: "array[int]", count: int, parts: "array[int]", starts_frame: bool) -> int:
        """Write the parts of `count` more levels. Returns how many."""
        return _describe(self._state, levels, count, parts, starts_frame)


@micropython.viper
def _describe(state: ptr32, levels: ptr32, count: int, parts: ptr32, first: bool) -> int:
    size_class = ptr8(_SIZE_CLASS)
    layer = ptr32(_FIRST_LAYER)
    second_layer = int(uint(ptr32(_SECOND_LAYER))) + 108 * state[_PACE]
    tails = ptr16(_TAILS)
    if first:
        index = _LEVEL
        while index <= _DRIFT:
            state[index] = _BIAS
            index += 1
        state[_SIGN] = _BIAS + 1
        state[_SHIFT] = state[_FIRST_SHIFT]
        state[_ACTIVITY] = state[_FIRST_ROUGHNESS] >> 2
        state[_PEAK] = 0
        state[_ROUGHNESS] = state[_FIRST_ROUGHNESS]
    written = index = 0
    while index < count:
        sign = state[_SIGN] - _BIAS
        shift = state[_SHIFT]
        difference = levels[index] - state[_LEVEL]
        state[_LEVEL] = levels[index]
        if first:
            mean = shape = 0
            scale = state[_FIRST_SCALE]
            first = False
        else:
            last = state[_LAST] - _BIAS
            second = state[_SECOND] - _BIAS
            drift = state[_DRIFT] - _BIAS
            row = ((state[_LAST_CLASS] - _BIAS) * sign + 14 * state[_PACE]) << 1
            low = layer[row]
            high = layer[row + 1]
            row = ((state[_SECOND_CLASS] - _BIAS) * sign + 55) << 1
            low += layer[row]
            high += layer[row + 1]
            row = ((state[_THIRD_CLASS] - _BIAS) * sign + 82) << 1
            low += layer[row]
            high += layer[row + 1]
            value = (drift * sign) >> 4
            size = (0 - value if value < 0 else value) >> shift
            size = size_class[size] if size < 80 else 13
            row = (109 - size if value < 0 else 109 + size) << 1
            low += layer[row]
            high += layer[row + 1]
            row = ((state[_ACTIVITY] >> 3) + 123) << 1
            low += layer[row]
            high += layer[row + 1]
            row = ((state[_PEAK] >> 3) + 150) << 1
            low += layer[row]
            high += layer[row + 1]
            row = ((state[_ROUGHNESS] >> 4) + 177) << 1
            low += layer[row]
            high += layer[row + 1]
            low &= ((low >> 7) & 0x01010101) * 127
            high &= ((high >> 7) & 0x01010101) * 127
            weights = ptr32(second_layer)
            spread = weights[0]
            near = weights[1]
            far = weights[2]
            row = 3
            while row < 15:
                value = low & 255
                size = high & 255
                spread += value * weights[row] + size * weights[row + 12]
                near += value * weights[row + 1] + size * weights[row + 13]
                far += value * weights[row + 2] + size * weights[row + 14]
                low >>= 8
                high >>= 8
                row += 3
            mean = (((near >> 22) & 1023) - 512) * last + (((far >> 6) & 1023) - 512) * second
            mean = (mean + (((far >> 22) & 1023) - 512) * (state[_THIRD] - _BIAS)) * sign
            mean += (((near >> 6) & 1023) - 512) << shift
            scale = ((spread >> 10) & 63) - 16
            scale = (scale if scale > 0 else 0) + 4 * shift
            shape = ((spread >> 28) & 15) - 6
            if shape >> 2:
                shape = 0 if shape < 0 else 3

            value = difference - last
            size = (0 - value if value < 0 else value) >> shift
            size = size_class[size] if size < 80 else 13
            value = state[_ROUGHNESS]
            value += ((size << 6) - value) >> 4
            if value >= 448:
                value -= 128
                state[_SHIFT] = shift + 1
            elif shift and value < 256:
                value += 128
                state[_SHIFT] = shift - 1
            state[_ROUGHNESS] = value
            value = state[_SECOND_CLASS] - _BIAS
            value = 0 - value if value < 0 else value
            state[_ACTIVITY] = state[_ACTIVITY] + (((value << 4) - state[_ACTIVITY]) >> 2)
            size = (0 - difference if difference < 0 else difference) >> shift
            size = size_class[size] if size < 80 else 13
            value = state[_PEAK] - 2
            state[_PEAK] = value if value > size << 4 else size << 4
            state[_DRIFT] = drift - (drift >> 4) + (difference << 4) + _BIAS
            state[_THIRD] = state[_SECOND]
            state[_SECOND] = state[_LAST]
            state[_LAST] = difference + _BIAS
            state[_THIRD_CLASS] = state[_SECOND_CLASS]
            state[_SECOND_CLASS] = state[_LAST_CLASS]
            state[_LAST_CLASS] = _BIAS - size if difference < 0 else _BIAS + size
            if difference:
                state[_SIGN] = _BIAS - 1 if difference < 0 else _BIAS + 1

        raw = difference * sign
        raw_bits = 0
        if scale >= 20:
            raw_bits = (scale >> 2) - 4
            scale = 16 + (scale & 3)
            if raw_bits > state[_LEVEL_BITS]:
                raw_bits = state[_LEVEL_BITS]
        mean = (mean + 32) >> (raw_bits + 2)
        symbol = (raw >> raw_bits) - (mean >> 4) + 32
        if (symbol - 1) >> 6 or symbol == 64:
            symbol = 0 if symbol < 1 else 64
            raw_bits = state[_LEVEL_BITS]
            raw = state[_LEVEL] - _BIAS + (1 << (raw_bits - 1))
        start = stop = 0
        edge = symbol
        while edge <= symbol + 1:
            start = stop
            value = ((edge - 32) << 4) - (mean & 15)
            size = ((0 - value if value < 0 else value) * tails[scale & 3]) >> (scale >> 2)
            if size >> 13:
                size = 7680 + (size >> 4)
                if size >> 14:
                    size = 16383
            row = 65 * shape + (size >> 8) + 4
            size = tails[row] - (((tails[row] - tails[row + 1]) * (size & 255)) >> 8)
            stop = edge + (size if value < 0 else 2 * tails[4] - size)
            edge += 1
        if not symbol & 63:
            if symbol:
                stop = 32768
            else:
                start = 0
        parts[written] = (stop - start) << 15 | start
        written += 1
        while raw_bits > 0:
            value = 15 - raw_bits if raw_bits < 15 else 0
            parts[written] = 32768 << value | (raw << value) & 0x7FFF
            written += 1
            raw >>= 15
            raw_bits -= 15
        index += 1
    return written
