"""The bases in which the sparse decoders look for an ECG."""

import math
from dataclasses import dataclass

import numpy as np
import pywt
from scipy import fft

from ecg_host.errors import EcgError
from ecg_host.signals import Floats

_BLOCK_S = 0.09
_COARSEST_BAND_HZ = 2.8  # six levels at 360 Hz, as in Rateb
# The geometric mean over the training records of the RMS sym6 coefficient in each octave, beside the largest.
_OCTAVES_HZ = (2, 4, 8, 16, 32, 64, 128)
_OCTAVE_SIZES = (1.0, 0.9, 0.68, 0.39, 0.14, 0.028, 0.006)


@dataclass(frozen=True, eq=False)
class Basis:
    atoms: Floats  # one a column, with orthonormal rows: x = atoms @ coefficients
    typical_sizes: Floats  # of an ECG's coefficients, at most 1


def make_basis(name: str, window: int, sample_rate_hz: float) -> Basis:
    """`name` is "samples", "dct", or an orthogonal wavelet of PyWavelets."""
    if name == "samples":
        return Basis(np.eye(window), np.ones(window))
    if name == "dct":
        frequencies_hz = (np.arange(window) + 0.5) / window * sample_rate_hz / 2
        return Basis(fft.idct(np.eye(window), norm="ortho", axis=0), _typical_sizes(frequencies_hz))
    if name not in pywt.wavelist(kind="discrete") or not pywt.Wavelet(name).orthogonal:
        raise EcgError(f"There is no basis named {name!r}. Use samples, dct or an orthogonal wavelet such as sym6.")
    return _wavelet_basis(name, window, sample_rate_hz)


def _wavelet_basis(name: str, window: int, sample_rate_hz: float) -> Basis:
    """A window that the levels do not divide gets the first rows of the next basis that they do."""
    levels = min(round(math.log2(sample_rate_hz / 2 / _COARSEST_BAND_HZ)), int(math.log2(window)))
    coarsest = math.ceil(window / 2**levels)
    identity = np.eye(coarsest << levels)
    atoms = identity[:, :coarsest]
    for level in range(levels):
        atoms = pywt.idwt(atoms, identity[:, coarsest << level : coarsest << level + 1], name, "periodization")
    octaves = np.repeat(np.arange(-levels - 1, 0), [coarsest, *(coarsest << level for level in range(levels))])
    return Basis(np.ascontiguousarray(atoms[:, :window].T), _typical_sizes(sample_rate_hz * 2.0 ** (octaves - 0.5)))


def _typical_sizes(frequencies_hz: Floats) -> Floats:
    return np.asarray(np.exp(np.interp(np.log(frequencies_hz), np.log(_OCTAVES_HZ), np.log(_OCTAVE_SIZES))))


def default_block(matrix: Floats, sample_rate_hz: float) -> int:
    """About as long as a QRS complex. Where rows sum equal runs of samples, it is a whole number of those runs."""
    run, remainder = divmod(matrix.shape[1], len(matrix))
    if remainder or np.count_nonzero(matrix) > matrix.shape[1]:
        run = 1
    return int(run * max(round(_BLOCK_S * sample_rate_hz / run), 1))


def correlation_root(correlation: float, block: int) -> Floats:
    """The Cholesky factor of a first-order autoregressive block's correlation matrix, r^|i - j|."""
    lags = np.subtract.outer(np.arange(block), np.arange(block))
    root = np.where(lags >= 0, correlation ** np.abs(lags), 0.0)
    root[:, 1:] *= math.sqrt(1 - correlation**2)
    return root


def in_blocks(matrix: Floats, block: int) -> Floats:
    """The columns as `(blocks, block, rows)`. Columns of zeros, which nothing measures, fill the last block."""
    columns = np.pad(matrix.T, ((0, -matrix.shape[1] % block), (0, 0)))
    return np.ascontiguousarray(columns).reshape(-1, block, len(matrix))
