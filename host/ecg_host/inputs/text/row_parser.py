"""Reading the data rows of a text table, and telling what else stood among them."""

import math
from collections.abc import Callable
from copy import copy
from itertools import repeat

import numpy as np

from ecg_host.errors import EcgError
from ecg_host.inputs.lead import quoted
from ecg_host.inputs.table.cells import LEAD_OFF_MARK, MAX_NUMBER, StampReader, is_comment, match_number
from ecg_host.inputs.table.rows import ROW, Rows, Table
from ecg_host.inputs.text.columns import TextColumn
from ecg_host.inputs.text.layout import ONE_COLUMN, SPACES, Layout
from ecg_host.signals import Floats

_MAX_FOOTER_LINES = 50


class RowParser:
    def __init__(
        self, layout: Layout, signal: TextColumn, clock: TextColumn | None, place: Callable[[int], str]
    ) -> None:
        """`place` says where a line is, given its index."""
        self._rows = Rows()
        self._stamps = StampReader()
        self._layout, self._signal, self._clock, self._place = layout, signal, clock, place
        self._repeatable = {line.strip() for line in layout.preamble}
        self._lines_seen = 0
        self._unread: list[tuple[int, str]] = []  # since the last good row: a footer, unless another row follows
        self._skipped_in_log = 0
        self._blank_since_row = self._blank_between_rows = 0

    def feed(self, lines: list[str]) -> None:
        above = max(len(self._layout.preamble) - self._lines_seen, 0)
        first, self._lines_seen = self._lines_seen + above, self._lines_seen + len(lines)
        if lines := lines[above:]:
            table = None if self._unread else self._all_at_once(lines)
            table = self._one_by_one(lines, first) if table is None else table
            self._rows.append(table)

    def finish(self) -> Rows:
        if not self._rows.count:
            raise EcgError("It has no row that can be read as a sample. Check that it is the file with the samples.")
        if len(self._unread) > self._rows.count:  # that is no footer
            raise self._refusal()
        return self._rows

    def notices(self) -> list[str]:
        notices = []
        above = self._layout.preamble
        if sum(bool(line.strip(" \t,;")) and not is_comment(line) for line in above) > 1:
            notices.append(f"The samples start at {self._place(len(above))}.")
        if self._unread:
            index, text = self._unread[0]
            notices.append(f"Left out the end, from {self._place(index)} ({quoted(text)}): it is not data.")
        if self._skipped_in_log:
            notices.append(f"Left out {self._skipped_in_log} line(s) of the log that hold no sample.")
        if self._blank_between_rows and not self._clock:
            notices.append(f"Skipped {self._blank_between_rows} empty row(s). To mark a missing sample, write nan.")
        return notices

    def _all_at_once(self, lines: list[str]) -> Table | None:
        """The quick way, for a batch of nothing but plain rows."""
        separator, width = self._layout.dialect.separator, len(self._layout.kinds)
        text = "\n".join(lines)
        if self._layout.dialect.serial_log or any(mark in text for mark in '"#%!_'):
            return None
        if self._clock and self._clock.has_date_before:
            return None
        if separator == SPACES:
            widths, cells = set(map(len, map(str.split, lines))), text.split()
        else:
            widths = (
                {1} if separator == ONE_COLUMN else {count + 1 for count in map(str.count, lines, repeat(separator))}
            )
            cells = text.replace("\n", separator).split(separator)
        if widths != {width}:
            return None
        table = np.zeros(len(lines), ROW)
        try:
            values = cells[self._signal.index :: width]
            if self._clock and self._clock.style and "" in values:  # an empty row fails by its time
                values = [value or "nan" for value in values]
            table["value"] = _plain_numbers(values, self._signal)
            if self._clock is None:
                table["time"] = np.nan
            elif self._clock.style:
                table["time"] = _plain_numbers(cells[self._clock.index :: width], self._clock)
            else:
                stamps = copy(self._stamps)  # a batch that fails is read again, and must not pass midnight twice
                table["time"] = list(map(stamps.parse, cells[self._clock.index :: width]))
                self._stamps = stamps
        except ValueError:
            return None
        return table

    def _one_by_one(self, lines: list[str], first: int) -> Table:
        rows = []
        dialect = self._layout.dialect
        for index, line in enumerate(lines, first):
            cells = dialect.split(line)
            if not any(cells[dialect.serial_log :] or cells) and line.strip() != '""':
                self._blank_since_row += 1
            elif not is_comment(line):
                try:
                    rows.append(self._row(cells))
                except ValueError:
                    self._note_unread(index, line.strip())
                    continue
                if self._unread:
                    raise self._refusal()
                self._blank_between_rows += self._blank_since_row
                self._blank_since_row = 0
        return np.array(rows, ROW)

    def _row(self, cells: list[str]) -> tuple[float, float, bool]:
        signal, clock = self._signal, self._clock
        if LEAD_OFF_MARK in cells:
            timed = clock and clock.index < cells.index(LEAD_OFF_MARK)
            return self._time(cells) if timed else math.nan, math.nan, True
        if len(cells) <= max(signal.index, clock.index if clock else 0):
            raise ValueError("too few cells")
        if any(map(match_number, cells[self._layout.named_width :])):
            raise ValueError("more numbers than columns")
        assert signal.style
        value = signal.style.parse(cells[signal.index])
        return self._time(cells), value, False

    def _time(self, cells: list[str]) -> float:
        if self._clock is None:
            return math.nan
        return (self._clock.style or self._stamps).parse(self._clock.cell_in(cells))

    def _note_unread(self, index: int, text: str) -> None:
        if self._layout.dialect.serial_log:  # a sketch may print anything, and the stamps keep the rest in place
            self._skipped_in_log += 1
        elif text not in self._repeatable:  # the header again, as at a page break
            self._unread.append((index, text))
            if len(self._unread) > _MAX_FOOTER_LINES:
                raise self._refusal()

    def _refusal(self) -> EcgError:
        index, text = self._unread[0]
        return EcgError(
            f"Cannot read {self._place(index)}, {quoted(text)}, as a row like the others. "
            "Mend or delete it, or write nan for a missing sample."
        )


def _plain_numbers(cells: list[str], column: TextColumn) -> Floats:
    style = column.style
    if style is None or style.thousands or style.label or style.unit:
        raise ValueError("not plain")
    numbers = np.array("\n".join(cells).replace(",", ".").split("\n") if style.decimal_comma else cells, np.float64)
    if (np.abs(numbers) > MAX_NUMBER).any():
        raise ValueError("too large")
    return numbers
