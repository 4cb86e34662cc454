"""A signal file read as if it were a recording, so that whatever shows or analyses the one takes the other."""

import hashlib
import os
import tempfile
import threading
import weakref
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from ecg_host.decoders import DEFAULT_DECODER, check_decoder_name
from ecg_host.errors import EcgError
from ecg_host.inputs import main_file, open_source
from ecg_host.inputs.lead import DEFAULT_MAX_GAP_HOURS
from ecg_host.inputs.resample import ANY_RATE, RateRange
from ecg_host.recording.audit import Audit
from ecg_host.recording.contents import Contents
from ecg_host.recording.reader import Recording, in_own_unit
from ecg_host.recording.records import MAGIC, End, Placement
from ecg_host.signals import CLIPPED, LEAD_OFF, MISSING, Counts, Flags, Floats, Source, Trace, runs_of
from ecg_host.wire.messages import Header
from ecg_node import VERSION
from ecg_node.spec.profiles import parameters_for

UNCODED = "uncoded"  # in place of a profile's name

_HEAD_BYTES = 4096  # in which a recording whose first bytes are damaged still shows its header
_SAMPLE = np.dtype([("count", "<i4"), ("flags", "u1")])


def open_input(
    path: str | os.PathLike[str],
    *,
    channel: str | int | None = None,
    rate_hz: float | None = None,
    unit: str | None = None,
    max_gap_hours: float = DEFAULT_MAX_GAP_HOURS,
    rates: RateRange = ANY_RATE,
) -> Recording:
    """Open `path`: a recording, or any file that `encode` reads, which gives a `SignalFile`.

    The rest applies only to a signal file. `channel`, `rate_hz`, `unit` and `max_gap_hours` are as for `encode`.
    A rate outside `rates` is resampled; by default none is.
    """
    path = Path(path)
    if _is_recording(path):
        return Recording(path)
    source = open_source(path, channel=channel, rate_hz=rate_hz, unit=unit, max_gap_hours=max_gap_hours, rates=rates)
    return SignalFile(main_file(path), source)


def _is_recording(path: Path) -> bool:
    if path.suffix.lower() == ".ecgz":
        return True
    if not path.is_file():
        return False
    with path.open("rb") as file:
        head, contents = file.read(_HEAD_BYTES), Contents()
    contents.feed(head)
    return head.startswith(MAGIC) or bool(contents.streams)


class SignalFile(Recording):
    """A finished recording of `source`, which came from `path` and has been through no codec.

    Its samples wait in a scratch file that has no name, and so cannot outlive the process. Threads may share it.
    `input_notices` says how the file was read.
    """

    def __init__(self, path: Path, source: Source) -> None:
        self.path = path
        self.input_notices = source.notices
        self._source = source
        self._lock = threading.Lock()
        self._scratch = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._scratch.close)
        self._flag_spans: dict[int, list[tuple[int, int]]] = {MISSING: [], LEAD_OFF: [], CLIPPED: []}
        samples = 0
        for counts, flags in source.read_blocks():
            self._keep(samples, counts, flags)
            samples += len(counts)
        self._contents = Contents()
        self._contents.end = End(samples)

    def _keep(self, first: int, counts: Counts, flags: Flags) -> None:
        for flag, spans in self._flag_spans.items():
            for start, stop in runs_of(flags & flag != 0):
                continues = spans and spans[-1][1] == first + start
                spans.append((spans.pop()[0] if continues else first + start, first + stop))
        if (flags != MISSING).any():  # what is never written reads as zeros, which stand for a gap
            stored = np.empty(len(counts), _SAMPLE)
            stored["count"], stored["flags"] = counts, flags ^ MISSING
            self._scratch.seek(first * _SAMPLE.itemsize)
            self._scratch.write(stored.tobytes())

    @property
    def _placement(self) -> Placement:
        source = self._source
        parameters = parameters_for("lossless", 360, 1000, source.sample_bits)  # nothing is coded by them
        rate_millihz = round(source.sample_rate_hz * 1000)
        header = Header(0, 0, rate_millihz, source.uv_per_count, 0, 0, UNCODED, "", VERSION, parameters)
        return Placement(header, 0, source.input_scale)

    @property
    def sample_rate_hz(self) -> float:
        return self._source.sample_rate_hz

    @property
    def is_exact(self) -> bool:
        return True

    @property
    def notices(self) -> list[str]:
        return []

    @property
    def start_time(self) -> datetime | None:
        return self._source.start_time

    def time_at(self, sample: float) -> datetime | None:
        try:
            return self.start_time and self.start_time + timedelta(seconds=sample / self.sample_rate_hz)
        except OverflowError:  # a clock beyond the calendar
            return None

    def _unix_times_s(self, samples: Floats) -> Floats:
        return (self.start_time.timestamp() if self.start_time else np.nan) + samples / self.sample_rate_hz

    def refresh(self) -> int | None:
        return None

    def spans(self, flag: int) -> list[tuple[int, int]]:
        merged: list[tuple[int, int]] = []
        for start, stop in sorted(span for bit, spans in self._flag_spans.items() if bit & flag for span in spans):
            if merged and start <= merged[-1][1]:
                merged[-1] = merged[-1][0], max(stop, merged[-1][1])
            else:
                merged.append((start, stop))
        return merged

    def audit(self, decoder: str = DEFAULT_DECODER) -> Audit | None:
        return None

    def read(self, start: int = 0, stop: int | None = None, decoder: str = DEFAULT_DECODER) -> Trace:
        start, stop = self._readable(start, stop)
        check_decoder_name(decoder)
        stored = np.zeros(stop - start, _SAMPLE)
        with self._lock:
            self._scratch.seek(start * _SAMPLE.itemsize)
            self._scratch.readinto(stored.view(np.uint8).data)
        flags = stored["flags"] ^ np.uint8(MISSING)
        counts = np.where(flags & MISSING, np.nan, stored["count"])
        return Trace(in_own_unit(counts, self._placement), flags, self.sample_rate_hz, start, self.unit)

    def fingerprint(self, start: int, stop: int, decoder: str = DEFAULT_DECODER) -> bytes:
        trace = self.read(start, stop)
        scale = f"{trace.sample_rate_hz} {trace.unit}".encode()
        return hashlib.sha256(scale + trace.values.tobytes() + trace.flags.tobytes()).digest()

    def refuse_marker(self) -> None:
        """Raise the error that says why a marker cannot be added."""
        raise EcgError(
            f"{self.path.name} is no recording, and has no place for a marker. "
            "Make one of it with `ecg-host encode --profile lossless`, and mark that."
        )
