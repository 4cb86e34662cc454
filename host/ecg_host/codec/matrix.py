"""The node's sensing matrix as an array."""

from dataclasses import dataclass

import numpy as np

from ecg_host.signals import Floats
from ecg_node.spec.matrix import build_rows
from ecg_node.spec.parameters import SCATTERED


@dataclass(frozen=True)
class MatrixSpec:
    """All that it takes to build one matrix of the family."""

    window: int
    measurements: int
    ones: int = 4
    spread: int = SCATTERED
    seed: int = 1

    def dense(self) -> Floats:
        """Φ, of shape `(measurements, window)`."""
        rows = build_rows(self.window, self.measurements, self.ones, self.spread, self.seed)
        matrix = np.zeros((self.measurements, self.window))
        matrix[np.asarray(rows), np.repeat(np.arange(self.window), self.ones)] = 1
        return matrix
