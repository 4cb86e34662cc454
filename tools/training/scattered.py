"""Lessons for the network that serves scattered matrices.

A stage needs the stage before it to have run over the wearer's earlier beats too. So several signals are decoded in one
go, stage after stage, and every step of that decoding is also a lesson.
"""

from collections.abc import Iterator

import numpy as np
import torch

from ecg_host.codec.matrix import MatrixSpec
from ecg_host.decoders.learned import scattered
from ecg_host.decoders.learned.grid import STRIDE, apply
from ecg_host.decoders.learned.scattered import DIRECTIONS, MARGIN_TOKENS, Evidence, ScatteredSolver
from ecg_host.signals import Floats
from training.model import Model, Tensor
from training.signals import LUDB_LONGEST_S, Signals, log_uniform

_STREAMS = 12
_BATCHES_A_STEP = 2
_BATCH_S = 28


def new_model() -> Model:
    starts = (0.0, 0.0, -6.0, -6.0)
    bias = torch.cat([torch.full((size,), start) for size, start in zip(scattered.OUTPUT_SIZES, starts, strict=True)])
    return Model(scattered.INPUTS, bias)


def losses(model: Model, signals: Signals, random: np.random.Generator) -> Iterator[Tensor]:
    streams = [_stream(model, signals, random) for _ in range(_STREAMS)]
    while True:
        yield sum(next(streams[index]) for index in random.choice(_STREAMS, _BATCHES_A_STEP, False)) / _BATCHES_A_STEP


def _stream(model: Model, signals: Signals, random: np.random.Generator) -> Iterator[Tensor]:
    while True:
        yield from _decode(model, signals, random)


