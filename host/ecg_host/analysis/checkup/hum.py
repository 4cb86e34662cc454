"""Mains hum in a stretch of signal: a steady, narrow line in its spectrum."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from ecg_host.signals import Floats

_SEARCHED_HZ = (44.0, 66.0)  # wide, because a capture's stated rate is often only nominal
_NOMINAL_HZ = (50, 60)
_NEAR_NOMINAL_HZ = 1.0
_SEGMENT_S = 1.0
_PADDING = 4
_LEAST_CONTRAST = 3.0  # of the line's height over that of the spectrum around it
_LOWEST_ALIAS_HZ = 15.0  # below this, hum cannot be told from the ECG
_NOTCH_WIDTH_HZ = 4.0
_HARMONICS = 5


@dataclass(frozen=True)
class Hum:
    """A line at `frequency_hz`, which sampling may have folded down to `seen_at_hz`. `amplitude` is half its swing."""

    frequency_hz: float
    seen_at_hz: float
    amplitude: float

    @property
    def mains_hz(self) -> int | None:
        """50 or 60, or None if the line is near neither."""
        return next((hz for hz in _NOMINAL_HZ if abs(self.frequency_hz - hz) <= _NEAR_NOMINAL_HZ), None)


def find_hum(values: Floats, rate_hz: float) -> Hum | None:
    """The strongest line that could be hum in `values`, which have no gap and last at least a second."""
    segment = round(_SEGMENT_S * rate_hz)
    frequencies_hz, _, spectra = signal.spectrogram(
        values,
        rate_hz,
        "hann",
        segment,
        segment // 2,
        _PADDING * segment,
        "linear",
        scaling="spectrum",
        mode="magnitude",
    )
    amplitudes = 2 * np.median(spectra, axis=1)  # the median over time passes over a burst
    searched_hz = np.arange(*_SEARCHED_HZ, 1 / (_PADDING * _SEGMENT_S))
    if rate_hz < 2 * _SEARCHED_HZ[1]:  # where frequencies fold onto each other, only the nominal ones can be named
        searched_hz = np.array([hz + offset for hz in _NOMINAL_HZ for offset in (0, -0.25, 0.25, -0.5, 0.5)])
    seen_at_hz = _folded(searched_hz, rate_hz)
    heights = np.where(seen_at_hz >= _LOWEST_ALIAS_HZ, np.interp(seen_at_hz, frequencies_hz, amplitudes), 0)
    best = int(heights.argmax())
    distance_hz = np.abs(frequencies_hz - seen_at_hz[best])
    around = amplitudes[(distance_hz > 2) & (distance_hz < 8)]
    if not (len(around) and heights[best] > _LEAST_CONTRAST * np.quantile(around, 0.75)):
        return None
    return Hum(float(searched_hz[best]), float(seen_at_hz[best]), float(heights[best]))


def without_hum(values: Floats, rate_hz: float, hum: Hum) -> Floats:
    """`values` less `hum` and its harmonics, so that they are not taken for noise or for beats."""
    for seen_at_hz in np.unique(_folded(hum.frequency_hz * np.arange(1, _HARMONICS + 1, dtype=np.float64), rate_hz)):
        if seen_at_hz >= _LOWEST_ALIAS_HZ:
            centre_hz = min(seen_at_hz, 0.499 * rate_hz)
            notch = signal.iirnotch(centre_hz, centre_hz / _NOTCH_WIDTH_HZ, rate_hz)
            values = signal.filtfilt(*notch, values, method="gust", irlen=round(rate_hz))  # no ringing at the ends
    return values


def _folded(frequencies_hz: Floats, rate_hz: float) -> Floats:
    return np.abs(frequencies_hz - rate_hz * np.round(frequencies_hz / rate_hz))
