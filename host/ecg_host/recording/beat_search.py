"""Reads what the beat finder needs of a recording."""

import math
from collections.abc import Callable, Iterator

from ecg_host.analysis.beats import Beats
from ecg_host.analysis.finder import CONTEXT_AFTER_S, CONTEXT_BEFORE_S, BeatFinder
from ecg_host.analysis.spans import Span, within
from ecg_host.signals import Trace

_SKIPPED_GAP_S = 10  # a longer gap is not read, so that a month of it costs nothing


def searched_span(start: int, stop: int, rate_hz: float) -> Span:
    """The samples on which the beats from `start` up to `stop` depend. It may reach past the recording's end."""
    return max(start - math.ceil(CONTEXT_BEFORE_S * rate_hz), 0), stop + math.ceil(CONTEXT_AFTER_S * rate_hz)


def beats_of(read: Callable[[int, int], Iterator[Trace]], span: Span, gaps: list[Span], rate_hz: float) -> Beats:
    """The beats in `span` of a recording with these `gaps`, whose blocks `read` gives."""
    # A little of each end of a gap is read, so that the finder knows where the span starts and stops.
    skipped = [(start + 1, stop - 1) for start, stop in within(gaps, *span) if stop - start > _SKIPPED_GAP_S * rate_hz]
    edges = [span[0], *(edge for gap in skipped for edge in gap), span[1]]
    finder = BeatFinder(rate_hz)
    blocks = (block for start, stop in zip(edges[::2], edges[1::2], strict=True) for block in read(start, stop))
    return Beats.join([*map(finder.feed, blocks), finder.finish()])
