"""Finds heartbeats in a signal that is whole, or that comes in pieces. Both ways give the same beats."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ecg_host.analysis.beats import LONGEST_PAUSE_S, Beats
from ecg_host.analysis.detector.search import BREAK_S, search
from ecg_host.arguments import as_number, real_array
from ecg_host.errors import EcgError
from ecg_host.signals import MISSING, Trace

SETTLING_S = 5.0  # a beat is final once this much signal has followed it
# A stretch that is searched with this much signal around it has the beats that the whole recording has there.
CONTEXT_BEFORE_S = 36 + LONGEST_PAUSE_S  # scaling looks back 12 s, the network 18 s more, and the decisions 6 s
CONTEXT_AFTER_S = SETTLING_S + LONGEST_PAUSE_S + 1
LOWEST_RATE_HZ, HIGHEST_RATE_HZ = 50, 50_000
_CHUNK_S = 600.0  # searched at once, which bounds the memory
_CHUNK_SAMPLES = 1 << 20


def detect_beats(values_mv: ArrayLike, rate_hz: float) -> Beats:
    """Find the heartbeats in one lead.

    `values_mv` holds the samples, of either polarity and with NaN where one is missing. `rate_hz` is their rate, from
    50 to 50,000. A signal with no heart in it gives no beats, and is `unclear`.
    """
    finder = BeatFinder(rate_hz)
    values = real_array(values_mv, "values_mv")
    if values.ndim == 0 or values.size not in (0, max(values.shape)):
        raise EcgError(f"Beats are found in one lead, and the samples have the shape {values.shape}. Pass one column.")
    trace = Trace(values.ravel(), np.zeros(values.size, np.uint8), finder.sample_rate_hz)
    return Beats.join([finder.feed(trace), finder.finish()])


def beats_in(blocks: Iterable[Trace]) -> Beats:
    """The beats of `blocks` of one timeline, in order."""
    finder, parts = None, []
    for block in blocks:
        finder = finder or BeatFinder(block.sample_rate_hz)
        parts.append(finder.feed(block))
    return Beats.join([*parts, finder.finish()]) if finder else Beats(1.0, 0, 0)


class BeatFinder:
    """Takes a signal at `rate_hz` piece by piece, and holds about a minute of it.

    Each result starts where the last one stopped, and never changes. `Beats.join` makes one of them.
    """

    def __init__(self, rate_hz: float) -> None:
        self.sample_rate_hz = as_number(rate_hz, "rate_hz", LOWEST_RATE_HZ, HIGHEST_RATE_HZ)
        self._held: Trace | None = None
        self._pending = Beats(self.sample_rate_hz, 0, 0)

    @property
    def pending(self) -> Beats:
        """What follows the settled results, as it looks now. More signal may change it."""
        return self._pending

    def feed(self, piece: Trace) -> Beats:
        """Add the next `piece`, and return what that settles. Samples that it skips are a gap."""
        if not isinstance(piece, Trace):
            raise EcgError("`piece` must be a `Trace`. For an array, use `detect_beats`.")
        if self._held is None:
            self._restart(piece, piece.first_sample)
        if piece.first_sample < self._pending.stop:
            raise EcgError(f"A piece starts at sample {piece.first_sample}, before the end of the last one.")
        parts = [self._take(self._pending.start)]
        margin = self._samples(BREAK_S) + 1
        if piece.first_sample - self._pending.stop > 2 * margin:
            # Nothing reaches across such a gap, so only its two ends are searched, and a month of it costs nothing.
            parts += [self._add(_gap(piece, self._pending.stop, margin)), self.finish()]
            self._restart(piece, piece.first_sample - margin)
        if skipped := piece.first_sample - self._pending.stop:
            parts.append(self._add(_gap(piece, self._pending.stop, skipped)))
        size = max(min(self._samples(_CHUNK_S), _CHUNK_SAMPLES), self._samples(CONTEXT_BEFORE_S))
        for start in range(piece.first_sample, piece.first_sample + len(piece.values), size):
            parts.append(self._add(_part(piece, start, start + size)))
        return Beats.join(parts)

    def finish(self) -> Beats:
        """The signal has ended: return the rest."""
        return self._take(self._pending.stop)

    def _restart(self, like: Trace, start: int) -> None:
        self._held = _gap(like, start, 0)
        self._pending = Beats(self.sample_rate_hz, start, start)

    def _add(self, piece: Trace) -> Beats:
        assert self._held is not None
        kept = _part(self._held, self._pending.start - self._samples(CONTEXT_BEFORE_S), self._pending.stop)
        values, flags = np.concatenate([kept.values, piece.values]), np.concatenate([kept.flags, piece.flags])
        self._held = replace(kept, values=values, flags=flags)
        found = search(self._held)
        self._pending = found.between(self._pending.start, found.stop)
        # Whether the space after a beat is clear is known only with the next beat, or when it is too long for a pause.
        final = found.samples[found.samples < found.stop - self._samples(SETTLING_S)]
        return self._take(int(final.max(initial=found.stop - self._samples(CONTEXT_AFTER_S))) + 1)

    def _take(self, stop: int) -> Beats:
        settled = self._pending.between(self._pending.start, stop)
        self._pending = self._pending.between(settled.stop, self._pending.stop)
        return settled

    def _samples(self, seconds: float) -> int:
        return math.ceil(seconds * self.sample_rate_hz)


def _part(trace: Trace, start: int, stop: int) -> Trace:
    start = max(start, trace.first_sample)
    rows = slice(start - trace.first_sample, stop - trace.first_sample)
    return replace(trace, values=trace.values[rows], flags=trace.flags[rows], first_sample=start)


def _gap(like: Trace, start: int, samples: int) -> Trace:
    return replace(like, values=np.full(samples, np.nan), flags=np.full(samples, MISSING, np.uint8), first_sample=start)
