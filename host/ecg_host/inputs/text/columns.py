"""Which column holds the signal, and which the time. Time is known by its rising values, so any name will do."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ecg_host.errors import EcgError
from ecg_host.inputs.lead import UV_PER_UNIT, find_channel, list_channels, quoted, says_ecg
from ecg_host.inputs.text.cells import NumberStyle, StampReader, is_date, match_number
from ecg_host.inputs.text.layout import Kind, Layout
from ecg_host.inputs.text.settings import time_unit_in, unit_in
from ecg_host.signals import Floats

_TIME_NAME = re.compile(r"time|zeit|temps|tiempo|tempo|tijd|czas|время|时间|時間|^t\b", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    style: NumberStyle | None  # None for time stamps
    first_values: Floats
    stamps: StampReader | None = None  # what read the first stamps, and so knows the start
    has_date_before: bool = False  # the column to the left holds the dates of these times of day

    def cell_in(self, cells: list[str]) -> str:
        return f"{cells[self.index - 1]} {cells[self.index]}" if self.has_date_before else cells[self.index]

    def __str__(self) -> str:
        return f"column {self.index} {quoted(self.name)}" if self.name else f"column {self.index}"


def read_columns(layout: Layout) -> list[Column]:
    return [_column(layout, index) for index in range(len(layout.kinds))]


def choose_columns(layout: Layout, columns: list[Column], channel: str | int | None) -> tuple[Column, Column | None]:
    """The signal's column, and the time's if there is one."""
    readable = [column for column in columns if layout.kinds[column.index] != Kind.TEXT]
    clocks = [column for column in readable if _is_clock(column)]
    numbers = [column for column in readable if column.style]
    if numbers and all(column.index in {clock.index for clock in clocks} for column in numbers):
        if channel is None:
            _refuse_unread_values(layout, columns, numbers[-1])
        clocks = [clock for clock in clocks if clock is not numbers[-1]]  # a signal may happen to rise, too
    others = [column for column in numbers if all(column is not clock for clock in clocks)]
    names = [column.name for column in columns]
    if not others:
        raise EcgError("It has no column of numbers. Check that it is the file with the samples.")
    if channel is None:
        signal = _only_signal(others, names)
    else:
        signal = columns[find_channel(names, channel)]
        if all(signal is not column for column in others) and not (signal.style and says_ecg(signal.name)):
            what = "time" if any(signal is clock for clock in clocks) else "text"
            choices = list_channels(names, [column.index for column in others])
            raise EcgError(f"Its {signal} holds {what}. Columns count from 0: give --channel one of: {choices}.")
    return signal, min((clock for clock in clocks if clock is not signal), key=_clock_rank, default=None)


def counts_rows(times: Floats) -> bool:
    """Whole numbers that mostly go up by one: a sample's index, unless something says that they are milliseconds."""
    times = times[~np.isnan(times)]
    return len(times) > 1 and bool((times % 1 == 0).all() and np.mean(np.diff(times) == 1) > 0.7)


def _refuse_unread_values(layout: Layout, columns: list[Column], rising: Column) -> None:
    """Beside cells with digits that cannot be read, a rising column is their time and must not pass for the signal."""
    for column in columns[rising.index + 1 :]:
        cells = layout.sample[column.index] if layout.kinds[column.index] == Kind.TEXT else []
        if cell := next((cell for cell in cells if re.search(r"\d", cell) and not match_number(cell)), None):
            raise EcgError(
                f"Cannot read {quoted(cell)} in its {column} as a number. Save the values as plain numbers, "
                f"or give --channel {rising.index} if {rising} is the signal."
            )


def _column(layout: Layout, index: int) -> Column:
    cells = layout.sample[index]
    style = None if layout.kinds[index] == Kind.STAMP else NumberStyle.of(cells)
    stamps = StampReader()
    parse = style.parse if style else stamps.parse
    dated = not style and index > 0 and any(map(is_date, layout.sample[index - 1][:1]))
    if dated:
        cells = [f"{day} {cell}" for day, cell in zip(layout.sample[index - 1], cells, strict=True)]
    values = []
    for cell in cells[: layout.consecutive_rows]:
        with suppress(ValueError):
            values.append(parse(cell))
    name = layout.names[index] or (style.label if style else "")
    first_values = np.array([value for value in values if not np.isnan(value)])
    return Column(index, name, style, first_values, None if style else stamps, dated)


def _is_clock(column: Column) -> bool:
    values = column.first_values
    if column.style is None:
        return True
    if len(values) < 2 or unit_in(column.name) in UV_PER_UNIT:
        return False
    steps = np.diff(values)
    named = _TIME_NAME.search(column.name) or (time_unit_in(column.name) and not says_ecg(column.name))
    if named and np.mean(steps >= 0) > 0.6 and steps.any():
        return True
    lag = max(len(values) // 4, 1)
    # One that falls steadily is a clock too: it is refused later, where ignoring it would turn the signal round.
    return any(
        np.mean(way * steps >= 0) > 0.7 and np.mean(way * (values[lag:] - values[:-lag]) > 0) > 0.95 for way in (1, -1)
    )


def _clock_rank(column: Column) -> tuple[bool, float]:
    """A real clock before a row counter, and a device's steady clock before the computer's bunched one."""
    steps = np.diff(column.first_values)
    unsteadiness = float(np.mean(np.abs(steps - np.median(steps)) >= 0.4 * np.median(steps))) if len(steps) else 1.0
    return counts_rows(column.first_values) and not time_unit_in(column.name), round(unsteadiness, 1)


def _only_signal(candidates: list[Column], names: list[str]) -> Column:
    named = [column for column in candidates if says_ecg(column.name)]
    # A flag, a constant or a packet counter is no signal.
    varied = [
        column
        for column in named or candidates
        if len(np.unique(column.first_values)) > 2 and not counts_rows(column.first_values)
    ]
    filled = [column for column in candidates if len(column.first_values)]
    choices = varied or named or filled or candidates
    if len(choices) > 1:
        listed = list_channels(names, [column.index for column in choices])
        raise EcgError(f"Several columns could be the ECG. Choose one with --channel: {listed}.")
    return choices[0]
