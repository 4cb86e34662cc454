"""A matrix cut into blocks of columns Φᵢ, and the products that take up BSBL's time.

All stay in the m × m form, use Φ's sparsity where it has enough, and run in the precision of the matrix given.
"""

from copy import copy
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse

from ecg_host.decoders.bases import in_blocks

Reals = NDArray[Any]  # single or double precision

_LEVEL_VARIANCE = 10.0  # in each measurement, whose RMS is 1: wide enough to leave the level free
_MOST_DENSITY = 0.08  # above this share of non-zero entries, dense products are quicker
_SMALL_TRIANGLE = 48


class BlockMatrix:
    def __init__(self, matrix: Reals, block: int) -> None:
        self.dtype = matrix.dtype
        self.blocks: Reals = in_blocks(matrix, block)
        columns = self.blocks.reshape(-1, len(matrix))
        response = matrix.sum(axis=1)
        self._level = response * np.sqrt(_LEVEL_VARIANCE / (np.mean(response**2) or 1))
        compact = sparse.csr_array if np.count_nonzero(matrix) < _MOST_DENSITY * matrix.size else np.asarray
        self.forward, self.adjoint = compact(columns.T), compact(columns)
        self._syr, self._trsv = linalg.get_blas_funcs(("syr", "trsv"), (matrix,))
        self._potrf, self._trtri = linalg.get_lapack_funcs(("potrf", "trtri"), (matrix,))
        self._lags = np.abs(np.subtract.outer(np.arange(block), np.arange(block)))
        self._lower = np.asfortranarray(np.tri(len(matrix), dtype=self.dtype))
        self.coloured = lru_cache(maxsize=1)(self._coloured)  # r soon stops changing

    def _coloured(self, correlation: float) -> tuple[Reals, Reals]:
        """B, which is r^|j - k|, and each BΦᵢᵀ."""
        correlations = (correlation ** np.arange(len(self._lags))).astype(self.dtype)[self._lags]
        return correlations, correlations @ self.blocks

    def _weighted(self, variances: Reals) -> Any:
        """Each γᵢΦᵢ, side by side."""
        weights = np.repeat(variances.astype(self.dtype), self.blocks.shape[1])
        if isinstance(self.forward, np.ndarray):
            return self.forward * weights
        weighted = copy(self.forward)  # SciPy's own scaling would take longer than the product that follows
        weighted.data = self.forward.data * weights.take(self.forward.indices)
        return weighted

    def factor(self, variances: Reals, correlation: float, noise_variance: float) -> Reals:
        """The lower Cholesky factor of Σy = λI + Σ γᵢ Φᵢ B Φᵢᵀ and a term for the DC level.

        What lies above its diagonal means nothing: clearing it would slow every call.
        """
        covariance = (self._weighted(variances) @ self.coloured(correlation)[1].reshape(self.adjoint.shape)).T
        covariance = self._syr(1.0, self._level, a=covariance, lower=True, overwrite_a=True)
        np.einsum("ii->i", covariance)[:] += noise_variance
        factor: Reals
        factor, failed = self._potrf(covariance, lower=True, clean=False, overwrite_a=True)
        if failed and 0 < noise_variance < np.inf:  # λ was lost in the rounding of a far larger term
            return self.factor(variances, correlation, 10 * noise_variance)
        return factor

    def solve(self, factor: Reals, vector: Reals) -> Reals:
        """Σy⁻¹ times a vector."""
        return np.asarray(self._trsv(factor, self._trsv(factor, vector, lower=True), lower=True, trans=True))

    def whitened(self, factor: Reals) -> Reals:
        """Aᵢ for each block, such that AᵢAᵢᵀ = Φᵢᵀ Σy⁻¹ Φᵢ."""
        inverse = factor * self._lower
        self._invert(inverse)
        return np.asarray(self.adjoint @ inverse.T).reshape(self.blocks.shape)

    def _invert(self, lower: Reals) -> None:
        """In place, by halves: OpenBLAS's own routine is slow at these sizes."""
        if len(lower) <= _SMALL_TRIANGLE:
            lower[:] = self._trtri(lower, lower=True)[0]
            return
        half = len(lower) // 2
        top, corner, bottom = lower[:half, :half], lower[half:, :half], lower[half:, half:]
        self._invert(top)
        self._invert(bottom)
        np.negative(bottom @ (corner @ top), out=corner)
