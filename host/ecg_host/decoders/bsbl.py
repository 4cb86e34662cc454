"""Block sparse Bayesian learning (Zhang and Rao 2013): five ways to fit the variances of `block_model`.

λ is not learned, since the stream states its quantization step: it is that step's variance plus `noise`. No block is
pruned, as an ECG has no empty ones.
"""

from abc import abstractmethod

import numpy as np
from scipy.linalg import lapack

from ecg_host.arrays import Floats
from ecg_host.decoders.bases import correlation_root, default_block
from ecg_host.decoders.block_matrix import BlockMatrix
from ecg_host.decoders.block_model import Posterior, lag_correlation, solve_factored
from ecg_host.decoders.level import ShapeDecoder



class Bsbl(ShapeDecoder):
    """`block` is in samples, `correlation` is where r starts, and `noise` is a share of the measurements' power."""

    default_iterations: int

    def __init__(
        self,
        matrix: Floats,
        sample_rate_hz: float,
        block: int | None = None,
        iterations: int | None = None,
        correlation: float = 0.97,
        noise: float = 1e-5,
    ) -> None:
        super().__init__(matrix, sample_rate_hz)
        block = block or default_block(matrix, sample_rate_hz)
        self.block_matrix = BlockMatrix(self.unit_matrix, block)
        self._iterations = iterations or self.default_iterations
        self._correlation, self._noise = correlation, noise
        self._whitened_blocks = correlation_root(correlation, block).T @ self.block_matrix.blocks
        power = (self.level.removed(self._whitened_blocks.reshape(-1, len(matrix))) ** 2).sum() / len(matrix)
        self._first_variances = np.full(len(self._whitened_blocks), 1 / (power or 1))  # these predict an RMS of 1

    @abstractmethod
    def fit(self, measurements: Floats, noise_variance: float) -> Posterior:
        """One window's model."""

    def solve(self, measurements: Floats, noise_variances: Floats) -> Floats:
        fits = map(self.fit, measurements, noise_variances + self._noise)
        return np.array([posterior.mean.ravel()[: self.matrix.shape[1]] for posterior in fits])


class _FixedPoint(Bsbl):
    @abstractmethod
    def _next_variances(self, posterior: Posterior) -> Floats: ...

    def fit(self, measurements: Floats, noise_variance: float) -> Posterior:
        posterior = Posterior(self.block_matrix, measurements, self._first_variances, self._correlation, noise_variance)
        for _ in range(self._iterations):
            variances, correlation = self._next_variances(posterior), posterior.next_correlation()
            posterior = Posterior(self.block_matrix, measurements, variances, correlation, noise_variance)
        return posterior


class BsblBo(_FixedPoint):
    """Bound optimisation."""

    default_iterations = 8

    def _next_variances(self, posterior: Posterior) -> Floats:
        return posterior.variances * np.sqrt((posterior.whitened_mean**2).sum(axis=1) / posterior.freedoms)


class BsblEm(_FixedPoint):
    """Expectation maximisation."""

    default_iterations = 15

    def _next_variances(self, posterior: Posterior) -> Floats:
        block = len(posterior.root)
        return posterior.variances * (1 + ((posterior.whitened_mean**2).sum(axis=1) - posterior.freedoms) / block)


class BsblAdmm(Bsbl):
    """Cheng 2018: each pass turns the cost into a group LASSO (equation 14), and takes a few ADMM steps on it."""

    default_iterations = 2
    _admm_steps = 10
    _THRESHOLD = 0.5  # λ₀/ρ over the mean ‖uᵢ‖ at the optimum: it sets how fast ADMM converges, not where to

    def fit(self, measurements: Floats, noise_variance: float) -> Posterior:
        posterior = Posterior(self.block_matrix, measurements, self._first_variances, self._correlation, noise_variance)
        for _ in range(self._iterations):
            correlation = self._next_correlation(posterior)
            sigmas = 2 * np.sqrt(posterior.freedoms / posterior.variances)
            start = posterior.whitened_mean * (2 * np.sqrt(posterior.freedoms))[:, None]
            threshold = self._THRESHOLD * 2 * float(posterior.freedoms.mean())
            solution = group_lasso(self.block_matrix, posterior.root, sigmas, measurements, noise_variance / 2, start, threshold, self._admm_steps)
            variances = 2 * np.linalg.norm(solution, axis=1) / sigmas**2
            posterior = Posterior(self.block_matrix, measurements, variances, correlation, noise_variance)
        return posterior

    def _next_correlation(self, posterior: Posterior) -> float:
        return posterior.next_correlation()


class BsblL1(BsblAdmm):
    """Reweighted ℓ1: each group LASSO is solved in full, and r is read from the estimate itself."""

    default_iterations = 3
    _admm_steps = 60

    def _next_correlation(self, posterior: Posterior) -> float:
        shapes = posterior.mean / np.sqrt(posterior.variances)[:, None]
        return lag_correlation(shapes.T @ shapes)


def group_lasso(
    matrix: BlockMatrix, root: Floats, sigmas: Floats, measurements: Floats, penalty: float, start: Floats, threshold: float, steps: int
) -> Floats:
    """ADMM on ½‖y − Hu‖² + λ₀Σ‖uᵢ‖, where Hᵢ = Φᵢ·root/σᵢ, the level is free, and ρ = λ₀ / `threshold`.

    Whole blocks shrink: the scalar threshold of equation 26 would solve another problem.
    """
    factor = matrix.factor(sigmas**-2, root, penalty / threshold)
    scales = 1 / sigmas[:, None]
    solution = sparse = start
    dual = np.zeros_like(start)
    for _ in range(steps):
        target = sparse - dual
        weights = solve_factored(factor, measurements - (scales * target @ root.T).ravel() @ matrix.columns)
        solution = target + scales * (matrix.columns @ weights).reshape(start.shape) @ root
        shifted = solution + dual
        dual = shifted * (threshold / np.maximum(np.sqrt((shifted**2).sum(axis=1, keepdims=True)), threshold))
        sparse = shifted - dual
    return solution


class BsblFm(Bsbl):
    """Fast marginal likelihood (Liu et al. 2014): one block at a time is added, resized or removed, at a fixed r.

    The published closed form inverts Φᵢᵀ Σy⁻¹ Φᵢ, which is singular on a banded matrix, so γᵢ is found by search.
    """

    default_iterations = 3
    _CANDIDATES = np.append(0, np.logspace(-5, 3, 65))  # beside the first γ

    def fit(self, measurements: Floats, noise_variance: float) -> Posterior:
        root = correlation_root(self._correlation, self._whitened_blocks.shape[1])
        variances = self._first_variances.copy()
        for _ in range(self._iterations):
            # Σy⁻¹ is made anew for each sweep, so that rounding in its updates cannot build up.
            factor = self.block_matrix.factor(variances, root, noise_variance)
            lower = np.tril(lapack.dpotri(factor, lower=True)[0])
            precision = lower + np.tril(lower, -1).T
            for index, block in enumerate(self._whitened_blocks):
                spread = block @ precision
                sparsities, rotation = np.linalg.eigh(spread @ block.T)
                spread = rotation.T @ spread
                changes = np.append(0, self._CANDIDATES * self._first_variances[index] - variances[index])[:, None]
                growths = np.maximum(1 + changes * sparsities, 1e-9)
                best = (np.log(growths) - changes * (spread @ measurements) ** 2 / growths).sum(axis=1).argmin()
                variances[index] = max(variances[index] + changes[best, 0], 0)
                precision -= (spread.T * (changes[best] / growths[best])) @ spread
        return Posterior(self.block_matrix, measurements, variances, self._correlation, noise_variance)
