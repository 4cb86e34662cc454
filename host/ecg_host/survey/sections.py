"""Cutting a recording into sections, each named by a hash of everything that its beats depend on.

A section whose frames, decoder, code or weights have changed has another name. So nothing stale can be looked up,
while a marker, a new file name or more signal at the end leaves the other sections' names as they were.
"""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

import ecg_node.spec
from ecg_host.analysis.beats import Beats
from ecg_host.analysis.spans import Span, within
from ecg_host.recording import Recording
from ecg_host.recording.beat_search import searched_span

SECTION_S = 600

_HOST = Path(__file__).parents[1]
_FROM_FRAMES_TO_BEATS = ("wire", "codec", "decoders", "recording", "analysis", "survey")


@dataclass(frozen=True)
class Section:
    """The samples from `start` to `stop`. It `is_settled` unless frames that are yet to come will change it."""

    start: int
    stop: int
    key: str
    is_settled: bool


def plan_sections(recording: Recording, decoder: str, span: Span | None = None) -> list[Section]:
    """The sections of `recording`, or of a `span` of it, as `decoder` rebuilds it. Those inside a gap are left out."""
    start, stop = span or (0, recording.samples)
    length = round(SECTION_S * recording.sample_rate_hz)
    edges = [start, *(edge for gap in within(recording.outages, start, stop) for edge in gap), stop]
    signal = [(first, last) for first, last in zip(edges[::2], edges[1::2], strict=True) if first < last]
    numbers = sorted({number for first, last in signal for number in range(first // length, -(-last // length))})
    return [
        section_of(recording, decoder, max(number * length, start), min((number + 1) * length, stop))
        for number in numbers
    ]


def section_of(recording: Recording, decoder: str, start: int, stop: int) -> Section:
    """The section from `start` to `stop` of `recording` as it now stands, for `decoder`."""
    first, last = searched_span(start, stop, recording.sample_rate_hz)
    place = f"{decoder} {start} {stop} {min(last, recording.samples)}".encode()
    key = hashlib.sha256(_code_fingerprint() + place + recording.fingerprint(first, last, decoder)).hexdigest()
    return Section(start, stop, key, recording.finished or last < recording.settled_samples(decoder))


def joined(parts: Iterable[Beats], span: Span, rate_hz: float) -> Beats:
    """The sections' `parts`, in any order, as the beats of `span`. Where there is no part there is a gap."""
    ends = [Beats(rate_hz, edge, edge) for edge in span]
    return Beats.join([ends[0], *sorted(parts, key=lambda part: part.start), ends[1]])


@cache
def _code_fingerprint() -> bytes:
    folders = [*(_HOST / name for name in _FROM_FRAMES_TO_BEATS), Path(ecg_node.spec.__file__).parent]
    digest = hashlib.sha256(np.__version__.encode() + (_HOST / "signals.py").read_bytes())
    for path in (path for folder in folders for path in sorted(folder.rglob("*"))):
        if path.is_file() and path.parent.name != "__pycache__":
            digest.update(path.read_bytes())
    return digest.digest()
