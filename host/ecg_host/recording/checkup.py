"""Checking a recording for what is wrong with it: all at once, or as it grows."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from fractions import Fraction
from itertools import pairwise
from pathlib import Path

import numpy as np

from ecg_host.analysis.checkup.finding import Finding, Origin
from ecg_host.analysis.checkup.node_findings import node_findings
from ecg_host.analysis.checkup.signal_findings import signal_findings
from ecg_host.analysis.checkup.symptoms import PIECE_S, SHORTEST_S
from ecg_host.errors import EcgError
from ecg_host.recording.reader import Recording
from ecg_host.recording.recent import LastMinutes
from ecg_host.signals import MISSING, Trace

_MOST_PIECES = 60
_MOST_SAMPLES = 4_000_000
_SETTLING_S = 2.0  # an AD8232 has only just been woken as a recording starts
_HINT_PIECES = 3


def check_recording(recording: Recording, seconds: float | None = None) -> list[Finding]:
    """What is wrong with `recording`, or with its first `seconds`. A long one is sampled evenly."""
    rate_hz = recording.sample_rate_hz
    stop = recording.samples if seconds is None else min(recording.samples, round(seconds * rate_hz))
    pieces = [recording.read(*span) for span in _spans_to_check(recording, stop)]
    if _seconds_in(pieces) < SHORTEST_S:
        raise EcgError(
            f"There is too little signal to check in {recording.path}: {_seconds_in(pieces):.1f} s, "
            f"and it takes {SHORTEST_S:g}."
        )
    return _findings(pieces, recording)


def origin_of(recording: Recording) -> Origin:
    """What `recording` says about the node that made it, if one did."""
    uv_per_count = Fraction(recording.uv_per_count).limit_denominator(1 << 24)
    frame_samples = recording.parameters.frame_samples
    return Origin(bool(recording.node_name), recording.mains_hz, uv_per_count, recording.node_status, frame_samples)


class Hints:
    """The findings about one growing recording, each kind once, as they arise. For one thread at a time.

    `findings` holds all so far. A fault has to last for about twenty seconds, so a passing movement raises none.
    """

    def __init__(self) -> None:
        self.findings: list[Finding] = []
        self._recording: LastMinutes | None = None
        self._pieces: deque[Trace] = deque(maxlen=_HINT_PIECES)
        self._checked_to = 0

    def poll(self, path: Path) -> list[Finding]:
        """Read what has been added to the recording, which is now at `path`, and return the new findings."""
        if not self._recording or self._recording.path != path:
            self._recording = LastMinutes(path)
        recording = self._recording
        recording.refresh()
        piece_samples = round(PIECE_S * recording.sample_rate_hz)
        stop = recording.settled_samples()
        # What a backlog brings all at once is old, and only its end is worth a hint.
        start = max(
            self._checked_to, round(_SETTLING_S * recording.sample_rate_hz), stop - _HINT_PIECES * piece_samples
        )
        starts = range(start, stop - piece_samples + 1, piece_samples)
        for first in starts:
            self._checked_to = first + piece_samples
            self._pieces.append(recording.read(first, self._checked_to))
        is_due = starts and _seconds_in(self._pieces) > 1.5 * PIECE_S
        told = {finding.kind for finding in self.findings}
        news = [each for each in _findings(list(self._pieces) if is_due else [], recording) if each.kind not in told]
        self.findings = self.findings + news  # a new list, for a reader on another thread
        return news


def _findings(pieces: Sequence[Trace], recording: Recording) -> list[Finding]:
    """One of each kind."""
    origin = origin_of(recording)
    of_signal = signal_findings(pieces, origin) if pieces else []
    # The node's own word wins: it has measured the hum ahead of the notch, and counted every tick.
    return list({finding.kind: finding for finding in of_signal + node_findings(origin)}.values())


def _spans_to_check(recording: Recording, stop: int) -> list[tuple[int, int]]:
    """Pieces of about equal length that leave out the long gaps."""
    piece_samples = PIECE_S * recording.sample_rate_hz
    outages = [(first, last) for first, last in recording.spans(MISSING) if last - first > piece_samples / 2]
    edges = [0, *(min(edge, stop) for outage in outages for edge in outage), stop]
    spans: list[tuple[int, int]] = []
    for first, last in zip(edges[::2], edges[1::2], strict=True):
        cuts = np.linspace(first, last, max(round((last - first) / piece_samples), 1) + 1).astype(int).tolist()
        spans += [(start, end) for start, end in pairwise(cuts) if start < end]
    count = min(len(spans), _MOST_PIECES, math.ceil(_MOST_SAMPLES / piece_samples))
    return [spans[index] for index in np.linspace(0, len(spans) - 1, count).round().astype(int)]


def _seconds_in(pieces: Iterable[Trace]) -> float:
    return sum(np.count_nonzero(~np.isnan(piece.values)) / piece.sample_rate_hz for piece in pieces)
