"""The Gaussian model under block sparse Bayesian learning: block i of a window is N(0, γᵢB), and B is r^|j - k|."""

from functools import cached_property

import numpy as np
from scipy.linalg import blas

from ecg_host.arrays import Floats
from ecg_host.decoders.bases import correlation_root
from ecg_host.decoders.block_matrix import BlockMatrix

MOST_CORRELATION = 0.99
_LEAST_VARIANCE = 1e-12


def solve_factored(factor: Floats, vector: Floats) -> Floats:
    """(LLᵀ)⁻¹ times a vector."""
    return np.asarray(blas.dtrsv(factor, blas.dtrsv(factor, vector, lower=True), lower=True, trans=True))


class Posterior:
    """What one window's measurements say under one choice of γ, r and λ.

    It works in whitened units: block i is √γᵢ·L·sᵢ, where LLᵀ = B and sᵢ is a standard normal.
    """

    def __init__(
        self, matrix: BlockMatrix, measurements: Floats, variances: Floats, correlation: float, noise_variance: float
    ) -> None:
        self._matrix = matrix
        self.variances = np.maximum(variances, _LEAST_VARIANCE)
        self._deviations = np.sqrt(self.variances)[:, None]
        self.root = correlation_root(correlation, matrix.blocks.shape[1])
        self._factor = matrix.factor(self.variances, self.root, noise_variance)
        weights = solve_factored(self._factor, measurements)
        self._misfit = float(measurements @ weights)
        self.whitened_mean: Floats = self._deviations * (matrix.columns @ weights).reshape(len(variances), -1) @ self.root

    @property
    def mean(self) -> Floats:
        """The window's blocks."""
        return np.asarray(self._deviations * self.whitened_mean @ self.root.T)

    @property
    def cost(self) -> float:
        """log|Σy| + yᵀΣy⁻¹y, which every BSBL algorithm lowers."""
        return 2 * float(np.log(np.diag(self._factor)).sum()) + self._misfit

    @cached_property
    def _precisions(self) -> Floats:
        return self._matrix.precisions(self._factor).reshape(len(self.variances), -1)

    @cached_property
    def freedoms(self) -> Floats:
        """γᵢ·tr(B Φᵢᵀ Σy⁻¹ Φᵢ): how many of each block's values the measurements settle."""
        traces = self._precisions @ (self.root @ self.root.T).ravel()
        return np.asarray(np.maximum(self.variances * traces, _LEAST_VARIANCE**2))

    def next_correlation(self) -> float:
        """The EM estimate of B, averaged over the blocks and cut down to its first lag (Cheng, equations 11 to 13)."""
        count, block = self.whitened_mean.shape
        explained = self.root.T @ (self.variances @ self._precisions).reshape(block, block) @ self.root
        moments = count * np.eye(block) - explained + self.whitened_mean.T @ self.whitened_mean
        return lag_correlation(self.root @ moments @ self.root.T)


def lag_correlation(moments: Floats) -> float:
    """The mean of the first subdiagonal over the mean of the diagonal."""
    if len(moments) < 2 or not moments.trace() > 0:
        return 0.0
    ratio = moments.trace(1) / (len(moments) - 1) / (moments.trace() / len(moments))
    return min(max(float(ratio), -MOST_CORRELATION), MOST_CORRELATION)
