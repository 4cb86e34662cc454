"""Reconstruction error, each measure taken over the whole signal whatever its shape.

PRD depends on the signal's offset, so pass values around 0 mV, with the ADC's baseline subtracted. Samples that are
NaN in either signal are gaps and are left out.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from ecg_host.arguments import real_array
from ecg_host.errors import EcgError
from ecg_host.signals import Floats


class _ShapeError(EcgError, ValueError):
    """Programs written against the first release catch `ValueError`."""


def prd(original: ArrayLike, rebuilt: ArrayLike) -> float:
    """The norm of `rebuilt` less `original`, as a percentage of the norm of `original`. Gaps are left out."""
    signal, error = _signal_and_error(original, rebuilt)
    return _percentage(error, signal)


def prdn(original: ArrayLike, rebuilt: ArrayLike) -> float:
    """The PRD of `rebuilt` with the mean of `original` removed, which no offset can flatter."""
    signal, error = _signal_and_error(original, rebuilt)
    return _percentage(error, signal - signal.mean() if signal.size else signal)


def rms_error(original: ArrayLike, rebuilt: ArrayLike) -> float:
    """The root mean square error, in the signals' own unit."""
    _, error = _signal_and_error(original, rebuilt)
    return math.sqrt(np.mean(error**2)) if error.size else math.nan


def _signal_and_error(original: ArrayLike, rebuilt: ArrayLike) -> tuple[Floats, Floats]:
    signal, estimate = real_array(original, "original"), real_array(rebuilt, "rebuilt")
    if signal.shape != estimate.shape:
        raise _ShapeError(f"The signals differ in shape: {signal.shape} and {estimate.shape}. Cut them alike.")
    present = ~(np.isnan(signal) | np.isnan(estimate))
    return signal[present], signal[present] - estimate[present]


def _percentage(error: Floats, signal: Floats) -> float:
    if not error.size:
        return math.nan
    error_norm, signal_norm = float(np.linalg.norm(error)), float(np.linalg.norm(signal))
    if signal_norm == 0:
        return 0.0 if error_norm == 0 else math.inf
    return 100 * error_norm / signal_norm
