"""One cell of a table: a number as any locale spells it, a missing value, or a time stamp."""

import math
import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone

LEAD_OFF_MARK = "!"  # what the usual AD8232 sketch prints in place of a sample
MAX_NUMBER = 1e30  # beyond any time or sample, and short of overflowing what is computed from it

BROKEN_CELLS = ("inf", "-inf", "infinity", "-infinity", "ovf", "#n/a", "#value!", "#div/0!", "#ref!", "#num!")

_COMMENT_MARKS = ("#", "//", "%")
_MISSING = frozenset({"", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "-", "--", "?"})
# An optional label, as the Arduino plotter takes them; the number; an optional unit.
_CELL = re.compile(
    r"(?:>?(?P<label>[^\W\d][\w ]{0,30})[:=] *)?"
    r"(?P<number>[-+]?(?:[1-9]\d{0,2}(?:[ ']\d{3})+(?:[.,]\d+)?|[.,]?\d[\d.,]{0,60})(?:[eE][-+]?\d{1,3})?)"
    r" ?(?P<unit>[mµμun]?[Vs])?"
)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[^{mark}]\d*)?") for mark in ".,"}
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
_STAMP = re.compile(
    rf"\[?(?:(?P<date>{_DATE})(?:T|,? +|_)|(?P<days>\d{{1,3}}) days?,? )?"
    r"(?:(?P<hour>\d{1,3}):)?(?P<minute>\d{1,4}):(?P<second>\d\d)(?:[.,:](?P<fraction>\d{1,12}))?"
    r" ?(?P<half>[AaPp][Mm])? ?(?P<zone>Z|UTC|[-+](?:[01]\d|2[0-3])(?::?[0-5]\d)?)?\]?"
)
_DAY_S = 86400


def clean(cell: str) -> str:
    return cell.strip().strip("\"'").strip()


def is_comment(line: str) -> bool:
    text = line.lstrip(' \t"')
    return text.startswith(_COMMENT_MARKS) and not text.lower().startswith(BROKEN_CELLS)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def match_number(cell: str) -> re.Match[str] | None:
    match = _CELL.fullmatch(cell)
    # The pattern leaves the marks loose, and a date such as 01.02.2024 must not pass.
    if match and sum(map(match["number"].count, ".,")) > 1:
        return match if any(pattern.fullmatch(match["number"]) for pattern in _GROUPED.values()) else None
    return match


