"""Mending a WFDB header that the wfdb library would refuse or misread, as many published ones are.

The library reads only files, so a mended header goes into a scratch folder, beside links to its signal files.
"""

import os
import re
import shutil
import tempfile
import weakref
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path, PureWindowsPath

from ecg_host.errors import EcgError

_MAX_BYTES = 1 << 24
_PLAIN_RECORD = re.compile(r"[-\w]+", re.ASCII)
_PLAIN_FILE = re.compile(r"~|[-\w]+\.?\w*", re.ASCII)
_PLAIN_START = re.compile(r"(?:(?:[01]?\d|2[0-3]):[0-5]?\d:[0-5]?\d(?:\.\d{1,6})?)?")
_TIME = re.compile(r"(\d\d?):(\d\d?):(\d\d?(?:\.\d+)?)")
_DATES = ("%d/%m/%Y", "%Y-%m-%d", "%d-%b-%Y", "%d.%m.%Y", "%Y/%m/%d", "%d-%m-%Y")
_SIGNAL_FIELDS = 8  # before the description


@dataclass
class MendedRecord:
    """`name` is what to give the library, for as long as this object lives."""

    name: str = ""
    start_time: datetime | None = None
    descriptions: list[str] = field(default_factory=list)  # with the letters beyond ASCII that the library drops


def mended(header_path: Path) -> MendedRecord:
    """The record whose header is at `header_path`, in a form that the library reads rightly."""
    folder, lines = header_path.absolute().parent, _lines(header_path)
    record = MendedRecord(str(folder / header_path.stem), _start_time(lines[0]))
    is_segmented = _is_segmented(lines[0])
    headers = {"record~": lines}  # a name that no segment has
    if is_segmented:
        segments = {line[0] for line in lines[1:] if _PLAIN_RECORD.fullmatch(line[0])}
        headers |= {name: _lines(folder / f"{name}.hea") for name in segments}
    else:
        record.descriptions = [" ".join(line[_SIGNAL_FIELDS:]) for line in lines[1:]]
    files: dict[str, Path] = {}
    sound = {name: _mend(own, folder, files) for name, own in headers.items()}
    has_mark = header_path.read_bytes()[:2] in (b"\xff\xfe", b"\xfe\xff")
    if has_mark or header_path.suffix != ".hea" or any(_differs(headers[name], sound[name]) for name in headers):
        scratch = Path(tempfile.mkdtemp())
        weakref.finalize(record, shutil.rmtree, scratch, ignore_errors=True)
        for name, own in sound.items():
            (scratch / f"{name}.hea").write_text("".join(" ".join(line) + "\n" for line in own), "ascii", "ignore")
        for name, target in files.items():
            if target.is_file():
                _link(target, scratch / name)
        record.name = str(scratch / "record~")
    return record


def names_file(header_path: Path, name: str) -> bool:
    """Does the header at `header_path` list a signal file of this `name`?"""
    with suppress(EcgError, OSError):
        return any(PureWindowsPath(line[0]).name == name for line in _lines(header_path)[1:])
    return False


def _lines(path: Path) -> list[list[str]]:
    """The fields of each line that is no comment."""
    with path.open("rb") as file:
        data = file.read(_MAX_BYTES)
    try:
        text = data.decode("utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    lines = [line.split() for line in text.replace("\0", " ").splitlines() if line.strip(" \t\x1a")[:1] not in "#"]
    if not (lines := [line for line in lines if line]) or len(lines[0]) < 2:
        raise EcgError(f"{path} cannot be read as a WFDB header: it has no record line. Copy the record again.")
    return lines


def _is_segmented(record_line: list[str]) -> bool:
    return bool(re.fullmatch(r"[^/]+/\d+", record_line[0])) and not record_line[0].startswith("/")


def _differs(lines: list[list[str]], sound: list[list[str]]) -> bool:
    """A start that the library can read is no reason to mend, though a mended header has none."""
    time, date = [*lines[0][4:6], "", ""][:2]
    has_plain_start = _PLAIN_START.fullmatch(time) and (not date or _date(date, _DATES[:1]))
    return not has_plain_start or [lines[0][:4], *lines[1:]] != sound


def _mend(lines: list[list[str]], folder: Path, files: dict[str, Path]) -> list[list[str]]:
    """`lines` as the library wants them. Each signal file is added to `files`, under the name that they give it."""
    name, signals, *rest = lines[0][:4]
    rest = [_number(text) for text in rest[:1]] + [text for text in rest[1:] if text.isdecimal() and int(text)]
    if _is_segmented(lines[0]) and all(len(line) == 2 for line in lines[1:]):
        stem = name.partition("/")[0]
        return [[f"{stem if _PLAIN_RECORD.fullmatch(stem) else 'record'}/{len(lines) - 1}", signals, *rest], *lines[1:]]
    sound = [[name if _PLAIN_RECORD.fullmatch(name) else "record", signals, *rest]]
    for file_name, *fields in lines[1 : 1 + int(signals)]:
        target = folder / PureWindowsPath(file_name).name  # a folder before it is where its author kept it
        if not _PLAIN_FILE.fullmatch(file_name):
            known = [plain for plain, path in files.items() if path == target]
            file_name = known[0] if known else f"signals-{len(files)}.dat"
        if file_name != "~" and not target.is_file():
            raise FileNotFoundError(2, "missing", str(target))
        files[file_name] = target
        if fields[1:]:
            gain, mark, unit = fields[1].partition("/")
            unit = re.sub(r"[^\w^?%/-]", "_", re.sub("Â?[µμ]", "u", unit), flags=re.ASCII)
            fields[1] = _number(gain) + mark + unit
        sound.append([file_name, *fields])
    return sound


def _number(text: str) -> str:
    """The number with which `text` begins, without a decimal comma or an exponent, and the rest as it is."""
    match = re.fullmatch(r"(-?[\d.,]+(?:[eE][-+]?\d\d?)?)(.*)", text)
    if not match or not re.search("[,eE]", match[1]):
        return text
    return f"{Decimal(match[1].replace(',', '.')):f}{match[2]}"


def _date(text: str, patterns: tuple[str, ...]) -> datetime | None:
    for pattern in patterns:
        with suppress(ValueError):
            return datetime.strptime(text, pattern)
    return None


def _start_time(record_line: list[str]) -> datetime | None:
    """The date and the time come in either order."""
    fields = " ".join(record_line[3:]).replace("T", " ").split()
    date = next(filter(None, (_date(text, _DATES) for text in fields)), None)
    time = next(filter(None, map(_TIME.fullmatch, fields)), None)
    if not (date and time and date.year < 9999):
        return None
    return date + timedelta(hours=int(time[1]), minutes=int(time[2]), seconds=float(time[3]))


def _link(target: Path, link: Path) -> None:
    for make in (os.symlink, os.link):  # Windows may allow neither, and Wine only pretends to
        with suppress(OSError):
            make(target, link)
        if link.is_file():
            return
    shutil.copyfile(target, link)
