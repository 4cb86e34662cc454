"""Measures of what a cardiologist reads. Each compares an original with its rebuilt copy, both in mV."""

import numpy as np

from ecg_host.signals import Counts, Floats

MATCH_S = 0.15
SEAM_SAMPLES = 8
# Spans in seconds from a beat's label.
BEAT_S = (-0.25, 0.4)
QRS_S = (-0.05, 0.05)
ISOELECTRIC_S = (-0.09, -0.07)
ST_S = (0.1, 0.12)


def matched_beats(labels: Counts, found: Counts, rate_hz: float) -> int:
    """How many labels have a detection of their own within `MATCH_S`. Both are in order of time."""
    tolerance = MATCH_S * rate_hz
    matched = candidate = 0
    for label in labels.tolist():
        while candidate < len(found) and found[candidate] < label - tolerance:
            candidate += 1
        if candidate < len(found) and found[candidate] <= label + tolerance:
            matched += 1
            candidate += 1
    return matched


def whole_beats(labels: Counts, samples: int, rate_hz: float) -> np.typing.NDArray[np.bool_]:
    """Which labels lie far enough from both ends for `beat_errors`."""
    return np.asarray((labels >= round(-BEAT_S[0] * rate_hz)) & (labels + round(BEAT_S[1] * rate_hz) <= samples))


def beat_errors(original: Floats, rebuilt: Floats, labels: Counts, rate_hz: float) -> dict[str, Floats]:
    """For each beat its PRDN and RMS error, and the errors of its R amplitude and ST level."""

    def cut(signal: Floats, span_s: tuple[float, float]) -> Floats:
        offsets = np.arange(round(span_s[0] * rate_hz), round(span_s[1] * rate_hz))
        return np.asarray(signal[labels[:, None] + offsets])

    def heights(signal: Floats, span_s: tuple[float, float]) -> Floats:
        return np.asarray(cut(signal, span_s) - cut(signal, ISOELECTRIC_S).mean(axis=1, keepdims=True))

    error = rebuilt - original
    rms = np.sqrt(np.mean(cut(error, BEAT_S) ** 2, axis=1))
    qrs = heights(original, QRS_S)
    sign = np.where(qrs.max(axis=1) >= -qrs.min(axis=1), 1, -1)[:, None]  # the tallest wave counts, up or down
    r_original, r_rebuilt = (sign * qrs).max(axis=1), (sign * heights(rebuilt, QRS_S)).max(axis=1)
    return {
        "prdn": 100 * rms / cut(original, BEAT_S).std(axis=1).clip(min=1e-9),
        "rms_uv": 1000 * rms,
        "r_error_percent": 100 * np.abs(r_rebuilt - r_original) / r_original.clip(min=1e-9),
        "st_error_uv": 1000 * np.abs(heights(error, ST_S).mean(axis=1)),
    }


def seam_ratio(original: Floats, rebuilt: Floats, window: int) -> float:
    """RMS error within `SEAM_SAMPLES` of a window boundary, over that elsewhere. It is 1 for an exact copy."""
    squares = (rebuilt - original) ** 2 + 1e-18
    near = (np.arange(len(squares)) + SEAM_SAMPLES) % window < 2 * SEAM_SAMPLES
    return float(np.sqrt(squares[near].mean() / squares[~near].mean()))


def with_pause(values: Floats, labels: Counts, rate_hz: float, pause_s: float) -> tuple[Floats, slice]:
    """A copy in which the beats after the middle one give way to a quiet baseline, and where that is."""
    gaps = labels[:-1] + np.diff(labels) * 2 // 3  # between a T wave and the next P wave
    start = int(gaps[len(gaps) // 2])
    stop = int(gaps[min(int(np.searchsorted(gaps, start + pause_s * rate_hz)), len(gaps) - 1)])
    paused = values.copy()
    hiss = np.random.default_rng(0).normal(0, 0.008, stop - start)
    paused[start:stop] = np.linspace(values[start], values[stop], stop - start) + hiss
    return paused, slice(start, stop)
