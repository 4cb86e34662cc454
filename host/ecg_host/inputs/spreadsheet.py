"""Reading a sheet of an Excel workbook. It is written out as text, so all that is known of tables applies to it."""

import io
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import replace
from datetime import datetime, time, timedelta
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from ecg_host.errors import EcgError
from ecg_host.inputs.formats import check_unpacked_size
from ecg_host.inputs.lead import Choices, Lead, quoted, says_ecg
from ecg_host.inputs.library_errors import reading_as
from ecg_host.inputs.text import read_text
from ecg_host.inputs.text.layout import MAX_COLUMNS

_MAX_ROWS = 1 << 20  # Excel's own
_MAX_CELLS = 20_000_000  # the empty ones within a row too
_MOST_PACKING = 100  # numbers pack about tenfold
_MAX_SHEETS = 100
_MAX_HELD_BYTES = 1 << 26  # for the parts that are not read row by row
_MAX_CELL_CHARACTERS = 200
_GLANCED_ROWS = 1000

Sheets = dict[str, Callable[[], Iterator[Sequence[object]]]]  # by name, a way to read each one's rows


def read_workbook(path: Path, choices: Choices) -> Lead:
    """The lead that `choices` select of the .xlsx or .xls file at `path`. A channel may be given as SHEET!COLUMN."""
    with tempfile.TemporaryDirectory() as folder:
        text_path = Path(folder, "sheet.tsv")
        with reading_as("an Excel workbook"), (_new if zipfile.is_zipfile(path) else _old)(path) as sheets:
            name, channel, notices = _choose_sheet(sheets, choices.channel)
            _write_text(sheets[name](), text_path)
        lead = read_text(text_path, replace(choices, channel=channel))
    return replace(lead, notices=(*notices, *lead.notices))


@contextmanager
def _new(path: Path) -> Iterator[Sheets]:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        sizes = [(member.file_size, "worksheets/" in member.filename) for member in archive.infolist()]
    check_unpacked_size(sum(size for size, is_sheet in sizes if not is_sheet), _MAX_HELD_BYTES)
    if sum(size for size, _ in sizes) > _MOST_PACKING * max(path.stat().st_size, 1 << 16):
        raise EcgError("It unpacks to far more than a sheet of numbers does. Save the sheet as CSV.")
    cells = 0

    def rows(sheet: Any) -> Iterator[Sequence[object]]:
        nonlocal cells
        sheet.reset_dimensions()  # programs other than Excel often state too few
        for row in sheet.iter_rows(values_only=True):
            if (cells := cells + len(row)) > _MAX_CELLS:
                raise EcgError(f"It spans more than {_MAX_CELLS} cells. Save the lead alone, or as CSV.")
            yield row

    with path.open("rb") as file, closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
        yield {sheet.title: partial(rows, sheet) for sheet in book.worksheets[:_MAX_SHEETS]}


@contextmanager
def _old(path: Path) -> Iterator[Sheets]:
    import xlrd

    check_unpacked_size(path.stat().st_size, _MAX_HELD_BYTES)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment.time() if cell.value < 1 else moment
        return xlrd.error_text_from_code[cell.value] if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    def rows(name: str) -> Iterator[Sequence[object]]:
        return ([value(cell) for cell in row] for row in book.sheet_by_name(name).get_rows())

    with xlrd.open_workbook(file_contents=path.read_bytes(), logfile=io.StringIO(), ragged_rows=True) as book:
        yield {name: partial(rows, name) for name in book.sheet_names()[:_MAX_SHEETS]}


def _choose_sheet(sheets: Sheets, channel: str | int | None) -> tuple[str, str | int | None, list[str]]:
    """The sheet's name, what `channel` says of the column, and what to tell the user."""
    wanted, mark, column = str(channel).rpartition("!") if "!" in str(channel) else (str(channel), "", "")
    named = [name for name in sheets if name.casefold() == wanted.strip("'").casefold()]
    if channel is not None and named and (mark or (len(sheets) > 1 and not wanted.isdecimal())):
        return named[0], column or None, []
    listed = ", ".join(map(quoted, sheets))
    if mark:
        raise EcgError(f"It has no sheet {quoted(wanted)}. Its sheets are {listed}.")
    if len(sheets) == 1:
        return next(iter(sheets)), channel, []
    counts = {name: sum(map(_holds_number, islice(rows(), _GLANCED_ROWS))) for name, rows in sheets.items()}
    full = [name for name, count in counts.items() if count >= max(counts.values()) / 2]
    name = next(filter(says_ecg, full), full[0])
    return name, channel, [f"Reading the sheet {quoted(name)} of {listed}. --channel 'SHEET!COLUMN' selects another."]


def _holds_number(row: Sequence[object]) -> bool:
    return any(isinstance(cell, int | float) or re.match(r"-?\d", str(cell)) for cell in row if cell is not None)


def _write_text(rows: Iterator[Sequence[object]], path: Path) -> None:
    size = width = 0
    with path.open("w", encoding="utf-8", errors="replace") as file:
        for number, row in enumerate(rows):
            if number == _MAX_ROWS:
                raise EcgError(f"Its sheet has more than the {_MAX_ROWS} rows that Excel allows. Save it as CSV.")
            cells = ["" if cell is None else _cell_text(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if len(cells) > 1 or width > 1:  # a row ends at its last value, and a missing one must still show
                width = max(width, min(len(cells), MAX_COLUMNS))
            size += file.write("\t".join(cells + [""] * (width - len(cells))) + "\n")
            check_unpacked_size(size)


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.15g}"  # as many digits as Excel keeps
    if isinstance(cell, datetime | time):
        return cell.isoformat(timespec="milliseconds")
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return re.sub(r"[\r\n]", " ", str(cell)[:_MAX_CELL_CHARACTERS])