def _decode(model: Model, signals: Signals, random: np.random.Generator) -> Iterator[Tensor]:
    """Decode a few signals through one matrix, and give the error of each batch of windows on the way."""
    matrix, rate_hz = _draw_matrix(random)
    window = matrix.shape[1]
    solver = ScatteredSolver(matrix, rate_hz)
    posterior = Posterior(solver)
    lengths_s = [44] * 4 + [LUDB_LONGEST_S] * 8
    runs = [signals.draw(random, seconds * rate_hz // window * window, rate_hz) for seconds in lengths_s]
    originals = np.concatenate(runs).reshape(-1, window)
    run_of = np.repeat(np.arange(len(runs)), [len(run) // window for run in runs])
    measurements, steps = map(np.concatenate, zip(*(_measure(random, matrix, run) for run in runs), strict=True))

    # The runs are decoded as one, so each starts with a stranger's beats as its history: those must do no harm.
    estimate = solver.first_estimate(measurements)
    for stage in solver.stages:
        evidence = solver.gather(estimate, stage, measurements, steps)
        wanted = torch.from_numpy((originals - apply(solver.from_grid, estimate.on_grid)) / evidence.scale_mv).float()
        # Relative to the run's error so far, so that easy and hard signals teach alike.
        errors = np.mean((originals - estimate.samples) ** 2, axis=1) + (0.02 * evidence.scale_mv[:, 0]) ** 2 + 1e-6
        run_errors = np.bincount(run_of, errors) / np.bincount(run_of)
        weights = torch.from_numpy(evidence.scale_mv[:, 0] ** 2 / run_errors[run_of]).float()
        results = [np.empty((len(originals), size), np.float32) for size in (solver.points, solver.points, len(matrix))]
        for batch in np.array_split(random.permutation(len(originals)), round(sum(lengths_s) / _BATCH_S)):
            mean, shift, white = parts = posterior(model(torch.from_numpy(evidence.tokens[batch])), evidence, batch)
            for result, part in zip(results, parts, strict=True):
                result[batch] = part.detach().numpy()
            missed = (mean + shift) @ posterior.from_grid + white @ posterior.sense - wanted[batch]
            yield (missed.square().mean(dim=1) * weights[batch] + 0.1).sqrt().mean()
        estimate = solver.advance(estimate, evidence, *results)


class Posterior:
    """`ScatteredSolver`'s posterior mean, with gradients."""

    def __init__(self, solver: ScatteredSolver) -> None:
        self.from_grid, self.sense, self._bumps = (
            torch.from_numpy(operator.toarray()).float()
            for operator in (solver.from_grid.T, solver.sense, solver.bumps)
        )
        self._sense_grid = torch.from_numpy(solver.sense_grid)
        self._sensed_bumps = torch.from_numpy(solver.sensed_bumps)
        self._sensed_segments = torch.from_numpy(solver.sensed_segments)
        self._stationary = torch.from_numpy(solver.stationary)
        self._fixed_grams = torch.from_numpy(solver.fixed_grams)
        self._segments = torch.from_numpy(solver.segments)
        self._taper = torch.from_numpy(solver.segment_taper)

    def __call__(self, outputs: Tensor, evidence: Evidence, batch: np.typing.NDArray[np.int64]) -> tuple[Tensor, ...]:
        count, flat_segments = len(batch), self._segments.flatten()
        parts, free, log_bumps, log_shares = outputs[:, MARGIN_TOKENS:-MARGIN_TOKENS].split(scattered.OUTPUT_SIZES, 2)
        mean = (parts.unflatten(2, (3, STRIDE)) * torch.from_numpy(evidence.factors[batch])).sum(dim=2).flatten(1)
        variances = log_bumps.clamp(*scattered.LOG_VARIANCE_RANGE).exp().flatten(1)
        shares = log_shares.mean(dim=1).clamp(*scattered.LOG_VARIANCE_RANGE).exp()
        tracks = free.reshape(count, -1, DIRECTIONS).mT.contiguous()
        directions = tracks.index_select(2, flat_segments).unflatten(2, self._segments.shape) * self._taper

        def shift_for(weights: Tensor) -> Tensor:
            spread = (weights @ self._sense_grid).index_select(1, flat_segments).view(count, 1, *self._segments.shape)
            along = (directions * (directions * spread).sum(dim=3, keepdim=True)).sum(dim=1).flatten(1)
            smooth = (weights @ self._sensed_bumps.T * variances) @ self._bumps + shares[
                :, :1
            ] * weights @ self._stationary
            return smooth.index_add(1, flat_segments, along)

        residuals = torch.from_numpy(evidence.residuals[batch]) - mean @ self._sense_grid.T
        with torch.no_grad():
            sensed_free = torch.einsum("wdsl,slm->wdsm", directions, self._sensed_segments).flatten(1, 2)
            sensed = torch.cat([self._sensed_bumps * variances.sqrt()[..., None], sensed_free], dim=1)
            gram = torch.tensordot(shares, self._fixed_grams, 1).baddbmm_(sensed.mT, sensed)
            diagonal = gram.diagonal(dim1=1, dim2=2)
            diagonal += torch.from_numpy(evidence.noise[batch, None]) + scattered.RIDGE * diagonal.sum(1, keepdim=True)
            factor, failed = torch.linalg.cholesky_ex(gram)
            factor[failed > 0] = 1e3 * torch.eye(len(self.sense))
            weights = torch.cholesky_solve(residuals[..., None], factor)[..., 0]
        # The solve is differentiated implicitly: a step of refinement that is zero in value has the right gradient.
        misfit = residuals - shift_for(weights) @ self._sense_grid.T - shares[:, 1:] * weights @ self._fixed_grams[1]
        weights = weights + torch.cholesky_solve((misfit - misfit.detach())[..., None], factor)[..., 0]
        return mean, shift_for(weights), shares[:, 1:] * weights


def _draw_matrix(random: np.random.Generator) -> tuple[Floats, int]:
    rate_hz = int(random.choice((360, 250, 500, 128, 200, 300), p=(0.66, 0.17, 0.08, 0.03, 0.03, 0.03)))
    window = 512 if random.random() < 0.9 else 256
    share = log_uniform(random, 0.08, 0.24) if random.random() < 0.7 else log_uniform(random, 0.03, 0.65)
    if random.random() < 0.1:
        share = 180 / 512
    rows = max(round(share * window), 18)
    ones = int(random.choice((1, 2, 4, 8, 12), p=(0.03, 0.07, 0.8, 0.05, 0.05)))
    return MatrixSpec(window, rows, ones, seed=int(random.integers(2, 65536))).dense(), rate_hz


def _measure(random: np.random.Generator, matrix: Floats, run: Floats) -> tuple[Floats, Floats]:
    """Like the node: each window's level is sent exactly, and the step follows the size of the rest."""
    windows = run.reshape(-1, matrix.shape[1])
    levels = windows.mean(axis=1, keepdims=True)
    sums = (windows - levels) @ matrix.T
    coarseness = log_uniform(random, 0.015, 0.08) if random.random() < 0.8 else log_uniform(random, 0.002, 0.6)
    step = coarseness * sums.std() + 1e-4
    return np.rint(sums / step) * step + levels * matrix.sum(axis=1), np.full(len(windows), step)
