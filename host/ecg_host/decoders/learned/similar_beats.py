"""What the wearer's earlier beats say about this one.

Each short patch of an estimate is compared with the preceding seconds, and the closest patches are averaged. They were
measured through other rows and rounded differently, so their errors average away. No beat detector is involved, and the
result is only ever a hint to the network: the measurements have the last word.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csr_array

from ecg_host.decoders.learned.grid import Singles
from ecg_host.signals import Counts, Floats

PATCH = 128  # lengths are in points of the grid
REACH = 112  # how far ahead of a point its result may look
TRACKS = 4  # two pulls towards the earlier beats, their spread, and how many of them agree

_HOP = 52
_BLEND_WIDTH = 22
_DESCRIPTOR_SIZE = 31
_COARSE = 3  # the search takes every third patch, and then tries the neighbours of the best
_BLOCK = 192  # the past offers one candidate in each stretch this long
_CANDIDATES = 16
_TOLERANCES = np.array([0.6, 3.0], dtype=np.float32)[:, None]  # one for each pull, relative to the best distance
_TILT = 0.5
_CHUNK_WINDOWS = 12


class SimilarBeats:
    """With `causal`, a window's result uses nothing after the window. Otherwise a point uses up to `REACH` after it."""

    def __init__(self, window: int, history_windows: int, *, causal: bool) -> None:
        self._window = window
        self._blocks = history_windows * window // _BLOCK
        count = round(window / _HOP)
        starts = ((np.arange(count) + 0.5) * window / count).astype(np.int64) - PATCH // 2
        self._starts = np.unique(starts.clip(max=window - PATCH)) if causal else starts
        self._latest = (int(starts[0]) - PATCH // 2) // _COARSE * _COARSE  # candidates start before this
        self._blend = _blending_matrix(self._starts, window)
        self._describe, self._trend, self._fit_trend = _patch_operators()

    def find(self, estimate: Floats) -> Singles:
        """`(TRACKS, windows, window)` for an estimate of `(windows, window)`. Zero where there is no past yet.

        Every product is taken window by window, so that rounding, and with it the choice between near ties, is the same
        in any batch.
        """
        window, count = self._window, len(estimate)
        signal = np.pad(estimate.ravel(), (window, PATCH), mode="edge").astype(np.float32)
        patches = sliding_window_view(signal, PATCH)
        table = self._descriptors(patches[: (count + 1) * window])
        coarse = np.ascontiguousarray(table[::_COARSE].T)
        tracks = np.zeros((TRACKS, count, window), np.float32)
        first_with_past = math.ceil((_BLOCK - self._latest) / window)
        for start in range(first_with_past, count, _CHUNK_WINDOWS):
            origins = (np.arange(start, min(start + _CHUNK_WINDOWS, count)) + 1) * window
            own = origins[:, None] + self._starts
            found, distances = self._closest(table, coarse, origins, table[own])
            differences = patches[found]
            differences -= patches[own][:, :, None]
            summary = self._summarise(differences, distances).transpose(1, 3, 2, 0).reshape(own[0].size * PATCH, -1)
            tracks[:, start : start + len(origins)] = (self._blend @ summary).T.reshape(TRACKS, -1, window)
        return tracks

    def _descriptors(self, patches: Singles) -> Singles:
        """A row for each patch: its shape, then half its energy, negated. Products of these rank distances."""
        table = np.empty((len(patches), _DESCRIPTOR_SIZE + 1), np.float32)
        minus_halves = np.full(_DESCRIPTOR_SIZE + 1, -0.5, np.float32)
        for start in range(0, len(patches), self._window):
            part = slice(start, start + self._window)
            shapes = np.matmul(np.ascontiguousarray(patches[part, ::2].T).T, self._describe, out=table[part])
            shapes[:, -1] = np.square(shapes) @ minus_halves
        return table

    def _closest(self, table: Singles, coarse: Singles, origins: Counts, queries: Singles) -> tuple[Counts, Singles]:
        """For each query, where its closest earlier patches start, and half their squared distances."""
        energies = -queries[..., -1:]
        queries[..., -1] = 1
        stops = origins + self._latest
        # Blocks are counted back from the present. Those before the signal's start score minus infinity.
        products = np.empty((*queries.shape[:2], self._blocks * _BLOCK // _COARSE), np.float32)
        for index, stop in enumerate(stops.tolist()):
            past = min(self._blocks, (stop - self._window) // _BLOCK) * _BLOCK // _COARSE
            products[index, :, :-past] = -np.inf
            products[index, :, -past:] = queries[index] @ coarse[:, stop // _COARSE - past : stop // _COARSE]
        best = _best_of_each(products, _BLOCK // _COARSE).reshape(-1, self._blocks)
        chosen = (-products.take(best)).argpartition(_CANDIDATES - 1)[:, :_CANDIDATES]
        best = np.take_along_axis(best, chosen, axis=1).reshape(*queries.shape[:2], _CANDIDATES)
        places = (stops[:, None, None] + _COARSE * (best % products.shape[2] - products.shape[2])).clip(min=1)
        nearby = places.repeat(3, axis=2) + np.tile([-1, 0, 1], _CANDIDATES)
        fine = table.take(nearby, axis=0) @ queries[..., None]
        finest = _best_of_each(fine, 3).reshape(places.shape)
        floor = 1e-3 * energies + 1e-20  # a perfect match must not shut out all the others
        distances = (energies - fine.take(finest)).clip(min=0) + floor
        distances[np.isinf(products.take(best))] = np.inf
        return nearby.take(finest), distances

    def _summarise(self, differences: Singles, distances: Singles) -> Singles:
        """From `(windows, queries, candidates, PATCH)` to `(windows, queries, TRACKS, PATCH)`."""
        flat = differences.reshape(len(differences), -1, PATCH)
        flat -= flat @ self._fit_trend @ self._trend
        best = distances.min(axis=2, keepdims=True)
        weights = np.exp(
            (1 - distances.clip(max=100 * best) / best)[:, :, None].clip(min=-40 * _TOLERANCES) / _TOLERANCES
        )
        weights /= weights.sum(axis=3, keepdims=True)
        summary = np.empty((*differences.shape[:2], TRACKS, PATCH), np.float32)
        summary[:, :, :2] = weights @ differences
        squares = (weights[:, :, 1:] @ np.square(differences, out=differences))[:, :, 0]
        summary[:, :, 2] = np.sqrt(np.abs(squares - summary[:, :, 1] ** 2))
        summary[:, :, 3] = 1 - 0.5 * np.log(np.square(weights[:, :, 1]).sum(axis=2, keepdims=True))
        return summary


def _best_of_each(scores: Singles, run: int) -> Counts:
    """The flat index of the highest in each `run` of consecutive scores."""
    return np.asarray(scores.reshape(-1, run).argmax(axis=1) + np.arange(0, scores.size, run))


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
    describe = np.ascontiguousarray(np.pad(describe, ((0, 1), (0, 0))).T)  # with room for the energy
    return describe.astype(np.float32), trend.astype(np.float32), np.ascontiguousarray(fit, dtype=np.float32)


def _blending_matrix(starts: Counts, window: int) -> csr_array:
    """Overlap-add of the patches, each trusted most at its centre."""
    points = (starts[:, None] + np.arange(PATCH)).ravel()
    weights = np.tile(np.exp(-0.5 * ((np.arange(PATCH) - PATCH / 2 + 0.5) / _BLEND_WIDTH) ** 2), len(starts))
    central = np.tile(np.arange(PATCH) >= PATCH - REACH, len(starts))
    inside = np.flatnonzero((points >= 0) & (points < window) & central)
    points, weights = points[inside], weights[inside]
    weights /= np.bincount(points, weights)[points]
    return csr_array((weights.astype(np.float32), (points, inside)), shape=(window, len(starts) * PATCH))
