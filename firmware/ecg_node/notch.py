"""The mains notch: an oscillator that follows the hum and is subtracted. docs/codec.md explains the recurrence."""

from array import array

import micropython
from micropython import const

from ecg_node.mains import notch_gains

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr16, ptr32

_BIAS = const(0x20000000)  # signed state is stored above this, as ptr32 does not extend signs on 64-bit ports
_HUM_LIMIT = const(1 << 22)


@micropython.viper
def _filter(samples: ptr16, index: int, stop: int, state: ptr32) -> int:
    tuning = state[0] - _BIAS
    lowest = state[1] - _BIAS
    highest = state[2] - _BIAS
    slew = state[3] - _BIAS
    gain = state[4] - _BIAS
    next_gain = state[5] - _BIAS
    hum = state[6] - _BIAS
    last_hum = state[7] - _BIAS
    older_hum = state[8] - _BIAS
    last_slope = state[9] - _BIAS
    usual_bend = state[10] - _BIAS
    last_clean = state[11] - _BIAS if state[11] else samples[index] << 2
    while index < stop:
        clean = (samples[index] << 2) - ((hum + 32) >> 6)
        value = (clean + 2) >> 2
        if value >> 16:
            value = 0 if value < 0 else 65535
        samples[index] = value
        slope = clean - last_clean
        bend = last_slope - slope
        last_clean = clean
        last_slope = slope
        if bend:
            if (bend ^ (hum - older_hum - 1)) >= 0:
                tuning -= slew
                if tuning < lowest:
                    tuning = lowest
            else:
                tuning += slew
                if tuning > highest:
                    tuning = highest
            if bend > 0:
                usual_bend += bend
                if bend > usual_bend >> 6:
                    bend = (usual_bend >> 6) + 1
            else:
                usual_bend -= bend
                if bend + (usual_bend >> 6) < 0:
                    bend = -1 - (usual_bend >> 6)
        usual_bend -= usual_bend >> 6
        older_hum = last_hum + (bend * gain >> 6)
        last_hum = hum + (bend * next_gain >> 6)
        # The product needs 39 bits, so it is taken in two parts.
        value = tuning >> 10
        hum = (last_hum >> 14) * value + ((last_hum & 0x3FFF) * value >> 14) - older_hum
        if (hum + _HUM_LIMIT) >> 23:
            hum = last_hum = 0
        index += 1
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
            _filter(samples, start, stop, self._state)
