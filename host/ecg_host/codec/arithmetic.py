"""Lets a model be written once, for one frame in plain integers and for many frames in step in arrays.

NumPy's cost a call makes arrays slow for a few frames, and Python's cost an operation makes integers slow for many.
Operators mean the same for both. What does not is here.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Values: TypeAlias = Any  # an int, or an int64 array with an entry a frame


class Arithmetic(NamedTuple):
    """`table(data, dtype)` gives the function that looks values up in a table of the format."""

    zero: Values
    minimum: Callable[[Values, Values], Values]
    maximum: Callable[[Values, Values], Values]
    table: Callable[[bytes, str], Callable[[Values], Values]]


@cache
def _list_table(data: bytes, dtype: str) -> Callable[[Values], Values]:
    entries: list[int] = np.frombuffer(data, dtype).tolist()
    return entries.__getitem__


@cache
def _array_table(data: bytes, dtype: str) -> Callable[[Values], Values]:
    return np.frombuffer(data, dtype).astype(np.int64).take


ONE_FRAME = Arithmetic(0, min, max, _list_table)


def in_step(frames: int) -> Arithmetic:
    """For this many frames at once."""
    return Arithmetic(np.zeros(frames, np.int64), np.minimum, np.maximum, _array_table)
