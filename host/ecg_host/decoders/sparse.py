"""What the decoders that seek a few coefficients of a basis share."""

from abc import abstractmethod

from ecg_host.decoders.bases import make_basis
from ecg_host.decoders.level import ShapeDecoder
from ecg_host.signals import Floats


class SparseDecoder(ShapeDecoder):
    """Solves for u in y = Hu, where H, `dictionary`, is the matrix times the basis with the level taken out.

    Each atom is scaled by its typical size to the power `weighting`, so at 0 all atoms are equally likely.
    """

    def __init__(self, matrix: Floats, sample_rate_hz: float, basis: str, weighting: float = 0.0) -> None:
        super().__init__(matrix, sample_rate_hz)
        chosen = make_basis(basis, matrix.shape[1], sample_rate_hz)
        self.atoms: Floats = chosen.atoms * chosen.typical_sizes**weighting
        self.dictionary: Floats = self.level.removed((self.unit_matrix @ self.atoms).T).T

    @abstractmethod
    def coefficients(self, measurements: Floats, noise_variances: Floats) -> Floats:
        """One row of u for each row of y."""

    def solve(self, measurements: Floats, noise_variances: Floats) -> Floats:
        return self.coefficients(measurements, noise_variances) @ self.atoms.T
