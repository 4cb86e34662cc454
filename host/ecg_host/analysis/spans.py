"""Stretches of a timeline, as `(start, stop)` in samples."""

import numpy as np
from numpy.typing import NDArray

from ecg_host.signals import runs_of

Span = tuple[int, int]


def merged(spans: list[Span]) -> list[Span]:
    """The same samples as sorted spans that neither touch nor overlap."""
    result: list[Span] = []
    for start, stop in sorted(spans):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(result[-1][1], stop))
        elif start < stop:
            result.append((start, stop))
    return result


def within(spans: list[Span], start: int, stop: int) -> list[Span]:
    """What lies of `spans` from `start` up to `stop`."""
    return merged([(max(first, start), min(last, stop)) for first, last in spans])


def long_runs(mask: NDArray[np.bool_], least_samples: float) -> NDArray[np.bool_]:
    """`mask` without its runs of fewer than `least_samples`."""
    kept = np.zeros_like(mask)
    for start, stop in runs_of(mask):
        if stop - start >= least_samples:
            kept[start:stop] = True
    return kept
