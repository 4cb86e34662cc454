"""Reading one signal of an EDF, EDF+ or BDF file, with the holes of a discontinuous one as gaps."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ecg_host.errors import EcgError
from ecg_host.inputs.edf_header import Header, Signal, read_header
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

_MAX_COUNTS_PER_LEVEL = 16
_READ_BYTES = 1 << 22
_ONSET = re.compile(rb"[-+]\d{1,15}(?:\.\d*)?")
_OUR_SPAN = re.compile(rb"\0(\+\d{1,15}\.?\d*)\x15(\d{1,15}\.?\d*)\x14(BAD [a-z-]+)\x14")
_FLAGS = {label.encode(): flag for flag, label in FLAG_LABELS.items()}


@dataclass(frozen=True)
class _Records:
    """The file's data records, which are read a few at a time."""

    path: Path
    header: Header

    @property
    def data_bytes(self) -> int:
        return self.path.stat().st_size - self.header.size_bytes

    @property
    def count(self) -> int:
        held, stated = self.data_bytes // self.header.record_bytes, self.header.stated_records
        return min(held, stated) if stated > 0 else held

    def notices(self) -> list[str]:
        if (stated := self.header.stated_records) > self.count:
            return [f"Warning: the file is cut short. It has {self.count} of its {stated} data records."]
        if extra := self.data_bytes - self.count * self.header.record_bytes:
            return [f"Left out {extra} bytes after the last of the file's {self.count} data records."]
        return []

    def read(self, signal: Signal) -> Iterator[NDArray[np.uint8]]:
        """The bytes of `signal`, a row for each record."""
        count, size = self.count, self.header.record_bytes
        at_once = max(_READ_BYTES // size, 1)
        with self.path.open("rb") as file:
            file.seek(self.header.size_bytes)
            for first in range(0, count, at_once):
                data = np.frombuffer(file.read(min(at_once, count - first) * size), np.uint8)
                yield data.reshape(-1, size)[:, signal.place]

    def digital(self, signal: Signal) -> Iterator[Floats]:
        width = self.header.sample_bytes
        for data in self.read(signal):
            widened = np.zeros((data.size // width, 4), np.uint8)
            widened[:, 4 - width :] = data.reshape(-1, width)
            yield (widened.view("<i4").ravel() >> 8 * (4 - width)).astype(np.float64)


def read_edf(path: Path, choices: Choices) -> Lead:
    """The signal that `choices` select of the file at `path`."""
    try:
        return _read(_Records(path, read_header(path)), choices)
    except (ValueError, ArithmeticError) as error:
        raise EcgError(f"It cannot be read as EDF ({quoted(str(error))}). Export or copy it again.") from error


def _read(records: _Records, choices: Choices) -> Lead:
    channel, header = choices.channel, records.header
    signals = [signal for signal in header.signals if not signal.holds_annotations]
    if not signals or records.count < 1:
        raise EcgError("It holds no signal data. Export or copy it again.")
    if header.record_s <= 0:
        raise ValueError("its data records have no duration")
    names = [signal.label for signal in signals]
    rates_hz = [float(int(signal.number("samples")) / header.record_s) for signal in signals]
    if channel is not None:
        index = find_channel(names, channel)
    elif (found := 0 if len(names) == 1 else first_ecg(names, rates_hz)) is not None:
        index = found
    else:
        raise EcgError(f"None of its signals is named as an ECG. Give --channel one of: {list_channels(names)}.")
    signal, rate_hz, per_record = signals[index], rates_hz[index], int(signals[index].number("samples"))
    check_rate(choices.rate_hz or rate_hz)
    low, high = signal.number("physical_min"), signal.number("physical_max")
    digital_low, digital_high = signal.number("digital_min"), signal.number("digital_max")
    if low == high or digital_low == digital_high:
        raise ValueError("the signal's range is empty")
    step = (high - low) / (digital_high - digital_low)
    # The usual range, -32768 to 32767 for -5 to 5 mV, puts 0 mV between two levels. Finer counts hold that exactly.
    true_zero = digital_low - low / step
    exact = true_zero.denominator <= _MAX_COUNTS_PER_LEVEL and header.sample_bytes == 2
    per_level = true_zero.denominator if exact else 1
    zero = round(true_zero * per_level)

    places, spans, samples, first_onset_s = _timeline(records, rate_hz, per_record, choices)

    def read_blocks() -> Blocks:
        done = 0
        for first, digital in _stretches(records.digital(signal), places, per_record):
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

    unit = unit_named(signal.fields["unit"])
    notices = []
    if channel is None and len(names) > 1:
        notices.append(chosen_notice(names, index))
    if shift := abs((true_zero * per_level - zero) * step):
        notices.append(f"Zero lies between two levels, so all values moved by {float(shift):.2g} {unit or 'units'}.")
    notices += records.notices()
    start_time = header.start_time and header.start_time + timedelta(seconds=first_onset_s)
    return Lead(read_blocks, samples, rate_hz, unit, abs(step) / per_level, start_time, tuple(notices))


def _timeline(
    records: _Records, rate_hz: float, per_record: int, choices: Choices
) -> tuple[Counts, Counts, int, float]:
    """Each record's first sample, the rows (start, stop, flag) that `decode` annotated, the length, the first onset."""
    annotations = [signal for signal in records.header.signals if signal.holds_annotations]
    onsets, found = [], []
    for data in records.read(annotations[0]) if annotations else ():
        for text in map(bytes, data):
            onsets.append(float(onset[0]) if (onset := _ONSET.match(text)) else np.nan)
            found += _OUR_SPAN.findall(text)
    places = np.arange(records.count) * per_record
    if records.header.is_discontinuous and onsets:
        times = np.rint((np.array(onsets) - onsets[0]) * rate_hz)
        holes = np.diff(times) - per_record
        if not (holes >= -1).all():
            raise ValueError("its records' times overlap or are missing")
        holes[holes <= 1] = 0  # the rounding of the onsets
        if holes.any():
            choices.check_gap(holes.sum(), rate_hz, f"before data record {holes.argmax() + 2}")
        places[1:] += np.cumsum(holes).astype(np.int64)
    samples = end = int(places[-1]) + per_record
    first_onset_s = onsets[0] if onsets and not np.isnan(onsets[0]) else 0.0
    spans = []
    for onset_text, duration_text, label in found:
        start_s = float(onset_text) - first_onset_s
        start, stop = (min(max(round(at * rate_hz), 0), end) for at in (start_s, start_s + float(duration_text)))
        if label == PADDING_LABEL.encode() and stop == end:
            samples = start
        elif label in _FLAGS:
            spans.append((start, stop, _FLAGS[label]))
    return places, np.array(spans, np.int64).reshape(-1, 3), samples, first_onset_s


def _stretches(blocks: Iterator[Floats], places: Counts, per_record: int) -> Iterator[tuple[int, Floats]]:
    """Each run of records without a hole, with its first sample's place."""
    for block in blocks:
        own, places = np.split(places, [len(block) // per_record])
        starts = np.append(0, np.flatnonzero(np.diff(own) != per_record) + 1)
        yield from zip(own[starts].tolist(), np.split(block, starts[1:] * per_record), strict=True)