def is_stamp(cell: str) -> bool:
    return bool(_STAMP.fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(re.fullmatch(_DATE, cell))


def label_of(cell: str) -> str:
    """The name before the number in `cell`, as in ECG:512."""
    match = match_number(cell)
    return (match and match["label"]) or ""


def last_digit(cells: Sequence[str]) -> float:
    """What the last digit of these numbers or stamps is worth, or 0 if they have no fixed one."""
    decimals = []
    for cell in cells:
        if stamp := _STAMP.fullmatch(cell):
            decimals.append(len(stamp["fraction"] or ""))
        elif match := match_number(cell):
            if "e" in match["number"].lower():
                return 0.0
            decimals.append(len("".join(re.split("[.,]", match["number"])[1:])))
    return 10.0 ** -max(decimals) if decimals else 0.0


@dataclass(frozen=True)
class NumberStyle:
    """How one column spells its numbers."""

    thousands: str = ""  # "." or ",", where the column shows that it groups digits with one
    decimal_comma: bool = False
    doubtful: bool = False  # every value would also read as a whole number with its thousands set off
    label: str = ""
    unit: str = ""

    @classmethod
    def of(cls, cells: Sequence[str]) -> "NumberStyle":
        matches = [match for match in map(match_number, cells) if match]
        numbers = [match["number"] for match in matches]
        thousands = next((mark for mark in ".," if _groups_thousands(numbers, mark)), "")
        decimal_comma = thousands != "," and any("," in number for number in numbers)
        doubtful = decimal_comma and not thousands and all(map(_GROUPED[","].fullmatch, numbers))
        spellings = Counter((match["label"], match["unit"]) for match in matches)
        label, unit = spellings.most_common(1)[0][0] if matches else ("", "")
        return cls(thousands, decimal_comma, doubtful, label or "", unit or "")

    def parse(self, cell: str) -> float:
        """NaN for a missing value. Raises ValueError for anything else that is no number in this style."""
        if is_missing(cell):
            return math.nan
        match = match_number(cell)
        if not match or (match["label"] or "", match["unit"] or "") != (self.label, self.unit):
            raise ValueError(cell)
        number = match["number"].replace(" ", "").replace("'", "")
        if self.thousands and self.thousands in number:
            if not _GROUPED[self.thousands].fullmatch(number):
                raise ValueError(cell)
            number = number.replace(self.thousands, "")
        value = float(number.replace(",", ".") if self.decimal_comma else number)
        if abs(value) > MAX_NUMBER:
            raise ValueError(cell)
        return value


def _groups_thousands(numbers: Sequence[str], mark: str) -> bool:
    """1,024 beside 995 is a thousand and more, and so is 1,024.5. Beside 0,995 it is not."""
    marked = [number for number in numbers if mark in number]
    if not marked or not all(map(_GROUPED[mark].fullmatch, marked)):
        return False
    if any(sum(map(number.count, ".,")) > 1 for number in marked):
        return True
    return any(re.fullmatch(r"[-+]?[1-9]\d\d(?:[.,]\d+)?", number) for number in numbers if mark not in number)


class StampReader:
    """Turns a column's stamps into seconds since its first day began. It must see them in order, to pass midnight."""

    def __init__(self) -> None:
        self.start_time: datetime | None = None  # of the first stamp, if that has a date with just one reading
        self.unclear_date = ""
        self._date_text: str | None = None
        self._dates: dict[str, date] = {}
        self._day_s = 0.0
        self._previous: tuple[str, float] | None = None
        self._first_zone: timezone | None = None

    def parse(self, cell: str) -> float:
        if self._previous and cell == self._previous[0]:
            return self._previous[1]
        if is_missing(cell):
            return math.nan
        match = _STAMP.fullmatch(cell)
        if not match:
            raise ValueError(cell)
        hour = int(match["hour"] or 0) + 24 * int(match["days"] or 0)
        if match["half"]:
            hour = hour % 12 + 12 * (match["half"].lower() == "pm")
        seconds = hour * 3600 + int(match["minute"]) * 60 + float(f"{match['second']}.{match['fraction'] or 0}")
        zone = _zone(match["zone"]) if match["zone"] else None
        if match["date"] and match["date"] != self._date_text:
            self._enter_day(match["date"])
        if self._previous is None:
            self._note_start(seconds, zone)
        elif zone and self._first_zone:
            seconds -= (zone.utcoffset(None) - self._first_zone.utcoffset(None)).total_seconds()
        elif not match["date"]:
            turn_s = _DAY_S if match["hour"] else 3600  # a spreadsheet shows 59:59.9, then 00:00.0
            self._day_s += turn_s * (seconds + self._day_s < self._previous[1] - 0.75 * turn_s)
        self._previous = (cell, seconds + self._day_s)
        return self._previous[1]

    def _enter_day(self, text: str) -> None:
        dates = _readings(text)
        if self._date_text is not None:  # of the two orders of day and month, the true one makes the smaller step
            steps = [(day - self._dates[order]).days for order, day in dates.items() if order in self._dates]
            self._day_s += _DAY_S * min(steps, key=abs)
        self._date_text, self._dates = text, dates

    def _note_start(self, seconds: float, zone: timezone | None) -> None:
        self._first_zone = zone
        days = set(self._dates.values())
        if len(days) > 1:
            self.unclear_date = self._date_text or ""
        elif days:
            with suppress(OverflowError):
                self.start_time = datetime.combine(days.pop(), datetime.min.time(), zone) + timedelta(seconds=seconds)


def _readings(text: str) -> dict[str, date]:
    """The dates that `text` may mean, by the order of its fields."""
    fields = re.split(r"[-/.]", text)
    dates = {}
    for order in ("ymd",) if len(fields[0]) > 2 else ("dmy",) if "." in text else ("dmy", "mdy"):
        year, month, day = (int(fields[order.index(letter)]) for letter in "ymd")
        with suppress(ValueError):
            dates[order] = date(year + 2000 * (year < 100), month, day)
    if not dates:
        raise ValueError(text)
    return dates


def _zone(text: str) -> timezone:
    if text in ("Z", "UTC"):
        return UTC
    offset = timedelta(hours=int(text[1:3]), minutes=int(text[3:].lstrip(":") or 0))
    return timezone(-offset if text[0] == "-" else offset)
