"""The shape of a table, found from its first lines: the separator, where the data starts, and the columns' names."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from itertools import pairwise

from ecg_host.errors import EcgError
from ecg_host.inputs.lead import quoted
from ecg_host.inputs.table.cells import (
    BROKEN_CELLS,
    LEAD_OFF_MARK,
    clean,
    is_comment,
    is_missing,
    is_stamp,
    label_of,
    match_number,
)
from ecg_host.inputs.table.settings import is_unit_setting
from ecg_host.inputs.text.names import column_names
from ecg_host.inputs.text.watch import watch_export

ONE_COLUMN, SPACES = "\n", " "  # as separators

_SEPARATORS = ("\t", ";", "|", ",", ONE_COLUMN, SPACES)  # the earlier wins a tie
MAX_COLUMNS = 256
_SAMPLE_LINES = 200
_SAMPLE_CELLS = 60_000
_LOG_PREFIX = re.compile(r"\s*\"?\d\d?:\d\d:\d\d[.,:]\d+ ->")
_TWO_COUNTS = re.compile(r"\d{3} \d{3}")  # far more often than one number with its thousands set off
_DECIMAL = re.compile(r"\d[.,]\d")
_DIGIT = re.compile(r"\d")


class Kind(Enum):
    NUMBER = "number"
    STAMP = "stamp"
    EMPTY = "empty"
    TEXT = "text"


_READABLE = (Kind.NUMBER, Kind.STAMP)


@dataclass(frozen=True)
class Dialect:
    separator: str
    serial_log: bool  # lines start with the Arduino monitor's "12:00:01.234 -> ", which counts as column 0

    def split(self, line: str) -> list[str]:
        stamp = []
        if self.serial_log and (match := _LOG_PREFIX.match(line)):
            stamp, line = [clean(match[0][:-2])], line[match.end() :].strip()
        if line[:1] + line[-1:] in ("()", "[]") and self.separator == ",":  # a tuple or a list, as Python prints it
            line = line[1:-1]
        if self.separator == ONE_COLUMN:
            cells = [line]
        elif '"' in line:
            line = " ".join(line.split()) if self.separator == SPACES else line
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = line.split(None if self.separator == SPACES else self.separator)
        return stamp + [clean(cell) for cell in cells]


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    kinds: list[Kind]
    names: list[str]  # empty strings where there is no header
    named_width: int  # a header may name further columns, which few rows fill
    preamble: list[str]  # every line above the data, the header too
    sample: list[list[str]]  # for each column, its cells in the first rows and then in a few later ones
    consecutive_rows: int  # how many of the sample are the first rows


def find_dialect(lines: list[str]) -> Dialect:
    """The way to split `lines` that leaves the most cells readable."""
    body = _body(lines)
    serial_log = 2 * sum(bool(_LOG_PREFIX.match(line)) for line in body) > len(body)
    dialect = max((Dialect(mark, serial_log) for mark in _SEPARATORS), key=lambda dialect: _score(dialect, body))
    if not _score(dialect, body):
        example = f" in rows such as {quoted(body[0].strip())}" if body else ""
        raise EcgError(f"It has no column of numbers{example}. Check that it is the file with the samples.")
    return dialect


def find_layout(lines: list[str], channel_given: bool) -> Layout:
    """The layout of a table that begins with `lines`. `channel_given` says that the user expects several columns."""
    dialect, body = find_dialect(lines), _body(lines)
    layout = _layout_in(dialect, lines, body)
    if dialect.separator == "," and _commas_are_decimal(layout, body, channel_given):
        return _layout_in(replace(dialect, separator=ONE_COLUMN), lines, body)
    return layout


def _body(lines: list[str]) -> list[str]:
    """A few lines that are all but sure to be data."""
    numeric = [line for line in lines if _DIGIT.search(line) and not is_comment(line)]
    # Settings may outnumber the rows of a short file, but they come first.
    body = [line for line in numeric[len(numeric) // 2 :] if LEAD_OFF_MARK not in line] or numeric
    body = body[:: len(body) // _SAMPLE_LINES + 1]
    return body[-4:] if sum(map(len, body)) > _SAMPLE_CELLS * 4 else body


def _kind(cell: str) -> Kind:
    if is_missing(cell) or cell == LEAD_OFF_MARK:
        return Kind.EMPTY
    return Kind.NUMBER if match_number(cell) else Kind.STAMP if is_stamp(cell) else Kind.TEXT


def _score(dialect: Dialect, lines: Sequence[str]) -> float:
    """The share of cells that can be read when the lines are split this way."""
    rows = [dialect.split(line) for line in lines]
    if dialect.separator != ONE_COLUMN and 2 * sum(len(row) > 1 + dialect.serial_log for row in rows) < len(rows):
        return 0
    if dialect.separator == ONE_COLUMN and sum(bool(_TWO_COUNTS.match(row[-1])) for row in rows) > 0.9 * len(rows):
        return 0
    kinds = Counter(_kind(cell) for row in rows for cell in row[:MAX_COLUMNS])
    readable = kinds[Kind.NUMBER] + kinds[Kind.STAMP]
    return readable / (readable + kinds[Kind.TEXT]) if kinds[Kind.NUMBER] else 0


def _layout_in(dialect: Dialect, lines: list[str], body: list[str]) -> Layout:
    rows = [dialect.split(line) for line in body]
    width = Counter(map(len, rows)).most_common(1)[0][0]
    if width > MAX_COLUMNS:
        raise EcgError(f"Its rows have {width} values each. Save one sample a row, or one lead alone on one line.")
    kinds = [_column_kind([row[column] for row in rows if column < len(row)]) for column in range(width)]
    label = Counter(label_of(row[dialect.serial_log]) for row in rows if row[dialect.serial_log :]).most_common(1)[0][0]
    start = _find_start(dialect, kinds, label, lines)
    first = [dialect.split(line) for line in lines[start : start + _SAMPLE_CELLS // width] if not is_comment(line)]
    first = [row for row in first if len(row) >= width]
    sample = [[row[column] for row in first + rows if len(row) >= width] for column in range(width)]
    names = column_names(lines[:start], width, lambda line: _header_cells(dialect, line, width))
    if not any(names) and width > 1 and kinds[-1] == Kind.EMPTY:  # the rows end in a separator, and the header does not
        names = [*column_names(lines[:start], width - 1, lambda line: _header_cells(dialect, line, width - 1)), ""]
    if not any(names) and start and dialect.separator not in (ONE_COLUMN, SPACES):
        header = dialect.split(lines[start - 1])
        if len(header) > width > 1 and {*map(_kind, filter(None, header))} == {Kind.TEXT}:
            names = header
    return Layout(dialect, kinds, names[:width], len(names), lines[:start], sample, len(first))


def _column_kind(cells: list[str]) -> Kind:
    kinds = Counter(kind for kind in map(_kind, cells) if kind != Kind.EMPTY)
    return kinds.most_common(1)[0][0] if kinds else Kind.EMPTY


def _find_start(dialect: Dialect, kinds: list[Kind], label: str, lines: list[str]) -> int:
    """The first whole row, or the faulty rows just above it, which must not pass for a header."""

    def is_setting(line: str) -> bool:
        """Such as "rate: 250", above values that have another `label` or none."""
        return any(label_of(cell) not in ("", label) for cell in dialect.split(line)[dialect.serial_log :][:1])

    whole = (at for at, line in enumerate(lines) if _is_whole_row(dialect, kinds, line) and not is_setting(line))
    start = next(whole, None)
    if start is None:
        raise EcgError("Its rows do not share one shape. Save it as a table with one sample a row.")
    for at in reversed(range(start)):
        is_faulty = _is_faulty_row(dialect, kinds, lines[at]) or _follows_header(dialect, kinds, lines, at)
        if is_faulty and not is_setting(lines[at]):
            start = at
        elif lines[at].strip():
            break
    return start + _heads_columns(dialect, kinds, lines, start)


def _follows_header(dialect: Dialect, kinds: list[Kind], lines: list[str], at: int) -> bool:
    """Right below a header, a row with nothing but figures and blanks where the values belong is data."""
    above, cells = dialect.split(lines[at - 1] if at else ""), dialect.split(lines[at])
    if not len(above) == len(cells) == len(kinds) > 1 or any(_kind(cell) != Kind.TEXT for cell in above):
        return False
    own = [cell for kind, cell in zip(kinds, cells, strict=True) if kind in _READABLE]
    is_filled = any(cell.strip("-?") for cell in cells) and not is_comment(lines[at])
    return is_filled and all(is_missing(cell) or _DECIMAL.search(cell) or _kind(cell) in _READABLE for cell in own)


def _heads_columns(dialect: Dialect, kinds: list[Kind], lines: list[str], at: int) -> bool:
    """pandas numbers its columns and BIOPAC counts their samples, mostly beside an empty first cell."""
    cells, *below = map(dialect.split, lines[at : at + 2])
    is_top = not any(line.strip() for line in lines[:at])
    if is_top and len(cells) > 2 and cells == [str(number) for number in range(len(cells))]:
        return True
    if kinds[0] == Kind.EMPTY or cells[0] or not below or not all(map(str.isdecimal, filter(None, cells))):
        return False
    return (cells[1:2] == ["0"] and is_top) or bool(below[0] and re.fullmatch(r"0[.,]?0*", below[0][0]))


def _is_whole_row(dialect: Dialect, kinds: list[Kind], line: str) -> bool:
    cells = dialect.split(line)
    if is_comment(line):
        return False
    if LEAD_OFF_MARK in cells:
        return True
    if len(cells) < len(kinds):
        return False
    found = [(kind, _kind(cell)) for kind, cell in zip(kinds, cells, strict=False) if kind in _READABLE]
    return (Kind.NUMBER, Kind.NUMBER) in found and all(own in (kind, Kind.EMPTY) for kind, own in found)


def _is_faulty_row(dialect: Dialect, kinds: list[Kind], line: str) -> bool:
    cells = dialect.split(line)
    if is_comment(line) or dialect.serial_log or len(cells) != len(kinds):
        return False
    if not any(cell.strip("-?") for cell in cells):
        return line.strip() == '""'  # how a lone missing value is saved
    if any(cell.lower() in BROKEN_CELLS for cell in cells):
        return True
    first = _kind(cells[0])
    return bool(cells[0]) and (first == Kind.EMPTY or first == kinds[0] != Kind.TEXT)


def _header_cells(dialect: Dialect, line: str, width: int) -> list[str]:
    """The line as `width` names, or none if it cannot be a header."""
    line = line.lstrip("#%/ ")
    if dialect.separator == SPACES:
        line = re.sub(r"\s(?=[(\[])", "", " ".join(line.split()))  # "time (s)" is one name
    cells = dialect.split(line)
    if dialect.separator == SPACES and len(cells) != width:
        cells = replace(dialect, separator=",").split(line)
    if dialect.serial_log and len(cells) == width - 1:
        return ["", *cells]
    while len(cells) > width and not cells[-1]:
        cells.pop()
    if len(cells) == width - 1 and line.startswith('"'):  # R leaves its row names unnamed
        cells.insert(0, "")
    return cells if len(cells) == width else []


def _commas_are_decimal(layout: Layout, body: list[str], channel_given: bool) -> bool:
    """Is 12,5 one number or two? The digits usually tell, and else the header or the user."""
    texts = [line[match.end() :] if (match := _LOG_PREFIX.match(line)) else line for line in body]
    pairs = [text.strip().split(",") for text in texts]
    if len(layout.kinds) != 2 + layout.dialect.serial_log or layout.kinds[-2:] != [Kind.NUMBER] * 2:
        return False
    pairs = [pair for pair in pairs if re.fullmatch(r"[-+]?\d+", pair[0])]
    after = [pair[1] for pair in pairs if len(pair) > 1]
    if len(pairs) < 0.9 * len(texts) or not all(
        re.fullmatch(r"\d+(?:[eE][-+]?\d+)?(?: ?.?V)?", part) for part in after
    ):
        return False
    before = [float(pair[0]) for pair in pairs]
    if before[-1] > before[0] and len(set(before)) > 3 and all(a <= b for a, b in pairwise(before)):
        return False  # a time column
    if any(pair[0] == "-0" for pair in pairs) or any(re.match(r"0\d", part) for part in after):
        return True
    header = next((line for line in reversed(layout.preamble) if line.strip()), "")
    if is_unit_setting(header) or watch_export(layout.preamble):  # "Unit,µV" is a setting, and names no columns
        return True
    if len(after) < 0.97 * len(pairs) or (header and not is_comment(header) and "," not in header):
        return True
    if channel_given or any(layout.names):
        return False
    raise EcgError(
        f"A row such as {quoted(texts[0].strip())} may be two columns, or one with a decimal comma. For two, choose "
        "with --channel 0 or --channel 1. For one, put a line with its name above the values."
    )
