"""Reading one signal of an EDF, EDF+ or BDF file, with the holes of a discontinuous one as gaps.

edfio interprets the header. The data records are read here, a few at a time: edfio maps or loads the whole file, and
does not tell when each record starts.
"""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from fractions import Fraction
from pathlib import Path

import edfio
import numpy as np
from numpy.typing import NDArray

from ecg_host.errors import EcgError
from ecg_host.inputs.edf_labels import FLAG_LABELS, PADDING_LABEL
from ecg_host.inputs.lead import (
    BLOCK_SAMPLES,
    Blocks,
    Choices,
    Lead,
    chosen_notice,
    find_channel,
    first_ecg,
    list_channels,
    quoted,
    unit_named,
)
from ecg_host.inputs.resample import check_rate
from ecg_host.signals import MISSING, Counts, Floats

_BYTES_PER_SAMPLE = {b"0       ": 2, b"\xffBIOSEMI": 3}
_MAX_COUNTS_PER_LEVEL = 16
_READ_BYTES = 1 << 22
_ONSET = re.compile(rb"[-+]\d{1,15}(?:\.\d*)?")
_OUR_SPAN = re.compile(rb"\0(\+\d{1,15}\.?\d*)\x15(\d{1,15}\.?\d*)\x14(BAD [a-z-]+)\x14")
_FLAGS = {label.encode(): flag for flag, label in FLAG_LABELS.items()}


