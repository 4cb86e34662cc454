"""The mains notch: an oscillator that follows the hum and is subtracted. docs/codec.md explains the recurrence."""

from array import array

import micropython
from micropython import const

from ecg_node.sampling.hum_finder import HumFinder
from ecg_node.spec.mains import notch_gains

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr16, ptr32, uint

_BIAS = const(0x20000000)  # signed state is stored above this, as ptr32 does not extend signs on 64-bit ports

# The slots of the state: first what `notch_gains` gives, then the oscillator's memory.
_TUNING = const(0)
_LOWEST = const(1)
_HIGHEST = const(2)
_SLEW = const(3)
_GAIN = const(4)
_NEXT_GAIN = const(5)
_HUM = const(6)
_LAST_HUM = const(7)
_OLDER_HUM = const(8)
_LAST_SLOPE = const(9)
_USUAL_BEND = const(10)
_LAST_CLEAN = const(11)  # 0 before the first sample


@micropython.viper
def _filter(index: int, samples: ptr16, stop: int, state: ptr32) -> int:
    """Hum is in 1/256 count. The cleaned signal, its slope and its bend are in 1/4 count."""
    tuning = state[_TUNING] - _BIAS
    lowest = state[_LOWEST] - _BIAS
    tuning_range = uint(state[_HIGHEST] - state[_LOWEST])
    slew = state[_SLEW] - _BIAS
    gain = state[_GAIN] - _BIAS
    next_gain = state[_NEXT_GAIN] - _BIAS
    hum = state[_HUM] - _BIAS
    last_hum = state[_LAST_HUM] - _BIAS
    older_hum = state[_OLDER_HUM] - _BIAS
    last_slope = state[_LAST_SLOPE] - _BIAS
    usual_bend = state[_USUAL_BEND] - _BIAS
    last_clean = state[_LAST_CLEAN] - _BIAS if state[_LAST_CLEAN] else (samples[index] << 2) + 2
    while index - stop:
        # Subtract the hum. `clean` carries the 2 that rounds it to a count.
        clean = ((samples[index] << 8) + (128 + 31) - hum) >> 6
        if clean >> 18:  # out of range: the oscillator starts over
            hum = last_hum = 0
            clean = (samples[index] << 2) + 2
        samples[index] = clean >> 2
        index += 1

        # What hum is left shows in the bend. Follow its frequency, and limit the bend to its usual size.
        slope = clean - last_clean
        bend = last_slope - slope
        last_clean = clean
        last_slope = slope
        if bend:
            retuned = (((older_hum - hum) ^ bend) >> 31 | 1) * slew + tuning
            if uint(retuned - lowest) <= tuning_range:
                tuning = retuned
            bend_sign = bend >> 31 | 1
            usual_bend = bend * bend_sign + usual_bend
            if ((usual_bend >> 6) - bend * bend_sign) >> 31:
                bend = ((usual_bend >> 6) + 1) * bend_sign
        usual_bend -= usual_bend >> 6

        # Correct the oscillator and step it. The product needs 41 bits, so it is taken in two parts.
        older_hum = (bend * gain >> 6) + last_hum
        last_hum = (bend * next_gain >> 6) + hum
        twice_cosine = tuning >> 10
        hum = ((last_hum & 0x3FFF) * twice_cosine >> 14) - older_hum + (last_hum >> 14) * twice_cosine
    state[_TUNING] = tuning + _BIAS
    state[_HUM] = hum + _BIAS
    state[_LAST_HUM] = last_hum + _BIAS
    state[_OLDER_HUM] = older_hum + _BIAS
    state[_LAST_SLOPE] = last_slope + _BIAS
    state[_USUAL_BEND] = usual_bend + _BIAS
    state[_LAST_CLEAN] = last_clean + _BIAS
    return index


class Notch:
    """`mains` is the node's setting. Whatever that is, `finder` is to hear each window before it is filtered."""

    def __init__(self, mains: "int | str", rate_hz: int, nv_per_count: int) -> None:
        self.mains_hz = mains if isinstance(mains, int) else 0  # 0 while it is off
        self.is_auto = mains == "auto"
        self.finder = HumFinder(rate_hz, nv_per_count, self.is_auto)
        self._first_states = {mains_hz: _first_state(mains_hz, rate_hz) for mains_hz in (50, 60)}
        self._state = array("i", self._first_states[self.mains_hz or 50])

    def begin_window(self) -> int:
        """Follow the finder, if that is the setting. Returns `mains_hz`."""
        if self.is_auto and self.finder.mains_hz() != self.mains_hz:
            self.mains_hz = self.finder.mains_hz()
            for slot in range(_LAST_CLEAN + 1):
                self._state[slot] = self._first_states[self.mains_hz][slot]
        return self.mains_hz

    def filter(self, samples: "array[int]", start: int, stop: int) -> None:
        """Filter `samples[start:stop]`, which hold count + 32768, in place."""
        if start < stop:
            _filter(start, samples, stop, self._state)


def _first_state(mains_hz: int, rate_hz: int) -> "array[int]":
    return array("i", [value + _BIAS for value in notch_gains(mains_hz, rate_hz) + (0,) * 5] + [0])
