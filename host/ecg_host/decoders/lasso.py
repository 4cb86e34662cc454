"""LASSO and its reweighted group forms (Lalos 2014), by block coordinate descent over all windows at once.

Each minimises ½‖y − Hu‖² + λ Σ wᵢ‖u[i]‖, with the DC level projected out of y and H (equations 8 and 9). λ is
`penalty` plus the quantization noise's variance, and is approached from above, as descent crawls at a small λ. A sweep
leaves out the blocks that are zero and, as it begins, have no pull to be otherwise.
"""

from itertools import compress

import numpy as np
from scipy.linalg import blas

from ecg_host.decoders.bases import correlation_root, default_block, in_blocks
from ecg_host.decoders.sparse import SparseDecoder
from ecg_host.signals import Floats

_TINY = 1e-30
_HELD = 1e30  # a limit that keeps a block at zero in one window while it is visited for another
_PATH_SHARE = 0.7  # of the first sweeps, spent on the way down to λ


def _path(start: Floats, penalties: Floats, sweeps: int) -> Floats:
    """Each sweep's λ for each window."""
    progress = np.minimum(np.arange(1, sweeps + 1) / (_PATH_SHARE * sweeps), 1)[:, None]
    return np.asarray(np.maximum(start, penalties) ** (1 - progress) * penalties**progress)


class Lasso(SparseDecoder):
    """Blocks of one, and no weights. The paper's basis is "samples", in which an ECG is far less sparse."""

    def __init__(
        self, matrix: Floats, sample_rate_hz: float, basis: str = "sym6", penalty: float = 0.01, sweeps: int = 30
    ) -> None:
        super().__init__(matrix, sample_rate_hz, basis)
        self._penalty, self._sweeps = penalty, sweeps
        self._columns = np.ascontiguousarray(self.dictionary.T)
        self._duals = self._columns / ((self._columns**2).sum(axis=1, keepdims=True) + _TINY)

    def coefficients(self, measurements: Floats, noise_variances: Floats) -> Floats:
        residuals = np.array(measurements, order="F")
        solution = np.zeros((len(self._columns), len(measurements)))
        start = np.abs(measurements @ self.dictionary).max(axis=1) / 4
        for penalties in _path(start, self._penalty + noise_variances, self._sweeps):
            limits = np.outer((self._duals**2).sum(axis=1), penalties)
            active = (solution != 0) | (np.abs(self._duals @ residuals.T) > limits)
            limits[~active] = _HELD
            for index in np.flatnonzero(active.any(axis=1)).tolist():
                pull, old, limit = residuals @ self._duals[index], solution[index], limits[index]
                change = pull - np.minimum(np.maximum(old + pull, -limit), limit)
                old += change
                residuals = blas.dger(-1.0, change, self._columns[index], a=residuals, overwrite_a=True)
        return solution.T


class IgLasso(SparseDecoder):
    """Group LASSO, solved again `reweightings` times with wᵢ = 1 / (‖u[i]‖ + ε) (equations 10 and 11).

    ε is `softness` times the mean block norm, and the weights are scaled to 1 at that norm.
    """

    def __init__(
        self,
        matrix: Floats,
        sample_rate_hz: float,
        basis: str = "sym6",
        block: int = 8,
        penalty: float = 0.03,
        reweightings: int = 2,
        softness: float = 0.5,
        sweeps: int = 20,
        correlation: float = 0.0,
    ) -> None:
        super().__init__(matrix, sample_rate_hz, basis)
        self._penalty, self._reweightings, self._softness, self._sweeps = penalty, reweightings, softness, sweeps
        root = correlation_root(correlation, block)
        blocks = root.T @ in_blocks(self.dictionary, block)
        # A rotation inside a block keeps its norm, and this one makes its columns orthogonal.
        powers, rotations = np.linalg.eigh(blocks @ blocks.mT)
        self._powers = np.maximum(powers, 0)[:, :, None]
        self._blocks = rotations.mT @ blocks
        self._to_coefficients = root @ rotations

    def coefficients(self, measurements: Floats, noise_variances: Floats) -> Floats:
        residuals = measurements.T.copy()
        solution = np.zeros((*self._blocks.shape[:2], len(measurements)))
        norms = np.zeros((len(solution), len(measurements)))
        penalties = self._penalty + noise_variances
        start = np.linalg.norm(self._blocks @ residuals, axis=1).max(axis=0) / 4
        for along_path in _path(start, penalties, self._sweeps):
            self._sweep(solution, norms, residuals, np.broadcast_to(along_path, norms.shape))
        for _ in range(self._reweightings):
            weights = (1 + self._softness) / (norms / (norms.mean(axis=0) + _TINY) + self._softness)
            for along_path in _path(start / 30, penalties, self._sweeps):
                self._sweep(solution, norms, residuals, along_path * weights)
        return np.asarray(self._to_coefficients @ solution).reshape(-1, len(measurements))[: self.dictionary.shape[1]].T

    def _sweep(self, solution: Floats, norms: Floats, residuals: Floats, limits: Floats) -> None:
        """Minimise over each block in turn, in place.

        Equation 19 holds only for orthonormal columns. With column powers e, the block is g·s / (es + λw), where its
        norm s solves ‖g / (es + λw)‖ = 1. Each visit takes one Newton step on that from the last s.
        """
        active = (norms > 0) | (np.linalg.norm(self._blocks @ residuals, axis=1) > limits)
        visited = zip(self._blocks, self._powers, solution, norms, np.where(active, limits, _HELD), strict=True)
        for columns, powers, old, norm, limit in compress(visited, active.any(axis=1)):
            pull = columns @ residuals + powers * old
            divisors = powers * norm + limit
            squares = (pull / divisors) ** 2
            total = squares.sum(axis=0)
            slope = (squares * powers / divisors).sum(axis=0) + _TINY
            np.maximum(norm + total * (np.sqrt(total) - 1) / slope, 0, out=norm)
            change = pull * norm / (powers * norm + limit) - old
            old += change
            residuals -= columns.T @ change


class PwigLasso(IgLasso):
    """IG-LASSO on blocks of samples whitened by a fixed correlation between neighbours (equations 14 to 17)."""

    def __init__(
        self,
        matrix: Floats,
        sample_rate_hz: float,
        block: int | None = None,
        penalty: float = 0.003,
        reweightings: int = 2,
        softness: float = 2.0,
        sweeps: int = 30,
        correlation: float = 0.98,
    ) -> None:
        block = block or default_block(matrix, sample_rate_hz)
        super().__init__(matrix, sample_rate_hz, "samples", block, penalty, reweightings, softness, sweeps, correlation)
