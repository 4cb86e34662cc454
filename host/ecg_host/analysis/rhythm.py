"""Beats on a recording's timeline, and the heart rate wherever they can be trusted."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ecg_host.signals import Counts, Floats

RATE_WINDOW_S = 10.0
LONGEST_PAUSE_S = 6.0  # with no beat for longer, a pause cannot be told from a loose electrode
_FEWEST_INTERVALS = 3

Span = tuple[int, int]


@dataclass(frozen=True, eq=False)
class Rhythm:
    """What was found in `start <= sample < stop`. Every position is a sample index on the recording's timeline."""

    sample_rate_hz: float
    start: int
    stop: int
    beats: Counts
    unclear: list[Span]  # there is signal, but it is noise, or flat, or too short to judge
    unusable: list[Span]  # no beat is reported in these: the unclear spans, gaps, lead-off and long clipping

    def heart_rate_bpm(self, samples: ArrayLike) -> Floats:
        """The mean rate over the 10 s up to each of `samples`, or NaN where it is withheld.

        It is withheld in an unusable span and for three beat intervals after one. No interval spans one.
        """
        at = np.asarray(samples, dtype=np.int64)
        if not len(self.beats):
            return np.full(at.shape, np.nan)
        edges = np.array([(self.start - 1, self.start), *self.unusable])
        usable_since = edges[np.maximum(np.searchsorted(edges[:, 0], at, side="right") - 1, 0), 1]
        last = np.searchsorted(self.beats, at, side="right") - 1
        first = np.searchsorted(self.beats, at - RATE_WINDOW_S * self.sample_rate_hz)
        first = np.minimum(first, last - _FEWEST_INTERVALS)  # a slow rhythm gets a longer window
        first = np.maximum(first, np.searchsorted(self.beats, usable_since))
        known = (last - first >= _FEWEST_INTERVALS) & (at >= usable_since) & (at < self.stop)
        duration = self.beats.take(last, mode="clip") - self.beats.take(first, mode="clip")
        return np.where(known, 60 * self.sample_rate_hz * (last - first) / np.maximum(duration, 1), np.nan)

    def heart_rate_series(self, every_s: float = 1.0) -> tuple[Floats, Floats]:
        """Times in seconds since the recording's start, and the rate at each: NaN where it is withheld."""
        samples = np.arange(self.start, self.stop, every_s * self.sample_rate_hz)
        return samples / self.sample_rate_hz, self.heart_rate_bpm(samples)


def merged(spans: list[Span]) -> list[Span]:
    """The same samples as sorted spans that neither touch nor overlap."""
    result: list[Span] = []
    for start, stop in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(result[-1][1], stop))
        elif start < stop:
            result.append((start, stop))
    return result
