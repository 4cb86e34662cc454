"""What every decoder is."""

from abc import ABC, abstractmethod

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

    @abstractmethod
    def decode(self, measurements_mv: Floats, steps_mv: Floats) -> Floats:
        """Turn consecutive windows, `(windows, m)`, into samples in mV, `(windows, n)`.

        `steps_mv` holds each window's quantization step, or 0 where its measurements are exact.
        """
