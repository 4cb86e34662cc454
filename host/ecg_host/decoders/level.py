"""Separating a window's DC level and size from its shape, so that a decoder's defaults suit any offset and gain."""

from abc import abstractmethod

import numpy as np

from ecg_host.decoders.base import Decoder
from ecg_host.signals import Floats

_BATCH_WINDOWS = 256  # bounds the memory of solvers that work on a whole batch at once
_FLAT = 1e-9  # measurements this small beside their level's are rounding error


class Level:
    """The least-squares DC level of a window (Lalos, equations 7 and 9)."""

    def __init__(self, matrix: Floats) -> None:
        self.response: Floats = matrix.sum(axis=1)  # the measurements of a constant 1
        power = float(self.response @ self.response)
        self._estimator = self.response / power if power else self.response

    def of(self, measurements: Floats) -> Floats:
        """Each window's level, as a column."""
        return np.asarray(measurements @ self._estimator)[:, None]

    def removed(self, measurements: Floats) -> Floats:
        """The part of each row that no constant explains."""
        return measurements - self.of(measurements) * self.response


class ShapeDecoder(Decoder):
    """A decoder whose solver sees each window with its level removed and its measurements scaled to an RMS of 1.

    The solver's matrix, `unit_matrix`, is scaled so that its columns have a mean square norm of 1.
    """

    def __init__(self, matrix: Floats, sample_rate_hz: float) -> None:
        super().__init__(matrix, sample_rate_hz)
        self._gain = float(np.sqrt((matrix**2).sum() / matrix.shape[1]))
        self.unit_matrix: Floats = matrix / self._gain
        self.level = Level(self.unit_matrix)

    @abstractmethod
    def solve(self, measurements: Floats, noise_variances: Floats) -> Floats:
        """Windows that explain `measurements` through `unit_matrix`, up to a constant each."""

    def _decode(self, measurements_mv: Floats, steps_mv: Floats) -> Floats:
        measurements = measurements_mv / self._gain
        varying = self.level.removed(measurements)
        sizes = np.sqrt(np.mean(varying**2, axis=1))
        lively = np.flatnonzero(sizes > _FLAT * np.abs(measurements).max(axis=1))
        windows = np.zeros((len(measurements), self.matrix.shape[1]))
        for start in range(0, len(lively), _BATCH_WINDOWS):
            batch = lively[start : start + _BATCH_WINDOWS]
            noise_variances = (steps_mv[batch] / self._gain / sizes[batch]) ** 2 / 12
            windows[batch] = sizes[batch, None] * self.solve(varying[batch] / sizes[batch, None], noise_variances)
        return windows + self.level.of(measurements - windows @ self.unit_matrix.T)
