"""Decoders that pick a set number of atoms: OMP, weighted OMP, CoSaMP and accelerated hard thresholding.

`sparsity` is that number, as a share of the measurements.
"""

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from ecg_host.decoders.sparse import SparseDecoder
from ecg_host.signals import Floats

_Indices = NDArray[np.intp]
_TINY = 1e-12


class _Greedy(SparseDecoder):
    _least_power = 0.5  # of an atom as the matrix sees it, beside a well seen one

    def __init__(
        self, matrix: Floats, sample_rate_hz: float, basis: str, sparsity: float, weighting: float = 0.0
    ) -> None:
        super().__init__(matrix, sample_rate_hz, basis, weighting)
        # A banded matrix barely sees the fine atoms, and a fit that picked one would make it huge.
        powers = (((self.unit_matrix @ self.atoms) ** 2).sum(axis=0) + _TINY) / ((self.atoms**2).sum(axis=0) + _TINY)
        seen = powers >= self._least_power * np.median(np.sort(powers)[-len(matrix) :])
        self.atoms, self.dictionary = self.atoms[:, seen], self.dictionary[:, seen]
        self._count = min(max(round(sparsity * len(matrix)), 1), self.dictionary.shape[1])
        self._gram: Floats = self.dictionary.T @ self.dictionary

    @abstractmethod
    def _pursue(self, correlations: Floats, noise_variance: float) -> Floats:
        """One window's u, from Hᵀy."""

    def coefficients(self, measurements: Floats, noise_variances: Floats) -> Floats:
        return np.array(list(map(self._pursue, measurements @ self.dictionary, noise_variances)))

    def _fit(self, support: _Indices, correlations: Floats, ridge: float) -> Floats:
        """Least squares on some atoms. The ridge matters on a banded matrix, where fine atoms look alike."""
        gram = self._gram[support][:, support]
        gram.flat[:: len(support) + 1] += ridge
        solution = np.zeros_like(correlations)
        solution[support] = lapack.dposv(gram, correlations[support])[1]
        return solution


class Omp(_Greedy):
    """Orthogonal matching pursuit, with the support's Cholesky factor grown a row at a time."""

    _least_power = 0.0  # it picks by correlation, which is small for such atoms

    def __init__(
        self,
        matrix: Floats,
        sample_rate_hz: float,
        basis: str = "sym6",
        sparsity: float = 0.3,
        ridge: float = 1e-3,
        weighting: float = 0.0,
    ) -> None:
        super().__init__(matrix, sample_rate_hz, basis, sparsity, weighting)
        self._ridge = ridge

    def _pursue(self, correlations: Floats, noise_variance: float) -> Floats:
        ridge = self._ridge + noise_variance + _TINY
        remaining = correlations.copy()
        projections = np.empty((self._count, len(correlations)))  # of every atom on the orthogonalised support
        support = np.empty(self._count, dtype=np.intp)
        for taken in range(self._count):
            atom = support[taken] = np.abs(remaining).argmax()
            row = self._gram[atom] - projections[:taken, atom] @ projections[:taken]
            length = np.sqrt(max(row[atom], 0) + ridge)
            projections[taken] = row / length
            remaining -= remaining[atom] / length * projections[taken]
            remaining[support[: taken + 1]] = 0
        return self._fit(np.unique(support), correlations, ridge)


class Womp(Omp):
    """OMP that prefers the scales at which an ECG's coefficients are large."""

    def __init__(
        self,
        matrix: Floats,
        sample_rate_hz: float,
        basis: str = "sym6",
        sparsity: float = 0.5,
        ridge: float = 1e-4,
        weighting: float = 0.4,
    ) -> None:
        super().__init__(matrix, sample_rate_hz, basis, sparsity, ridge, weighting)


class Cosamp(_Greedy):
    """Compressive sampling matching pursuit. It can cycle, so the best fit that it meets is the one kept."""

    def __init__(
        self,
        matrix: Floats,
        sample_rate_hz: float,
        basis: str = "sym6",
        sparsity: float = 0.25,
        ridge: float = 2e-3,
        iterations: int = 15,
    ) -> None:
        super().__init__(matrix, sample_rate_hz, basis, sparsity)
        self._ridge, self._iterations = ridge, iterations

    def _pursue(self, correlations: Floats, noise_variance: float) -> Floats:
        ridge = self._ridge + noise_variance + _TINY
        best, best_gain = np.zeros_like(correlations), 0.0
        remaining, support = correlations, np.empty(0, dtype=np.intp)
        for _ in range(self._iterations):
            merged = np.union1d(support, _largest(remaining, 2 * self._count))
            previous, support = support, _largest(self._fit(merged, correlations, ridge), self._count)
            if np.array_equal(support, previous):
                break
            solution = self._fit(support, correlations, ridge)
            remaining = correlations - solution[support] @ self._gram[support]
            if (gain := float(solution @ (correlations + remaining))) > best_gain:  # ‖y‖² − ‖y − Hu‖²
                best, best_gain = solution, gain
        return best


class Aiht(_Greedy):
    """Accelerated iterative hard thresholding (Blumensath 2012): a normalised step, then two over-relaxations.

    The number of atoms grows over the first half of the iterations, which avoids many poor local minima.
    """

    def __init__(
        self, matrix: Floats, sample_rate_hz: float, basis: str = "sym6", sparsity: float = 0.27, iterations: int = 40
    ) -> None:
        super().__init__(matrix, sample_rate_hz, basis, sparsity)
        self._iterations = iterations

    def _pursue(self, correlations: Floats, noise_variance: float) -> Floats:
        older = current = np.zeros_like(correlations)
        for iteration in range(1, self._iterations + 1):
            count = min(math.ceil(2 * iteration / self._iterations * self._count), self._count)
            stepped = self._step(current, correlations, count)
            relaxed = stepped
            for anchor in (current, older):
                direction = relaxed - anchor
                slope = direction @ (correlations - self._normal(relaxed))
                relaxed = relaxed + slope / (direction @ self._normal(direction) + _TINY) * direction
            candidates = (stepped, _thresholded(relaxed, count))
            older, current = current, min(candidates, key=lambda u: float(u @ (self._normal(u) - 2 * correlations)))
            if count == self._count and np.abs(current - older).max() < 1e-4:
                break
        return current

    def _step(self, current: Floats, correlations: Floats, count: int) -> Floats:
        """The best step along the support's gradient, halved until a change of support cannot raise the misfit."""
        gradient = correlations - self._normal(current)
        along = gradient * (current != 0) if current.any() else _thresholded(gradient, count)
        length = (along @ along + _TINY) / (along @ self._normal(along) + _TINY)
        while True:
            stepped = _thresholded(current + length * gradient, count)
            change = stepped - current
            if (
                np.array_equal(stepped != 0, current != 0)
                or not length * (change @ self._normal(change)) > change @ change
            ):
                return stepped
            length /= 2

    def _normal(self, sparse: Floats) -> Floats:
        """HᵀHu, from the non-zero entries alone."""
        support = np.flatnonzero(sparse)
        return sparse[support] @ self._gram[support]


def _thresholded(values: Floats, count: int) -> Floats:
    kept = np.zeros_like(values)
    support = _largest(values, count)
    kept[support] = values[support]
    return kept


def _largest(values: Floats, count: int) -> _Indices:
    count = min(count, len(values))
    return np.sort(np.argpartition(np.abs(values), -count)[-count:])
