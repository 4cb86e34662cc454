"""WFDB: a header, a signal file with gaps as invalid samples, the beats (.qrs), and markers and faults (.mrk)."""

import re
from pathlib import Path

import numpy as np

from ecg_host.analysis.beats import LABEL_NOTICE
from ecg_host.errors import EcgError
from ecg_host.exports.excerpt import Excerpt, marker_label, one_line
from ecg_host.exports.spool import INVALID, Spool
from ecg_host.signals import CLIPPED, LEAD_OFF, Counts
from ecg_node import VERSION

_MAX_NOTE_BYTES = 255


def record_name_for(stem: str) -> str:
    return re.sub(r"[^A-Za-z0-9_-]", "_", stem)


def record_files(header: Path) -> list[Path]:
    """Everything that writing `header` may create or replace."""
    name = record_name_for(header.stem)
    if name != header.stem or header.suffix != ".hea":
        raise EcgError(
            f"WFDB software cannot open {header.name!r}: a record's name takes only A to Z, digits, _ and -, "
            f"and ends in a lower-case .hea. Name it {name}.hea, say."
        )
    return [header.with_suffix(suffix) for suffix in (".hea", ".dat", ".qrs", ".mrk")]


def write_wfdb(excerpt: Excerpt, header: Path) -> list[str]:
    spool = Spool(excerpt, header.parent)
    beats = spool.fill_and_find_beats()
    signal_line = _write_signal(excerpt, spool, header.with_suffix(".dat"))
    lines = [_record_line(excerpt, header.stem), signal_line, *(f"# {text}" for text in _comments(excerpt))]
    header.write_bytes("".join(f"{line}\n" for line in lines).encode("ascii", "backslashreplace"))
    _annotate(header, "qrs", beats.samples - excerpt.start, beats.labels.tolist())
    notes = _notes(excerpt)
    _annotate(
        header, "mrk", np.array([at for at, _ in notes], np.int64), ['"'] * len(notes), [text for _, text in notes]
    )
    return []


def _write_signal(excerpt: Excerpt, spool: Spool, path: Path) -> str:
    """Write the samples, in 16 bits where they fit, and return the header's line about them."""
    bits = 16 if max(-spool.low, spool.high) < 1 << 15 else 32
    first, total = None, 0
    with path.open("wb") as file:
        for counts in spool.blocks():
            samples = np.where(counts == INVALID, -(1 << bits - 1), counts).astype(f"<i{bits // 8}")
            first = int(samples[0]) if first is None else first
            total += int(samples.sum(dtype=np.int64))
            file.write(samples.tobytes())
    checksum = (total + 0x8000) % 0x10000 - 0x8000
    gain = np.format_float_positional(float(1 / excerpt.per_count), trim="-")
    return (
        f"{path.name} {bits} {gain}({-spool.offset_counts})/{excerpt.recording.unit} {bits} 0 {first} {checksum} 0 ECG"
    )


def _record_line(excerpt: Excerpt, name: str) -> str:
    line = f"{name} 1 {excerpt.rate_hz:.10g} {excerpt.samples}"
    if start := excerpt.start_time:
        line += f" {start.time().isoformat('milliseconds')} {start:%d/%m}/{start.year:04}"
    return line


def _comments(excerpt: Excerpt) -> list[str]:
    recording = excerpt.recording
    comments = [
        f"Written by ecg-host {VERSION}. Not a medical device.",
        f"profile: {one_line(recording.profile)}, decoder: {excerpt.decoder}",
        f"In .qrs, {LABEL_NOTICE}",
    ]
    if recording.node_name:
        comments.append(f"node: {one_line(recording.node_name)[:40]}")
    if start := excerpt.start_time:
        comments.append(f"start: {start.isoformat(timespec='milliseconds')}")
    return comments


def _notes(excerpt: Excerpt) -> list[tuple[int, str]]:
    notes = []
    for at, note in excerpt.markers():
        # wfdb stores a byte a character, and does not check the length of what it writes.
        text = marker_label(note).encode("latin-1", "backslashreplace").decode("latin-1")
        notes += [(at, text[first : first + _MAX_NOTE_BYTES]) for first in range(0, len(text), _MAX_NOTE_BYTES)]
    for flag, name in ((LEAD_OFF, "Lead-off"), (CLIPPED, "Clipping")):
        for start, stop in excerpt.spans(flag):
            notes += [(start, f"{name} starts"), (stop - 1, f"{name} ends")]
    for start, stop in excerpt.undated():
        notes += [(start, "Time of day unknown starts"), (stop - 1, "Time of day unknown ends")]
    # Readers take a comment on sample 0 for a definition of the file's own, and drop it.
    return sorted(((max(at, 1), text) for at, text in notes), key=lambda note: note[0])


def _annotate(
    header: Path, extension: str, samples: Counts, symbols: list[str], texts: list[str] | None = None
) -> None:
    import wfdb

    if len(samples):
        wfdb.wrann(header.stem, extension, samples, symbols, aux_note=texts, write_dir=str(header.parent))
    elif extension == "qrs":  # no beats is a result too, but wfdb refuses to write just the end mark
        header.with_suffix(".qrs").write_bytes(b"\0\0")
