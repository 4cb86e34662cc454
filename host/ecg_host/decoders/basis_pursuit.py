"""Least-l1 decoders: basis pursuit denoising, and its weighted form (Rateb, equations 5 and 17)."""

import logging

import numpy as np
from scipy import linalg
from scipy.sparse.linalg import aslinearoperator
from spgl1 import spg_bpdn

from ecg_host.decoders.sparse import SparseDecoder
from ecg_host.signals import Floats

# spgl1 logs each failed line search, which it recovers from; with no handler that would reach standard error.
logging.getLogger("spgl1").addHandler(logging.NullHandler())


class Bpdn(SparseDecoder):
    """The least ‖u‖₁ with ‖y − Hu‖ within the quantization noise and `misfit`, a share of ‖y‖. Solved by SPGL1."""

    def __init__(
        self, matrix: Floats, sample_rate_hz: float, basis: str = "sym6", misfit: float = 0.01, iterations: int = 150
    ) -> None:
        super().__init__(matrix, sample_rate_hz, basis)
        self._misfit, self._iterations = misfit, iterations
        self._operator = aslinearoperator(self.dictionary)
        # spgl1 calls `np.isreal(operator).all()`, which from NumPy 2.5 on fails unless this is a NumPy value.
        self._operator.imag = np.float64(0)

    def coefficients(self, measurements: Floats, noise_variances: Floats) -> Floats:
        bounds = np.sqrt(measurements.shape[1] * (noise_variances + self._misfit**2))
        solutions = np.zeros((len(measurements), self.dictionary.shape[1]))
        for index in np.flatnonzero(bounds < np.linalg.norm(measurements, axis=1)):
            result = spg_bpdn(self._operator, measurements[index], bounds[index], iter_lim=self._iterations)
            solutions[index] = result[0]
        return solutions


class Wlm(SparseDecoder):
    """The least ½‖y − Hu‖² + λ‖Wu‖₁, where W grows towards the fine scales. Solved by ADMM for all windows at once.

    λ is `penalty`, plus the quantization noise's variance.
    """

    _THRESHOLD = 1.0  # λ/ρ: it sets how fast ADMM converges, not where to

    def __init__(
        self,
        matrix: Floats,
        sample_rate_hz: float,
        basis: str = "sym6",
        weighting: float = 0.5,
        penalty: float = 1e-3,
        iterations: int = 100,
    ) -> None:
        super().__init__(matrix, sample_rate_hz, basis, weighting)
        self._penalty, self._iterations = penalty, iterations
        self._left, self._singular, self._right = linalg.svd(self.dictionary, full_matrices=False)

    def coefficients(self, measurements: Floats, noise_variances: Floats) -> Floats:
        couplings = (self._penalty + noise_variances[:, None]) / self._THRESHOLD
        gains = self._singular / (self._singular**2 + couplings)
        rotated = measurements @ self._left
        sparse = dual = np.zeros((len(measurements), self.dictionary.shape[1]))
        for _ in range(self._iterations):
            shifted = sparse + (gains * (rotated - (sparse - dual) @ self._right.T * self._singular)) @ self._right
            dual = np.clip(shifted, -self._THRESHOLD, self._THRESHOLD)
            sparse = shifted - dual
        return sparse
