"""The PhysioNet records that experiments and training tools read, and their split by person."""

import io
import os
import tempfile
from contextlib import redirect_stdout
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from platformdirs import user_cache_path

from ecg_host.errors import EcgError
from ecg_host.signals import Counts, Floats

DATA_VARIABLE = "ECG_HOST_DATA"
MITDB_RATE_HZ = 360
MITDB_UV_PER_COUNT = 5
MITDB_BITS = 11

# Nothing that ships is trained, fitted or tuned on either lead of a test record.
KUMAR_TEST_RECORDS = ("100", "101", "102", "107", "109", "111", "115", "117", "118", "119")
TEST_RECORDS = tuple(sorted((*KUMAR_TEST_RECORDS, "112", "123", "200", "203", "208", "222")))
_UNUSED_NUMBERS = {110, 120, 204, 206, 211, 216, 218, 224, 225, 226, 227, 229}
MITDB_RECORDS = tuple(str(number) for number in (*range(100, 125), *range(200, 235)) if number not in _UNUSED_NUMBERS)
TRAINING_RECORDS = tuple(record for record in MITDB_RECORDS if record not in TEST_RECORDS)
LUDB_RECORDS = tuple(str(number) for number in range(1, 201))  # all of them are training data
NOISE_RECORDS = ("bw", "em", "ma")  # the first half of each is training data

_REMOTE_FOLDERS = {"ludb": "data/"}


@dataclass(frozen=True, eq=False)
class Lead:
    """One channel, as counts with the ADC's baseline subtracted."""

    counts: Counts
    sample_rate_hz: float
    uv_per_count: float

    @property
    def values_mv(self) -> Floats:
        return self.counts.astype(np.float64) * (self.uv_per_count / 1000)

    def resampled_mv(self, rate_hz: float) -> Floats:
        from scipy.signal import resample_poly

        ratio = Fraction(rate_hz / self.sample_rate_hz).limit_denominator(1000)
        return np.asarray(resample_poly(self.values_mv, ratio.numerator, ratio.denominator, padtype="line"))


@dataclass
class Data:
    """A folder that holds `mitdb/`, `ludb/` and `nstdb/`. Only the user's cache is ever downloaded into."""

    folder: Path
    may_fetch: bool = False
    files_read: set[Path] = field(default_factory=set)  # a saved result is stale once one of these changes

    @classmethod
    def locate(cls, folder: Path | None = None) -> "Data":
        """`folder` if given, else the one that ECG_HOST_DATA names, else the user's cache."""
        if folder is None and not os.environ.get(DATA_VARIABLE):
            return cls(user_cache_path("ecg-host") / "physionet", may_fetch=True)
        folder = folder or Path(os.environ[DATA_VARIABLE])
        if not folder.is_dir():
            raise EcgError(
                f"The data folder {folder} does not exist. Point --data or {DATA_VARIABLE} at a folder that holds "
                "mitdb/, or give neither to download the records from PhysioNet."
            )
        return cls(folder.resolve())

    def lead(
        self,
        record: str,
        channel: int = 0,
        *,
        seconds: float | None = None,
        start_s: float = 0,
        database: str = "mitdb",
    ) -> Lead:
        """`seconds` of a channel from `start_s` on, or as much of that as the record has."""
        import wfdb

        path = str(self.path(record, database))
        try:
            header = wfdb.rdheader(path)
            start = round(start_s * header.fs)
            stop = header.sig_len if seconds is None else min(start + round(seconds * header.fs), header.sig_len)
            signal = wfdb.rdrecord(path, sampfrom=start, sampto=stop, channels=[channel], physical=False)
        except (ValueError, IndexError, TypeError) as error:
            raise EcgError(f"Could not read the record {path}: {error}. Download it again.") from error
        counts = signal.d_signal[:, 0].astype(np.int64) - signal.baseline[0]
        return Lead(counts, float(signal.fs), 1000 / signal.adc_gain[0])

    def labels(self, record: str, extension: str = "atr", *, database: str = "mitdb") -> tuple[Counts, Any]:
        """The database's own annotations: their samples, and an array of their symbols."""
        import wfdb

        annotation = wfdb.rdann(str(self.path(record, database, (extension,))), extension)
        return annotation.sample.astype(np.int64), np.array(annotation.symbol)

    def path(self, record: str, database: str = "mitdb", extensions: tuple[str, ...] = ("hea", "dat")) -> Path:
        """The record's path without an extension, as wfdb takes it, once its files are there."""
        folder = self.folder / database
        if (folder / _REMOTE_FOLDERS.get(database, "") / f"{record}.hea").exists():
            folder /= _REMOTE_FOLDERS.get(database, "")  # where wfdb.dl_database puts it
        files = [folder / f"{record}.{extension}" for extension in extensions]
        missing = [file.name for file in files if not file.exists()]
        if missing and not self.may_fetch:
            raise EcgError(
                f"{folder / missing[0]} is missing. Point --data or {DATA_VARIABLE} at a folder that holds "
                f"{database}/, or give neither to download the records from PhysioNet."
            )
        if missing:
            _fetch(database, missing, folder)
        self.files_read.update(files)
        return folder / record


def _fetch(database: str, names: list[str], folder: Path) -> None:
    """Files appear under their names only when whole, so an interrupted or parallel download leaves no torn one."""
    import wfdb

    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        remote = [_REMOTE_FOLDERS.get(database, "") + name for name in names]
        try:
            with redirect_stdout(io.StringIO()):  # wfdb's own messages would land among the results
                wfdb.dl_files(database, scratch, remote, keep_subdirs=False)
        except Exception as error:  # wfdb passes on whatever its HTTP libraries raise
            raise EcgError(
                f"Could not download {database}/{names[0]} from PhysioNet ({type(error).__name__}). "
                f"Check the connection, or point --data at a folder that holds {database}/."
            ) from error
        for name in names:
            Path(scratch, name).replace(folder / name)


def windows_of(values: Floats, window: int) -> Floats:
    """The whole windows of a signal, one a row."""
    return values[: len(values) // window * window].reshape(-1, window)
