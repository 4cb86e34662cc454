"""Rows that would mislead the fit of a clock: those written twice, and those with a garbled stamp."""

import numpy as np
from numpy.typing import NDArray

from ecg_host.signals import Floats, runs_of

Mask = NDArray[np.bool_]

_STALE_ROWS = 16  # that a serial port may still hold from before the board was reset


def resent(stamps: Floats, values: Floats) -> Mask:
    """Rows that were written twice: a stretch that goes back over earlier rows, or every row of a busy logger."""
    twice = np.zeros(len(stamps), bool)
    same_time, same_value = np.diff(stamps) == 0, np.diff(values) == 0
    if 20 <= same_time.sum() < len(same_time) and same_value[same_time].all() and same_value[~same_time].mean() < 0.8:
        twice[1:] = same_time & (same_time.mean() > 0.2)  # a few of them are told from stuck stamps later
    if (np.diff(stamps) < 0).any():
        has_twin = np.ones(len(stamps), bool)
        has_twin[np.unique(stamps + 1j * np.nan_to_num(values), return_index=True)[1]] = False
        for start, stop in runs_of(has_twin):
            twice[start:stop] |= stop - start >= 3 and stamps[start] < stamps[start - 1]
    return twice


def repeats(stamps: Floats, values: Floats, period: float, tick: float) -> Mask:
    """Rows with the stamp and value of the one before, unless the next shows that only the stamp stuck.

    Rows come `period` apart, and `tick` is the stamps' last digit.
    """
    same_time = np.diff(stamps) == 0
    skips = np.diff(stamps, append=stamps[-1])[1:] > 1.5 * period
    copies = same_time & ~skips & (np.diff(values) == 0)
    differing = np.count_nonzero(same_time & ~skips & ~copies)
    # Coarse stamps repeat by themselves, and equal values are then chance.
    by_chance = (differing > 0 or copies.sum() < 4) if period < 1.5 * tick else differing > copies.sum()
    return np.append(False, copies & (not by_chance))


def garbled(stamps: Floats, pace: float) -> Mask:
    """The few `stamps` that lie far from those around them, as in a torn line. Rows come about `pace` apart."""
    steps = np.diff(stamps) / pace
    edges = np.concatenate([[0], np.flatnonzero(np.abs(steps) > 8) + 1, [len(stamps)]])
    lengths = np.diff(edges)
    falls = steps[edges[1:-1] - 1] < 0
    stray = (lengths <= 2) & (np.append(False, falls) | np.append(falls, False))
    if len(falls):
        stray[0] = lengths[0] <= _STALE_ROWS if falls[0] else lengths[0] == 1 and steps[0] > 1000
    marked: Mask = np.repeat(stray, lengths)
    return marked if marked.mean() < 0.05 else np.zeros_like(marked)
