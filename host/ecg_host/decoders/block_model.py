"""The Gaussian model under block sparse Bayesian learning: block i of a window is N(0, γᵢB), and B is r^|j - k|."""

from functools import cached_property

import numpy as np

from ecg_host.decoders.block_matrix import BlockMatrix, Reals

_MOST_CORRELATION = 0.99
_TINY = 1e-12


class Posterior:
    """What one window's measurements say under one choice of γ, r and λ. Arrays hold one block a row."""

    def __init__(
        self, matrix: BlockMatrix, measurements: Reals, variances: Reals, correlation: float, noise_variance: float
    ) -> None:
        self._matrix, self.correlation, self.noise_variance = matrix, correlation, noise_variance
        self.measurements = measurements.astype(matrix.dtype)
        self.variances: Reals = np.maximum(variances, _TINY).astype(matrix.dtype)
        block = matrix.blocks.shape[1]
        self._correlations = matrix.coloured(correlation)[0]
        self._factor = matrix.factor(self.variances, correlation, noise_variance)
        self._weights = matrix.solve(self._factor, self.measurements)
        self.pulls = (matrix.adjoint @ self._weights).reshape(-1, block)  # Φᵢᵀ Σy⁻¹ y
        self._shapes = self.pulls @ self._correlations
        self.mean: Reals = self.variances[:, None] * self._shapes

    @property
    def cost(self) -> float:
        """log|Σy| + yᵀΣy⁻¹y, which every BSBL algorithm lowers."""
        return 2 * float(np.log(np.diag(self._factor)).sum()) + float(self.measurements @ self._weights)

    @property
    def energies(self) -> Reals:
        """μᵢᵀ(γᵢB)⁻¹μᵢ: the size of each block's mean, beside its prior."""
        return np.asarray(self.variances * np.maximum(np.vecdot(self.pulls, self._shapes), 0))

    @cached_property
    def _whitened(self) -> tuple[Reals, Reals]:
        """Aᵢ and BAᵢ, each flattened."""
        whitened = self._matrix.whitened(self._factor)
        return whitened.reshape(len(whitened), -1), (self._correlations @ whitened).reshape(len(whitened), -1)

    @cached_property
    def freedoms(self) -> Reals:
        """γᵢ·tr(B Φᵢᵀ Σy⁻¹ Φᵢ): how many of each block's values the measurements settle."""
        return np.asarray(np.maximum(self.variances * np.vecdot(*self._whitened), _TINY))

    def next_correlation(self) -> float:
        """The EM estimate of B, averaged over the blocks and cut down to its first lag (Cheng, equations 11 to 13)."""
        count, block = self.mean.shape
        if block == 1:
            return 0.0
        explained, rows = self._whitened[1], len(self._factor)
        gains = [
            float(self.variances @ (_lagged(self._shapes, lag) - _lagged(explained, lag * rows))) / (block - lag)
            for lag in (0, 1)
        ]
        return _bounded_ratio(count * self.correlation + gains[1], count + gains[0])

    def observed_correlation(self) -> float:
        """The first lag of the mean's own blocks, each scaled by its γ."""
        block = self.mean.shape[1]
        moments = [float(self.variances @ _lagged(self._shapes, lag)) / max(block - lag, 1) for lag in (0, 1)]
        return _bounded_ratio(moments[1], moments[0])


def _lagged(rows: Reals, lag: int) -> Reals:
    return np.asarray(np.vecdot(rows[:, lag:], rows[:, : rows.shape[1] - lag]))


def _bounded_ratio(first_lag: float, power: float) -> float:
    return min(max(first_lag / power, -_MOST_CORRELATION), _MOST_CORRELATION) if power > 0 else 0.0
