"""The best linear estimate for ECG: x = CΦᵀ(ΦCΦᵀ + σ²I)⁻¹y, with σ² = step²/12.

C is the covariance of training ECG plus a large constant for the level. It is stored as a spectrum in Hz, so that one
small table serves every window length and sample rate.
"""

import json
from functools import cache, lru_cache
from pathlib import Path

import numpy as np

from ecg_host.decoders.base import Decoder
from ecg_host.signals import Floats

SPECTRUM_PATH = Path(__file__).with_name("data") / "spectrum.json"

_LEVEL_VARIANCE_MV2 = 1e8
_LONGEST_PERIOD_S = 32
_CACHED_BYTES = 64 << 20


@cache
def _log_spectrum() -> tuple[Floats, Floats]:
    table = json.loads(SPECTRUM_PATH.read_text())
    return np.array(table["frequency_hz"]), np.log(table["density_mv2_per_hz"])


def ecg_covariance(window: int, sample_rate_hz: float) -> Floats:
    """The covariance in mV² of `window` consecutive samples, without the constant for the level."""
    points = 2 * max(window, round(_LONGEST_PERIOD_S * sample_rate_hz / 2))
    density = np.exp(np.interp(np.fft.rfftfreq(points, 1 / sample_rate_hz), *_log_spectrum()))
    by_lag = np.fft.irfft(density * sample_rate_hz / 2)
    samples = np.arange(window)
    return np.asarray(by_lag[np.abs(samples[:, None] - samples)], dtype=np.float64)


class Linear(Decoder):
    """One matrix product for each distinct step."""

    def __init__(self, matrix: Floats, sample_rate_hz: float) -> None:
        super().__init__(matrix, sample_rate_hz)
        cross = matrix @ ecg_covariance(matrix.shape[1], sample_rate_hz)
        variances, axes = np.linalg.eigh(cross @ matrix.T)
        informative = variances > 1e-12 * variances[-1]  # empty or repeated rows add nothing
        self._variances, self._axes = variances[informative], axes[:, informative]
        self._cross = self._axes.T @ cross
        self._level = self._axes.T @ matrix.sum(axis=1)
        self.weights = lru_cache(maxsize=max(2, _CACHED_BYTES // (8 * matrix.size)))(self._weights)

    def _decode(self, measurements_mv: Floats, steps_mv: Floats) -> Floats:
        if len(steps_mv) and (steps_mv == steps_mv[0]).all():
            return measurements_mv @ self.weights(float(steps_mv[0]))
        samples = np.empty((len(measurements_mv), self.matrix.shape[1]))
        for step_mv in np.unique(steps_mv):
            chosen = steps_mv == step_mv
            samples[chosen] = measurements_mv[chosen] @ self.weights(float(step_mv))
        return samples

    def _weights(self, step_mv: float) -> Floats:
        """The `(m, n)` matrix that turns a row of measurements into a row of samples."""
        precisions = 1 / (self._variances + step_mv**2 / 12)
        shape = precisions[:, None] * self._cross
        # The constant in C is applied as a rank-one update: added to C itself it would swamp the small variances.
        level = precisions * self._level
        level /= level @ self._level + 1 / _LEVEL_VARIANCE_MV2
        weights: Floats = self._axes @ (shape + np.outer(level, 1 - self._level @ shape))
        return weights
