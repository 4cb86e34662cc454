"""The networks' own time grid. Every sample rate is brought near one rate, so that one model serves them all."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import uniform_filter1d
from scipy.sparse import csr_array

from ecg_host.signals import Floats

Singles = NDArray[np.float32]

GRID_RATE_HZ = 360
STRIDE = 6  # points of the grid in one token, which is one position of a network
LOBES = 6


class Resampler:
    """Lanczos interpolation from windows of `source` points to windows of `target` points over the same time."""

    def __init__(self, source: int, target: int) -> None:
        self._source, self._target = source, target
        positions = positions_of(target, source)
        taps = np.floor(positions).astype(np.int64)[:, None] + np.arange(1 - LOBES, LOBES + 1)
        distances = taps - positions[:, None]
        weights = np.sinc(distances) * np.sinc(distances / LOBES)
        self._weights = (weights / weights.sum(axis=1, keepdims=True)).ravel()
        self._rows, self._taps = np.arange(target).repeat(2 * LOBES), taps.ravel()
        self._across = csr_array((self._weights, (self._rows, self._taps + LOBES)), (target, source + 2 * LOBES))

    def across_windows(self, windows: Floats) -> Floats:
        """Resample consecutive windows as one signal."""
        if self._target == self._source:
            return windows
        return apply(self._across, with_margins(windows, LOBES, LOBES))

    def within_window(self) -> csr_array:
        """The `(target, source)` matrix that resamples one window without its neighbours."""
        taps = self._taps.clip(0, self._source - 1)
        kept = np.abs(self._weights) > 1e-12
        return csr_array((self._weights[kept], (self._rows[kept], taps[kept])), (self._target, self._source))


def positions_of(points: int, samples: int) -> Floats:
    """Where `points` that divide a window evenly lie among its `samples`."""
    return (np.arange(points, dtype=np.float64) + 0.5) * samples / points - 0.5


def apply(operator: csr_array, rows: Floats | Singles) -> Floats:
    """`operator` times each row. Unlike a dense product, it rounds a row the same way in any batch."""
    return np.ascontiguousarray((operator @ rows.T).T, dtype=np.float64)


def with_margins(windows: Floats, before: int, after: int) -> Floats:
    """Each window with points of its neighbours on either side. The ends of the batch hold their values."""
    length = windows.shape[1]
    signal = np.pad(windows.ravel(), (before, after), mode="edge")
    return np.lib.stride_tricks.sliding_window_view(signal, before + length + after)[::length]


def moving_mean(values: Floats, before: int, after: int) -> Floats:
    """The mean over `before` earlier points, the point itself and `after` later ones, along the last axis."""
    size = before + after + 1
    return np.asarray(uniform_filter1d(values, size, mode="nearest", origin=before - size // 2))


def as_tokens(tracks: Singles, conditions: list[Floats | float]) -> Singles:
    """A network's input, from `(tracks, rows, points)` and from values that broadcast to `(rows, tokens)`."""
    count, rows, points = tracks.shape
    tokens = np.empty((rows, points // STRIDE, count * STRIDE + len(conditions)), np.float32)
    for index, track in enumerate(tracks):
        tokens[..., index * STRIDE : (index + 1) * STRIDE] = track.reshape(rows, -1, STRIDE)
    for index, condition in enumerate(conditions):
        tokens[..., count * STRIDE + index] = condition
    return tokens
