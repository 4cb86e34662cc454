"""Block sparse Bayesian learning (Zhang and Rao 2013): five ways to fit the variances of `block_model`.

λ is not learned, since the stream states its quantization step: it is that step's variance plus `noise`. No block is
pruned, as an ECG has no empty ones. γ and r are fitted in single precision, and the window is then solved in double.
"""

from abc import abstractmethod

import numpy as np
from scipy.linalg import lapack

from ecg_host.decoders.bases import correlation_root, default_block
from ecg_host.decoders.block_matrix import BlockMatrix, Reals
from ecg_host.decoders.block_model import Posterior
from ecg_host.decoders.level import ShapeDecoder
from ecg_host.signals import Floats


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
        self._double = BlockMatrix(self.unit_matrix, block)
        self._single = BlockMatrix(self.unit_matrix.astype(np.float32), block)
        self._iterations = iterations or self.default_iterations
        self._correlation, self._noise = correlation, noise
        self._whitened_blocks = correlation_root(correlation, block).T @ self._double.blocks
        power = (self.level.removed(self._whitened_blocks.reshape(-1, len(matrix))) ** 2).sum() / len(matrix)
        self._first_variance = 1 / (power or 1)  # this predicts an RMS of 1

    @abstractmethod
    def _improve(
        self, measurements: Floats, variances: Reals, correlation: float, noise_variance: float
    ) -> tuple[Reals, float]:
        """One iteration: the next γ and r."""

    def fit(self, measurements: Floats, noise_variance: float) -> Posterior:
        """One window's model."""
        variances, correlation = np.full(len(self._whitened_blocks), self._first_variance), self._correlation
        for _ in range(self._iterations):
            variances, correlation = self._improve(measurements, variances, correlation, noise_variance)
        return Posterior(self._double, measurements, variances, correlation, noise_variance)

    def solve(self, measurements: Floats, noise_variances: Floats) -> Floats:
        fits = map(self.fit, measurements, (noise_variances + self._noise).tolist())
        return np.array([posterior.mean.ravel()[: self.matrix.shape[1]] for posterior in fits])


class _PosteriorRule(Bsbl):
    """An algorithm whose next γ follows from the present posterior."""

    @abstractmethod
    def _next_variances(self, posterior: Posterior) -> Reals: ...

    def _next_correlation(self, posterior: Posterior) -> float:
        return posterior.next_correlation()

    def _improve(
        self, measurements: Floats, variances: Reals, correlation: float, noise_variance: float
    ) -> tuple[Reals, float]:
        posterior = Posterior(self._single, measurements, variances, correlation, noise_variance)
        # Smaller moves of r change nothing that matters, and each would have the blocks coloured anew.
        return self._next_variances(posterior), round(self._next_correlation(posterior), 3)


class BsblBo(_PosteriorRule):
    """Bound optimisation."""

    default_iterations = 8

    def _next_variances(self, posterior: Posterior) -> Reals:
        return np.asarray(posterior.variances * np.sqrt(posterior.energies / posterior.freedoms))


class BsblEm(_PosteriorRule):
    """Expectation maximisation."""

    default_iterations = 15

    def _next_variances(self, posterior: Posterior) -> Reals:
        block = posterior.mean.shape[1]
        return np.asarray(posterior.variances * (1 + (posterior.energies - posterior.freedoms) / block))


class BsblAdmm(_PosteriorRule):
    """Cheng 2018: each pass turns the cost into a group LASSO (equation 14), and takes a few ADMM steps on it."""

    default_iterations = 2
    _admm_steps = 10

    def _next_variances(self, posterior: Posterior) -> Reals:
        sigmas = 2 * np.sqrt(posterior.freedoms / posterior.variances)
        solution = group_lasso(self._double, posterior, sigmas, self._admm_steps)  # in single precision it can diverge
        return np.asarray(2 * np.linalg.norm(solution, axis=1) / sigmas**2)


class BsblL1(BsblAdmm):
    """Reweighted l1: each group LASSO is solved in full, and r is read from the estimate itself."""

    default_iterations = 3
    _admm_steps = 60

    def _next_correlation(self, posterior: Posterior) -> float:
        return posterior.observed_correlation()


def group_lasso(matrix: BlockMatrix, posterior: Posterior, sigmas: Reals, steps: int) -> Reals:
    """ADMM on ‖y − Hu‖² + λΣ‖uᵢ‖ from the posterior's mean, where Hᵢ = ΦᵢB^½/σᵢ and the level is free.

    Whole blocks shrink: the scalar threshold of equation 26 would solve another problem.
    """
    scales = 1 / sigmas[:, None].astype(matrix.dtype)
    root = correlation_root(posterior.correlation, matrix.blocks.shape[1])
    threshold = float(posterior.freedoms.mean())  # λ₀/ρ: it sets how fast ADMM converges, not where to
    factor = matrix.factor(scales.ravel() ** 2, posterior.correlation, posterior.noise_variance / 2 / threshold)
    solution = sparse = (sigmas * posterior.variances)[:, None] * posterior.pulls @ root
    dual = np.zeros_like(solution)
    for _ in range(steps):
        target = sparse - dual
        weights = matrix.solve(factor, posterior.measurements - matrix.forward @ (scales * target @ root.T).ravel())
        solution = target + scales * (matrix.adjoint @ weights).reshape(target.shape) @ root
        shifted = solution + dual
        dual = shifted * (threshold / np.maximum(np.sqrt(np.vecdot(shifted, shifted)), threshold))[:, None]
        sparse = shifted - dual
    return np.asarray(solution)


class BsblFm(Bsbl):
    """Fast marginal likelihood (Liu et al. 2014): one block at a time is added, resized or removed, at a fixed r.

    The published closed form inverts Φᵢᵀ Σy⁻¹ Φᵢ, which is singular on a banded matrix, so γᵢ is found by search.
    """

    default_iterations = 3
    _CANDIDATES = np.append(0, np.logspace(-5, 3, 65))  # beside the first γ

    def _improve(
        self, measurements: Floats, variances: Reals, correlation: float, noise_variance: float
    ) -> tuple[Reals, float]:
        # Σy⁻¹ is made anew for each sweep and kept in double precision, as rounding in its updates builds up.
        lower = lapack.dpotri(self._double.factor(variances, correlation, noise_variance), lower=True)[0]
        precision = np.tril(lower) + np.tril(lower, -1).T
        for index, block in enumerate(self._whitened_blocks):
            spread = block @ precision
            sparsities, rotation = np.linalg.eigh(spread @ block.T)
            spread = rotation.T @ spread
            changes = np.append(0, self._CANDIDATES * self._first_variance - variances[index])[:, None]
            growths = np.maximum(1 + changes * sparsities, 1e-9)
            best = (np.log(growths) - changes * (spread @ measurements) ** 2 / growths).sum(axis=1).argmin()
            variances[index] = max(variances[index] + changes[best, 0], 0)
            precision -= (spread.T * (changes[best] / growths[best])) @ spread
        return variances, correlation
