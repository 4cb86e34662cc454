"""What every decoder is."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from ecg_host.arguments import finite_array, real_array
from ecg_host.errors import EcgError
from ecg_host.signals import Floats


class Decoder(ABC):
    """Rebuilds windows of signal from their measurements, y = Φx. Per-matrix work belongs in the constructor.

    A window's result may depend on up to `history_windows` before it and `lookahead_windows` after it in the same
    batch, and on nothing else. Callers that decode piecewise pass that context again and drop its results, so live,
    seeking and whole-file decoding agree.
    """

    history_windows = 0
    lookahead_windows = 0  # at most 1: live decoding waits for it
    notice: str | None = None  # something the user should be told, such as a fallback to another decoder

    def __init__(self, matrix: Floats, sample_rate_hz: float) -> None:
        self.matrix = matrix
        self.sample_rate_hz = sample_rate_hz

    def decode(self, measurements_mv: ArrayLike, steps_mv: ArrayLike) -> Floats:
        """Turn the `measurements_mv` of consecutive windows, `(windows, m)`, into samples in mV, `(windows, n)`.

        `steps_mv` holds each window's quantization step, or 0 where its measurements are exact. One number is for all.
        """
        measured, steps = real_array(measurements_mv, "measurements_mv"), real_array(steps_mv, "steps_mv")
        rows, window = self.matrix.shape
        if measured.ndim != 2 or measured.shape[1] != rows:
            raise EcgError(f"`measurements_mv` must have the shape (windows, {rows}), not {measured.shape}.")
        if steps.size != 1 and steps.shape != (len(measured),):
            raise EcgError(f"`steps_mv` must have the shape ({len(measured)},), a step a window, not {steps.shape}.")
        if not len(measured):
            return np.zeros((0, window))
        steps = finite_array(np.resize(steps, len(measured)), "steps_mv", (1,))
        if steps.min() < 0:
            raise EcgError("`steps_mv` cannot be negative.")
        return self._decode(finite_array(measured, "measurements_mv", (2,)), steps)

    @abstractmethod
    def _decode(self, measurements_mv: Floats, steps_mv: Floats) -> Floats:
        """As `decode`, with one window or more, and all checked."""
