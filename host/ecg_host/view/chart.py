"""What the page asks about a recording's beats: the overview's bins, the next event, and a stretch's figures."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ecg_host.analysis.beats import Beats
from ecg_host.analysis.holter import Holter, coverage
from ecg_host.analysis.spans import Span, merged, within
from ecg_host.recording.time_text import duration_text
from ecg_host.view.tiles import Json, json_numbers

EVENT_KINDS = ("ventricular", "pause", "gap", "unclear", "marker", "slowest", "fastest")
DIRECTIONS = ("next", "previous", "nearest")


@dataclass(frozen=True)
class Outline:
    """What is known of a recording without decoding it."""

    samples: int
    outages: list[Span]
    unmeasured_gaps: list[Span]
    lead_off: list[Span]


@dataclass(frozen=True, eq=False)
class Chart:
    """A recording at one moment. It never changes, so any thread may ask. The `pending` spans have no beats yet."""

    holter: Holter
    outline: Outline
    pending: list[Span]

    @staticmethod
    def empty(rate_hz: float) -> "Chart":
        """For a recording at `rate_hz` of which nothing is known yet."""
        return Chart(Holter(Beats(rate_hz, 0, 0)), Outline(0, [], [], []), [])

    def bins(self, start: int, stop: int, bins: int) -> Json:
        """The samples from `start` to `stop` in `bins`: rates, a count of ventricular beats, and shares of time."""
        beats = self.holter.beats
        rates = dict(zip(("low_bpm", "mean_bpm", "high_bpm"), self.holter.trend(start, stop, bins), strict=True))
        spans = {
            "pause": merged(beats.pauses),
            "unclear": self._unclear,
            "gap": self.outline.outages,
            "pending": merged([*self.pending, (self.outline.samples, stop)]),
        }
        return {
            "start": start,
            "stop": stop,
            "ventricular": np.histogram(self.holter.ventricular, bins, (start, stop))[0].tolist(),
            **{name: json_numbers(rates_bpm.round(1)) for name, rates_bpm in rates.items()},
            **{name: coverage(some, start, stop, bins).round(6).tolist() for name, some in spans.items()},
        }

    def stretch(self, start: int, stop: int) -> Json:
        """The counts, the HRV and the Poincaré plot from `start` to `stop`."""
        holter = Holter(self.holter.beats.between(start, stop))
        return {
            "start": start,
            "stop": stop,
            "hrv": holter.beats.hrv(spectrum=False),
            "analysed_s": holter.analysed_s,
            "is_complete": stop <= self.outline.samples and not within(self.pending, start, stop),
            "poincare": holter.poincare(),
        }

    def event(self, kind: str, origin: int, direction: str, markers: list[Json]) -> Json:
        """The `sample` and `text` of the event of a `kind` in a `direction` from `origin`, and the `count` of them.

        The sample is None if there is no such event. `markers` are the summary's, which may be newer than this chart.
        """
        if kind in ("slowest", "fastest"):
            if not (minutes := self.holter.extreme_minutes()):
                return {"sample": None, "count": 0}
            minute = minutes[kind == "fastest"]
            text = f"{kind.capitalize()} minute{' so far' if self.pending else ''}: {minute.rate_bpm:.0f} bpm"
            return {"sample": minute.middle, "text": text, "count": 1}
        places, describe = self._events(kind, markers)
        before, after = bisect_left(places, origin) - 1, bisect_right(places, origin)
        rows = {"next": [after], "previous": [before], "nearest": [after - 1, after]}[direction]
        if not (rows := [row for row in rows if 0 <= row < len(places)]):
            return {"sample": None, "count": len(places)}
        row = min(rows, key=lambda row: abs(places[row] - origin))
        so_far = " so far" if self.pending and kind not in ("gap", "marker") else ""
        text = describe(row, f"{row + 1} of {len(places)}{so_far}")
        return {"sample": places[row], "text": text, "count": len(places)}

    @property
    def _unclear(self) -> list[Span]:
        return merged(self.holter.beats.unclear + self.outline.lead_off)

    def _events(self, kind: str, markers: list[Json]) -> tuple[Sequence[int], Callable[[int, str], str]]:
        """Where each event of a `kind` lies, and a function that words one from its row and its number."""
        if kind == "ventricular":
            return self.holter.ventricular.tolist(), lambda _, number: f"Beat labelled V, {number}"
        if kind == "marker":
            places = [marker["sample"] for marker in markers]
            return places, lambda row, number: f"Marker {number}: {markers[row]['note'] or 'no note'}"
        name, spans = {
            "pause": ("Pause", self.holter.beats.pauses),
            "gap": ("Gap", self.outline.outages),
            "unclear": ("Unclear stretch", self._unclear),
        }[kind]

        def describe(row: int, number: str) -> str:
            start, stop = spans[row]
            length = duration_text((stop - start) / self.holter.beats.sample_rate_hz)
            return f"{name} {number}: {'length unknown' if spans[row] in self.outline.unmeasured_gaps else length}"

        return [(start + stop) // 2 if kind == "pause" else start for start, stop in spans], describe
