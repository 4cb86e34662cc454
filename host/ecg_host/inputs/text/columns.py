"""The columns of a text table: how each spells its values, and what its first rows hold."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ecg_host.errors import EcgError
from ecg_host.inputs.lead import quoted
from ecg_host.inputs.table.cells import NumberStyle, StampReader, is_date, is_missing, last_digit, match_number
from ecg_host.inputs.table.columns import Column, is_clock
from ecg_host.inputs.text.layout import Kind, Layout


@dataclass(frozen=True, eq=False, kw_only=True)
class TextColumn(Column):
    """A column, and how to read its cells."""

    style: NumberStyle | None  # None for time stamps
    stamps: StampReader | None = None  # what read the first stamps, and so knows the start
    has_date_before: bool = False  # the column to the left holds the dates of these times of day

    def cell_in(self, cells: list[str]) -> str:
        """Its own of a row's `cells`."""
        return f"{cells[self.index - 1]} {cells[self.index]}" if self.has_date_before else cells[self.index]


def read_columns(layout: Layout) -> list[TextColumn]:
    """Every column of `layout`."""
    return [_column(layout, index) for index in range(len(layout.kinds))]


def refuse_unread_values(layout: Layout, columns: list[TextColumn]) -> None:
    """Beside cells with digits that cannot be read, a rising column is their time and must not pass for the signal."""
    numbers = [column for column in columns if column.holds_numbers]
    if not numbers or not all(map(is_clock, numbers)):
        return
    rising = numbers[-1]
    for column in columns[rising.index + 1 :]:
        cells = layout.sample[column.index] if column.holds_text else []
        if cell := next((cell for cell in cells if re.search(r"\d", cell) and not match_number(cell)), None):
            raise EcgError(
                f"Cannot read {quoted(cell)} in its {column} as a number. Save the values as plain numbers, "
                f"or give --channel {rising.index} if {rising} is the signal."
            )


def _column(layout: Layout, index: int) -> TextColumn:
    cells = layout.sample[index][: layout.consecutive_rows]
    style = None if layout.kinds[index] == Kind.STAMP else NumberStyle.of(layout.sample[index])
    stamps = StampReader()
    parse = style.parse if style else stamps.parse
    filled = [row for row, cell in enumerate(cells) if not is_missing(cell)]
    tick = last_digit([cells[row] for row in filled[:200]]) if not (style and style.thousands) else 0
    dated = not style and index > 0 and any(map(is_date, layout.sample[index - 1][:1]))
    if dated:
        cells = [f"{day} {cell}" for day, cell in zip(layout.sample[index - 1], cells, strict=False)]
    values = []
    for cell in cells:
        with suppress(ValueError):
            values.append(parse(cell))
    return TextColumn(
        index=index,
        name=layout.names[index] or (style.label if style else ""),
        first_values=np.array([value for value in values if not np.isnan(value)]),
        unit=style.unit if style else "",
        holds_stamps=style is None,
        holds_text=layout.kinds[index] == Kind.TEXT,
        ends_early=bool(filled) and filled[-1] + 1 < len(cells) / 2,
        last_digit=tick,
        style=style,
        stamps=None if style else stamps,
        has_date_before=dated,
    )
