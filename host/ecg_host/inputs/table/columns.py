"""Which column holds the signal, and which the time. Time is known by how it rises, so any name will do."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ecg_host.errors import EcgError
from ecg_host.inputs.lead import UV_PER_UNIT, find_channel, list_channels, quoted, says_ecg
from ecg_host.inputs.table.settings import time_unit_in, unit_in
from ecg_host.signals import Floats

_TIME_NAME = re.compile(r"time|zeit|temps|tiempo|tempo|tijd|czas|время|时间|時間|^t\b", re.IGNORECASE)
_OTHER_NAME = re.compile(
    r"beat|peak|qrs|^rr|(?<![a-z])(?:rr|ibi|temp)(?![a-z])|temperat|batter|distance", re.IGNORECASE
)
_EPOCH_S = 9.4e8  # the year 2000
_SLOW_ROWS = 32  # a column that stands still for so long may be counting anything


@dataclass(frozen=True, eq=False, kw_only=True)
class Column:
    """What the first rows show of a column."""

    index: int
    name: str
    first_values: Floats  # without the missing ones
    unit: str = ""  # as its cells spell it
    holds_stamps: bool = False  # dates or times of day, read as seconds
    holds_text: bool = False
    ends_early: bool = False  # a shorter list that was saved beside the samples
    last_digit: float = 0.0  # what that is worth, where the values were printed to a fixed one

    @property
    def holds_numbers(self) -> bool:
        return not (self.holds_stamps or self.holds_text)

    @property
    def is_named_time(self) -> bool:
        named = _TIME_NAME.search(self.name) or (time_unit_in(self.unit or self.name) and not says_ecg(self.name))
        return self.holds_stamps or bool(named and not _OTHER_NAME.search(self.name))

    def __str__(self) -> str:
        return f"column {self.index} {quoted(self.name)}" if self.name else f"column {self.index}"


AnyColumn = TypeVar("AnyColumn", bound=Column)


def choose_columns(columns: Sequence[AnyColumn], channel: str | int | None) -> tuple[AnyColumn, list[AnyColumn]]:
    """The signal among `columns`, which is `channel` if that is given, and the clocks, the best first."""
    clocks = [column for column in columns if is_clock(column)]
    numbers = [column for column in columns if column.holds_numbers]
    others = [column for column in numbers if column not in clocks] or numbers[-1:]  # a signal may happen to rise
    names = [column.name for column in columns]
    if not others:
        raise EcgError("It has no column of numbers. Check that it is the file with the samples.")
    if channel is None:
        signal = _only_signal(others, names)
    else:
        signal = columns[find_channel(names, channel)]
        if signal not in others and not (signal.holds_numbers and says_ecg(signal.name)):
            what = "time" if signal in clocks else "text"
            choices = list_channels(names, [column.index for column in others])
            raise EcgError(f"Its {signal} holds {what}. Columns count from 0: give --channel one of: {choices}.")
    return signal, sorted((clock for clock in clocks if clock is not signal), key=_clock_rank)


def counts_rows(times: Floats) -> bool:
    """Whole numbers that mostly go up by one: a sample's index, unless something says that they are milliseconds."""
    times = times[~np.isnan(times)]
    return len(times) > 1 and bool((times % 1 == 0).all() and np.mean(np.diff(times) == 1) > 0.7)


def is_clock(column: Column) -> bool:
    """Does `column` run through the table, and rise as time does? One that is named as time is held to less."""
    values = column.first_values
    if column.holds_text or column.ends_early:
        return False
    if column.holds_stamps:
        return True
    if len(values) < 2 or unit_in(column.name) in UV_PER_UNIT or _OTHER_NAME.search(column.name):
        return False
    steps = np.diff(values)
    if column.is_named_time and np.mean(steps >= 0) > 0.6 and steps.any():
        return True
    if np.count_nonzero(steps < 0) <= 3 and _is_steady(steps) and not counts_rows(values):  # it may have restarted
        return True
    # One that falls steadily is a clock too: it is refused later, where ignoring it would turn the signal round.
    return (_rises(values) and _keeps_pace(values)) or (_rises(-values) and _is_steady(-steps))


def _rises(values: Floats) -> bool:
    lag = max(len(values) // 4, 1)
    return bool(np.mean(np.diff(values) >= 0) > 0.7 and np.mean(values[lag:] > values[:-lag]) > 0.95)


def _is_steady(steps: Floats) -> bool:
    return bool(np.mean(np.abs(steps - np.median(steps)) < 0.6 * np.median(steps)) > 0.9)


def _keeps_pace(values: Floats) -> bool:
    """Whole seconds change every so many rows, where a count of beats or steps changes when it likes."""
    stands = np.diff(np.flatnonzero(np.diff(values)))
    if len(stands) and np.median(stands) > _SLOW_ROWS:
        return bool(values[0] > _EPOCH_S or np.mean(np.abs(stands - np.median(stands)) <= 1) > 0.8)
    if len(values) < 8 * _SLOW_ROWS:
        return True
    paces = np.diff(values[:: len(values) // 8])
    return bool(np.percentile(paces, 50) < 1.5 * np.percentile(paces, 10))  # holes may lengthen the other half


def _clock_rank(column: Column) -> tuple[bool, float]:
    """A real clock before a row counter, and a device's steady clock before the computer's bunched one."""
    steps = np.diff(column.first_values)
    unsteadiness = float(np.mean(np.abs(steps - np.median(steps)) >= 0.4 * np.median(steps))) if len(steps) else 1.0
    return counts_rows(column.first_values) and not time_unit_in(column.name), round(unsteadiness, 1)


def _only_signal(candidates: list[AnyColumn], names: list[str]) -> AnyColumn:
    named = [column for column in candidates if says_ecg(column.name)]
    # A flag, a constant, a counter or a list of beats is no signal.
    varied = [
        column
        for column in named or candidates
        if len(np.unique(column.first_values)) > 2
        and not (counts_rows(column.first_values) or column.ends_early or _only_rises_or_falls(column.first_values))
    ]
    filled = [column for column in candidates if len(column.first_values)]
    choices = varied or named or filled or candidates
    if len(choices) > 1:
        listed = list_channels(names, [column.index for column in choices])
        raise EcgError(f"Several columns could be the ECG. Choose one with --channel: {listed}.")
    return choices[0]


def _only_rises_or_falls(values: Floats) -> bool:
    steps = np.diff(values)
    return bool((steps >= 0).all() or (steps <= 0).all())
