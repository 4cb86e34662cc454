"""The part of a recording that an export or a report covers."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction

from ecg_host.analysis.beats import Beats
from ecg_host.errors import EcgError
from ecg_host.recording import Recording
from ecg_host.signals import MISSING, Trace

_BEAT_SEARCH_SAMPLES = 1 << 21  # between reports of progress


@dataclass(frozen=True)
class Excerpt:
    """Samples `start` to `stop`. Spans and markers are given from `start`; traces keep the recording's timeline."""

    recording: Recording
    start: int
    stop: int
    decoder: str
    progress: Callable[[int], object] = lambda samples: None

    @property
    def samples(self) -> int:
        return self.stop - self.start

    @property
    def rate_hz(self) -> float:
        return self.recording.sample_rate_hz

    @property
    def per_count(self) -> Fraction:
        """The worth of one count in the recording's unit."""
        scale = self.recording.input_scale
        return scale.per_count if scale else Fraction(self.recording.uv_per_count).limit_denominator(10**9) / 1000

    @property
    def start_time(self) -> datetime | None:
        return self.time_at(0)

    def time_at(self, position: int) -> datetime | None:
        """In the time zone in which it was recorded."""
        return self.recording.time_at(self.start + position)

    def blocks(self) -> Iterator[Trace]:
        for trace in self.recording.blocks(self.start, self.stop, self.decoder):
            yield trace
            self.progress(len(trace.values))

    def beats(self) -> Beats:
        """Those that the whole recording has here, on its timeline."""
        parts = []
        for start in range(self.start, self.stop, _BEAT_SEARCH_SAMPLES):
            parts.append(self.recording.beats(start, min(start + _BEAT_SEARCH_SAMPLES, self.stop), self.decoder))
            self.progress(parts[-1].stop - start)
        return Beats.join(parts)

    def spans(self, flag: int) -> list[tuple[int, int]]:
        return self._within(self.recording.spans(flag))

    def undated(self) -> list[tuple[int, int]]:
        return self._within(self.recording.undated)

    def _within(self, spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
        return [
            (max(start, self.start) - self.start, min(stop, self.stop) - self.start)
            for start, stop in spans
            if start < self.stop and stop > self.start
        ]

    def flagged_samples(self, flag: int) -> int:
        return sum(stop - start for start, stop in self.spans(flag))

    def markers(self) -> list[tuple[int, str]]:
        """Each note as one line of printable text. One dropped after the last sample arrived goes on that sample."""
        placed = [(min(marker.sample, self.recording.samples - 1), marker.note) for marker in self.recording.markers]
        inside = [(at - self.start, one_line(note)) for at, note in placed if self.start <= at < self.stop]
        return sorted(inside, key=lambda marker: marker[0])


def one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text).strip()


def marker_label(note: str) -> str:
    """The prefix keeps a note from passing for one of the export's own annotations, or for a spreadsheet formula."""
    return f"Marker: {note}" if note else "Marker"


def select(recording: Recording, start_s: float, seconds: float | None, decoder: str) -> Excerpt:
    rate_hz, length_s = recording.sample_rate_hz, recording.samples / recording.sample_rate_hz
    if not recording.samples:
        raise EcgError(f"{recording.path} holds no signal: it ended before its first whole frame. Record again.")
    start = round(min(start_s, length_s) * rate_hz)
    if start >= recording.samples:
        raise EcgError(f"{recording.path} is only {length_s:.3f} s long. Give a smaller --start.")
    count = recording.samples if seconds is None else max(round(min(seconds, length_s) * rate_hz), 1)
    return Excerpt(recording, start, min(start + count, recording.samples), decoder)


def refuse_long_gaps(excerpt: Excerpt, max_gap_hours: float) -> None:
    rate_hz = excerpt.rate_hz
    hours = excerpt.flagged_samples(MISSING) / rate_hz / 3600
    if hours <= max_gap_hours:
        return
    start, stop = max(excerpt.spans(MISSING), key=lambda span: span[1] - span[0])
    origin_s, start_s, stop_s = (_s((excerpt.start + at) / rate_hz) for at in (0, start, stop))
    ways = [f"--max-gap {math.ceil(hours)} to write it all"]
    if start > 0:
        ways.append(f"--start {origin_s} --seconds {_s(start / rate_hz)} for the signal before that gap")
    if stop < excerpt.samples:
        ways.append(f"--start {stop_s} for the signal after it")
    raise EcgError(
        f"{excerpt.recording.path} holds {math.ceil(hours * 10) / 10} hours of gap, and the limit is "
        f"{max_gap_hours:g}. The longest runs from {start_s} s to {stop_s} s. Give {', or '.join(ways)}."
    )


def _s(seconds: float) -> str:
    return f"{seconds:.4f}".rstrip("0").rstrip(".")
