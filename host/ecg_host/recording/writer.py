"""Appending to a recording. Every write goes straight to the system, so a killed process loses nothing it wrote."""

import os
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from ecg_host.errors import EcgError
from ecg_host.recording.records import MAGIC, MAX_NOTE_CHARACTERS, Clock, End, Marker, Placement, pack_marker
from ecg_host.wire.frames import Frame
from ecg_host.wire.packets import pack
from ecg_node.spec.protocol import FIRST_VERSION

_HEADER_EVERY_S = 300  # of signal; any one copy of a stream's header opens all of its frames
_LATE_LIST_VERSION = 2
_APPEND = os.O_WRONLY | os.O_APPEND | getattr(os, "O_BINARY", 0)


class Writer:
    """Creates `path`, which must not exist. Raises `OSError` when the disk refuses."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.size_bytes = 0
        self.is_synced = True
        self._placement: Placement | None = None
        self._seconds_since_header = 0.0
        self._descriptor = os.open(path, _APPEND | os.O_CREAT | os.O_EXCL, 0o666)
        self._append(MAGIC)

    def begin_stream(self, placement: Placement) -> None:
        self._repeat_header()
        self._declare(placement, FIRST_VERSION)

    def _declare(self, placement: Placement, version: int) -> None:
        """A file says the oldest version that can read what it holds so far, whatever the node might yet send."""
        self._placement = replace(placement, header=replace(placement.header, format_version=version))
        self.write_message(self._placement.pack())

    def write_frame(self, frame: Frame) -> None:
        assert self._placement is not None
        header = self._placement.header
        if frame.late and header.format_version < _LATE_LIST_VERSION:
            self._declare(self._placement, _LATE_LIST_VERSION)
        if self._seconds_since_header >= _HEADER_EVERY_S:
            self._repeat_header()
        self._append(pack(frame.pack(header.parameters.frame_samples), header.stream_id))
        self._seconds_since_header += header.parameters.frame_samples / header.sample_rate_hz

    def write_clock(self, sample: int, moment: datetime) -> None:
        """A `moment` without a zone is taken as local time."""
        moment = moment if moment.tzinfo else moment.astimezone()
        offset = moment.utcoffset()
        offset_min = round(offset.total_seconds() / 60) if offset else 0
        self.write_message(Clock(sample, round(moment.timestamp() * 1e6), offset_min).pack())

    def write_message(self, body: bytes) -> None:
        self._append(pack(body))

    def sync(self) -> None:
        self.is_synced = True
        os.fsync(self._descriptor)

    def finish(self, samples: int) -> None:
        self._repeat_header()
        self.write_message(End(samples).pack())
        self.sync()

    def close(self) -> None:
        os.close(self._descriptor)

    def _repeat_header(self) -> None:
        if self._placement and self._seconds_since_header:
            self.write_message(self._placement.pack())
        self._seconds_since_header = 0

    def _append(self, data: bytes) -> None:
        self.is_synced = False
        _write_all(self._descriptor, data)
        self.size_bytes += len(data)


def _write_all(descriptor: int, data: bytes) -> None:
    while data:  # a full disk writes short first, and raises on the next try
        data = data[os.write(descriptor, data) :]


def append_marker(path: str | os.PathLike[str], sample: int, note: str) -> None:
    """Add a note at a sample of a recording, also while it is being recorded."""
    if len(note) > MAX_NOTE_CHARACTERS:
        raise EcgError(f"A marker's note holds at most {MAX_NOTE_CHARACTERS} characters. Shorten it.")
    if sample < 0:
        raise EcgError("A marker cannot lie before the start of the recording.")
    try:
        with open(path, "rb") as existing:
            if existing.read(len(MAGIC)) != MAGIC:
                raise EcgError(f"{path} does not begin like a recording, so no marker was added to it.")
        descriptor = os.open(path, _APPEND)
        try:
            _write_all(descriptor, pack(pack_marker(Marker(int(sample), note))))
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        raise EcgError(f"Could not add the marker to {path}: {error.strerror}.") from error
