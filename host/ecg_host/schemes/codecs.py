"""Lalos's two chains: Huffman-coded differences of measurements, and the wavelet baseline that senses nothing.

Each writes its bits and reads them back, so the size and the values returned belong to one real stream.
"""

import warnings
from dataclasses import dataclass

import numpy as np
import pywt
from numpy.typing import ArrayLike

from ecg_host.arguments import as_number, as_text, as_whole, finite_array
from ecg_host.errors import EcgError
from ecg_host.schemes import huffman
from ecg_host.signals import Floats

_HEADER_BITS = 96  # the step as a float32, and two sizes


@dataclass(frozen=True, eq=False)
class Coded:
    """What a codec delivered, and at what cost.

    Args:
        values: as the receiver has them.
        bits: all that was sent, the Huffman tables included.
        step: of the quantizer.
    """

    values: Floats
    bits: int
    step: float


def difference_codec(measurements: ArrayLike, *, bits: int = 9) -> Coded:
    """Send each window's `measurements`, one window a row, as differences from the last, quantized to `bits`."""
    values = finite_array(measurements, "measurements", (2,))
    bits = as_whole(bits, "bits", 3, 24)
    # Rounding before the subtraction keeps errors from adding up, and can make a difference one level larger.
    step = _as_sent(np.abs(np.diff(values, axis=0, prepend=0)).max() / (2 ** (bits - 1) - 2))
    differences = np.diff(np.round(values / step), axis=0, prepend=0)
    stream = huffman.encode(differences.astype(np.int64).ravel().tolist())
    received = np.reshape(huffman.decode(iter(stream)), values.shape).cumsum(axis=0) * step
    return Coded(received, _HEADER_BITS + len(stream), step)


def wavelet_codec(
    windows: ArrayLike, kept_share: float, *, wavelet: str = "db10", levels: int = 5, bits: int | None = 9
) -> Coded:
    """Send the largest `kept_share` of each window's wavelet coefficients, and the runs of zeros between them.

    `windows` holds one a row, and each is split into `levels` bands of that `wavelet`, by PyWavelets' name for it.
    The coefficients are quantized to `bits`. With None the step is the threshold, which takes far fewer bits for the
    same error.
    """
    values = finite_array(windows, "windows", (1, 2))
    kept_share = as_number(kept_share, "kept_share", 0, 1)
    levels = as_whole(levels, "levels", 1, 16)
    if bits is not None:
        bits = as_whole(bits, "bits", 3, 24)
    if (wavelet := as_text(wavelet, "wavelet")) not in pywt.wavelist(kind="discrete"):
        raise EcgError(f"There is no wavelet named {wavelet!r}. Choose one of PyWavelets', such as db10 or bior4.4.")
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of edge effects; periodization is exact
        bands = pywt.wavedec(np.atleast_2d(values), wavelet, "periodization", levels)
    coefficients = np.concatenate(bands, axis=1)
    sizes = np.abs(coefficients)
    thresholds = np.sort(sizes, axis=1)[:, [-max(round(kept_share * sizes.shape[1]), 1)]]
    finest = sizes.max() / (2 ** ((bits or 24) - 1) - 1)
    step = _as_sent(finest if bits else max(float(np.median(thresholds)), finest))
    # Band by band, so that the zeros of the fine bands join into long runs.
    numbers = np.round(coefficients * (sizes >= thresholds) / step).astype(np.int64).ravel(order="F")
    places = np.flatnonzero(numbers)
    stream = huffman.encode(np.diff(places, prepend=0).tolist()) + huffman.encode(numbers[places].tolist())

    reader, received = iter(stream), np.zeros(numbers.size)
    received_places = np.cumsum(huffman.decode(reader), dtype=np.intp)
    received[received_places] = np.array(huffman.decode(reader)) * step
    edges = np.cumsum([band.shape[1] for band in bands[:-1]])
    rebuilt = pywt.waverec(np.split(received.reshape(sizes.shape, order="F"), edges, axis=1), wavelet, "periodization")
    return Coded(rebuilt[:, : values.shape[-1]].reshape(values.shape), _HEADER_BITS + len(stream), step)


def _as_sent(step: float) -> float:
    return float(np.float32(step)) or 1.0
