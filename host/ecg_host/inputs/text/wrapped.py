"""Text that holds one lead's values row after row, several to a line, perhaps after each line's time stamp."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from ecg_host.inputs.table.cells import MAX_NUMBER, is_comment, is_missing, is_stamp, match_number
from ecg_host.inputs.text.layout import Dialect
from ecg_host.inputs.text.lines import Lines
from ecg_host.signals import Floats

_SAMPLE_VALUES = 20_000
_BRACKETS = str.maketrans("[]{}()", "      ")
_ASSIGNMENT = re.compile(r"[^\W\d][^=]{0,80}=\s*[\w.]{0,20}[\[{(]+")  # as in: int ecg[] = {


class WrappedLines:
    """`text` with a line for each value. `stamped` rows begin with a time, which all of their values get."""

    def __init__(self, text: Lines, dialect: Dialect, stamped: bool) -> None:
        self._text, self._dialect, self._stamped = text, dialect, stamped

    def batches(self) -> Iterator[list[str]]:
        """The lines, a few at a time."""
        for lines in self._text.batches():
            yield [unwrapped for line in lines for unwrapped in self._unwrap(line)]

    def place(self, index: int) -> str:
        """Where the user finds the line with this `index`."""
        return f"about value {index + 1}"

    def _unwrap(self, line: str) -> list[str]:
        cells = _cells(self._dialect, line)
        if not _is_data(cells):
            is_header = self._stamped and len(cells) > 3 and not is_comment(line)
            return ["\t".join(cells[:2]) if is_header else line if cells else ""]
        stamp = f"{cells[0]}\t" if self._stamped else ""
        # Quoted, so that a decimal comma stays one.
        return [f'{stamp}"{cell}"' if "," in cell else stamp + (cell or "nan") for cell in cells[self._stamped :]]


def find_wrapped(text: Lines, dialect: Dialect, lines: list[str]) -> WrappedLines | None:
    """`text` unwrapped, if in its first `lines` the signal runs along the rows and on from each into the next."""
    rows, count = [], 0
    for line in lines:
        if _is_data(cells := _cells(dialect, line)):
            rows.append(cells)
            if (count := count + len(cells)) > _SAMPLE_VALUES:
                break
    if len(rows) < 3 or count < 2.5 * len(rows):
        return None
    firsts = np.array([_number(row[0]) for row in rows])
    steps = np.diff(firsts)
    stamped = bool(is_stamp(rows[-1][0]) or (np.mean(steps > 0) > 0.95 and len(rows) > 8))
    values = [np.array([_number(cell) for cell in row[stamped:]]) for row in rows if len(row) > stamped]
    if len(values) < 3 or np.median([len(row) for row in values]) < 3:
        return None
    pairs = list(pairwise(values))
    along = _mean_size([np.diff(row) for row in values])
    down = _mean_size([below[: len(above)] - above[: len(below)] for above, below in pairs])
    onward = _mean_size([below[:1] - above[-1:] for above, below in pairs])
    # In a table the next sample is in the row below, and the next column is another thing altogether.
    is_wrapped = along < 0.7 * down and onward < min(0.8 * down, 4 * along)
    return WrappedLines(text, dialect, stamped) if is_wrapped else None


def _cells(dialect: Dialect, line: str) -> list[str]:
    if opening := _ASSIGNMENT.match(line):
        line = line[opening.end() :]
    cells = dialect.split(line.translate(_BRACKETS).rstrip(" ;\\").removesuffix("..."))
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_data(cells: list[str]) -> bool:
    """A bad cell does not make a header of its row: it is refused later, as in any column."""
    good = sum(is_missing(cell) or bool((match := match_number(cell)) and not match["label"]) for cell in cells)
    return bool(cells) and good + is_stamp(cells[0]) > 0.7 * len(cells) and not is_comment(cells[0])


def _number(cell: str) -> float:
    try:
        value = float(cell.replace(",", "."))
    except ValueError:
        return np.nan
    return value if abs(value) < MAX_NUMBER else np.nan


def _mean_size(parts: list[Floats]) -> float:
    sizes = np.abs(np.concatenate(parts))
    sizes = sizes[~np.isnan(sizes)]
    return float(sizes.mean()) if len(sizes) else np.nan
