"""Signal files and arrays as a `Source` for the codec."""

import os
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ecg_host.arguments import real_array
from ecg_host.errors import EcgError
from ecg_host.inputs.arrays.json_file import read_json
from ecg_host.inputs.arrays.matlab_file import read_matlab
from ecg_host.inputs.arrays.numpy_file import read_numpy
from ecg_host.inputs.counts import flags_of, to_source
from ecg_host.inputs.edf_file import read_edf
from ecg_host.inputs.formats import Format, format_of
from ecg_host.inputs.lead import BLOCK_SAMPLES, DEFAULT_MAX_GAP_HOURS, Blocks, Choices, Lead, unit_named
from ecg_host.inputs.resample import CODEC_RATES, RateRange, check_rate
from ecg_host.inputs.spreadsheet import read_workbook
from ecg_host.inputs.text import read_text
from ecg_host.inputs.wav_file import read_wav
from ecg_host.inputs.wfdb_record import header_of, read_wfdb
from ecg_host.signals import Source

_READERS = {
    Format.EDF: read_edf,
    Format.EXCEL: read_workbook,
    Format.JSON: read_json,
    Format.MATLAB: read_matlab,
    Format.NUMPY: read_numpy,
    Format.TEXT: read_text,
    Format.WAV: read_wav,
}


def open_source(
    path: str | os.PathLike[str],
    *,
    channel: str | int | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    max_gap_hours: float = DEFAULT_MAX_GAP_HOURS,
    rates: RateRange = CODEC_RATES,
) -> Source:
    """One lead of the signal file at `path`: `channel`, or the one that is plainly the ECG.

    `rate_hz` and `unit` overrule what the file says. Holes may add up to `max_gap_hours`. A rate outside `rates` is
    resampled.
    """
    unit = None if unit is None else _checked_unit(unit)
    if rate_hz is not None:
        check_rate(rate_hz)
    lead = _read(Path(path), Choices(channel, rate_hz, max_gap_hours))
    if rate_hz is not None and rate_hz != lead.rate_hz:
        notice = f"The file says {lead.rate_hz:g} Hz; reading it at {rate_hz:g} Hz as asked."
        lead = replace(lead, rate_hz=rate_hz, notices=(*lead.notices, notice))
    return to_source(replace(lead, unit=unit or lead.unit, start_time=_aware(lead.start_time)), rates)


def main_file(path: Path) -> Path:
    """The file that `path` stands for: a WFDB record's header, or else itself."""
    return header_of(path) or path


def source_from_array(values: ArrayLike, sample_rate_hz: float, unit: str = "mV") -> Source:
    """One lead from memory. NaN is a gap, and values that lie on a grid are kept exactly."""
    signal = real_array(values, "signal")
    if signal.ndim == 2 and 1 in signal.shape:
        signal = signal.ravel()
    if signal.ndim != 1:
        raise EcgError(f"The values have the shape {signal.shape}. Pass one lead, as a one-dimensional array.")
    if np.isinf(signal).any():
        raise EcgError(f"Value {np.isinf(signal).argmax()} is infinite. Use NaN for a missing sample.")

    def read_blocks() -> Blocks:
        for start in range(0, len(signal), BLOCK_SAMPLES):
            block = signal[start : start + BLOCK_SAMPLES]
            yield block, flags_of(block)

    return to_source(Lead(read_blocks, len(signal), float(sample_rate_hz), _checked_unit(unit)))


def _aware(start_time: datetime | None) -> datetime | None:
    """A time with no zone is taken in this computer's. One before 1971 is a placeholder or an unset clock."""
    if start_time is None or not 1970 < start_time.year < 2200:
        return None
    return start_time if start_time.tzinfo else start_time.astimezone()


def _checked_unit(text: str) -> str:
    if unit := unit_named(text):
        return unit
    raise EcgError(f"There is no unit named {text!r}. Choose one of: V, mV, uV, counts.")


def _read(path: Path, choices: Choices) -> Lead:
    header = header_of(path)
    if header and header.is_file():
        return read_wfdb(header, choices)
    if path.is_dir():
        raise EcgError(f"{path} is a folder. Name a signal file in it.")
    if not path.exists():
        raise EcgError(f"There is no file or WFDB record named {path}. Check the name.")
    if not path.is_file():
        raise EcgError(f"{path} is a pipe or a device, which cannot be read twice. Save its data to a file first.")
    if path.suffix.lower() == ".ecgz":
        raise EcgError(f"{path} is a recording already. `ecg-host decode` turns it into a signal file.")
    try:
        return _READERS[format_of(path)](path, choices)
    except EcgError as error:
        raise EcgError(f"{path}: {error}") from error
