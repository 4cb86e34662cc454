"""Scattered matrices: the network proposes a Gaussian prior for a window, and the measurements correct it.

The prior has a mean, a variance for each of a bank of bumps, a few free directions in each short segment, and a share
of the stationary ECG covariance and of white noise. Its exact posterior mean is the next stage's input. The network
never sees the matrix, so it serves any seed and ratio.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg.blas import ssyrk
from scipy.linalg.lapack import sposv
from scipy.sparse import csr_array

from ecg_host.decoders.learned import similar_beats
from ecg_host.decoders.learned.grid import (
    GRID_RATE_HZ,
    STRIDE,
    Resampler,
    Singles,
    apply,
    as_tokens,
    moving_mean,
    with_margins,
)
from ecg_host.decoders.learned.network import Network
from ecg_host.decoders.linear import Linear, ecg_covariance
from ecg_host.signals import Floats

MARGIN_TOKENS = 6
BUMPS = ((1.4, 1 / 6), (1.4, 3 / 6), (1.4, 5 / 6), (4.0, 0.5), (9.0, 0.5))  # width in points, and place in the token
DIRECTIONS = 3
SEGMENT_HOP = 24  # points; a segment is twice as long
INPUTS = (5 + similar_beats.TRACKS) * STRIDE + 6
# A token's outputs: the mean's three parts as for banded matrices, the directions, and logs of variances.
OUTPUT_SIZES = (3 * STRIDE, DIRECTIONS * STRIDE, len(BUMPS), 2)
LOG_VARIANCE_RANGE = (-14.0, 4.0)
RIDGE = 3e-7  # of the trace: what single precision needs to factorise any such matrix

_ECHO_HISTORY_S = 24
_LEVEL_SPAN = (54, 54)
_CHUNK_WINDOWS = 8


@dataclass(frozen=True)
class Stage:
    compares_beats: bool
    looks_ahead: bool = False  # only the last stage may


@dataclass(frozen=True, eq=False)
class Estimate:
    """Arrays hold one window a row, in mV."""

    samples: Floats
    on_grid: Floats
    surprise: Floats | None = None  # on the grid: how far the measurements moved the last prior's mean


@dataclass(frozen=True, eq=False)
class Evidence:
    """What a stage starts from, one window a row. All but `scale_mv` are in units of it."""

    scale_mv: Floats  # (windows, 1)
    tokens: Singles  # (windows, tokens with margins, INPUTS)
    factors: Singles  # (windows, tokens, 3, STRIDE): what each part of the mean is multiplied by
    residuals: Singles  # (windows, m): what the estimate so far leaves unexplained
    noise: Singles  # (windows,): the variance of quantization


class ScatteredSolver:
    def __init__(self, matrix: Floats, sample_rate_hz: float) -> None:
        rows, window = matrix.shape
        matrix_norm = math.sqrt(matrix.sum() / rows)
        self._norm = matrix_norm  # rows are brought to unit length
        self._sample_rate_hz = sample_rate_hz
        self._rows_per_s = rows * sample_rate_hz / window
        self.points = points = STRIDE * round(window / sample_rate_hz * GRID_RATE_HZ / STRIDE)
        # A step in proportion to the signal would be ideal. A fixed one keeps the result in proportion to the gain.
        self._linear = Linear(matrix, sample_rate_hz).weights(0.02 * matrix_norm)
        self._to_grid = Resampler(window, points).within_window()
        self.from_grid = Resampler(points, window).within_window()
        self.sense = csr_array(matrix / matrix_norm)
        self._sense_grid = self.sense @ self.from_grid

        sense_grid = self._sense_grid.toarray()
        stationary = ecg_covariance(points, GRID_RATE_HZ)
        stationary -= stationary.mean(axis=0)
        stationary -= stationary.mean(axis=1, keepdims=True)
        stationary = sense_grid @ stationary / stationary.diagonal().mean()
        self.bumps = _bumps(points)
        self.segments, self.segment_taper = _segments(points)
        self.sense_grid = sense_grid.astype(np.float32)
        self.sensed_bumps = np.ascontiguousarray(self.bumps @ sense_grid.T, np.float32)  # (bumps, m)
        self.sensed_segments = np.ascontiguousarray(self.sense_grid.T[self.segments])  # (segments, length, m)
        self.stationary = stationary.astype(np.float32)  # (m, points)
        self.fixed_grams = np.stack([stationary @ sense_grid.T, (self.sense @ self.sense.T).toarray()]).astype(
            np.float32
        )

        history = math.ceil(_ECHO_HISTORY_S * GRID_RATE_HZ / points)
        self._similar_beats = {
            ahead: similar_beats.SimilarBeats(points, history, causal=not ahead) for ahead in (False, True)
        }
        self.stages = _stages_for(self._rows_per_s)
        self.history_windows = sum(history + 2 if stage.compares_beats else 2 for stage in self.stages)

    def solve(self, network: Network, measurements_mv: Floats, steps_mv: Floats) -> Floats:
        estimate = self.first_estimate(measurements_mv)
        for stage in self.stages:
            evidence = self.gather(estimate, stage, measurements_mv, steps_mv)
            chunks = (slice(start, start + _CHUNK_WINDOWS) for start in range(0, len(steps_mv), _CHUNK_WINDOWS))
            parts = [self._posterior(network(evidence.tokens[chunk]), evidence, chunk) for chunk in chunks]
            estimate = self.advance(estimate, evidence, *map(np.concatenate, zip(*parts, strict=True)))
        return estimate.samples

    def first_estimate(self, measurements_mv: Floats) -> Estimate:
        samples = (measurements_mv[:, None] @ self._linear)[:, 0]
        return Estimate(samples, apply(self._to_grid, samples))

    def gather(self, estimate: Estimate, stage: Stage, measurements_mv: Floats, steps_mv: Floats) -> Evidence:
        margin = MARGIN_TOKENS * STRIDE
        own = slice(margin, -margin)
        signal = with_margins(estimate.on_grid, margin, margin).copy()
        if not stage.looks_ahead:
            signal[:, -margin:] = signal[:, -margin - 1, None]
        waves = signal - moving_mean(signal, *_LEVEL_SPAN)
        powers = with_margins(np.mean(waves[:, own] ** 2, axis=1, keepdims=True), 1, 0)
        steps = steps_mv[:, None] / self._norm
        scale = np.sqrt(powers @ np.array([[0.3], [0.7]]) + steps**2 + 1e-16)
        slope = np.diff(signal, prepend=signal[:, :1]) / scale

        tracks = np.zeros((5 + similar_beats.TRACKS, *signal.shape), np.float32)
        tracks[0], tracks[1], tracks[2, :, own], tracks[3] = waves / scale, 3 * slope, 1, 2 * slope
        if estimate.surprise is not None:
            tracks[4, :, own] = estimate.surprise / scale
        if stage.compares_beats:
            tracks[5:, :, own] = self._similar_beats[stage.looks_ahead].find(estimate.on_grid)
            tracks[5:-1] /= scale.astype(np.float32)
        factors = np.stack([0.3 * tracks[2, :, own], *tracks[5:7, :, own]], axis=1)
        tracks[3:-1] = np.arcsinh(8 * tracks[3:-1])
        conditions: list[Floats | float] = [
            np.log(steps / scale + 0.01) / 2 + 1,
            2 * math.log(self._rows_per_s / 60),
            2 * math.log(self._sample_rate_hz / GRID_RATE_HZ),
            float(estimate.surprise is None),
            float(stage.looks_ahead),
            np.log(np.mean(slope[:, own] ** 2, axis=1, keepdims=True) + 1e-3) / 2 + 1,
        ]
        residuals = (measurements_mv / self._norm - apply(self._sense_grid, estimate.on_grid)) / scale
        return Evidence(
            scale,
            as_tokens(tracks, conditions),
            factors.reshape(len(scale), 3, -1, STRIDE).transpose(0, 2, 1, 3),
            residuals.astype(np.float32),
            ((steps / scale)[:, 0] ** 2 / 12).astype(np.float32),
        )

    def advance(
        self, estimate: Estimate, evidence: Evidence, mean: Singles, shift: Singles, white: Singles
    ) -> Estimate:
        """Add a stage's result: the prior's mean and its shift on the grid, and each row's share of white noise."""
        on_grid = estimate.on_grid + (mean + shift) * evidence.scale_mv
        samples = apply(self.from_grid, on_grid) + apply(self.sense.T, white) * evidence.scale_mv
        return Estimate(samples, on_grid, shift * evidence.scale_mv)

    def _posterior(self, outputs: Singles, evidence: Evidence, chunk: slice) -> tuple[Singles, Singles, Singles]:
        count = len(outputs)
        parts, free, log_bumps, log_shares = np.split(
            outputs[:, MARGIN_TOKENS:-MARGIN_TOKENS], np.cumsum(OUTPUT_SIZES[:-1]), axis=2
        )
        mean = np.einsum("wtks,wtks->wts", parts.reshape(count, -1, 3, STRIDE), evidence.factors[chunk])
        mean = mean.reshape(count, -1)
        deviations = np.exp(log_bumps.clip(*LOG_VARIANCE_RANGE) / 2).reshape(count, -1, 1)
        shares = np.exp(log_shares.mean(axis=1).clip(*LOG_VARIANCE_RANGE))
        directions = free.reshape(count, -1, DIRECTIONS)[:, self.segments] * self.segment_taper[..., None]

        sensed_directions = np.ascontiguousarray(directions.mT) @ self.sensed_segments

        bumps, rows = self.sensed_bumps.shape
        sensed = np.empty((bumps + len(self.segments) * DIRECTIONS, rows), np.float32)
        bump_weights, shift = np.empty((count, bumps), np.float32), np.empty_like(mean)
        white = np.empty((count, rows), np.float32)
        for index, (residual, noise) in enumerate(zip(evidence.residuals[chunk], evidence.noise[chunk], strict=True)):
            np.multiply(self.sensed_bumps, deviations[index], out=sensed[:bumps])
            sensed[bumps:] = sensed_directions[index].reshape(-1, rows)
            fixed = (shares[index] @ self.fixed_grams.reshape(2, -1)).reshape(rows, rows)
            gram = ssyrk(1.0, sensed.T, 1.0, fixed.T, lower=True, overwrite_c=True)
            diagonal = np.einsum("ii->i", gram)
            diagonal += noise + RIDGE * diagonal.sum()
            _, weights, failed = sposv(gram, residual - self.sense_grid @ mean[index], lower=True, overwrite_a=True)
            if failed:
                weights[:] = 0  # the prior's mean stands, and the decoder's last step draws it to the measurements
            amounts = sensed @ weights
            bump_weights[index] = amounts[:bumps] * deviations[index, :, 0]
            along = directions[index] @ amounts[bumps:].reshape(-1, DIRECTIONS, 1)
            shift[index] = (
                np.bincount(self.segments.ravel(), along.ravel()) + shares[index, 0] * weights @ self.stationary
            )
            white[index] = shares[index, 1] * weights
        shift += apply(self.bumps.T, bump_weights)
        return mean, shift, white


