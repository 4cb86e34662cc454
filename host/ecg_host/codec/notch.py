"""The node's mains notch, count for count. docs/codec.md explains the recurrence."""

import numpy as np

from ecg_host.codec.hum_finder import HumFinder
from ecg_host.signals import Counts
from ecg_node.spec.mains import notch_gains


class Notch:
    """Follows the hum with an oscillator and subtracts it. The result does not depend on how the signal is split."""

    def __init__(self, mains_hz: int, rate_hz: int, sample_bits: int = 16) -> None:
        self._tuning, *self._gains = notch_gains(mains_hz, rate_hz)
        self._limit = 4 << sample_bits - 1  # in 1/4 count
        self._state: tuple[int, ...] | None = None

    def filter(self, counts: Counts) -> Counts:
        samples: list[int] = counts.tolist()
        if not samples:
            return np.zeros(0, np.int64)
        lowest, highest, slew, gain, next_gain = self._gains
        limit = self._limit
        tuning = self._tuning
        # Hum is in 1/256 count; the cleaned signal, its slope and its bend are in 1/4 count.
        hum, last_hum, older_hum, last_clean, last_slope, usual_bend = self._state or (0, 0, 0, samples[0] << 2, 0, 0)
        for index, sample in enumerate(samples):
            clean = (sample << 2) - ((hum + 32) >> 6)
            if not -limit <= clean + 2 < limit:  # the oscillator starts over
                clean, hum, last_hum = sample << 2, 0, 0
            samples[index] = (clean + 2) >> 2
            slope = clean - last_clean
            bend = last_slope - slope
            last_clean, last_slope = clean, slope
            if bend:
                size = abs(bend)
                usual_bend += size
                size = min(size, (usual_bend >> 6) + 1)  # a QRS complex must not ring the oscillator
                retuned = tuning - slew if (bend > 0) == (hum > older_hum) else tuning + slew
                if lowest <= retuned <= highest:
                    tuning = retuned
                bend = size if bend > 0 else -size
            usual_bend -= usual_bend >> 6
            older_hum = last_hum + (bend * gain >> 6)
            last_hum = hum + (bend * next_gain >> 6)
            hum = (last_hum * (tuning >> 10) >> 14) - older_hum
        self._tuning = tuning
        self._state = (hum, last_hum, older_hum, last_clean, last_slope, usual_bend)
        return np.array(samples, np.int64)


class AutoNotch:
    """A notch at the frequency that a `HumFinder` finds, from the start of the window in which it is found."""

    def __init__(self, rate_hz: int, nv_per_count: int, window: int, sample_bits: int = 16) -> None:
        self.finder = HumFinder(rate_hz, nv_per_count)
        self._rate_hz, self._window, self._sample_bits = rate_hz, window, sample_bits
        self._notch: Notch | None = None

    def filter(self, counts: Counts) -> Counts:
        """`counts`, which are whole windows, less their hum."""
        windows = counts.reshape(-1, self._window).copy()
        for window in windows:
            mains_hz = self.finder.mains_hz
            self.finder.listen(window)
            if self.finder.mains_hz != mains_hz:
                self._notch = Notch(self.finder.mains_hz, self._rate_hz, self._sample_bits)
            if self._notch:
                window[:] = self._notch.filter(window)
        return windows.ravel()
