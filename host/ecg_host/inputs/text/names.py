"""The names of a table's columns, from the lines above its data: a header, a row of units, or a comment."""

import re
from collections.abc import Callable

from ecg_host.inputs.lead import UV_PER_UNIT, unit_named
from ecg_host.inputs.table.cells import is_comment, match_number

_UNIT_CELL = re.compile(
    r"[(\[]?(?:[mµμun]?(?:V|s|secs?|volts?|seconds)|[hms:.]{5,}|[dmy/.-]{8,}.*|counts|adu|bpm|ticks|no.units?|-)?[)\]]?",
    re.IGNORECASE,
)
_LIST = re.compile(r'"(column|label|sensor)": \[([^\][]*)\]')
_INTRODUCTION = re.compile(r"[^\W\d][\w ]{0,30}(?::=?|=)\s*")  # as in "Format: time, ecg"
_NAMES_KEY = re.compile(r"\W*(?:\w+ )?(?:col(?:umn)?s|format|fields|header|labels|names|spalten)\s*[:=]", re.IGNORECASE)
_ONE_NAME = re.compile(r"\W*(?:col(?:umn)?|spalte)\W*(\d{1,3})\s*[:=.)-]\s*(\S.*)", re.IGNORECASE)
_LIST_ITEM = re.compile(r"[#%\s]*- +(\S.*)")
_NEAREST_LINES = 40

Split = Callable[[str], list[str]]  # a line as one name for each column, or none if it cannot be that


def column_names(preamble: list[str], width: int, split: Split) -> list[str]:
    """The `width` names that `preamble` gives, or empty ones. `split` cuts one of its lines up as the rows are."""
    listed = _opensignals_names(preamble)
    if 0 < len(listed) <= width:  # its rows end in a tab
        return listed + [""] * (width - len(listed))
    worded = [line for line in preamble if re.search(r"[^\W\d]", line)][-_NEAREST_LINES:]
    # A comment may be the header, as NumPy writes it, or may stand between the header and the data.
    plain = [line for line in worded if not is_comment(line)]
    header = _header(plain, split)
    if header and all(header) and not _holds_units(header):
        return header
    return (
        _declared(worded, width)
        or header
        or next(filter(None, (_header(worded[:stop], split) for stop in _comment_ends(worded, width))), [""] * width)
    )


def _comment_ends(worded: list[str], width: int) -> list[int]:
    """Any comment may be the header of several columns, where its words are set apart as more than prose."""
    marked = [at + 1 for at, line in enumerate(worded) if width > 1 and is_comment(line) and re.search("[,;\t|]", line)]
    return [len(worded), *reversed(marked)]


def _header(lines: list[str], split: Split) -> list[str]:
    """The names in the last of `lines`, or in the rows above it if that holds units."""
    rows: list[list[str]] = []
    for line in reversed(lines[-4:]):
        cells = split(line)
        is_setting = len(cells) > 1 and (cells[0].endswith((":", "=")) or (is_comment(line) and _has_figure(cells)))
        if not cells or is_setting:
            break
        rows.append(cells)
    if len(rows) < 2 or not _holds_units(rows[0]):
        return rows[0] if rows else []
    names = max(rows[1:], key=lambda row: len(set(row)))  # other rows repeat a device's name or a calibration
    units = [unit.strip("()[]-") for unit in rows[0]]
    return [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)]


def _has_figure(cells: list[str]) -> bool:
    return any(map(match_number, cells))


def _holds_units(cells: list[str]) -> bool:
    voltage = any(len(cell) > 1 and unit_named(cell.strip("()[]")) in UV_PER_UNIT for cell in cells)
    known = sum(bool(_UNIT_CELL.fullmatch(cell)) for cell in cells)
    return known == len(cells) or (voltage and (2 * known >= len(cells) or len(cells) > 2))


def _declared(lines: list[str], width: int) -> list[str]:
    """Names that a setting lists, as "columns: [time, ecg]" does, or that have a line each."""
    for at, line in enumerate(lines):
        if _NAMES_KEY.match(line) and (opening := _INTRODUCTION.search(line)):
            text = line[opening.end() :].strip()
            text = text[1:-1] if text[:1] + text[-1:] == "[]" else text
            items = [item[1] for item in map(_LIST_ITEM.match, lines[at + 1 : at + 1 + width]) if item]
            for names in (re.split(r"[,;\t|]", text), re.split(r"\s+(?![(\[])", text)) if text else (items,):
                if len(names) == width:
                    return [name.strip(" \"'") for name in names]
    numbered = {int(match[1]): match[2].strip() for match in map(_ONE_NAME.match, lines) if match}
    return [numbered[number] for number in sorted(numbered)] if len(numbered) == width else []


def _opensignals_names(preamble: list[str]) -> list[str]:
    """The names that OpenSignals lists in its settings, each with its sensor's: "A1 (ECG)"."""
    for line in preamble:
        lists = {key: re.findall(r'"([^"]*)"', items) for key, items in _LIST.findall(line)}
        if "column" in lists:
            sensors = dict(zip(lists.get("label", ()), lists.get("sensor", ()), strict=False))
            return [f"{name} ({sensors[name]})" if name in sensors else name for name in lists["column"]]
    return []
