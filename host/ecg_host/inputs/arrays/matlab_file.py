"""Reading MATLAB files of versions 4 to 7, with SciPy."""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

from ecg_host.errors import EcgError
from ecg_host.inputs.arrays.variables import lead_in
from ecg_host.inputs.formats import MAX_UNPACKED_BYTES, check_unpacked_size
from ecg_host.inputs.lead import Choices, Lead
from ecg_host.inputs.library_errors import reading_as

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_DATA_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_LEADING_PARTS = {_CELL: 3, _STRUCT: 5, _OBJECT: 6}  # before the matrices that each holds
_COMPLEX = 0x800
_MAX_DEPTH = 32
_MAX_ELEMENTS = 1_000_000


def read_matlab(path: Path, choices: Choices) -> Lead:
    """The lead that `choices` select among the variables of the file at `path`."""
    from scipy.io import loadmat

    check_unpacked_size(path.stat().st_size)
    with reading_as("a MATLAB file"), path.open("rb") as file:
        if 0 not in file.read(4):  # version 4 is flat, and has nothing packed
            _Check(path.read_bytes()).run()
        file.seek(0)
        variables = loadmat(file)
    try:
        return lead_in({name: value for name, value in variables.items() if not name.startswith("__")}, choices)
    except EcgError as error:
        if "__function_workspace__" not in variables:
            raise
        raise EcgError(f"{error} Only MATLAB can read its tables and timetables: use writetable there.") from error


class _Check:
    """SciPy trusts a file's sizes and type codes. A wrong one makes it exhaust the memory, or ends the process."""

    def __init__(self, data: bytes) -> None:
        self._data = memoryview(data)
        self._order = "<" if data[126:128] == b"IM" else ">"
        self._unpacked_bytes = self._elements = 0

    def run(self) -> None:
        for kind, body in self._split(self._data[_HEADER_BYTES:]):
            elements = [(kind, body)]
            if kind == _COMPRESSED:
                inflated = zlib.decompressobj().decompress(body, MAX_UNPACKED_BYTES + 1 - self._unpacked_bytes)
                self._unpacked_bytes += len(inflated)
                check_unpacked_size(self._unpacked_bytes)
                elements = list(self._split(memoryview(inflated)))
            for own_kind, matrix in elements:
                if own_kind == _MATRIX:
                    self._matrix(matrix, 0)

    def _split(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at + 8 <= len(data):
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            start, step = at + 8, 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if kind >> 16:  # up to four bytes share their tag's eight
                kind, size, start, step = kind & 0xFFFF, kind >> 16, at + 4, 8
            if start + size > min(len(data), at + step):
                raise ValueError("it is cut short")
            self._elements += 1
            if self._elements > _MAX_ELEMENTS:
                raise ValueError("it has too many cells")
            yield kind, data[start : start + size]
            at += step

    def _matrix(self, data: memoryview, depth: int) -> None:
        parts = list(self._split(data))
        if not parts:
            return
        if depth > _MAX_DEPTH or len(parts[0][1]) != 8 or any(kind not in {*_DATA_TYPES, _MATRIX} for kind, _ in parts):
            raise ValueError("a variable is malformed")
        (flags,) = struct.unpack_from(f"{self._order}I", parts[0][1])
        matrices, form = [body for kind, body in parts if kind == _MATRIX], flags & 0xFF
        if form not in (_FUNCTION, _OPAQUE):
            count = math.prod(size for (size,) in struct.iter_unpack(f"{self._order}I", parts[1][1]))
            if form in _LEADING_PARTS:
                is_sound = count <= max(len(matrices), 1) and len(parts) - len(matrices) == _LEADING_PARTS[form]
            else:
                is_sound = not matrices and len(parts) == 4 + 2 * (form == _SPARSE) + bool(flags & _COMPLEX)
                is_sound &= form == _SPARSE or count <= len(data)
            if not is_sound:
                raise ValueError("a variable's size does not match its content")
        for matrix in matrices:
            self._matrix(matrix, depth + 1)
