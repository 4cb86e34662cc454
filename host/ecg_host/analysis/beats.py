"""Heartbeats on a recording's timeline, with their intervals and the stretches where none could be looked for."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ecg_host.analysis import hrv
from ecg_host.analysis.spans import Span, merged, within
from ecg_host.arguments import as_flag, as_number, real_array
from ecg_host.errors import EcgError
from ecg_host.signals import Counts, Floats

NORMAL, VENTRICULAR = "N", "V"
LABEL_NOTICE = "V marks a beat that looks ventricular, and N any other. A label is no diagnosis."
RATE_WINDOW_S = 10.0
SHORTEST_PAUSE_S = 3.0
LONGEST_PAUSE_S = 12.0  # with no beat for longer, a pause cannot be told from a loose electrode
_LONGEST_STEP_S = 1e9
_FEWEST_INTERVALS = 3  # for a rate


@dataclass(frozen=True, eq=False)
class Beats:
    """What was found in `start <= sample < stop`. The arrays have a row a beat, and spans are `(start, stop)`.

    Every position counts from the start of the recording.

    Args:
        sample_rate_hz: of the signal that was searched.
        start, stop: the stretch that was searched.
        time_s: of each beat, finer than a sample.
        labels: "N" or "V", which is no diagnosis.
        rr_ms: since the beat before; NaN after an unusable span.
        noisy: where the signal is noise, or flat, or no human heart.
        faults: where the node reported lead-off, or clipped for long.
        gaps: where there are no samples for 40 ms or more.
    """

    sample_rate_hz: float
    start: int
    stop: int
    time_s: Floats = field(default_factory=lambda: np.zeros(0))
    labels: NDArray[np.str_] = field(default_factory=lambda: np.zeros(0, "U1"))
    rr_ms: Floats = field(default_factory=lambda: np.zeros(0))
    noisy: list[Span] = field(default_factory=list)
    faults: list[Span] = field(default_factory=list)
    gaps: list[Span] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.time_s)

    @cached_property
    def samples(self) -> Counts:
        """The sample nearest to each beat."""
        return np.rint(self.time_s * self.sample_rate_hz).astype(np.int64)

    @property
    def unclear(self) -> list[Span]:
        """Where there are samples, but beats cannot be told in them."""
        return merged(self.noisy + self.faults)

    @property
    def unusable(self) -> list[Span]:
        """The unclear spans and the gaps. No beat lies in one, and no interval crosses one."""
        return merged(self.noisy + self.faults + self.gaps)

    @property
    def pauses(self) -> list[Span]:
        """From beat to beat, each clear interval of 3 s or more that ends here."""
        is_pause = (self.rr_ms / 1000).round(1) >= SHORTEST_PAUSE_S
        starts = np.rint((self.time_s - self.rr_ms / 1000)[is_pause] * self.sample_rate_hz).astype(np.int64)
        return list(zip(starts.tolist(), self.samples[is_pause].tolist(), strict=True))

    @property
    def nn_ms(self) -> Floats:
        """`rr_ms` where the interval lies between two `N` beats, and NaN elsewhere."""
        is_normal = self.labels == NORMAL
        return np.where(is_normal & np.append(False, is_normal[:-1])[: len(self)], self.rr_ms, np.nan)

    def between(self, start: int, stop: int) -> "Beats":
        """The part from sample `start` up to `stop`. Its first beat keeps its interval."""
        start = min(max(round(as_number(start, "start")), self.start), self.stop)
        stop = min(max(round(as_number(stop, "stop")), start), self.stop)
        rows = slice(*np.searchsorted(self.samples, (start, stop)))
        noisy, faults, gaps = (within(spans, start, stop) for spans in (self.noisy, self.faults, self.gaps))
        time_s, labels, rr_ms = self.time_s[rows], self.labels[rows], self.rr_ms[rows]
        return Beats(self.sample_rate_hz, start, stop, time_s, labels, rr_ms, noisy, faults, gaps)

    @staticmethod
    def join(parts: Iterable["Beats"]) -> "Beats":
        """One or more `parts` of a timeline, in order, as one. A hole between two of them becomes a gap."""
        parts = list(parts) if np.iterable(parts) else []
        if not (parts and all(isinstance(part, Beats) for part in parts)):
            raise EcgError("`parts` must be a list of one or more `Beats`.")
        holes = [(earlier.stop, later.start) for earlier, later in pairwise(parts) if earlier.stop < later.start]
        samples = np.concatenate([part.samples for part in parts])
        rr_ms = np.concatenate([part.rr_ms for part in parts])
        after_holes = np.searchsorted(samples, [stop for _, stop in holes])
        rr_ms[after_holes[after_holes < len(samples)]] = np.nan
        return Beats(
            parts[0].sample_rate_hz,
            parts[0].start,
            parts[-1].stop,
            np.concatenate([part.time_s for part in parts]),
            np.concatenate([part.labels for part in parts]),
            rr_ms,
            merged([span for part in parts for span in part.noisy]),
            merged([span for part in parts for span in part.faults]),
            merged([span for part in parts for span in part.gaps] + holes),
        )

    def hrv(self, spectrum: bool = True) -> dict[str, float | None]:
        """Counts, the mean rate and heart rate variability, as `ecg-host beats --json` prints them.

        A figure is None where there are too few clear beats for it. docs/beats.md defines each.
        Without `spectrum`, the keys for LF and HF are left out, which is faster.
        """

        def total_s(spans: list[Span]) -> float:
            return sum(stop - start for start, stop in spans) / self.sample_rate_hz

        has_rate = np.isfinite(self.heart_rate_bpm(self.samples)).any()
        nn_ms = self.nn_ms if has_rate else np.full(len(self), np.nan)
        return {
            "duration_s": total_s([(self.start, self.stop)]),
            "beats": len(self),
            "ventricular_beats": int(np.count_nonzero(self.labels == VENTRICULAR)),
            "pauses": len(self.pauses),
            "unclear_s": total_s(self.unclear),
            "gap_s": total_s(self.gaps),
            "mean_rate_bpm": 60_000 / float(np.nanmean(self.rr_ms)) if has_rate else None,
            **hrv.time_domain(nn_ms),
            **(hrv.frequency_domain(self.time_s, self.rr_ms, nn_ms) if as_flag(spectrum, "spectrum") else {}),
        }

    def heart_rate_bpm(self, samples: ArrayLike) -> Floats:
        """The mean rate over the 10 s up to each of `samples`, or NaN where it is withheld.

        It is withheld in an unusable span, for three beat intervals after one, and once 3 s have passed with no beat.
        """
        at = (
            np.nan_to_num(real_array(samples, "samples"), nan=self.stop)
            .clip(self.start - 1, self.stop)
            .astype(np.int64)
        )
        if not len(self):
            return np.full(at.shape, np.nan)
        edges = np.array([(self.start - 1, self.start), *self.unusable])
        usable_since = edges[np.maximum(np.searchsorted(edges[:, 0], at, side="right") - 1, 0), 1]
        last = np.searchsorted(self.samples, at, side="right") - 1
        first = np.searchsorted(self.samples, at - RATE_WINDOW_S * self.sample_rate_hz)
        first = np.minimum(first, last - _FEWEST_INTERVALS)  # a slow rhythm gets a longer window
        first = np.maximum(first, np.searchsorted(self.samples, usable_since))
        known = (last - first >= _FEWEST_INTERVALS) & (at >= usable_since) & (at < self.stop)
        known &= at - self.samples.take(last, mode="clip") <= SHORTEST_PAUSE_S * self.sample_rate_hz
        duration_s = self.time_s.take(last, mode="clip") - self.time_s.take(first, mode="clip")
        return np.where(known, 60 * (last - first) / np.where(known, duration_s, 1), np.nan)

    def heart_rate_series(self, every_s: float = 1.0) -> tuple[Floats, Floats]:
        """Times `every_s` apart, in seconds since the recording's start, and the rate at each or NaN."""
        step = as_number(every_s, "every_s", 1 / self.sample_rate_hz, _LONGEST_STEP_S) * self.sample_rate_hz
        samples = np.arange(self.start, self.stop, step)
        return samples / self.sample_rate_hz, self.heart_rate_bpm(samples)
