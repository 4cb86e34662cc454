"""Putting rows on an even timeline: the rate from the time column, and its holes as gaps."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from itertools import pairwise
from typing import Any

import numpy as np

from ecg_host.errors import EcgError
from ecg_host.inputs.lead import BLOCK_SAMPLES, Blocks, Choices, Lead
from ecg_host.inputs.resample import MIN_INPUT_RATE_HZ, check_rate
from ecg_host.inputs.table.clock import BACKWARDS, SHUFFLED, ClockError, Fit, fit_clock
from ecg_host.inputs.table.columns import AnyColumn, Column, counts_rows
from ecg_host.inputs.table.holes import CATCH_UP_ROWS
from ecg_host.inputs.table.restarts import bridge_restarts
from ecg_host.inputs.table.rows import Rows
from ecg_host.inputs.table.settings import SECONDS_PER, time_unit_in
from ecg_host.signals import LEAD_OFF, MISSING, Counts, Floats

_FIT_ROWS = 1 << 19
_EPOCH_RANGE_S = (9.4e8, 4.2e9)  # the years 2000 to 2100
_SPREADSHEET_1970 = 25569
_AGREEMENT = 0.02  # between two figures for the rate
_PACE_CHANGE = 0.05
_NOTABLE_ERROR_S = 0.25
_ROW_LISTS = ("hole_rows", "repeated_rows", "surplus_rows", "garbled_rows", "early_rows")
_ADVICE = {
    BACKWARDS: "If the device restarted there, split the file; if the rows run from last to first, sort them",
    SHUFFLED: "Sort the rows",
}


def _no_rows() -> Counts:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class _Timeline:
    rate_hz: float
    hole_rows: Counts = field(default_factory=_no_rows)  # the row that follows each hole
    hole_samples: Counts = field(default_factory=_no_rows)
    dropped_rows: Counts = field(default_factory=_no_rows)
    start_time: datetime | None = None
    notices: tuple[str, ...] = ()

    def lead(self, rows: Rows, *notices: str) -> Lead:
        samples = rows.count + int(self.hole_samples.sum()) - len(self.dropped_rows)
        return Lead(
            lambda: self._blocks(rows), samples, self.rate_hz, None, None, self.start_time, (*notices, *self.notices)
        )

    def _blocks(self, rows: Rows) -> Blocks:
        missing_before = np.append(0, np.cumsum(self.hole_samples))
        done = 0
        for first in range(0, rows.count, BLOCK_SAMPLES):
            table = rows.read(first, first + BLOCK_SAMPLES)
            numbers = np.arange(first, first + len(table))
            kept = ~np.isin(numbers, self.dropped_rows)
            table, numbers = table[kept], numbers[kept]
            places = numbers + missing_before[np.searchsorted(self.hole_rows, numbers, side="right")]
            places -= np.searchsorted(self.dropped_rows, numbers)
            while len(places) and done <= places[-1]:
                values = np.full(min(BLOCK_SAMPLES, places[-1] + 1 - done), np.nan)
                flags = np.zeros(len(values), np.uint8)
                part = slice(*np.searchsorted(places, [done, done + len(values)]))
                values[places[part] - done] = table["value"][part]
                flags[places[part] - done] = table["lead_off"][part] * LEAD_OFF
                flags[np.isnan(values)] |= MISSING
                yield values, flags
                done += len(values)


def place_rows(
    read_rows: Callable[[AnyColumn | None], Rows],
    clocks: Sequence[AnyColumn],
    choices: Choices,
    stated_hz: float | None,
) -> Lead:
    """A table's signal, with no unit yet, timed by the first of `clocks` that works.

    `read_rows` reads the table with one of them. The rate in `choices` comes first, then the file's `stated_hz`,
    then the clock's.
    """
    rate_hz = choices.rate_hz or stated_hz
    if not clocks:
        if rate_hz is None:
            raise EcgError("It has no time column and states no sample rate. Give the rate in Hz with --rate.")
        return _Timeline(rate_hz).lead(read_rows(None))
    clock, rows = clocks[0], read_rows(clocks[0])
    try:
        return _timed(rows, clock, choices, stated_hz).lead(rows)
    except ClockError as error:
        fault = error
    problem = f"The time in {clock} {fault} at data row {fault.row + 1}."

    # A mere row number runs on through an outage, and so cannot stand in.
    for other in [other for other in clocks[1:] if other.is_named_time or not counts_rows(other.first_values)][:2]:
        with suppress(ClockError):
            other_rows = read_rows(other)
            if str(fault) == BACKWARDS and (restarts := bridge_restarts(rows, other_rows)):
                notice = f"The time in {clock} starts over {restarts} time(s). Its {other} tells how long that took."
                return _timed(rows, clock, choices, stated_hz).lead(rows, notice)
            return _timed(other_rows, other, choices, stated_hz).lead(other_rows, f"{problem} Using {other} instead.")
    if rate_hz is None or (choices.rate_hz is None and str(fault) in _ADVICE):
        advice = _ADVICE.get(str(fault), "Mend it")
        raise EcgError(f"{problem} {advice}, or give --rate to take the rows as they come.")
    return _Timeline(rate_hz).lead(rows, f"{problem} It is ignored, so holes cannot be found.")


def _timed(rows: Rows, clock: Column, choices: Choices, stated_hz: float | None) -> _Timeline:
    asked_hz = choices.rate_hz
    counts_samples = counts_rows(clock.first_values) and not clock.is_named_time  # which is exact, and never rounded
    fit = _fit_in_parts(rows, 0 if counts_samples else clock.last_digit)
    first_times = rows.read(0, BLOCK_SAMPLES)["time"]
    unit = _time_unit(clock, first_times, fit.period)
    own_hz = _tidy(1 / (fit.period * SECONDS_PER[unit]), fit, rows.count) if unit else None
    rate_hz = asked_hz or stated_hz or own_hz
    if rate_hz is None:
        raise EcgError(
            f"Its {clock} goes up by {fit.period:.6g} a row, which may be a sample's number or a time in some unit. "
            "Give the rate in Hz with --rate."
        )
    notices = []
    agreed = own_hz is not None and math.isclose(own_hz, rate_hz, rel_tol=_AGREEMENT)
    if own_hz and not agreed:
        if not asked_hz:
            raise EcgError(f"It states {rate_hz:g} Hz, but its {clock} gives {own_hz:g} Hz. Choose with --rate.")
        notices.append(f"The time in {clock} gives {own_hz:g} Hz; reading it at {rate_hz:g} Hz as asked.")
    elif not (asked_hz or stated_hz):
        notices.append(
            f"The time in {clock}{f', read as {unit},' if not clock.holds_stamps else ''} gives {rate_hz:g} Hz."
        )
    check_rate(rate_hz)

    period = 1 / (rate_hz * SECONDS_PER[unit]) if unit and agreed else fit.period
    hole_samples = np.rint(fit.hole_lengths / period)
    if len(hole_samples):
        longest = f"before data row {fit.hole_rows[hole_samples.argmax()] + 1}"
        choices.check_gap(hole_samples.sum(), rate_hz, longest)
        notices.append(f"{len(hole_samples)} hole(s) in the time became gaps of {hole_samples.sum() / rate_hz:.3f} s.")
    notices += _about_stamps(fit, fit.worst_error / period / rate_hz)
    start_time = _moment(fit.first_time, unit) if unit and not clock.holds_stamps else None
    dropped_rows = np.union1d(fit.repeated_rows, fit.surplus_rows)
    return _Timeline(rate_hz, fit.hole_rows, hole_samples.astype(np.int64), dropped_rows, start_time, (*notices,))


def _about_stamps(fit: Fit, worst_error_s: float) -> list[str]:
    notices = []
    if len(fit.repeated_rows):
        notices.append(f"Left out {len(fit.repeated_rows)} row(s) that repeat the row before, time and value.")
    if len(rows := fit.garbled_rows):
        notices.append(f"Ignored the time of {len(rows)} row(s), from data row {rows[0] + 1}: it fits none near it.")
    if len(fit.early_rows):
        notices.append(f"The time steps back a little at {len(fit.early_rows)} place(s). The rows keep their order.")
    if worst_error_s > _NOTABLE_ERROR_S:
        notices.append(
            f"The rows are taken as evenly spaced, but their times stray from that by up to {worst_error_s:.2f} s."
        )
    return notices


def _fit_in_parts(rows: Rows, tick: float) -> Fit:
    """Each part is fitted with a margin of its neighbours' rows, so that a hole at a seam is seen."""
    edges = np.linspace(0, rows.count, math.ceil(rows.count / _FIT_ROWS) + 1).astype(int).tolist()
    fits: list[Fit] = []
    for start, stop in pairwise(edges):
        origin = max(start - 8 * CATCH_UP_ROWS, 0)
        table = rows.read(origin, stop + 8 * CATCH_UP_ROWS)
        try:
            if np.nanmax(np.abs(table["time"]), initial=0) > 1e20:
                raise ClockError(int(np.nanargmax(np.abs(table["time"]))), "is beyond any clock")
            times = np.where(np.abs(table["time"]) < 1e-20, 0, table["time"])  # a period that small would underflow
            fit = fit_clock(times, table["value"], table["lead_off"], tick)
        except ClockError as error:
            raise ClockError(origin + error.row, str(error)) from None
        if fits and not math.isclose(fit.period, fits[0].period, rel_tol=_PACE_CHANGE):
            raise ClockError(start, "has changed its pace")
        fits.append(_own_part(fit, origin, start, stop))
    periods = np.array([fit.period for fit in fits])
    wander = np.abs(np.cumsum((periods - periods.mean()) * np.diff(edges))).max()
    lists: dict[str, Any] = {
        name: np.concatenate([getattr(fit, name) for fit in fits]) for name in (*_ROW_LISTS, "hole_lengths")
    }
    return replace(
        fits[0],
        period=float(periods.mean()),
        doubt=max(fit.doubt for fit in fits),
        worst_error=max(fit.worst_error for fit in fits) + wander,
        **lists,
    )


