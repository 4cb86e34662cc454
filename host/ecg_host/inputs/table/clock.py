"""Fitting a clock to a run of time stamps: the period of the rows, and the holes among them.

The model: rows are evenly spaced, but for holes, and a stamp is its row's time, rounded and delayed. Of rows that
came together one stamp counts. The period is fitted between the holes and the holes are found given the period,
in turn. Stamps that keep to a grid show every lost row; others show a hole once it exceeds their own jitter.
"""

from dataclasses import dataclass

import numpy as np

from ecg_host.inputs.table.faulty_rows import Mask, garbled, repeats, resent
from ecg_host.inputs.table.holes import CATCH_UP_ROWS, Anchors, Holes, holes_in_jitter, holes_on_grid
from ecg_host.signals import Counts, Floats

BACKWARDS, SHUFFLED = "runs backwards", "is out of order"

_PASSES = 3
_FEWEST_STAMPS = 48
_LARGEST_BURST = 256  # rows; more that follow each other closely are a stretch of signal between holes
_MOST_LOST = 0.22  # of the rows, one by one; more long steps than that are the way the loop runs
_FEW_SKIPS = 8  # too few to show whether they come regularly


class ClockError(Exception):
    """The stamps are no clock's, for a `problem` that shows at `row`."""

    def __init__(self, row: int, problem: str) -> None:
        super().__init__(problem)
        self.row = row


@dataclass(frozen=True)
class Fit:
    """Times are in the column's unit."""

    period: float
    first_time: float  # of row 0
    hole_rows: Counts  # the row that follows each hole
    hole_lengths: Floats
    repeated_rows: Counts  # copies of the row before, which are no samples
    surplus_rows: Counts  # marks of lead-off that came faster than samples do
    garbled_rows: Counts  # whose stamps were passed over
    early_rows: Counts  # stamped a little before the row above them
    doubt: float  # by how many periods the length of the whole run may be off
    worst_error: float  # how far a stamp lies from where its row was put


def fit_clock(times: Floats, values: Floats, lead_off: Mask, tick: float) -> Fit:
    """Fit `times`, which are NaN for rows without a stamp. `tick` is the worth of their last digit, or 0 if unknown.

    `values` show which rows were written twice. A sketch prints its `lead_off` marks at a pace of their own, so only
    the rows around them tell how long that lasted.
    """
    if np.count_nonzero(~lead_off) < _FEWEST_STAMPS:
        lead_off = np.zeros_like(lead_off)
    rows = np.flatnonzero(~np.isnan(times) & ~lead_off)
    twice = resent(times[rows], values[rows])
    repeated, rows = rows[twice], rows[~twice]
    pace = _pace(rows, times[rows])
    stray = garbled(times[rows], pace)
    garbled_rows, rows = rows[stray], rows[~stray]
    _check_order(rows, times[rows], pace)

    together = _came_together(np.diff(times[rows]), pace, tick)
    grid = None if together.mean() > 0.3 else _grid_period(rows, times[rows], tick)
    if grid:
        twice = repeats(times[rows], values[rows], grid, tick)
        repeated, rows = np.union1d(repeated, rows[twice]), rows[~twice]
        together = np.diff(times[rows]) == 0
    # One row of a bunch is on time: the first if the stamp stuck, the last if they arrived together.
    firsts = rows[np.append(True, ~together)]
    chosen = firsts if grid else rows[np.append(~together, True)]
    marks = np.diff(np.cumsum(lead_off)[chosen], prepend=0)  # since the anchor before
    places = (chosen - np.searchsorted(repeated, chosen)).astype(np.float64)
    anchors = Anchors(places, times[chosen] - times[rows[0]], np.flatnonzero(marks[1:]) + 1)

    period, holes, doubt, worst_error = _fit(anchors, grid, tick)
    # Rows that were spread over their packet show the device's own period, which is better if the packets allow it.
    spacing = float(np.diff(times[rows])[together].mean()) if together.any() else 0.0
    if abs(spacing / period - 1) < min(doubt / len(rows), 0.05):
        period, doubt = spacing, min(doubt, 0.02 + tick / period * np.sqrt(len(places)))
    longer = holes.periods > 0
    marked_rows, surplus = np.flatnonzero(lead_off), [rows[:0]]
    for hole, periods in zip(holes.before[~longer], holes.periods[~longer], strict=True):
        stop = np.searchsorted(marked_rows, chosen[hole])
        surplus.append(marked_rows[stop - min(round(-periods), marks[hole] - 1) : stop])
    return Fit(
        period,
        times[rows[0]] - rows[0] * period,
        firsts[holes.before[longer]],
        holes.periods[longer] * period,
        repeated,
        np.concatenate(surplus),
        garbled_rows,
        rows[1:][np.diff(times[rows]) < 0],
        doubt,
        worst_error * period,
    )


