"""A text file as batches of lines, whatever its encoding and line ends, in bounded memory."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from ecg_host.errors import EcgError

MAX_LINE_CHARACTERS = 1 << 16
CHUNK_CHARACTERS = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u061c\u202a\u202b\u202c\u2066\u2067\u2068\u2069\x00\x1a"))
_LOOKALIKES = {0xFEE0 + code: code for code in range(0x21, 0x7F)} | str.maketrans(
    "−–\xa0\u202f\u2009’\u066b", "--   '."
)
_COLOUR = re.compile(r"\x1b\[[\d;]{0,20}m")
_NUMBER = r"[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?|nan"
_OPENING = re.compile(r"[^\n]{0,200}?(?:[\[{(]+|[:=])\s*(?=[-+]?\.?\d[\d.eE+-]*(?:[,;\t| ]+[-+]?[\d.]+){2})")
_CLOSING = " []{}();"
_MANY_VALUES = 24  # more than a table of twelve leads has columns


class Lines(Protocol):
    """Text that can be read any number of times."""

    def batches(self) -> Iterator[list[str]]:
        """The lines, a few at a time."""

    def place(self, index: int) -> str:
        """Where the user finds the line with this `index`."""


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
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > 0.4 * len(start) and min(even, odd) < 0.02 * len(start):
        return "utf-16-be" if even > odd else "utf-16-le"
    if len(_CONTROL.findall(start)) > 0.04 * len(start):
        raise EcgError(
            "It is not text, nor any other format that is known here. If it is a WFDB signal file, put its .hea "
            "beside it. Otherwise export it as CSV or EDF."
        )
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
    if opening := _OPENING.match(text, start):  # as in: ecg = [1, 2, 3]
        start = opening.end()
    line = text[start : start + 4096].rstrip(_CLOSING)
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
    yield first[:start] if not start or first[start - 1] == "\n" else first[:start] + "\n"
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
    yield unfinished.strip(_CLOSING)