def _stages_for(rows_per_s: float) -> tuple[Stage, ...]:
    """With more measurements a stage costs more and gains less."""
    plain, comparing, last = (
        Stage(compares_beats=False),
        Stage(compares_beats=True),
        Stage(compares_beats=True, looks_ahead=True),
    )
    if rows_per_s < 55:
        return plain, plain, comparing, last
    return (plain, plain, last) if rows_per_s < 100 else (plain, last)


def _bumps(points: int) -> csr_array:
    """`(bumps, points)`, token by token."""
    widths, places = np.tile(np.array(BUMPS).T, points // STRIDE)
    centres = (np.arange(points // STRIDE).repeat(len(BUMPS)) + places) * STRIDE - 0.5
    distances = (np.arange(points) - centres[:, None]) / widths[:, None]
    return csr_array(np.where(np.abs(distances) < 4, np.exp(-0.5 * distances**2), 0))


def _segments(points: int) -> tuple[np.typing.NDArray[np.int64], Singles]:
    """The points of each overlapping segment, and a taper that is zero outside the window."""
    offsets = np.arange(2 * SEGMENT_HOP)
    indices = np.arange(-SEGMENT_HOP, points, SEGMENT_HOP)[:, None] + offsets
    taper = np.sin(np.pi * (offsets + 0.5) / len(offsets)) * ((indices >= 0) & (indices < points))
    return indices.clip(0, points - 1), taper.astype(np.float32)
