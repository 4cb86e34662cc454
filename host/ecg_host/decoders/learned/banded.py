"""Banded matrices: interpolate the measurements, then let the network correct the result in one pass.

Nothing here knows where a window ends: the signal is treated as one, which is why there are no seams.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from ecg_host.decoders.learned import similar_beats
from ecg_host.decoders.learned.grid import (
    GRID_RATE_HZ,
    LOBES,
    STRIDE,
    Resampler,
    Singles,
    apply,
    as_tokens,
    moving_mean,
    positions_of,
    with_margins,
)
from ecg_host.decoders.learned.network import REACH_TOKENS, Network
from ecg_host.decoders.linear import Linear
from ecg_host.signals import Floats

INPUTS = (6 + similar_beats.TRACKS) * STRIDE + 4
OUTPUTS = 3 * STRIDE  # for each point a correction, and how far to follow each of the two pulls

_ECHO_HISTORY_S = 16
_USUAL_ROWS_PER_S = 120
_INTERPOLATION_ROWS = 5  # on either side
_INTERPOLATION_STEP_MV = 0.02  # fixed, so that the result scales with the signal's gain
_LEVEL_SPAN = (54, 18)  # points before and after
_SCALE_SPAN = (720, 18)
_CHUNK_TOKENS = 720  # this many stay in a core's cache


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that the measurements of some consecutive windows say."""

    interpolated: Floats  # (windows, n), in mV
    tokens: Singles  # (tokens, INPUTS)
    factors: Singles  # (tokens, 3, STRIDE): what each output is multiplied by, in mV


class BandedSolver:
    def __init__(self, matrix: Floats, sample_rate_hz: float) -> None:
        rows, window = matrix.shape
        self._sample_rate_hz = sample_rate_hz
        self._rows_per_s = rows * sample_rate_hz / window
        self._row_weights = matrix.sum(axis=1)
        self._points = points = STRIDE * _tokens_for(rows, window / sample_rate_hz)
        self.to_grid, self._from_grid = Resampler(window, points), Resampler(points, window)
        self._interpolate = _interpolation(matrix, sample_rate_hz)

        positions = positions_of(points, window)
        self._row_at = matrix.argmax(axis=0)[np.rint(positions).astype(np.int64).clip(0, window - 1)]
        centres = matrix @ np.arange(window) / self._row_weights
        self._place_in_row = 3 * (positions - centres[self._row_at]) * rows / window

        # A result may depend on the next window, and on no later one.
        spare = points - REACH_TOKENS * STRIDE - LOBES - (_INTERPOLATION_ROWS + 2) * points / rows
        spare -= LOBES * points / window
        self.fits = spare >= _LEVEL_SPAN[1] + _SCALE_SPAN[1]
        history = math.ceil(_ECHO_HISTORY_S * GRID_RATE_HZ / points)
        self._similar_beats = (
            similar_beats.SimilarBeats(points, history, causal=False) if spare >= similar_beats.REACH else None
        )
        self.history_windows = 3 + (history if self._similar_beats else _SCALE_SPAN[0] // points)

    def solve(self, network: Network, measurements_mv: Floats, steps_mv: Floats) -> Floats:
        evidence = self.gather(measurements_mv, steps_mv)
        correction = np.empty((len(evidence.tokens), STRIDE))
        for start in range(0, len(correction), _CHUNK_TOKENS):
            first, own = max(start - REACH_TOKENS, 0), slice(start, start + _CHUNK_TOKENS)
            outputs = network(evidence.tokens[None, first : own.stop + REACH_TOKENS])[0, start - first :]
            correction[own] = np.einsum(
                "tks,tks->ts", outputs[:_CHUNK_TOKENS].reshape(-1, 3, STRIDE), evidence.factors[own]
            )
        return evidence.interpolated + self._from_grid.across_windows(correction.reshape(-1, self._points))

    def gather(self, measurements_mv: Floats, steps_mv: Floats) -> Evidence:
        means = measurements_mv / self._row_weights
        interpolated = apply(self._interpolate, with_margins(means, _INTERPOLATION_ROWS, _INTERPOLATION_ROWS))
        on_grid = self.to_grid.across_windows(interpolated)
        signal, stairs = on_grid.ravel(), means[:, self._row_at].ravel()
        step = (steps_mv / self._row_weights.mean()).repeat(self._points)
        waves = signal - moving_mean(signal, *_LEVEL_SPAN)
        scale = np.sqrt(np.abs(moving_mean(waves**2, *_SCALE_SPAN)) + step**2 + 1e-16)
        unit = np.sqrt((step / 2) ** 2 + (0.08 * _USUAL_ROWS_PER_S / self._rows_per_s * scale) ** 2)  # a likely error
        slope = np.diff(signal, prepend=signal[0])

        tracks = np.zeros((6 + similar_beats.TRACKS, len(signal)), np.float32)
        if self._similar_beats:
            tracks[6:] = self._similar_beats.find(on_grid).reshape(similar_beats.TRACKS, -1)
        factors = np.stack([unit.astype(np.float32), *tracks[6:8]]).reshape(3, -1, STRIDE).transpose(1, 0, 2)
        tracks[0] = waves / scale
        tracks[1] = 3 * slope / scale
        tracks[2] = np.tile(self._place_in_row, len(means))
        tracks[3], tracks[4], tracks[5] = slope, stairs - signal, np.diff(stairs, prepend=stairs[0]) / 2
        tracks[3:-1] = np.arcsinh(tracks[3:-1] * (2 / unit).astype(np.float32))
        step, scale, unit = step[::STRIDE], scale[::STRIDE], unit[::STRIDE]
        rates = math.log(self._rows_per_s / _USUAL_ROWS_PER_S), math.log(self._sample_rate_hz / GRID_RATE_HZ)
        tokens = as_tokens(tracks[:, None], [step / unit - 1, np.log(unit / scale) + 2, 2 * rates[0], 2 * rates[1]])
        return Evidence(interpolated, tokens[0], factors)


def _tokens_for(rows: int, window_s: float) -> int:
    """The grid may run a tenth fast or slow if every token then holds the same number of rows."""
    nominal = window_s * GRID_RATE_HZ / STRIDE
    candidates = range(math.ceil(0.9 * nominal), math.floor(1.1 * nominal) + 1)
    aligned = [tokens for tokens in candidates if rows % tokens == 0]
    return min(aligned, key=lambda tokens: abs(tokens - nominal), default=max(round(nominal), 1))


def _interpolation(matrix: Floats, sample_rate_hz: float) -> csr_array:
    """The linear estimate of each sample from the means of the nearest rows, which may lie in the next window."""
    rows, window = matrix.shape
    row_of = matrix.argmax(axis=0)
    row_of = np.concatenate([row_of - rows, row_of, row_of + rows]) + _INTERPOLATION_ROWS
    kept = np.flatnonzero((row_of >= 0) & (row_of < rows + 2 * _INTERPOLATION_ROWS))
    extended = np.zeros((rows + 2 * _INTERPOLATION_ROWS, kept[-1] + 1 - kept[0]))
    extended[row_of[kept], kept - kept[0]] = 1
    weights = Linear(extended, sample_rate_hz).weights(_INTERPOLATION_STEP_MV * window / rows)
    weights = weights[:, window - kept[0] : 2 * window - kept[0]].T * extended.sum(axis=1)
    weights *= np.abs(np.arange(len(extended)) - row_of[window : 2 * window, None]) <= _INTERPOLATION_ROWS
    return csr_array(weights / weights.sum(axis=1, keepdims=True))
