"""A matrix cut into blocks of columns Φᵢ, and the two products that take up BSBL's time.

Both stay in the m × m form. For a sparse matrix each is one sparse product over the pairs of entries that share a
block, which is several times quicker than the dense one.
"""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from ecg_host.arrays import Floats
from ecg_host.decoders.bases import in_blocks

_LEVEL_VARIANCE = 100.0  # in each measurement, whose RMS is 1: wide enough to leave the level free
_PAIR_COST = 25  # in dense multiply-adds
_MOST_PAIRS = 4_000_000
_SMALL_TRIANGLE = 48


class BlockMatrix:
    def __init__(self, matrix: Floats, block: int) -> None:
        self.blocks = in_blocks(matrix, block)  # (blocks, block, m): LAPACK reads that as Φ, without a copy
        self.columns = self.blocks.reshape(-1, len(matrix))
        response = matrix.sum(axis=1)
        self._level = response * np.sqrt(_LEVEL_VARIANCE / (np.mean(response**2) or 1))
        pairs = (np.count_nonzero(self.blocks, axis=(1, 2)) ** 2).sum() / 2
        worthwhile = pairs < min(matrix.size * len(matrix) / _PAIR_COST, _MOST_PAIRS)
        self._pairs = _pair_map(self.blocks) if worthwhile else None
        self._pairs_transposed = None if self._pairs is None else self._pairs.T

    def factor(self, variances: Floats, root: Floats, noise_variance: float) -> Floats:
        """The lower Cholesky factor of Σy = λI + Σ γᵢ Φᵢ B Φᵢᵀ and a term for the DC level, where B = root·rootᵀ."""
        rows = self.columns.shape[1]
        if self._pairs_transposed is None:
            scaled = (np.sqrt(variances)[:, None, None] * root.T) @ self.blocks
            covariance = blas.dsyrk(1.0, scaled.reshape(-1, rows).T, lower=True)
        else:
            covariance = (self._pairs_transposed @ np.outer(variances, root @ root.T).ravel()).reshape(rows, rows).T
        covariance = blas.dsyr(1.0, self._level, a=covariance, lower=True, overwrite_a=True)
        np.einsum("ii->i", covariance)[:] += noise_variance
        factor: Floats
        factor, failed = lapack.dpotrf(covariance, lower=True, overwrite_a=True, clean=False)
        if failed and 0 < noise_variance < np.inf:  # λ was lost in the rounding of a far larger term
            return self.factor(variances, root, 100 * noise_variance)
        return factor

    def precisions(self, factor: Floats) -> Floats:
        """Φᵢᵀ Σy⁻¹ Φᵢ for each block."""
        inverse = np.array(factor, order="F")
        _invert_triangle(inverse)
        if self._pairs is None:
            whitened = blas.dtrmm(1.0, inverse, self.columns.T, lower=True).T.reshape(self.blocks.shape)
            return np.asarray(whitened @ whitened.mT)
        precision = lapack.dlauum(inverse, lower=True, overwrite_c=True)[0]
        np.einsum("ii->i", precision)[:] /= 2  # the two halves below share the diagonal
        count, block, _ = self.blocks.shape
        half = (self._pairs @ precision.ravel(order="F")).reshape(count, block, block)
        return np.asarray(half + half.mT)


def _pair_map(blocks: Floats) -> Any:
    """Holds Φᵢ[p, j]·Φᵢ[q, k] in row (i, j, k) and column (q, p), for p ≥ q."""
    _, block, rows = blocks.shape
    parts = []
    for columns in blocks:
        places, members = np.nonzero(columns)
        values = columns[places, members]
        first, second = np.nonzero(members[:, None] >= members)
        position = np.int32([places[first] * block + places[second], members[second] * rows + members[first]])
        parts.append(sparse.csr_array((values[first] * values[second], position), shape=(block**2, rows**2)))
    return sparse.vstack(parts, format="csr")


def _invert_triangle(lower: Floats) -> None:
    """In place, by halves: OpenBLAS's own routine is slow at these sizes."""
    half = len(lower) // 2
    if len(lower) <= _SMALL_TRIANGLE:
        lower[:] = lapack.dtrtri(lower, lower=True)[0]
        return
    top, corner, bottom = lower[:half, :half], lower[half:, :half], lower[half:, half:]
    _invert_triangle(top)
    _invert_triangle(bottom)
    corner[:] = blas.dtrmm(-1.0, bottom, blas.dtrmm(1.0, top, corner, side=1, lower=True), lower=True, overwrite_b=True)
