"""Signals that try a codec, as counts."""

from functools import cache

import numpy as np
import sleepecg


@cache
def real_ecg():
    """Five minutes at 360 Hz and 5 µV a count."""
    return np.round(sleepecg.get_toy_ecg()[0] * 200).astype(np.int64)


def extreme_frames(size, sample_bits=16):
    """One frame a row: real ECG at two gains, then flat lines, noise, rail-to-rail steps, a ramp and a lone spike."""
    random = np.random.default_rng(size)
    low, high = -(1 << sample_bits - 1), (1 << sample_bits - 1) - 1
    index = np.arange(size)
    return np.array(
        [
            real_ecg()[:size],
            real_ecg()[size : 2 * size] * 7,
            np.zeros(size),
            np.full(size, low),
            np.full(size, high),
            random.integers(-2, 3, size),
            random.integers(low, high + 1, size),
            np.where(index % 2, low, high),
            np.where(index // 37 % 2, low, high),
            np.linspace(low, high, size),
            np.where(index == size // 2, high, low),
        ],
        np.int64,
    )