def is_edf(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(256)
    return path.suffix.lower() in (".edf", ".bdf") or (
        start[:8] in _BYTES_PER_SAMPLE and not re.search(b"[\r\n]", start)
    )


@dataclass(frozen=True)
class _Records:
    """Where things are in the file's data records."""

    path: Path
    header_bytes: int
    sample_bytes: int
    edges: list[int]  # in bytes: signal i lies between edges i and i + 1
    signals: list[int]
    annotations: list[int]

    @classmethod
    def of(cls, path: Path) -> "_Records":
        with path.open("rb") as file:
            start = file.read(256)
            count = int(start[252:256])
            fields = file.read(256 * max(count, 0))
        if start[:8] not in _BYTES_PER_SAMPLE:
            raise ValueError("it does not start as EDF does")
        width = _BYTES_PER_SAMPLE[start[:8]]
        sizes = [width * int(fields[216 * count + 8 * i :][:8]) for i in range(count)]
        if min(sizes) <= 0:
            raise ValueError("a signal has no samples")
        is_text = [
            fields[16 * i : 16 * i + 16].rstrip() in (b"EDF Annotations", b"BDF Annotations") for i in range(count)
        ]
        signals, annotations = ([i for i in range(count) if is_text[i] == wanted] for wanted in (False, True))
        return cls(path, 256 * (count + 1), width, np.cumsum([0, *sizes]).tolist(), signals, annotations)

    @property
    def count(self) -> int:
        return (self.path.stat().st_size - self.header_bytes) // self.edges[-1]

    def read(self, signal: int) -> Iterator[NDArray[np.uint8]]:
        """One signal's bytes, a row for each record."""
        count, at_once = self.count, max(_READ_BYTES // self.edges[-1], 1)
        with self.path.open("rb") as file:
            file.seek(self.header_bytes)
            for first in range(0, count, at_once):
                data = np.frombuffer(file.read(min(at_once, count - first) * self.edges[-1]), np.uint8)
                yield data.reshape(-1, self.edges[-1])[:, self.edges[signal] : self.edges[signal + 1]]

    def digital(self, signal: int) -> Iterator[Floats]:
        for data in self.read(signal):
            widened = np.zeros((data.size // self.sample_bytes, 4), np.uint8)
            widened[:, 4 - self.sample_bytes :] = data.reshape(-1, self.sample_bytes)
            yield (widened.view("<i4").ravel() >> 8 * (4 - self.sample_bytes)).astype(np.float64)


def read_edf(path: Path, choices: Choices) -> Lead:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # edfio is shown one record, and remarks on the missing ones
            return _read(_Records.of(path), choices)
    except (ValueError, ArithmeticError, IndexError, UnboundLocalError) as error:  # edfio's last, for 0 s records
        raise EcgError(f"{path} cannot be read as EDF ({quoted(str(error))}). Export or copy it again.") from error


def _read(records: _Records, choices: Choices) -> Lead:
    channel = choices.channel
    if records.count < 1 or not records.signals:
        raise EcgError(f"{records.path} holds no signal data. Export or copy it again.")
    with records.path.open("rb") as file:
        start = file.read(records.header_bytes + records.edges[-1])
    edf = (edfio.read_edf if records.sample_bytes == 2 else edfio.read_bdf)(start, header_encoding="latin-1")
    names = list(edf.labels)
    index = (0 if len(names) == 1 else first_ecg(names)) if channel is None else find_channel(names, channel)
    if index is None:
        raise EcgError(
            f"No signal of {records.path} is named as an ECG. Give --channel one of: {list_channels(names)}."
        )
    signal = edf.signals[index]
    check_rate(signal.sampling_frequency)
    low, high = Fraction(str(signal.physical_min)), Fraction(str(signal.physical_max))
    if low == high or signal.digital_min == signal.digital_max:
        raise ValueError("the signal's range is empty")
    step = (high - low) / (signal.digital_max - signal.digital_min)
    # The usual range, -32768 to 32767 for -5 to 5 mV, puts 0 mV between two levels. Finer counts hold that exactly.
    true_zero = signal.digital_min - low / step
    exact = true_zero.denominator <= _MAX_COUNTS_PER_LEVEL and records.sample_bytes == 2
    per_level = true_zero.denominator if exact else 1
    zero = round(true_zero * per_level)

    places, spans, samples = _timeline(records, signal, choices, discontinuous=edf.reserved[3:5] == "+D")

    def read_blocks() -> Blocks:
        done = 0
        for first, digital in _stretches(
            records.digital(records.signals[index]), places, signal.samples_per_data_record
        ):
            for gap_start in range(done, min(first, samples), BLOCK_SAMPLES):
                length = min(BLOCK_SAMPLES, min(first, samples) - gap_start)
                yield np.full(length, np.nan), np.full(length, MISSING, np.uint8)
            values = (digital[: max(samples - first, 0)] * per_level - zero) * (1 if step > 0 else -1)
            done = first + len(values)
            flags = np.zeros(len(values), np.uint8)
            for span_start, span_stop, flag in spans[(spans[:, 0] < done) & (spans[:, 1] > first)].tolist():
                flags[max(span_start - first, 0) : span_stop - first] |= flag
            values[flags & MISSING > 0] = np.nan
            yield values, flags

    unit = unit_named(signal.physical_dimension.replace("Â", ""))  # a µ in UTF-8, which EDF forbids and files have
    notices = []
    if channel is None and len(names) > 1:
        notices.append(chosen_notice(names, index))
    if shift := abs((true_zero * per_level - zero) * step):
        notices.append(f"Zero lies between two levels, so all values moved by {float(shift):.2g} {unit or 'units'}.")
    if (stated := int(start[236:244])) > records.count:
        notices.append(f"Warning: the file is cut short. It has {records.count} of its {stated} data records.")
    return Lead(
        read_blocks, samples, signal.sampling_frequency, unit, abs(step) / per_level, _start_time(edf), tuple(notices)
    )


def _timeline(
    records: _Records, signal: edfio.EdfSignal | edfio.BdfSignal, choices: Choices, discontinuous: bool
) -> tuple[Counts, Counts, int]:
    """Each record's first sample, the rows (start, stop, flag) that `decode` annotated, and the signal's length."""
    rate_hz, per_record = signal.sampling_frequency, signal.samples_per_data_record
    onsets, found = [], []
    for data in records.read(records.annotations[0]) if records.annotations else ():
        for text in map(bytes, data):
            onsets.append(float(onset[0]) if (onset := _ONSET.match(text)) else np.nan)
            found += _OUR_SPAN.findall(text)
    places = np.arange(records.count) * per_record
    if discontinuous and onsets:
        times = np.rint((np.array(onsets) - onsets[0]) * rate_hz)
        holes = np.diff(times) - per_record
        if not (holes >= -1).all():
            raise ValueError("its records' times overlap or are missing")
        holes[holes <= 1] = 0  # the rounding of the onsets
        if holes.any():
            choices.check_gap(holes.sum(), rate_hz, f"before data record {holes.argmax() + 2} of {records.path}")
        places[1:] += np.cumsum(holes).astype(np.int64)
    samples = end = int(places[-1]) + per_record
    spans = []
    for onset_text, duration_text, label in found:
        start_s = float(onset_text) - onsets[0]
        start, stop = (min(max(round(at * rate_hz), 0), end) for at in (start_s, start_s + float(duration_text)))
        if label == PADDING_LABEL.encode() and stop == end:
            samples = start
        elif label in _FLAGS:
            spans.append((start, stop, _FLAGS[label]))
    return places, np.array(spans, np.int64).reshape(-1, 3), samples


def _stretches(blocks: Iterator[Floats], places: Counts, per_record: int) -> Iterator[tuple[int, Floats]]:
    """Each run of records without a hole, with its first sample's place."""
    for block in blocks:
        own, places = np.split(places, [len(block) // per_record])
        starts = np.append(0, np.flatnonzero(np.diff(own) != per_record) + 1)
        yield from zip(own[starts].tolist(), np.split(block, starts[1:] * per_record), strict=True)


def _start_time(edf: edfio.Edf | edfio.Bdf) -> datetime | None:
    try:
        return edf.startdatetime
    except (ValueError, OverflowError):  # anonymized or malformed
        return None
