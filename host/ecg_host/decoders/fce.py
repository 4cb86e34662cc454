"""Fast compressive electrocardiography (Rateb 2020): weighted ridge regression on the low DCT coefficients."""

import numpy as np
from scipy import fft, linalg

from ecg_host.decoders.base import Decoder
from ecg_host.signals import Floats

_PAPER_RATE_HZ = 360
# Table 2: the share of the coefficients to estimate at each measurement ratio.
_RATIOS = (0.10, 0.15, 0.20, 0.25, 0.30, 0.35, 0.40, 0.45, 0.50, 0.60)
_SHARES = (0.18, 0.22, 0.25, 0.29, 0.32, 0.32, 0.33, 0.34, 0.35, 0.35)


def paper_coefficients(measurements: int, window: int, sample_rate_hz: float) -> int:
    """The paper's k, carried to other rates by keeping its band in Hz."""
    scale = sample_rate_hz / _PAPER_RATE_HZ
    share = float(np.interp(measurements / window * scale, _RATIOS, _SHARES)) / scale
    return min(max(round(share * window), 1), window)


def decay_weights(coefficients: int, window: int, sample_rate_hz: float) -> Floats:
    """Equations 15 and 16: the reciprocal of each DCT coefficient's typical size, scaled to unit norm."""
    band = np.arange(1, coefficients + 1) / window * sample_rate_hz / _PAPER_RATE_HZ
    weights = np.exp(13.7 * np.sin(1.35 * band + 0.06) + 0.65 * np.sin(20.45 * band + 1.42))
    return np.asarray(weights / np.linalg.norm(weights))


class Fce(Decoder):
    """Equation 14, folded with the inverse DCT into one matrix. `coefficients` is k and `penalty` is λ.

    The paper's λ of 1 is for signals low-passed at 40 Hz. On others it amplifies what lies above the k coefficients.
    """

    def __init__(
        self, matrix: Floats, sample_rate_hz: float, coefficients: int | None = None, penalty: float = 100.0
    ) -> None:
        super().__init__(matrix, sample_rate_hz)
        measurements, window = matrix.shape
        coefficients = coefficients or paper_coefficients(measurements, window, sample_rate_hz)
        sensed = fft.dct(matrix, norm="ortho")[:, :coefficients]
        normal = sensed.T @ sensed + penalty * np.diag(decay_weights(coefficients, window, sample_rate_hz) ** 2)
        solution = linalg.cho_solve(linalg.cho_factor(normal), sensed.T)
        self._operator: Floats = fft.idct(solution.T, n=window, norm="ortho")

    def _decode(self, measurements_mv: Floats, steps_mv: Floats) -> Floats:
        return measurements_mv @ self._operator
