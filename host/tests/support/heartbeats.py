"""A synthetic ECG whose beats are known."""

import numpy as np

from ecg_host.signals import Trace

# (delay in s, width in s, height in mV) of each wave
NORMAL = ((-0.16, 0.025, 0.12), (-0.025, 0.008, -0.1), (0, 0.01, 1.1), (0.025, 0.009, -0.25), (0.24, 0.045, 0.3))
BROAD = ((0, 0.035, -1.4), (0.24, 0.06, 0.5))


def ecg_with_beats(times_s, seconds, rate_hz=360, shapes=(NORMAL,)):
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    values = np.random.default_rng(1).normal(0, 0.008, len(time_s))
    for index, beat_s in enumerate(times_s):
        near = slice(max(0, int((beat_s - 0.5) * rate_hz)), int((beat_s + 0.6) * rate_hz))
        for delay_s, width_s, height_mv in shapes[index % len(shapes)]:
            values[near] += height_mv * np.exp(-0.5 * ((time_s[near] - beat_s - delay_s) / width_s) ** 2)
    return values


def steady_ecg(bpm, seconds, rate_hz=360):
    return ecg_with_beats(np.arange(0.5, seconds - 0.3, 60 / bpm), seconds, rate_hz)


def trace_of(values, rate_hz=360, flags=None, first_sample=0, unit="mV"):
    return Trace(values, np.zeros(len(values), np.uint8) if flags is None else flags, rate_hz, first_sample, unit)
