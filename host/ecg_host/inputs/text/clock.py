"""Finding the period and the holes in a run of time stamps that may be rounded, jittered or bunched.

Rows are taken as evenly spaced. A stamp's lateness is its distance from that even spacing. Jitter makes a few stamps
late and then passes; a hole makes every later stamp late. So a hole is a step in the least lateness ahead.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ecg_host.signals import Counts, Floats, runs_of

CATCH_UP_ROWS = 1024  # a delay that is made up within this many rows is no hole
_PASSES = 3
_AVERAGED_ROWS = 48


class ClockError(Exception):
    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


@dataclass(frozen=True)
class Fit:
    """Times are in the column's unit."""

    period: float
    hole_rows: Counts  # the row that follows each hole
    hole_lengths: Floats
    repeated_rows: Counts  # copies of the row before, which are no samples
    surplus_rows: Counts  # marks of lead-off that came faster than samples do
    jitter: float
    worst_error: float  # how far a stamp lies from where its row was put


def fit_clock(times: Floats, values: Floats, lead_off: NDArray[np.bool_]) -> Fit:
    """`times` may hold NaN for rows without a stamp.

    A sketch prints its lead-off marks at a pace of their own, so only the rows around them tell how long that lasted.
    """
    if np.count_nonzero(~lead_off) < _AVERAGED_ROWS:
        lead_off = np.zeros_like(lead_off)
    rows = np.flatnonzero(~np.isnan(times) & ~lead_off)
    repeated = rows[_resent(times[rows], values[rows])]
    rows = np.setdiff1d(rows, repeated, assume_unique=True)
    stamps = times[rows]
    steps = np.diff(stamps)
    if not (steps > 0).any():
        raise ClockError(int(rows[1]) if steps.any() else 0, "runs backwards" if steps.any() else "never advances")
    period = _steady_period(steps)
    steady = period is not None
    if period:
        repeated = np.union1d(repeated, _repeats(rows, stamps, values, period))
    kept = ~np.isin(rows, repeated)
    rows, stamps = rows[kept], stamps[kept]
    places = rows - np.searchsorted(repeated, rows)

    # Of rows that share a stamp, one is on time: the first if the stamp stuck, the last if they arrived together.
    run_starts = np.flatnonzero(np.diff(stamps, prepend=np.nan) != 0)
    anchors = run_starts if steady else np.append(run_starts[1:] - 1, len(stamps) - 1)
    at, when = places[anchors].astype(np.float64), stamps[anchors] - stamps[0]
    period = period or _typical_period(at, when)
    back = np.diff(stamps) < (-0.5 * period if steady else -CATCH_UP_ROWS / 8 * abs(period))
    if back.any() or period <= 0:
        raise ClockError(int(rows[(back if back.any() else np.diff(stamps) < 0).argmax() + 1]), "runs backwards")

    bunched = len(anchors) < 0.5 * len(stamps)
    marks = np.diff(np.cumsum(lead_off)[rows[anchors]], prepend=0)  # since the anchor before
    breaks = np.flatnonzero(marks[1:]) + 1
    for _ in range(_PASSES):
        holes, _ = _holes(when / period - at, at, steady, breaks)
        period = _slope(at, when, holes, bunched) or period
    lateness = when / period - at
    holes, lengths = _holes(lateness, at, steady, breaks)
    lateness[:] -= np.repeat(np.append(0, np.cumsum(lengths)), np.diff(holes, prepend=0, append=len(at)))
    errors = np.abs(lateness - np.median(lateness))[: -1 if bunched else None] * period
    marked_rows, surplus = np.flatnonzero(lead_off), [rows[:0]]
    for hole, length in zip(holes[lengths < 0], lengths[lengths < 0], strict=True):
        stop = np.searchsorted(marked_rows, rows[anchors[hole]])
        surplus.append(marked_rows[stop - min(round(-length), marks[hole] - 1) : stop])
    holes, lengths = holes[lengths > 0], lengths[lengths > 0]
    jitter = float(np.median(errors))
    return Fit(
        period, rows[run_starts[holes]], lengths * period, repeated, np.concatenate(surplus), jitter, errors.max()
    )


def _resent(stamps: Floats, values: Floats) -> NDArray[np.bool_]:
    """Rows that were written twice: a stretch that goes back over earlier rows, or every row of a busy logger."""
    resent = np.zeros(len(stamps), bool)
    same_time, same_value = np.diff(stamps) == 0, np.diff(values) == 0
    if 20 <= same_time.sum() < len(same_time) and same_value[same_time].all() and same_value[~same_time].mean() < 0.8:
        resent[1:] = same_time & (same_time.mean() > 0.2)  # a few of them are told from stuck stamps later
    if (np.diff(stamps) < 0).any():
        has_twin = np.ones(len(stamps), bool)
        has_twin[np.unique(stamps + 1j * np.nan_to_num(values), return_index=True)[1]] = False
        for start, stop in runs_of(has_twin):
            resent[start:stop] |= stop - start >= 3 and stamps[start] < stamps[start - 1]
    return resent


