"""The mains notch: an oscillator that follows the hum and is subtracted. docs/codec.md explains the recurrence."""

from array import array

import micropython
from micropython import const

from ecg_node.spec.mains import notch_gains

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr16, ptr32, uint

_BIAS = const(0x20000000)  # signed state is stored above this, as ptr32 does not extend signs on 64-bit ports


@micropython.viper
def _filter(value: int, bend: int, index: int, stop: int, samples: ptr16, state: ptr32) -> int:
    """`value` and `bend` are scratch: a viper function's first two locals live in registers."""
    tuning = state[0] - _BIAS
    lowest = state[1] - _BIAS
    reach = uint(state[2] - state[1])
    slew = state[3] - _BIAS
    gain = state[4] - _BIAS
    next_gain = state[5] - _BIAS
    hum = state[6] - _BIAS
    last_hum = state[7] - _BIAS
    older_hum = state[8] - _BIAS
    last_slope = state[9] - _BIAS
    usual_bend = state[10] - _BIAS
    last_clean = state[11] - _BIAS if state[11] else (samples[index] << 2) + 2
    while index - stop:
        bend = index
        index = bend + 1
        value = ((samples[bend] << 8) + 159 - hum) >> 6  # the cleaned sample in quarters, plus 2 for its rounding
        if value >> 18:  # out of range: the oscillator starts over
            hum = last_hum = 0
            value = (samples[bend] << 2) + 2
        samples[bend] = value >> 2
        bend = value - last_clean
        last_clean = value
        value = last_slope
        last_slope = bend
        bend = value - bend
        if bend:
            value = hum
            value = (((older_hum - value) ^ bend) >> 31 | 1) * slew + tuning
            if uint(value - lowest) <= reach:
                tuning = value
        if bend >> 31:
            value = usual_bend - bend
            if ((value >> 6) + bend) >> 31:
                bend = (value >> 6) ^ -1
        else:
            value = bend + usual_bend
            if ((value >> 6) - bend) >> 31:
                bend = (value >> 6) + 1
        usual_bend = ((63 - value) >> 6) + value  # less a 64th
        older_hum = (bend * gain >> 6) + last_hum
        bend = (bend * next_gain >> 6) + hum
        last_hum = bend
        # The product needs 41 bits, so it is taken in two parts.
        value = tuning >> 10
        hum = (((bend & 0x3FFF) * value) >> 14) - older_hum + (bend >> 14) * value
    state[0] = tuning + _BIAS
    state[6] = hum + _BIAS
    state[7] = last_hum + _BIAS
    state[8] = older_hum + _BIAS
    state[9] = last_slope + _BIAS
    state[10] = usual_bend + _BIAS
    state[11] = last_clean + _BIAS
    return index


class Notch:
    def __init__(self, mains_hz: int, rate_hz: int) -> None:
        self._state = array("i", [value + _BIAS for value in notch_gains(mains_hz, rate_hz) + (0,) * 5] + [0])

    def filter(self, samples: "array[int]", start: int, stop: int) -> None:
        """Filter `samples[start:stop]`, which hold count + 32768, in place."""
        if start < stop:
            _filter(0, 0, start, stop, samples, self._state)
