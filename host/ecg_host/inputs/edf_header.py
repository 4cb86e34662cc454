"""The header of an EDF or BDF file, as recorders really write it.

Libraries refuse what many files have: decimal commas, NUL in place of spaces, odd dates, a signal with no samples.
"""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from itertools import accumulate
from pathlib import Path

_BLOCK_BYTES = 256
_FIELD_BYTES = {
    **{"label": 16, "transducer": 80, "unit": 8, "physical_min": 8, "physical_max": 8},
    **{"digital_min": 8, "digital_max": 8, "filters": 80, "samples": 8},
}
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d\d?)?")


@dataclass(frozen=True)
class Signal:
    """One signal's fields, as text."""

    fields: dict[str, str]
    place: slice  # of its bytes in a data record

    @property
    def label(self) -> str:
        return self.fields["label"]

    @property
    def holds_annotations(self) -> bool:
        return self.label.lower() in ("edf annotations", "bdf annotations")

    def number(self, name: str) -> Fraction:
        """The field with this `name`."""
        return _number(self.fields[name], f"{name.replace('_', ' ')} of {self.label}")


@dataclass(frozen=True)
class Header:
    """`signals` leaves out any that has no samples."""

    size_bytes: int
    sample_bytes: int
    record_bytes: int
    record_s: Fraction
    stated_records: int  # below 1 where the recorder never wrote the count
    is_discontinuous: bool
    start_time: datetime | None
    signals: list[Signal]


def read_header(path: Path) -> Header:
    """The header of the file at `path`. Raises ValueError if it makes no sense."""
    with path.open("rb") as file:
        start = file.read(_BLOCK_BYTES)
        if _text(start[:8]) != "0" and start[:8] != b"\xffBIOSEMI":
            raise ValueError("it does not start as EDF does")
        count = int(_number(_text(start[252:256]), "count of signals"))
        table = file.read(_BLOCK_BYTES * max(count, 0))
    if count < 1 or len(table) < _BLOCK_BYTES * count:
        raise ValueError("its header is cut short")
    sample_bytes = 3 if start[0] == 0xFF else 2
    offsets = dict(zip(_FIELD_BYTES, accumulate(_FIELD_BYTES.values(), initial=0), strict=False))
    signals, record_bytes = [], 0
    for index in range(count):
        places = {name: (count * offsets[name] + index * size, size) for name, size in _FIELD_BYTES.items()}
        fields = {name: _text(table[at : at + size]) for name, (at, size) in places.items()}
        size_bytes = sample_bytes * int(_number(fields["samples"] or "0", "count of samples"))
        if size_bytes < 0:
            raise ValueError("a signal has fewer than no samples")
        if size_bytes:
            signals.append(Signal(fields, slice(record_bytes, record_bytes + size_bytes)))
        record_bytes += size_bytes
    return Header(
        _BLOCK_BYTES * (count + 1),
        sample_bytes,
        record_bytes,
        _number(_text(start[244:252]), "duration of a data record"),
        int(_number(_text(start[236:244]) or "-1", "count of data records")),
        start[195:197] == b"+D",
        _start_time(_text(start[88:168]), _text(start[168:176]), _text(start[176:184])),
        signals,
    )


def _text(field: bytes) -> str:
    field = field.strip(b"\0 ").partition(b"\0")[0]  # what follows a C string's end is left over in memory
    try:
        return field.decode().strip()
    except UnicodeDecodeError:
        return field.decode("latin-1").strip()


def _number(text: str, name: str) -> Fraction:
    if not _NUMBER.fullmatch(number := text.replace(",", ".")):
        raise ValueError(f"the {name} is no number")
    return Fraction(number)


def _start_time(recording: str, date: str, time: str) -> datetime | None:
    if recording.split()[:2] == ["Startdate", "X"]:  # anonymized
        return None
    with suppress(ValueError):
        day, month, year, hour, minute, second = map(int, re.findall(r"\d+", f"{date} {time}"))
        stated = re.match(r"Startdate \d\d?-\w{3}-(\d{4})", recording)
        year = int(stated[1]) if stated else year + (1900 if year >= 85 else 2000)
        return datetime(year, month, day, hour, minute, second)
    return None
