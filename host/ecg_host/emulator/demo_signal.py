"""The real ECG that needs no download: five minutes of MIT-BIH record 208, as sleepecg ships them."""

from fractions import Fraction

import numpy as np

from ecg_host.signals import Source

DESCRIPTION = "MIT-BIH record 208 (Moody and Mark 2001, from PhysioNet)"
_UV_PER_COUNT = 5


def demo_source(seconds: float | None = None) -> Source:
    """With `seconds`, it is repeated to last at least that long."""
    from sleepecg import get_toy_ecg

    values_mv, rate_hz = get_toy_ecg()
    counts = np.rint(values_mv * 1000 / _UV_PER_COUNT).astype(np.int64)
    flags = np.zeros(len(counts), np.uint8)
    repeats = 1 if seconds is None else int(seconds * rate_hz) // len(counts) + 1
    return Source(
        lambda: ((counts, flags) for _ in range(repeats)),
        repeats * len(counts),
        float(rate_hz),
        Fraction(_UV_PER_COUNT),
    )
