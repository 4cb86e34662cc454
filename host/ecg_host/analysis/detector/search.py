"""Finds the beats of one trace, around its gaps and faults."""

import numpy as np
from numpy.typing import NDArray

from ecg_host.analysis.beats import NORMAL, VENTRICULAR, Beats
from ecg_host.analysis.detector.decisions import decide
from ecg_host.analysis.spans import Span, long_runs
from ecg_host.signals import BRIEF_GAP_S, CLIPPED, LEAD_OFF, MISSING, Trace, runs_of

BREAK_S = 0.5  # after a hole this long, the search starts afresh
_LONGEST_CLIPPED_PEAK_S = 0.25  # an ESP32 clips tall R waves, which does not make them less of a beat
_SHORTEST_RUN_S = 1.5
_LEAST_HEIGHT_MV = 0.05  # above the blips that a lossy profile's rounding leaves on a wandering line
_CLEARANCE_S = 0.1  # between a beat and the unclear span beside it
_LARGEST_VALUE = 1e100  # squares of more would overflow


def search(trace: Trace) -> Beats:
    """The beats of `trace`, as if there were nothing before or after it."""
    rate_hz, origin, length = trace.sample_rate_hz, trace.first_sample, len(trace.values)
    is_missing = ~(np.abs(trace.values) < _LARGEST_VALUE) | (trace.flags & MISSING != 0)
    is_gap = long_runs(is_missing, BRIEF_GAP_S * rate_hz)
    # A missing sample has no flags of its own, and must not cut a long fault into harmless pieces.
    flags = (
        trace.flags[np.maximum.accumulate(np.where(is_missing, 0, np.arange(length)))]
        if is_missing.any()
        else trace.flags
    )
    is_fault = ((flags & LEAD_OFF != 0) | long_runs(flags & CLIPPED != 0, _LONGEST_CLIPPED_PEAK_S * rate_hz)) & ~is_gap
    is_hole = is_gap | is_fault
    is_known = ~(is_missing | is_hole)

    times_s, kinds, is_noisy = [np.zeros(0)], [np.zeros(0, bool)], np.ones(length, bool)
    for start, stop in runs_of(~long_runs(is_hole, BREAK_S * rate_hz)):
        values, known = trace.values[start:stop], np.flatnonzero(is_known[start:stop])
        if len(known) < _SHORTEST_RUN_S * rate_hz:
            continue
        if len(known) < len(values):  # bridged for the filters only
            values = np.interp(np.arange(len(values)), known, values[known])
        least_height = _LEAST_HEIGHT_MV if trace.unit == "mV" else 0.0
        found = decide(values, origin + start, rate_hz, least_height, is_hole[start:stop])
        times_s.append(found.time_s)
        kinds.append(found.is_ventricular)
        if len(found.time_s):
            samples = np.rint(found.time_s * rate_hz).astype(np.int64) - origin
            is_noisy[start:stop] = False
            clearance = max(round(_CLEARANCE_S * rate_hz), 1)
            starts, stops = np.append(start, samples + clearance), np.append(samples - clearance, stop)
            for space in np.flatnonzero(~found.is_clear & (starts < stops)):
                is_noisy[starts[space] : stops[space]] = True
    is_noisy &= ~is_hole

    time_s = np.concatenate(times_s)
    unusable_so_far = np.searchsorted(np.flatnonzero(is_noisy | is_hole), np.rint(time_s * rate_hz) - origin)
    rr_ms = (1000 * np.diff(time_s, prepend=np.nan)).round(3)
    rr_ms[np.diff(unusable_so_far, prepend=0) > 0] = np.nan
    labels = np.where(np.concatenate(kinds), VENTRICULAR, NORMAL)

    def spans(mask: NDArray[np.bool_]) -> list[Span]:
        return [(origin + start, origin + stop) for start, stop in runs_of(mask)]

    return Beats(
        rate_hz, origin, origin + length, time_s, labels, rr_ms, spans(is_noisy), spans(is_fault), spans(is_gap)
    )
