"""A table's rows in a scratch file, so that a day of them is parsed once and never held in memory."""

import math
import tempfile
import weakref

import numpy as np
from numpy.typing import NDArray

from ecg_host.errors import EcgError
from ecg_host.signals import Floats

ROW = np.dtype([("time", "f8"), ("value", "f8"), ("lead_off", "?")])

_COUNTER_SIZES = (2.0**16, 2.0**24, 2.0**32)

Table = NDArray[np.void]


class Rows:
    """Each row's time (NaN if it has none), value (NaN if missing), and whether it marks lead-off."""

    def __init__(self) -> None:
        self.count = 0
        self._last_time, self._wrapped = math.nan, 0.0
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - lives as long as this object
        weakref.finalize(self, self._file.close)

    def append(self, table: Table) -> None:
        """Add the rows of `table`."""
        self._unwrap(table["time"])
        self.write(self.count, table)
        self.count += len(table)

    def write(self, start: int, table: Table) -> None:
        """Put `table` in place of the rows from `start` on."""
        try:
            self._file.seek(start * ROW.itemsize)
            self._file.write(table.tobytes())
            self._file.flush()
        except OSError as error:
            raise EcgError(
                f"Reading it needs scratch space in {tempfile.gettempdir()}: {error.strerror}. "
                "Free some, or set TMPDIR to another folder."
            ) from error

    def read(self, start: int, stop: int) -> Table:
        """The rows from `start` up to `stop`, or to the end."""
        self._file.seek(start * ROW.itemsize)
        return np.frombuffer(self._file.read((stop - start) * ROW.itemsize), ROW)

    def _unwrap(self, times: Floats) -> None:
        """A counter starts again from 0 when it is full, as a microcontroller's microseconds do every 72 minutes."""
        known = ~np.isnan(times)
        if known.any():
            steps = np.diff(times[known], prepend=self._last_time)
            wraps = np.zeros(len(steps))
            for size in _COUNTER_SIZES if (steps < 0).any() else ():
                wraps[np.abs(steps + size) < size / 1000] = size
            added = self._wrapped + np.cumsum(wraps)
            self._last_time, self._wrapped = times[known][-1], added[-1]
            times[known] += added
