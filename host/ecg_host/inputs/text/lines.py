"""A text file as batches of lines, whatever its encoding and line ends, in bounded memory."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from ecg_host.errors import EcgError

MAX_LINE_CHARACTERS = 1 << 16
CHUNK_CHARACTERS = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_FILES = {
    b"PK\x03\x04": "a spreadsheet or a zip archive. Save or unpack it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet. Save it as CSV",
    b"\x1f\x8b": "compressed. Unpack it",
    b"%PDF": "a PDF, which holds a picture and no samples. Export the ECG as CSV",
    b"\x93NUMPY": "a NumPy array. Pass it to ecg_host.encode in Python",
    b"MATLAB": "a MATLAB file. Save the lead as CSV",
}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x00\x1a"))
_LOOKALIKES = {0xFEE0 + code: code for code in range(0x21, 0x7F)} | str.maketrans("−–\xa0\u202f\u2009’", "--   '")
_COLOUR = re.compile(r"\x1b\[[\d;]{0,20}m")
_NUMBER = r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?|nan"
_MANY_VALUES = 24  # more than a table of twelve leads has columns


class TextFile:
    """Where all the values stand on one line, each comes as a line of its own."""

    def __init__(self, path: Path) -> None:
        self._path = path
        head = next(_read_chunks(path), "")
        if not head.strip():
            raise EcgError("It is empty. Check that it is the file with the samples.")
        self._one_line = _find_line_of_values(head)
        self._lines_above = head.count("\n", 0, self._one_line[0]) if self._one_line else 0

    def batches(self) -> Iterator[list[str]]:
        chunks = _read_chunks(self._path)
        return _split_lines(_unfold(chunks, *self._one_line) if self._one_line else chunks)

    def place(self, index: int) -> str:
        """Where the user finds the line with this index."""
        return f"value {index + 1 - self._lines_above}" if self._one_line else f"line {index + 1}"


def _read_chunks(path: Path) -> Iterator[str]:
    encoding = _encoding(path)
    with path.open(encoding=encoding, errors="surrogateescape" if encoding == "utf-8" else "replace") as file:
        while chunk := file.read(CHUNK_CHARACTERS):
            # Bytes that are not UTF-8 can only be in names and units, where they are most often Windows' µ or é.
            plain = chunk.isascii() and not any(mark in chunk for mark in "\0\x1a\x1b")
            yield chunk if plain else _COLOUR.sub("", chunk).translate(_STRAY_BYTES | _INVISIBLE | _LOOKALIKES)


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(4096)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for mark, advice in _OTHER_FILES.items():
        if start.startswith(mark):
            raise EcgError(f"It is {advice}.")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and min(even, odd) < 0.02 * len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(_CONTROL.findall(start)) > 0.04 * len(start):
        raise EcgError("It is not text, EDF or WFDB. A WFDB signal file needs its .hea beside it.")
    return "utf-8"


def _split_lines(chunks: Iterator[str]) -> Iterator[list[str]]:
    unfinished, count = "", 0
    for chunk in chunks:
        lines = (unfinished + chunk).split("\n")
        longest = max(lines, key=len)
        if len(longest) > MAX_LINE_CHARACTERS:
            raise EcgError(
                f"Line {count + lines.index(longest) + 1} is longer than {MAX_LINE_CHARACTERS} characters. "
                "Save one sample a row, or one lead's values alone on one line."
            )
        unfinished = lines.pop()
        count += len(lines)
        yield lines
    if unfinished:
        yield [unfinished]


def _find_line_of_values(head: str) -> tuple[int, str] | None:
    """If the file's last line holds all its values: where that line starts, and the pattern of their separator."""
    text = head.rstrip("\n\t ,;")
    start = text.rfind("\n") + 1
    previous = text[:start].rstrip().rpartition("\n")[2]
    line = text[start : start + 4096]
    separator = next((mark for mark in ";\t|" if mark in line), " " if re.search(r'\d"? +"?[-+.\d]', line) else ",")
    pattern = r" +" if separator == " " else re.escape(separator)

    def count_values(text: str) -> int:
        return sum(bool(re.fullmatch(_NUMBER, cell.strip(' "[]')[:40], re.I)) for cell in re.split(pattern, text))

    if count_values(line) >= (_MANY_VALUES if previous else 3) and count_values(previous[:4096]) < 3:
        return start, pattern
    return None


def _unfold(chunks: Iterator[str], start: int, separator: str) -> Iterator[str]:
    """Turn the line of values at `start` into a column, however long it is. An empty cell becomes a missing value."""
    first = next(chunks)
    yield first[:start]
    unfinished, ended, chunk = "", False, first[start:].lstrip(" ")
    while chunk:
        line, newline, rest = ("", "\n", chunk) if ended else chunk.partition("\n")
        if rest.strip("\n\t ,;"):
            raise EcgError("It has several long rows. Save one sample a row, or one lead's values alone on one line.")
        ended = bool(newline)
        *cells, unfinished = re.split(separator, unfinished + line)
        empty = "" if separator == " +" else "nan"
        yield "".join(f"{cell.strip(' []') or empty}\n" for cell in cells)
        if len(unfinished) > MAX_LINE_CHARACTERS:
            break
        chunk = next(chunks, "")
    yield unfinished.strip(" []")
