"""What the wearer's earlier beats say about this one.

Each short patch of an estimate is compared with the preceding seconds, and the closest patches are averaged. They were
measured through other rows and rounded differently, so their errors average away. No beat detector is involved, and the
result is only ever a hint to the network: the measurements have the last word.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csr_array

from ecg_host.arrays import Floats
from ecg_host.decoders.learned.grid import Singles

PATCH = 128  # lengths are in points of the grid
TRACKS = 4  # two pulls towards the earlier beats, their spread, and how many of them agree

_HOP = 32
_BLEND_WIDTH = 18
_DESCRIPTOR_SIZE = 31
_BLOCK = 160  # the past offers one candidate in each stretch this long
_CANDIDATES = 16
_TOLERANCES = np.array([0.6, 3.0], dtype=np.float32)[:, None]  # one for each pull, relative to the best distance
_TILT = 0.5


class EchoFinder:
    """With `causal`, a window's result uses nothing after the window. Otherwise a point uses up to `PATCH` after it."""

    def __init__(self, window: int, history_windows: int, *, causal: bool) -> None:
        self._window = window
        self._history = history_windows * window // _BLOCK * _BLOCK
        count = round(window / _HOP)
        starts = ((np.arange(count) + 0.5) * window / count).astype(np.int64) - PATCH // 2
        self._starts = np.unique(starts.clip(max=window - PATCH)) if causal else starts
        self._blend = _blending_matrix(self._starts, window)
        self._describe, self._trend, self._fit_trend = _patch_operators()

    def find(self, estimate: Floats) -> Singles:
        """`(windows, TRACKS, window)` for an estimate of `(windows, window)`. Zero where there is no past yet."""
        signal = np.pad(estimate.ravel(), PATCH, mode="edge").astype(np.float32)
        patches = sliding_window_view(signal, PATCH)[: estimate.size + PATCH]
        table = self._descriptors(patches)
        tracks = np.zeros((len(estimate), TRACKS, self._window), dtype=np.float32)
        for index in range(len(estimate)):
            origin = PATCH + index * self._window
            stop = origin + self._starts[0] - PATCH // 2
            blocks = min(self._history, stop - PATCH) // _BLOCK
            if blocks > 0:
                own = origin + self._starts
                found, distances = _closest(table, own, stop - blocks * _BLOCK, blocks)
                summary = self._summarise(patches[found] - patches[own, None], distances)
                tracks[index] = (self._blend @ summary.transpose(0, 2, 1).reshape(-1, TRACKS)).T
        return tracks

    def _descriptors(self, patches: Singles) -> Singles:
        """A column for each patch: its shape, then half its energy, negated. Products of these rank distances."""
        table = np.empty((_DESCRIPTOR_SIZE + 1, len(patches)), dtype=np.float32)
        # Window by window, so that rounding, and with it the choice between near ties, is the same in any batch.
        for stop in range(PATCH, len(patches) + 1, self._window):
            part = slice(max(stop - self._window, 0), stop)
            shapes = self._describe @ np.ascontiguousarray(patches[part, ::2].T)
            table[:-1, part] = shapes
            table[-1, part] = -0.5 * np.einsum("dp,dp->p", shapes, shapes)
        return table

    def _summarise(self, differences: Singles, distances: Singles) -> Singles:
        differences -= differences @ self._fit_trend @ self._trend
        best = distances.min(axis=1, keepdims=True)
        weights = np.exp((1 - distances / best)[:, None].clip(min=-30) / _TOLERANCES)
        weights /= weights.sum(axis=2, keepdims=True)
        summary = np.empty((len(differences), TRACKS, PATCH), dtype=np.float32)
        summary[:, :2] = weights @ differences
        differences -= summary[:, 1:2]
        summary[:, 2:3] = np.sqrt(weights[:, 1:] @ np.square(differences))
        summary[:, 3] = 1 - 0.5 * np.log(np.square(weights[:, 1]).sum(axis=1, keepdims=True))
        return summary


def _closest(table: Singles, own: np.typing.NDArray[np.int64], first: int, blocks: int) -> tuple[Singles, Singles]:
    """For each of the patches `own`, the positions of its closest earlier patches and half their squared distances."""
    queries = table[:, own].T.copy()
    energies = -queries[:, -1:]
    queries[:, -1] = 1
    scores = (queries @ table[:, first : first + blocks * _BLOCK]).reshape(len(own), blocks, _BLOCK)
    offsets = scores.argmax(axis=2)
    rows = np.arange(len(own))[:, None]
    distances = energies - scores[rows, np.arange(blocks), offsets]
    chosen = distances.argsort(axis=1, kind="stable")[:, :_CANDIDATES]
    floor = 1e-3 * energies + 1e-20  # a perfect match must not shut out all the others
    return first + chosen * _BLOCK + offsets[rows, chosen], distances[rows, chosen].clip(min=0) + floor


def _patch_operators() -> tuple[Singles, Singles, Singles]:
    """Matrices that describe every second point of a patch, draw a straight line, and fit one to a patch."""

    def taper_and_trend(points: int) -> tuple[Floats, Floats, Floats]:
        times = (np.arange(points) + 0.5) / points
        taper = np.sin(np.pi * times)
        trend = np.stack([np.ones(points), times - 0.5])
        return taper, trend, (np.linalg.pinv((trend * taper).T) * taper).T

    taper, trend, fit = taper_and_trend(PATCH // 2)
    orders = np.arange(1, _DESCRIPTOR_SIZE + 1)[:, None]
    cosines = orders**_TILT * np.cos(np.pi * orders * (trend[1] + 0.5))  # the tilt favours sharp waves over wander
    describe = (cosines * taper) @ (np.eye(PATCH // 2) - fit @ trend).T
    _, trend, fit = taper_and_trend(PATCH)
    return describe.astype(np.float32), trend.astype(np.float32), np.ascontiguousarray(fit, dtype=np.float32)


def _blending_matrix(starts: np.typing.NDArray[np.int64], window: int) -> csr_array:
    """Overlap-add of the patches, each trusted most at its centre."""
    points = (starts[:, None] + np.arange(PATCH)).ravel()
    weights = np.tile(np.exp(-0.5 * ((np.arange(PATCH) - PATCH / 2 + 0.5) / _BLEND_WIDTH) ** 2), len(starts))
    inside = np.flatnonzero((points >= 0) & (points < window))
    points, weights = points[inside], weights[inside]
    weights /= np.bincount(points, weights)[points]
    return csr_array((weights.astype(np.float32), (points, inside)), shape=(window, len(starts) * PATCH))