def _pace(rows: Counts, stamps: Floats) -> float:
    """Roughly the time from row to row, over stretches long enough to span bunches."""
    steps = np.diff(stamps)
    if (steps > 0).any():
        for lag in (min(max(len(rows) // 8, 1), CATCH_UP_ROWS), max(len(rows) // 2, 1), len(rows) - 1, 1):
            if (pace := _median_slope(rows, stamps, lag)) > 0:
                return pace
    if (steps < 0).any():
        raise ClockError(int(rows[(steps < 0).argmax() + 1]), BACKWARDS)
    raise ClockError(0, "never advances")


def _median_slope(rows: Counts | Floats, times: Floats, lag: int) -> float:
    return float(np.median((times[lag:] - times[:-lag]) / (rows[lag:] - rows[:-lag])))


def _check_order(rows: Counts, stamps: Floats, pace: float) -> None:
    """Stamps may fall back a little, as those of packets do. A clock that starts over, or shuffled rows, may not."""
    falls = -np.diff(stamps) / pace
    if not (falls > 0).any():
        return
    limit = min(len(rows) / 8, CATCH_UP_ROWS if np.count_nonzero(falls > 0) > 2 else CATCH_UP_ROWS / 8)
    if falls.max() > limit:
        raise ClockError(int(rows[(falls > limit).argmax() + 1]), BACKWARDS)
    in_order = np.diff(np.sort(stamps))
    if falls.max() > 0.5 and in_order.min() > 0.6 * np.median(in_order) > 0:  # jitter would crowd some together
        raise ClockError(int(rows[(falls > 0.5).argmax() + 1]), SHUFFLED)


def _came_together(steps: Floats, pace: float, tick: float) -> Mask:
    """Which steps lie inside a bunch: rows that share a stamp, were read in a burst, or were spread over a packet."""
    median = float(np.median(steps))
    even = np.abs(steps - median) <= 0.02 * median + (tick if tick < median / 2 else 0)
    if median > 0 and even.mean() > 0.8:
        is_packets = np.count_nonzero(~even) >= 8 and np.count_nonzero(steps < 0) >= 2
        return even if is_packets else steps == 0
    quick = np.abs(steps) < 0.25 * pace
    return quick if 0.5 < quick.mean() < 1 - 1 / _LARGEST_BURST else steps == 0


def _grid_period(rows: Counts, stamps: Floats, tick: float) -> float | None:
    """The period, if the stamps keep to whole numbers of it, as those of a timer do and those of a loop do not."""
    steps = np.diff(stamps)[np.diff(rows) == 1]
    median = float(np.median(steps)) if 2 * len(steps) >= len(rows) - 1 else 0
    usual = steps[(steps > 0.45 * median) & (steps < 1.55 * median)]
    if not len(usual) or len(usual) < 0.5 * len(steps):
        return None
    period = float(usual.mean())
    multiples = steps / period
    off_grid = multiples - np.rint(multiples)
    drift = np.add.reduceat(off_grid, np.arange(0, len(steps), 32))
    # Jitter makes steps too short as well as too long. Holes make only the long ones.
    too_short = (multiples < 0.6 - min(tick / period, 0.2)) & ((steps != 0) | (period < 1.5 * tick))
    keeps_to_it = np.mean(np.abs(off_grid) < 0.35) > 0.9 and np.percentile(np.abs(drift), 70) < 0.35
    too_long = np.mean(multiples > 1.5)
    is_habit = tick > 0 and too_long > _MOST_LOST
    return period if keeps_to_it and too_short.mean() <= 0.1 * too_long and not is_habit else None


def _fit(anchors: Anchors, grid: float | None, tick: float) -> tuple[float, Holes, float, float]:
    """The period, the holes, `Fit.doubt`, and the worst stamp's error in periods."""
    tick_seen = max(tick, _round_tick(np.diff(anchors.times)))
    skips = _rounding_skips(anchors, grid, tick, tick_seen) if grid else 0
    period = grid or _median_slope(anchors.rows, anchors.times, min(max(len(anchors.rows) // 8, 1), 64))
    if period <= 0:
        raise ClockError(int(anchors.rows[np.diff(anchors.times).argmin() + 1]), BACKWARDS)

    if grid and not skips:
        places = holes_on_grid(anchors, grid)
        period = _period_between(anchors, places, by_ends=False) or period
        holes = Holes(places, np.diff(anchors.lateness(period))[places - 1])
    else:
        holes = holes_in_jitter(anchors, period, tick_seen / period)
        for _ in range(_PASSES):
            period = _period_between(anchors, holes.before, by_ends=0 < skips < 3) or period
            earlier, holes = holes, holes_in_jitter(anchors, period, tick_seen / period)
            if np.array_equal(earlier.before, holes.before):
                break
    lost = np.zeros(len(anchors.rows))
    lost[holes.before] = holes.periods
    lateness = anchors.lateness(period) - np.cumsum(lost)
    errors = np.abs(lateness - np.median(lateness))[: -1 if anchors.bunched else None]
    # However far a loop strays in between, its ends are known.
    doubt = 0.1 if skips else 0.02 + min(4 * float(np.median(errors)), np.inf if anchors.bunched else 8)
    return period, holes, doubt, float(errors.max())


def _round_tick(steps: Floats) -> float:
    """A clock of whole milliseconds shows in its steps, in whatever unit and with however many decimals."""
    steps = steps[:CATCH_UP_ROWS]
    ticks = (tick for tick in (1e6, 1e3, 1, 1e-3) if np.abs(steps / tick - np.rint(steps / tick)).max() < 0.01)
    return next((tick for tick in ticks if tick < 1.01 * np.abs(steps).max()), 0)


def _rounding_skips(anchors: Anchors, grid: float, tick: float, tick_seen: float) -> int:
    """How many places of the grid are empty merely because the clock is coarse: all of the single ones, or none.

    A clock of whole milliseconds skips a value now and then if rows come 1.024 ms apart. It does so regularly, while
    rows are lost at random.
    """
    steps = np.diff(anchors.lateness(grid))
    steps[anchors.breaks - 1] = 0
    singles = np.count_nonzero((steps > 0.5) & (steps < 1.5))
    steps[steps > (2.5 if singles > 0.02 * len(steps) else 1.5)] = 0  # two skips may fall together
    skips = int(np.count_nonzero(steps > 0.5))
    uneven = np.count_nonzero((np.abs(steps) > 0.2) & (steps <= 0.5))
    if not skips or grid > 3.5 * tick_seen or (grid > 1.5 * tick_seen and uneven < skips):
        return 0
    share = skips / len(steps)
    lag = max(round(min(_FEW_SKIPS / share, len(steps) / 2)), 1)
    lateness = np.cumsum(np.append(0, steps))
    variance = float(np.var(lateness[lag:] - lateness[:-lag]))  # share * lag for random losses; 1/4 for rounding
    if grid < 1.5 * tick and (variance < 0.26 or share > 0.1):
        return skips
    return skips if skips >= _FEW_SKIPS and variance < 0.08 * share * lag else 0


def _period_between(anchors: Anchors, holes: Counts, by_ends: bool) -> float | None:
    """One period for all the stretches between `holes`: by least squares, or by their ends if the pace wanders."""
    rows, times = anchors.rows, anchors.times
    stretch = np.searchsorted(holes, np.arange(len(rows)), side="right")
    if anchors.bunched:  # the bunch before a hole or the end may be cut short
        whole = np.append(np.diff(stretch) == 0, False)
        rows, times, stretch = rows[whole], times[whole], stretch[whole]
    inside = np.diff(stretch) == 0
    if not inside.any():
        return None
    sizes = np.maximum(np.bincount(stretch), 1)
    x, y = (values - (np.bincount(stretch, values) / sizes)[stretch] for values in (rows, times))
    period = float(x @ y / (x @ x))
    errors = y - period * x
    if by_ends or np.median(np.abs(errors)) > period + 2 * np.percentile(np.abs(np.diff(errors)), 75):
        period = float(np.diff(times)[inside].sum() / np.diff(rows)[inside].sum())
    return period if period > 0 else None
