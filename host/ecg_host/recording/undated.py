"""What follows from the stretches whose time of day is not known."""

from itertools import pairwise

from ecg_host.analysis.spans import Span
from ecg_host.recording.reader import Recording

UNKNOWN_TIME = "time of day unknown"


def unmeasured_gaps(recording: Recording) -> list[Span]:
    """The gaps on either side of each undated stretch of `recording`. Their length on its timeline is a stand-in."""
    edges = [edge for span in recording.undated for edge in span if 0 < edge < recording.samples]
    return [(start, stop) for start, stop in recording.outages if any(start <= edge <= stop for edge in edges)]


def dated_apart(recording: Recording, start: int, stop: int) -> list[Span]:
    """The samples from `start` to `stop`, cut wherever an undated stretch of `recording` begins or ends."""
    edges = sorted({start, stop, *(edge for span in recording.undated for edge in span if start < edge < stop)})
    return list(pairwise(edges))
