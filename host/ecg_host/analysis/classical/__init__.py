"""A beat detector with nothing learned in it: sleepecg proposes, and fixed rules judge.

The benchmarks grade the codec with it. The learned detector was trained on the codec's output, so it could forgive
exactly the faults that they look for.
"""

import numpy as np
from numpy.typing import ArrayLike
from sleepecg import detect_heartbeats

from ecg_host.analysis.classical.quality import judge
from ecg_host.analysis.spans import long_runs
from ecg_host.signals import BRIEF_GAP_S, Counts, Floats, runs_of

_CHUNK_S = 120.0
_CONTEXT_S = 10.0
_SHORTEST_STRETCH_S = 2.0
_LEAST_HEIGHT_MV = 0.04


def classical_beats(values_mv: ArrayLike, sample_rate_hz: float) -> Counts:
    """The index of each beat. NaN is a gap; a flat, short or noisy signal gives none."""
    values = np.asarray(values_mv, dtype=np.float64)
    length, context = round(_CHUNK_S * sample_rate_hz), round(_CONTEXT_S * sample_rate_hz)
    found = [np.zeros(0, np.int64)]
    for start in range(0, len(values), length):
        origin = max(start - context, 0)
        chunk = values[origin : start + length + context]
        for first, last in runs_of(~long_runs(~np.isfinite(chunk), BRIEF_GAP_S * sample_rate_hz)):
            beats = origin + first + _search(chunk[first:last], sample_rate_hz)
            found.append(beats[(beats >= start) & (beats < start + length)])
    beats = np.concatenate(found)
    # Two chunks can place the same beat on either side of their seam.
    return np.delete(beats, np.flatnonzero(np.diff(beats) < 0.15 * sample_rate_hz) + 1)


def _search(values: Floats, rate_hz: float) -> Counts:
    present = np.flatnonzero(np.isfinite(values))
    if len(present) < _SHORTEST_STRETCH_S * rate_hz:
        return np.zeros(0, np.int64)
    values = np.interp(np.arange(len(values)), present, values[present])
    extent = float(np.ptp(values))
    if not _LEAST_HEIGHT_MV < extent < np.inf:
        return np.zeros(0, np.int64)
    values = (values - values[0]) / extent
    # The detector's C code skips a flat start, reads two seconds unchecked, and sizes its list of beats with no room
    # to spare when every peak counts as one. A quiet tail keeps it inside its arrays.
    candidates = detect_heartbeats(np.pad(values, (0, round(3 * rate_hz)), "edge"), rate_hz)
    return judge(values, candidates[candidates < len(values)], rate_hz, _LEAST_HEIGHT_MV / extent)