def _own_part(fit: Fit, origin: int, start: int, stop: int) -> Fit:
    """What a fit of the rows from `origin` on says of those from `start` to `stop`, numbered as in the table."""
    numbers = {name: getattr(fit, name) + origin for name in _ROW_LISTS}
    own = {name: (rows >= start) & (rows < stop) for name, rows in numbers.items()}
    lists = {name: rows[own[name]] for name, rows in numbers.items()}
    return replace(fit, hole_lengths=fit.hole_lengths[own["hole_rows"]], **lists)


def _time_unit(clock: Column, times: Floats, period: float) -> str | None:
    """By the column's name, or else the one unit that gives a likely rate: they lie a thousand times apart."""
    if clock.holds_stamps:
        return "s"
    if named := time_unit_in(clock.unit or clock.name):
        return named
    for unit in ("s", "ms", "µs", "ns", "days"):
        if MIN_INPUT_RATE_HZ <= 1 / (period * SECONDS_PER[unit]) < 1000 * MIN_INPUT_RATE_HZ:
            return unit if not counts_rows(times) or _moment(times[0], unit) else None
    return None


def _tidy(rate_hz: float, fit: Fit, rows: int) -> float:
    """The roundest rate that the stamps cannot tell from the fitted one."""
    tolerance_hz = rate_hz * fit.doubt / rows
    by_period = 1 / float(f"{1 / rate_hz:.4g}")  # 1.024 ms is 976.5625 Hz
    rounded = (float(round(rate_hz)), round(rate_hz, 1), round(by_period, 6), round(rate_hz, 2))
    return next((tidy for tidy in rounded if tidy and abs(tidy - rate_hz) <= tolerance_hz), float(f"{rate_hz:.6g}"))


def _moment(time: float, unit: str) -> datetime | None:
    """The date that a time stands for, if it is large enough to be one. A spreadsheet's days have no zone."""
    seconds = (time - _SPREADSHEET_1970 * (unit == "days")) * SECONDS_PER[unit]
    if not _EPOCH_RANGE_S[0] < seconds < _EPOCH_RANGE_S[1]:
        return None
    moment = datetime.fromtimestamp(round(seconds, 4), UTC)
    return moment.replace(tzinfo=None) if unit == "days" else moment
