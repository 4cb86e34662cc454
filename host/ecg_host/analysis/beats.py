"""Finds heartbeats with sleepecg's detector, and reports none where the signal cannot be trusted."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sleepecg import detect_heartbeats

from ecg_host.analysis.quality import Verdict, judge
from ecg_host.analysis.rhythm import LONGEST_PAUSE_S, Rhythm, Span, merged
from ecg_host.signals import CLIPPED, LEAD_OFF, MISSING, Counts, Floats, Trace, runs_of

CONTEXT_S = 10.0  # signal on each side that a verdict rests on
_CHUNK_S = 120.0
_SHORTEST_STRETCH_S = 2.0
_LONGEST_BRIDGED_GAP_S = 0.04  # too short to hide a beat
_LONGEST_CLIPPED_PEAK_S = 0.25  # an ESP32 clips tall R waves, which does not make them less of a beat
_LEAST_HEIGHT_MV = 0.04
_CLEARANCE_S = 0.1  # between a beat and the unclear span beside it


def detect_beats(values: ArrayLike, sample_rate_hz: float) -> Counts:
    """The index of each beat in a signal in mV. NaN is a gap; a flat, short or noisy signal gives none."""
    signal = np.asarray(values, dtype=np.float64)
    return beats_in([Trace(signal, np.zeros(len(signal), np.uint8), sample_rate_hz)])


def beats_in(blocks: Iterable[Trace]) -> Counts:
    """The beats of consecutive blocks, as indices on the recording's timeline."""
    return rhythm_in(blocks).beats


def rhythm_in(blocks: Iterable[Trace]) -> Rhythm:
    """Beats, quality and heart rate of consecutive blocks, in bounded memory and however they are split."""
    parts = [_cut(_analyse(trace), start, stop) for trace, start, stop in _chunks(blocks)]
    if not parts:
        return Rhythm(1.0, 0, 0, np.zeros(0, np.int64), [], [])
    beats = np.concatenate([part.beats for part in parts])
    rate_hz = parts[0].sample_rate_hz
    # Two chunks can place the same beat on either side of their seam.
    beats = np.delete(beats, np.flatnonzero(np.diff(beats) < 0.15 * rate_hz) + 1)
    unclear = merged([span for part in parts for span in part.unclear])
    unusable = merged([span for part in parts for span in part.unusable])
    return Rhythm(rate_hz, parts[0].start, parts[-1].stop, beats, unclear, unusable)


def _chunks(blocks: Iterable[Trace]) -> Iterator[tuple[Trace, int, int]]:
    """Equal spans of the timeline, each as a trace that includes its context."""
    held: Trace | None = None
    start = 0
    for block in blocks:
        if held is None:
            held, start = block, block.first_sample
        else:
            values, flags = np.concatenate([held.values, block.values]), np.concatenate([held.flags, block.flags])
            held = replace(held, values=values, flags=flags)
        length, context = round(_CHUNK_S * held.sample_rate_hz), round(CONTEXT_S * held.sample_rate_hz)
        while _end(held) > start + length + context:
            yield _slice(held, held.first_sample, start + length + context), start, start + length
            start += length
            held = _slice(held, start - context, _end(held))
    if held is not None:
        yield held, start, _end(held)


def _end(trace: Trace) -> int:
    return trace.first_sample + len(trace.values)


def _slice(trace: Trace, start: int, stop: int) -> Trace:
    part = slice(start - trace.first_sample, stop - trace.first_sample)
    return replace(trace, values=trace.values[part], flags=trace.flags[part], first_sample=start)


def _cut(rhythm: Rhythm, start: int, stop: int) -> Rhythm:
    def inside(spans: list[Span]) -> list[Span]:
        return merged([(max(first, start), min(last, stop)) for first, last in spans])

    beats = rhythm.beats[(rhythm.beats >= start) & (rhythm.beats < stop)]
    return Rhythm(rhythm.sample_rate_hz, start, stop, beats, inside(rhythm.unclear), inside(rhythm.unusable))


def _analyse(trace: Trace) -> Rhythm:
    rate_hz, origin = trace.sample_rate_hz, trace.first_sample
    missing = ~np.isfinite(trace.values) | (trace.flags & MISSING).astype(bool)
    broken = (trace.flags & LEAD_OFF).astype(bool)
    broken |= _longer_than(missing, _LONGEST_BRIDGED_GAP_S * rate_hz)
    broken |= _longer_than((trace.flags & CLIPPED).astype(bool), _LONGEST_CLIPPED_PEAK_S * rate_hz)
    least_height = _LEAST_HEIGHT_MV if trace.unit == "mV" else 0.0

    found = [np.zeros(0, np.int64)]
    unclear: list[Span] = []
    for start, stop in runs_of(~broken):
        verdict = _search(trace.values[start:stop], missing[start:stop], rate_hz, least_height)
        found.append(verdict.beats[~missing[start + verdict.beats]] + start + origin)
        shift = start + origin
        unclear += [(first + shift, last + shift) for first, last in _unclear(verdict, stop - start, rate_hz)]
    unusable = merged(unclear + [(start + origin, stop + origin) for start, stop in runs_of(broken)])
    return Rhythm(rate_hz, origin, _end(trace), np.concatenate(found), unclear, unusable)


def _longer_than(mask: NDArray[np.bool_], samples: float) -> NDArray[np.bool_]:
    long_runs = np.zeros_like(mask)
    for start, stop in runs_of(mask):
        long_runs[start:stop] = stop - start > samples
    return long_runs


def _search(values: Floats, missing: NDArray[np.bool_], rate_hz: float, least_height: float) -> Verdict:
    nothing = np.zeros(0, np.int64)
    if np.count_nonzero(~missing) < _SHORTEST_STRETCH_S * rate_hz:
        return Verdict(nothing, nothing)
    if missing.any():  # bridged for the filters only: no beat is placed in a gap
        values = np.interp(np.arange(len(values)), np.flatnonzero(~missing), values[~missing])
    extent = float(np.ptp(values))
    if not least_height < extent < np.inf:
        return Verdict(nothing, nothing)
    values = (values - values[0]) / extent
    # The detector's C code skips a flat start, reads two seconds unchecked, and sizes its list of beats with no room
    # to spare when every peak counts as one. A quiet tail keeps it inside its arrays.
    candidates = detect_heartbeats(np.pad(values, (0, round(3 * rate_hz)), "edge"), rate_hz)
    return judge(values, candidates[candidates < len(values)], rate_hz, least_height / extent)


def _unclear(verdict: Verdict, length: int, rate_hz: float) -> list[Span]:
    """The spaces between beats that hold noise, or nothing for too long."""
    if not len(verdict.beats):
        return [(0, length)]
    clearance = round(_CLEARANCE_S * rate_hz)
    starts, stops = np.append(0, verdict.beats + clearance), np.append(verdict.beats - clearance, length)
    unclear = stops - starts > LONGEST_PAUSE_S * rate_hz
    unclear[np.searchsorted(verdict.beats, verdict.noise)] = True
    return merged(list(zip(starts[unclear].tolist(), stops[unclear].tolist(), strict=True)))
