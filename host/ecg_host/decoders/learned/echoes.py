"""What the wearer's earlier beats say about this one.

Each short patch of an estimate is compared with the preceding seconds, and the closest patches are averaged. They were
measured through other rows and rounded differently, so their errors average away. No beat detector is involved, and the
result is only ever a hint to the network: the measurements have the last word.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csr_array

from ecg_host.arrays import Counts, Floats
from ecg_host.decoders.learned.grid import Singles

PATCH = 128  # lengths are in points of the grid
REACH = 112  # how far ahead of a point its result may look
TRACKS = 4  # two pulls towards the earlier beats, their spread, and how many of them agree

_HOP = 32
_BLEND_WIDTH = 22
_DESCRIPTOR_SIZE = 31
_COARSE = 3  # the search takes every third patch, and then tries the neighbours of the best
_BLOCK = 162  # the past offers one candidate in each stretch this long
_CANDIDATES = 20
_TOLERANCES = np.array([0.6, 3.0], dtype=np.float32)[:, None]  # one for each pull, relative to the best distance
_TILT = 0.5
_CHUNK_WINDOWS = 6


class EchoFinder:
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
        for start in range(0, len(patches), self._window):
            part = slice(start, start + self._window)
            shapes = self._describe @ np.ascontiguousarray(patches[part, ::2].T)
            table[part, :-1] = shapes.T
            table[part, -1] = -0.5 * np.einsum("dp,dp->p", shapes, shapes)
        return table

    def _closest(self, table: Singles, coarse: Singles, origins: Counts, queries: Singles) -> tuple[Counts, Singles]:
        """For each query, where its closest earlier patches start, and half their squared distances."""
        energies = -queries[..., -1:]
        queries[..., -1] = 1
        # Blocks are counted back from the present. Those before the signal's start keep a score of minus infinity.
        scores = np.full((*queries.shape[:2], self._blocks), -np.inf, np.float32)
        places = np.ones(scores.shape, np.int64)
        for index, stop in enumerate((origins + self._latest).tolist()):
            blocks = min(self._blocks, (stop - self._window) // _BLOCK)
            first = stop - blocks * _BLOCK
            products = (queries[index] @ coarse[:, first // _COARSE : stop // _COARSE]).reshape(-1, _BLOCK // _COARSE)
            best = products.argmax(axis=1)
            scores[index, :, -blocks:] = products[np.arange(len(best)), best].reshape(-1, blocks)
            places[index, :, -blocks:] = np.arange(first, stop, _BLOCK) + _COARSE * best.reshape(-1, blocks)
        chosen = (-scores).argpartition(_CANDIDATES - 1, axis=2)[..., :_CANDIDATES]
        places = np.take_along_axis(places, chosen, axis=2)
        nearby = table.take(places[..., None] + np.arange(-1, 2), axis=0).reshape(*places.shape[:2], -1, table.shape[1])
        fine = (nearby @ queries[..., None]).reshape(*places.shape, -1)
        floor = 1e-3 * energies + 1e-20  # a perfect match must not shut out all the others
        distances = (energies - np.maximum.reduce(list(np.moveaxis(fine, 3, 0)))).clip(min=0) + floor
        distances[np.isinf(np.take_along_axis(scores, chosen, axis=2))] = np.inf
        return places + fine.argmax(axis=3) - 1, distances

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


def _blending_matrix(starts: Counts, window: int) -> csr_array:
    """Overlap-add of the patches, each trusted most at its centre."""
    points = (starts[:, None] + np.arange(PATCH)).ravel()
    weights = np.tile(np.exp(-0.5 * ((np.arange(PATCH) - PATCH / 2 + 0.5) / _BLEND_WIDTH) ** 2), len(starts))
    central = np.tile(np.arange(PATCH) >= PATCH - REACH, len(starts))
    inside = np.flatnonzero((points >= 0) & (points < window) & central)
    points, weights = points[inside], weights[inside]
    weights /= np.bincount(points, weights)[points]
    return csr_array((weights.astype(np.float32), (points, inside)), shape=(window, len(starts) * PATCH))
