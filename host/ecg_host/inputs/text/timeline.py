"""Putting rows on an even timeline: the rate from the time column, and its holes as gaps."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import pairwise

import numpy as np

from ecg_host.errors import EcgError
from ecg_host.inputs.lead import BLOCK_SAMPLES, Blocks, Choices
from ecg_host.inputs.resample import MIN_INPUT_RATE_HZ, check_rate
from ecg_host.inputs.text.clock import CATCH_UP_ROWS, ClockError, Fit, fit_clock
from ecg_host.inputs.text.columns import Column, counts_rows
from ecg_host.inputs.text.rows import Rows
from ecg_host.inputs.text.settings import SECONDS_PER, time_unit_in
from ecg_host.signals import LEAD_OFF, MISSING, Counts, Floats

_FIT_ROWS = 1 << 19
_EPOCH_RANGE_S = (9.4e8, 4.2e9)  # the years 2000 to 2100
_SPREADSHEET_1970 = 25569
_AGREEMENT = 0.02  # between two figures for the rate
_NOTABLE_ERROR_S = 0.25


def _no_rows() -> Counts:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class Timeline:
    rate_hz: float
    hole_rows: Counts = field(default_factory=_no_rows)  # the row that follows each hole
    hole_samples: Counts = field(default_factory=_no_rows)
    dropped_rows: Counts = field(default_factory=_no_rows)
    start_time: datetime | None = None
    notices: tuple[str, ...] = ()

    def samples(self, rows: Rows) -> int:
        return rows.count + int(self.hole_samples.sum()) - len(self.dropped_rows)

    def blocks(self, rows: Rows) -> Blocks:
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


def untimed(rate_hz: float | None, *notices: str) -> Timeline:
    if rate_hz is None:
        raise EcgError("It has no time column and states no sample rate. Give the rate in Hz with --rate.")
    return Timeline(rate_hz, notices=notices)


def timed(rows: Rows, clock: Column, choices: Choices, stated_hz: float | None) -> Timeline:
    """The user's rate comes first, then the one that the file states, then the time column's."""
    asked_hz = choices.rate_hz
    try:
        fit = _fit_in_parts(rows)
    except ClockError as error:
        problem = f"The time in {clock} {error} at data row {error.row + 1}."
        if asked_hz is None and (stated_hz is None or "backwards" in str(error)):
            raise EcgError(f"{problem} Sort or split the file, or give --rate to take the rows as they come.") from None
        return untimed(asked_hz or stated_hz, f"{problem} It is ignored, so holes cannot be found.")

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
        notices.append(f"The time in {clock}{f', read as {unit},' if clock.style else ''} gives {rate_hz:g} Hz.")
    check_rate(rate_hz)

    period = 1 / (rate_hz * SECONDS_PER[unit]) if unit and agreed else fit.period
    hole_samples = np.rint(fit.hole_lengths / period)
    if len(hole_samples):
        longest = f"before data row {fit.hole_rows[hole_samples.argmax()] + 1}"
        choices.check_gap(hole_samples.sum(), rate_hz, longest)
        notices.append(f"{len(hole_samples)} hole(s) in the time became gaps of {hole_samples.sum() / rate_hz:.3f} s.")
    if len(fit.repeated_rows):
        notices.append(f"Left out {len(fit.repeated_rows)} row(s) that repeat the row before, time and value.")
    if (error_s := fit.worst_error / period / rate_hz) > _NOTABLE_ERROR_S:
        notices.append(
            f"The rows are taken as evenly spaced, but their times stray from that by up to {error_s:.2f} s."
        )
    start_time = _moment(first_times[0], unit) if unit and clock.style else None
    dropped_rows = np.union1d(fit.repeated_rows, fit.surplus_rows)
    return Timeline(rate_hz, fit.hole_rows, hole_samples.astype(np.int64), dropped_rows, start_time, (*notices,))


def _fit_in_parts(rows: Rows) -> Fit:
    """Each part is fitted with a margin of its neighbours' rows, so that a hole at a seam is seen."""
    edges = np.linspace(0, rows.count, math.ceil(rows.count / _FIT_ROWS) + 1).astype(int).tolist()
    fits: list[Fit] = []
    hole_rows, hole_lengths = [], []
    repeated_rows: list[Counts] = []
    surplus_rows: list[Counts] = []
    for start, stop in pairwise(edges):
        origin = max(start - 8 * CATCH_UP_ROWS, 0)
        table = rows.read(origin, stop + 8 * CATCH_UP_ROWS)
        try:
            if np.nanmax(np.abs(table["time"]), initial=0) > 1e20:
                raise ClockError(int(np.nanargmax(np.abs(table["time"]))), "is beyond any clock")
            times = np.where(np.abs(table["time"]) < 1e-20, 0, table["time"])  # a period that small would underflow
            fit = fit_clock(times, table["value"], table["lead_off"])
        except ClockError as error:
            raise ClockError(origin + error.row, str(error)) from None
        if fits and not math.isclose(fit.period, fits[0].period, rel_tol=_AGREEMENT):
            raise ClockError(start, "has changed its pace")
        fits.append(fit)
        own = (fit.hole_rows + origin >= start) & (fit.hole_rows + origin < stop)
        hole_rows.append(fit.hole_rows[own] + origin)
        hole_lengths.append(fit.hole_lengths[own])
        for found, numbers in ((repeated_rows, fit.repeated_rows + origin), (surplus_rows, fit.surplus_rows + origin)):
            found.append(numbers[(numbers >= start) & (numbers < stop)])
    periods = np.array([fit.period for fit in fits])
    wander = np.abs(np.cumsum((periods - periods.mean()) * np.diff(edges))).max()
    return Fit(
        float(periods.mean()),
        np.concatenate(hole_rows),
        np.concatenate(hole_lengths),
        np.concatenate(repeated_rows),
        np.concatenate(surplus_rows),
        max(fit.jitter for fit in fits),
        max(fit.worst_error for fit in fits) + wander,
    )


def _time_unit(clock: Column, times: Floats, period: float) -> str | None:
    """By the column's name, or else the one unit that gives a likely rate: they lie a thousand times apart."""
    if clock.style is None:
        return "s"
    if named := time_unit_in(clock.style.unit or clock.name):
        return named
    for unit in ("s", "ms", "µs", "ns", "days"):
        if MIN_INPUT_RATE_HZ <= 1 / (period * SECONDS_PER[unit]) < 1000 * MIN_INPUT_RATE_HZ:
            return unit if not counts_rows(times) or _moment(times[0], unit) else None
    return None


def _tidy(rate_hz: float, fit: Fit, rows: int) -> float:
    """The roundest rate that the stamps cannot tell from the fitted one."""
    tolerance_hz = rate_hz * (0.02 + 4 * fit.jitter / fit.period) / rows
    rounded = (round(rate_hz, decimals) for decimals in range(3))
    return next((tidy for tidy in rounded if tidy and abs(tidy - rate_hz) <= tolerance_hz), float(f"{rate_hz:.6g}"))


def _moment(time: float, unit: str) -> datetime | None:
    """The date that a time stands for, if it is large enough to be one. A spreadsheet's days have no zone."""
    seconds = (time - _SPREADSHEET_1970 * (unit == "days")) * SECONDS_PER[unit]
    if not _EPOCH_RANGE_S[0] < seconds < _EPOCH_RANGE_S[1]:
        return None
    moment = datetime.fromtimestamp(round(seconds, 4), UTC)
    return moment.replace(tzinfo=None) if unit == "days" else moment
