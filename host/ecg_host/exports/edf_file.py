"""EDF+. It has no invalid sample, so gaps and padding hold a value below the whole signal, and are annotated."""

import math
from collections import Counter
from datetime import datetime, timedelta
from fractions import Fraction
from pathlib import Path

import edfio
import numpy as np

from ecg_host.analysis.beats import VENTRICULAR, Beats
from ecg_host.errors import EcgError
from ecg_host.exports.excerpt import Excerpt, marker_label, one_line
from ecg_host.exports.spool import INVALID, Spool
from ecg_host.inputs.edf_labels import FLAG_LABELS, PADDING_LABEL
from ecg_host.signals import MISSING

_BEAT_LABEL = "QRS"
_LABEL_NOTICE = "beat_label_V_is_no_diagnosis"  # a subfield of the header takes no spaces
_LEVELS = 65535
_RATE_TOLERANCE_HZ = 0.0005
_MAX_ANNOTATION_BYTES = 64 << 20
_TIMING_BYTES = 32  # about, for each annotation


def write_edf(excerpt: Excerpt, path: Path) -> list[str]:
    notices: list[str] = []
    record_s = _record_seconds(excerpt)
    per_record = round(excerpt.rate_hz * record_s)
    rate_hz = per_record / record_s
    if abs(rate_hz - excerpt.rate_hz) > _RATE_TOLERANCE_HZ:
        notices.append(f"EDF needs whole samples in a data record, so {excerpt.rate_hz:g} Hz became {rate_hz:g} Hz.")
    records = math.ceil(excerpt.samples / per_record)
    start = _start(excerpt, notices)

    spool = Spool(excerpt, path.parent)
    beats = spool.fill_and_find_beats()
    annotations = _annotations(excerpt, spool.gaps, rate_hz, records * per_record)
    _check_room(annotations, record_s, records)
    annotations += _beat_annotations(beats, rate_hz)
    edfio.Edf(
        [_signal(excerpt, spool, records * per_record, rate_hz, notices)],
        recording=edfio.Recording(
            startdate=start.date() if start else None, equipment_code="ecg-host", additional=[_LABEL_NOTICE]
        ),
        starttime=start.time() if start else None,
        data_record_duration=record_s,
        annotations=annotations,
    ).write(path.absolute())
    return notices


def _record_seconds(excerpt: Excerpt) -> int:
    """The shortest data record that holds a whole number of samples, or comes nearest to it."""
    # edfio compares durations as floats to twelve decimals, which past 4096 s only powers of two are sure to survive.
    choices = range(1, 65) if excerpt.samples / excerpt.rate_hz < 4000 else [1 << power for power in range(7)]
    rate_hz = excerpt.rate_hz
    return min(choices, key=lambda seconds: max(abs(round(rate_hz * seconds) / seconds - rate_hz), _RATE_TOLERANCE_HZ))


def _start(excerpt: Excerpt, notices: list[str]) -> datetime | None:
    start = excerpt.start_time
    if start is None:
        return None
    if not 1985 <= start.year < 2084:
        notices.append(f"EDF cannot hold the start date {start.date()}, so the file has none.")
        return None
    # In 64ths of a second every record's onset is an exact float. Strict readers reject onsets with rounding noise.
    return start.replace(microsecond=0) + timedelta(seconds=round(start.microsecond * 64e-6) / 64)


def _annotations(
    excerpt: Excerpt, gaps: list[tuple[int, int]], rate_hz: float, padded_samples: int
) -> list[edfio.EdfAnnotation]:
    spans = [
        (*span, label)
        for flag, label in FLAG_LABELS.items()
        for span in (gaps if flag == MISSING else excerpt.spans(flag))
    ]
    spans += [(*span, "Time of day unknown") for span in excerpt.undated()]
    if padded_samples > excerpt.samples:
        spans.append((excerpt.samples, padded_samples, PADDING_LABEL))
    annotations = [
        edfio.EdfAnnotation(round(start / rate_hz, 6), round((stop - start) / rate_hz, 6), label)
        for start, stop, label in spans
    ]
    return annotations + [
        edfio.EdfAnnotation(round(at / rate_hz, 6), None, marker_label(note)) for at, note in excerpt.markers()
    ]