def _steady_period(steps: Floats) -> float | None:
    """The period, if nearly every step is a whole number of them."""
    median = float(np.median(steps))
    usual = steps[(steps > 0.45 * median) & (steps < 1.55 * median)]
    if len(usual) < 0.5 * len(steps):
        return None
    multiples = steps / usual.mean()
    near = np.abs(multiples - np.rint(multiples)) < 0.35
    return float(usual.mean()) if np.mean(near | (multiples > 4)) > 0.9 else None


def _repeats(rows: Counts, stamps: Floats, values: Floats, period: float) -> Counts:
    """Rows with the time and value of the one before, unless the next stamp shows that only the stamp stuck."""
    same_time = np.diff(stamps) == 0
    copies = same_time & (np.diff(values[rows]) == 0)
    skips = np.diff(stamps, append=stamps[-1])[1:] > 1.5 * period
    if np.count_nonzero(same_time & ~copies & ~skips) > np.count_nonzero(copies):
        return rows[:0]  # the stamps are just coarse, and equal values are chance
    repeated: Counts = rows[1:][copies & ~skips]
    return repeated


def _typical_period(at: Floats, when: Floats) -> float:
    lag = min(max(len(at) // 4, 1), 64)
    return float(np.median((when[lag:] - when[:-lag]) / (at[lag:] - at[:-lag])))


def _holes(lateness: Floats, at: Floats, steady: bool, breaks: Counts) -> tuple[Counts, Floats]:
    """The anchors that follow a hole, and each hole's length in periods. At one of `breaks` that may be negative."""
    from scipy.ndimage import minimum_filter1d

    bunches = np.diff(at)
    reach = max(round(CATCH_UP_ROWS / np.median(bunches)), 3)
    rises = np.diff(minimum_filter1d(lateness, reach, mode="nearest", origin=-(reach // 2)))
    if steady:  # its single stamps are good to a fraction of a period, and it may have very many holes
        holes = _with_small_steps(lateness, np.union1d(np.flatnonzero(rises > 0.5) + 1, breaks))
        levels = np.diff(_segment_means(lateness, holes))
        lengths = lateness[holes] - lateness[holes - 1]
        lengths = np.where(np.abs(levels - lengths) < 0.5, levels, lengths)
        real = (levels > 0.5) | (np.isin(holes, breaks) & (lengths < -0.5))
        return holes[real], lengths[real]
    threshold = 0.5 + 4 * float(np.median(np.abs(np.diff(lateness))))
    holes = np.union1d(np.flatnonzero(rises > threshold) + 1, breaks)
    if bunches.mean() > 1.5:  # a bunch that a hole or the end cuts short looks late by the rows that it lacks
        cut_short = (np.diff(holes, append=len(at)) == 1) & (rises[holes - 1] < 1.5 * np.percentile(bunches, 90))
        holes = np.union1d(holes[~cut_short], breaks)
    else:
        holes, threshold = _with_small_steps(lateness, holes), 0.5
    edges = np.concatenate([[0], holes, [len(lateness)]]).tolist()
    lengths = np.array(
        [
            np.median(lateness[hole : min(after, hole + reach)]) - np.median(lateness[max(before, hole - reach) : hole])
            for before, hole, after in zip(edges, edges[1:], edges[2:], strict=False)
        ]
    )
    real = (lengths > threshold) | (np.isin(holes, breaks) & (lengths < -threshold))
    return holes[real], lengths[real]


def _with_small_steps(lateness: Floats, holes: Counts) -> Counts:
    """Add the holes that jitter hides from any one stamp, but not from the mean of those on each side."""
    from scipy.ndimage import maximum_filter1d

    side = _AVERAGED_ROWS
    if len(lateness) < 8 * side:
        return holes
    sums = np.cumsum(np.append(0, lateness - np.median(lateness)))
    steps = (sums[2 * side :] - 2 * sums[side:-side] + sums[: -2 * side]) / side
    noise = 1.5 * np.median(np.abs(steps - np.median(steps)))
    peaks = (steps > max(0.6, 6 * noise)) & (steps == maximum_filter1d(steps, 2 * side + 1))
    found = np.flatnonzero(peaks) + side
    return np.union1d(holes, found[np.searchsorted(holes, found - side) == np.searchsorted(holes, found + side)])


def _segment_of(count: int, holes: Counts) -> NDArray[np.intp]:
    return np.searchsorted(holes, np.arange(count), side="right")


def _segment_means(values: Floats, holes: Counts) -> Floats:
    starts = np.append(0, holes)
    means: Floats = np.add.reduceat(values, starts) / np.diff(starts, append=len(values))
    return means


def _slope(at: Floats, when: Floats, holes: Counts, bunched: bool) -> float | None:
    """One least-squares period for all the stretches between holes."""
    if bunched:  # the bunch before a hole or the end may be cut short
        whole = np.ones(len(at), bool)
        whole[np.append(holes, len(at)) - 1] = False
        at, when = at[whole], when[whole]
        holes = np.flatnonzero(np.diff(_segment_of(len(whole), holes)[whole])) + 1
    segment = _segment_of(len(at), holes)
    if not len(at) or not (x := at - _segment_means(at, holes)[segment]).any():
        return None
    slope = float(x @ (when - _segment_means(when, holes)[segment]) / (x @ x))
    return slope if slope > 0 else None
