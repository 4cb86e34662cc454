"""The networks' own time grid. Every sample rate is brought near one rate, so that one model serves them all."""

import numpy as np
from numpy.typing import NDArray

from ecg_host.arrays import Floats

Singles = NDArray[np.float32]

GRID_RATE_HZ = 360
_LOBES = 4


class Resampler:
    """Lanczos interpolation from windows of `source` points to windows of `target` points over the same time."""

    def __init__(self, source: int, target: int) -> None:
        self._source = source
        positions = (np.arange(target) + 0.5) * source / target - 0.5
        self._taps = np.floor(positions).astype(np.int64)[:, None] + np.arange(1 - _LOBES, _LOBES + 1)
        distances = self._taps - positions[:, None]
        weights = np.sinc(distances) * np.sinc(distances / _LOBES)
        self._weights = weights / weights.sum(axis=1, keepdims=True)

    def across_windows(self, windows: Floats) -> Floats:
        """Resample consecutive windows as one signal."""
        if len(self._taps) == self._source:
            return windows
        padded = with_margins(windows, _LOBES, _LOBES)
        return np.asarray(np.einsum("wtk,tk->wt", padded[:, self._taps + _LOBES], self._weights))

    def within_window(self) -> Floats:
        """The `(target, source)` matrix that resamples one window without its neighbours."""
        matrix = np.zeros((len(self._taps), self._source))
        rows = np.arange(len(self._taps))[:, None]
        np.add.at(matrix, (rows, self._taps.clip(0, self._source - 1)), self._weights)
        return matrix


def with_margins(windows: Floats, before: int, after: int) -> Floats:
    """Each window with points of its neighbours on either side. The ends of the batch hold their values."""
    length = windows.shape[1]
    signal = np.pad(windows.ravel(), (before, after), mode="edge")
    return np.lib.stride_tricks.sliding_window_view(signal, before + length + after)[::length]


def moving_mean(values: Floats, before: int, after: int) -> Floats:
    """The mean over `before` earlier points, the point itself and `after` later ones, along the last axis."""
    from scipy.ndimage import uniform_filter1d

    size = before + after + 1
    return np.asarray(uniform_filter1d(values, size, mode="nearest", origin=before - size // 2))
