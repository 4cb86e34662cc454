"""What a reader of a long recording looks for among its beats. The page and the report both take it from here."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ecg_host.analysis.beats import VENTRICULAR, Beats
from ecg_host.analysis.spans import Span
from ecg_host.signals import Counts, Floats, runs_of

MINUTE_S = 60.0
SHORTEST_RUN = 3  # ventricular beats in a row; two are a pair
_LEAST_CLEAR_S = 48.0  # of a minute, for its rate to count
_MOST_RATES_A_BIN = 256
_POINCARE_STEPS = 150  # across the plot, which bounds the number of points


@dataclass(frozen=True)
class Episode:
    """The samples from `start` to `stop`, with the number of `beats` and their `rate_bpm`."""

    start: int
    stop: int
    beats: int
    rate_bpm: float

    @property
    def middle(self) -> int:
        return (self.start + self.stop) // 2


class Holter:
    """The summary of `beats`. Every position is a sample of the recording."""

    def __init__(self, beats: Beats) -> None:
        self.beats = beats

    @property
    def analysed_s(self) -> float:
        """The time in which beats could be told: all but the gaps and the unclear stretches."""
        beats = self.beats
        return (beats.stop - beats.start - sum(stop - start for start, stop in beats.unusable)) / beats.sample_rate_hz

    @cached_property
    def ventricular(self) -> Counts:
        """Each beat that is labelled `V`."""
        return np.compress(self.beats.labels == VENTRICULAR, self.beats.samples)

    @property
    def pairs(self) -> list[Episode]:
        """Each two ventricular beats in a row."""
        return [series for series in self._ventricular_series if series.beats < SHORTEST_RUN]

    @property
    def runs(self) -> list[Episode]:
        """Each three or more ventricular beats in a row, from the first to the last."""
        return [series for series in self._ventricular_series if series.beats >= SHORTEST_RUN]

    @property
    def longest_pauses(self) -> list[Span]:
        """All the pauses, the longest first."""
        return sorted(self.beats.pauses, key=lambda pause: pause[0] - pause[1])

    def extreme_minutes(self, within: Span | None = None) -> tuple[Episode, Episode] | None:
        """The slowest and the fastest minute, of all or of those whose middle is `within` a span.

        A minute ends at any beat, and counts if clear intervals fill four fifths of it. None if no minute does.
        """
        stops, counts, rates_bpm = self._minutes
        length = round(MINUTE_S * self.beats.sample_rate_hz)
        first, last = np.searchsorted(stops - length // 2, within) if within else (0, len(stops))
        if first == last:
            return None
        rows = (first + find(rates_bpm[first:last]) for find in (np.argmin, np.argmax))
        slowest, fastest = (
            Episode(max(int(stops[row]) - length, self.beats.start), int(stops[row]), int(counts[row]), rates_bpm[row])
            for row in rows
        )
        return slowest, fastest

    def trend(self, start: int, stop: int, bins: int) -> tuple[Floats, Floats, Floats]:
        """The lowest, mean and highest 10 s rate in each of `bins` from `start` to `stop`; NaN where there is none."""
        per_bin = int(np.clip((stop - start) / bins / self.beats.sample_rate_hz + 1, 1, _MOST_RATES_A_BIN))
        at = start + (np.arange(bins * per_bin) + 0.5) * (stop - start) / (bins * per_bin)
        rates_bpm = self.beats.heart_rate_bpm(at).reshape(bins, per_bin)
        known = np.isfinite(rates_bpm).sum(axis=1)
        means_bpm = np.nansum(rates_bpm, axis=1) / np.where(known, known, np.nan)
        return np.fmin.reduce(rates_bpm, axis=1), means_bpm, np.fmax.reduce(rates_bpm, axis=1)

    def poincare(self) -> list[tuple[int, int, int]]:
        """`(interval, next interval, count)` in ms, for normal intervals that share a beat. Near points are pooled.

        The longest thousandth is left out, as one pause would shrink a day to a dot.
        """
        nn_ms = self.beats.nn_ms
        pairs_ms = np.column_stack([nn_ms[:-1], nn_ms[1:]])
        pairs_ms = pairs_ms[np.isfinite(pairs_ms).all(axis=1)]
        if not len(pairs_ms):
            return []
        pairs_ms = pairs_ms[pairs_ms.max(axis=1) <= np.quantile(pairs_ms, 0.999, method="higher")]
        step_ms = int(np.ptp(pairs_ms) / _POINCARE_STEPS) + 1
        cells, counts = np.unique(np.rint(pairs_ms / step_ms) @ (1, 1j), return_counts=True)
        points = zip(cells.tolist(), counts.tolist(), strict=True)
        return [(int(cell.real) * step_ms, int(cell.imag) * step_ms, count) for cell, count in points]

    @cached_property
    def _ventricular_series(self) -> list[Episode]:
        beats = self.beats
        is_ventricular = beats.labels == VENTRICULAR
        is_link = is_ventricular[:-1] & is_ventricular[1:] & np.isfinite(beats.rr_ms[1:])
        return [
            Episode(
                int(beats.samples[first]),
                int(beats.samples[last]),
                last - first + 1,
                60 * (last - first) / float(beats.time_s[last] - beats.time_s[first]),
            )
            for first, last in runs_of(is_link)
        ]

    @cached_property
    def _minutes(self) -> tuple[Counts, Counts, Floats]:
        """The end, the number of intervals and the rate of each minute that counts."""
        beats = self.beats
        is_clear = np.isfinite(beats.rr_ms)
        times_s, lengths_s = beats.time_s[is_clear], beats.rr_ms[is_clear] / 1000
        firsts = np.searchsorted(times_s, times_s - MINUTE_S, side="right")
        totals_s = np.append(0, np.cumsum(lengths_s))
        counts, clear_s = np.arange(1, len(times_s) + 1) - firsts, totals_s[1:] - totals_s[firsts]
        is_whole = times_s >= beats.start / beats.sample_rate_hz + MINUTE_S - 2  # the last beat may end a bare minute
        counted = is_whole & (clear_s >= _LEAST_CLEAR_S)
        return beats.samples[is_clear][counted], counts[counted], 60 * counts[counted] / clear_s[counted]


def coverage(spans: list[Span], start: int, stop: int, bins: int) -> Floats:
    """The share of each of `bins` from `start` to `stop` that lies in `spans`, which are in order and apart."""
    if not spans:
        return np.zeros(bins)
    ends = np.ravel(spans)
    covered = np.append(0, np.cumsum(np.diff(ends) * (np.arange(len(ends) - 1) % 2 == 0)))
    edges = np.linspace(start, stop, bins + 1)
    return np.asarray(np.diff(np.interp(edges, ends, covered)) / np.diff(edges))