def _beat_annotations(beats: Beats, rate_hz: float) -> list[edfio.EdfAnnotation]:
    """Every beat is a QRS, so that one name finds them all. One that looks ventricular also has a V."""
    onsets_s = ((beats.time_s * beats.sample_rate_hz - beats.start) / rate_hz).clip(min=0).round(6)
    marks = ((_BEAT_LABEL, onsets_s), (VENTRICULAR, onsets_s[beats.labels == VENTRICULAR]))
    return [edfio.EdfAnnotation(onset_s, None, text) for text, own_s in marks for onset_s in own_s.tolist()]


def _check_room(annotations: list[edfio.EdfAnnotation], record_s: int, records: int) -> None:
    """Every data record gets as much room for annotations as the busiest one needs."""
    sizes = Counter[int]()
    for annotation in annotations:
        sizes[int(annotation.onset // record_s)] += len(annotation.text.encode()) + _TIMING_BYTES
    for record, size in sizes.most_common(1):
        if size * records > _MAX_ANNOTATION_BYTES:
            raise EcgError(
                f"The markers and faults {record * record_s} s in would add {size * records >> 20} MB to an EDF file "
                "of this length. Write WFDB (.hea) instead, or a shorter part with --start and --seconds."
            )


def _signal(excerpt: Excerpt, spool: Spool, padded_samples: int, rate_hz: float, notices: list[str]) -> edfio.EdfSignal:
    step, unit = excerpt.per_count, excerpt.recording.unit
    low, high = spool.low + spool.offset_counts - 1, spool.high + spool.offset_counts  # one spare level for gaps
    room = min(max(_LEVELS - (high - low), 0) // 2, 1000)
    low, physical_low = _limit(range(low, low - room - 1, -1), step)
    high, physical_high = _limit(range(high, high + room + 1), step)
    levels = min(high - low, _LEVELS)
    digital_low = low if -32768 <= low < high <= 32767 else -((levels + 1) // 2)
    digital = np.full(padded_samples, digital_low, np.int16)
    try:
        signal = edfio.EdfSignal.from_digital(
            digital,
            rate_hz,
            label="ECG",
            physical_dimension=unit,
            physical_range=(physical_low, physical_high),
            digital_range=(digital_low, digital_low + levels),
            prefiltering=_prefiltering(excerpt),
        )
        level_size = (signal.physical_max - signal.physical_min) / levels
        if not 0 < level_size < 2 * float(step) * (high - low) / levels:
            raise ValueError("the limits lost their digits")
    except ValueError as error:
        raise EcgError(
            f"Values from {physical_low:.12g} to {physical_high:.12g} {unit} do not fit the eight characters of an "
            "EDF header. Write WFDB (.hea) or CSV instead."
        ) from error
    if high - low > _LEVELS:
        notices.append(f"EDF holds 16 bits, so values were rounded to {level_size:.3g} {unit}. WFDB and CSV keep all.")

    position = 0
    for counts in spool.blocks():  # against the limits as the header has them, whatever rounding they met
        values = (counts + float(spool.offset_counts)) * float(step)
        above_low = np.clip(np.rint((values - signal.physical_min) / level_size), 1, levels)
        signal.digital[position : position + len(counts)] = np.where(counts == INVALID, 0, above_low) + digital_low
        position += len(counts)
    return signal


def _limit(candidates: range, step: Fraction) -> tuple[int, float]:
    """The count whose value has the shortest spelling, with that value: the header has eight characters for it."""
    count = min(candidates, key=lambda count: max(len(str(float(count * step))), 5))
    return count, float(count * step)


def _prefiltering(excerpt: Excerpt) -> str:
    recording = excerpt.recording
    notch = f"N:{recording.mains_hz}Hz " if recording.mains_hz else ""
    text = f"{notch}profile:{one_line(recording.profile)} decoder:{excerpt.decoder}"
    return text.encode("ascii", "replace").decode()[:80]
