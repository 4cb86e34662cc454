"""Turning a node's flash log into a recording, or adding to the one that an earlier fetch made of it.

Each restart of the node begins a stream. A stream that some host has seen running lies where that host's clock says.
Any other lies a second after the stream before it, and is marked as having no time of day.
"""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from ecg_host.capture.restarts import cause_in_words
from ecg_host.capture.warnings import node_warnings
from ecg_host.errors import EcgError
from ecg_host.recording.contents import Contents
from ecg_host.recording.records import MAX_GAP_DAYS, PRESS_NOTE, Clock, Fetched, Marker, Placement, Restart, pack_marker
from ecg_host.recording.writer import Writer
from ecg_host.system.safe_files import check_output
from ecg_host.wire.fields import MalformedError
from ecg_host.wire.frames import parse_frame
from ecg_host.wire.log_messages import Date, Presses, StreamPlace
from ecg_host.wire.messages import Header, Status, parse_message
from ecg_host.wire.packets import MESSAGE_TAG, Packet, Parser
from ecg_node.spec.protocol import FLAG

_PACKET_PIECES = re.compile(b"%c[^%c]*|[^%c]+" % (FLAG, FLAG, FLAG))
_LEAST_GAP_S = 1.0
_CHECKPOINT_BYTES = 1 << 15


@dataclass
class _Stream:
    """What the log and the file have told of one stream. It gets its place when its first frame comes."""

    header: Header | None = None
    placement: Placement | None = None
    frames: set[int] = field(default_factory=set)
    early_frames: list[bytes] = field(default_factory=list)  # before their header
    dates: list[Date] = field(default_factory=list)  # not yet written, as are the next two
    presses: list[StreamPlace] = field(default_factory=list)
    status: tuple[Status, bytes] | None = None


class LogRecording:
    """The file is made when the first frame comes. With `force`, that replaces a file of another recording."""

    def __init__(self, path: Path, force: bool, tell: Callable[[str], None]) -> None:
        self.path = path
        self.new_s = 0.0  # of signal
        self._force = force
        self._tell = tell
        self._writer: Writer | None = None
        self._parser = Parser()
        self._streams: dict[int, _Stream] = {}
        self._current: Placement | None = None  # the one that the writer is on
        self._last: Placement | None = None  # in time
        self._clocks: dict[int, Clock] = {}
        self._markers: set[Marker] = set()
        self._warnings: set[str] = set()
        self._end = 0
        self._log_id = self._fetched_position = self._next_position = 0
        self._is_changed = False

    @property
    def is_open(self) -> bool:
        """Whether the file holds this log's recording."""
        return self._writer is not None

    @property
    def is_synced(self) -> bool:
        return not self._writer or self._writer.is_synced

    def sync(self) -> None:
        if self._writer:
            self._writer.sync()

    def begin(self, log_id: int) -> int:
        if log_id != self._log_id:
            if self._writer:
                raise EcgError(f"The node has begun another recording. {self.path} holds the earlier one.")
            self._log_id = log_id
            if self.path.exists() and self.path.stat().st_size:
                self._reopen()
        return self._fetched_position

    def take_date(self, date: Date) -> None:
        stream = self._stream(date.stream_id)
        stream.dates.append(date)
        self._write_notes(stream)

    def take_bytes(self, position: int, data: bytes) -> None:
        if position != self._next_position:
            self._parser = Parser()
        self._next_position = position
        for piece in _PACKET_PIECES.findall(data):
            self._next_position += len(piece)
            for event in self._parser.feed(piece):
                if isinstance(event, Packet):
                    with suppress(MalformedError):  # leaves a gap, as a packet that fails its check does
                        self._take_packet(event)

    def end(self, position: int) -> None:
        if self._writer and position > self._fetched_position:
            self._checkpoint(position)
        self._finish()

    def close(self) -> None:
        if self._writer:
            try:
                self._finish()
            finally:
                self.path = self._writer.path
                self._writer.close()

    def _finish(self) -> None:
        if self._writer and self._is_changed:
            self._writer.finish(self._end)
        self._is_changed = False

    def _reopen(self) -> None:
        contents = Contents()
        contents.feed(self.path.read_bytes())
        if not contents.streams or self._log_id not in (*contents.streams, *contents.fetched):
            if self._force:
                return
            raise EcgError(
                f"{self.path} holds something other than the recording that the node is making. "
                "Choose another name, or add --force to replace it."
            )
        self._writer = Writer(self.path, self._tell, reopen=True)
        self._writer.is_synced = False  # whoever wrote it may have been killed first
        for stream_id, held in contents.streams.items():
            self._streams[stream_id] = _Stream(held.placement.header, held.placement, set(held.frames))
        self._last = max((held.placement for held in contents.streams.values()), key=lambda each: each.origin)
        self._clocks, self._markers = contents.clocks, set(contents.markers_written)
        self._end = max(held.end for held in contents.streams.values())
        self._fetched_position = contents.fetched.get(self._log_id, 0)
        self._is_changed = contents.end is None

    def _stream(self, stream_id: int) -> _Stream:
        return self._streams.setdefault(stream_id, _Stream())

    def _take_packet(self, packet: Packet) -> None:
        if packet.tag != MESSAGE_TAG:
            self._take_frame(self._stream(packet.tag), packet.body)
            return
        match message := parse_message(packet.body):
            case Header():
                self._stream(message.stream_id).header = message
            case Status():
                stream = self._stream(message.stream_id)
                stream.status = message, packet.body
                self._write_notes(stream)
            case Date():
                self.take_date(message)
            case Presses():
                stream = self._stream(message.stream_id)
                stream.presses += message.places
                self._write_notes(stream)

    def _take_frame(self, stream: _Stream, body: bytes) -> None:
        stream.early_frames.append(body)
        if not stream.header:
            return
        bodies, stream.early_frames = stream.early_frames, []
        for each in bodies:
            self._write_frame(stream, stream.header, each)
        if self._next_position > self._fetched_position + _CHECKPOINT_BYTES:
            self._checkpoint(self._next_position)

    def _write_frame(self, stream: _Stream, header: Header, body: bytes) -> None:
        frame_samples = header.parameters.frame_samples
        frame = parse_frame(body, frame_samples)
        if frame.index in stream.frames:
            return
        placement = stream.placement or self._place(stream, header, frame.index)
        stop = placement.origin + frame.index * frame_samples + frame.samples
        if stop - self._end > MAX_GAP_DAYS * 86400 * header.sample_rate_hz:
            raise EcgError(f"The node's signal goes on over {MAX_GAP_DAYS} days later. Fetch it into a new file.")
        writer = self._open()
        if placement is not self._current:
            writer.begin_stream(placement)
            self._current = placement
        if not stream.placement:
            self._note_new_stream(stream, placement)
        writer.write_frame(frame)
        stream.frames.add(frame.index)
        self._end = max(self._end, stop)
        self.new_s += frame.samples / header.sample_rate_hz

    def _place(self, stream: _Stream, header: Header, first_frame: int) -> Placement:
        frame_samples, rate_hz = header.parameters.frame_samples, header.sample_rate_hz
        if not self._last:
            return Placement(header, -first_frame * frame_samples, is_undated=not stream.dates)
        if header.rate_millihz != self._last.header.rate_millihz:
            raise EcgError(f"The node's sample rate changes after {self.path} ends. Fetch the rest into a new file.")
        origin = max([self._end, *self._clocks]) + round(_LEAST_GAP_S * rate_hz)
        if stream.dates and self._clocks:
            clock, date = self._clocks[max(self._clocks)], stream.dates[-1]
            by_clock = clock.sample + round((date.unix_us - clock.unix_us) * rate_hz / 1e6)
            origin = max(by_clock - date.place.sample(frame_samples), origin)
        return Placement(header, origin, is_undated=not stream.dates)

    def _note_new_stream(self, stream: _Stream, placement: Placement) -> None:
        status = stream.status[0] if stream.status else None
        if self._last:
            is_same_boot = self._last.header.boot_id == placement.header.boot_id
            cause = "its flash was full" if is_same_boot else cause_in_words(status.reset_cause if status else "")
            self._write(Restart(self._end, cause, "").pack())
        for warning in set(node_warnings(placement.header, status) if status else ()) - self._warnings:
            self._warnings.add(warning)
            self._tell(warning)
        stream.placement = self._last = placement
        self._write_notes(stream)

    def _write_notes(self, stream: _Stream) -> None:
        if not stream.placement:
            return
        origin, frame_samples = stream.placement.origin, stream.placement.header.parameters.frame_samples
        for date in stream.dates:
            if (sample := origin + date.place.sample(frame_samples)) not in self._clocks:
                self._clocks[sample] = Clock(sample, date.unix_us, date.utc_offset_min)
                self._write(self._clocks[sample].pack())
        for place in stream.presses:
            marker = Marker(origin + place.sample(frame_samples), PRESS_NOTE)
            if marker.sample >= 0 and marker not in self._markers:
                self._markers.add(marker)
                self._write(pack_marker(marker))
        if stream.status:
            self._write(stream.status[1])
        stream.dates, stream.presses, stream.status = [], [], None

    def _checkpoint(self, position: int) -> None:
        self._fetched_position = position
        self._write(Fetched(self._log_id, position).pack())

    def _write(self, body: bytes) -> None:
        self._open().write_message(body)

    def _open(self) -> Writer:
        if not self._writer:
            check_output(self.path, force=True)
            self.path.unlink(missing_ok=True)  # only now that there is something to put in its place
            self._writer = Writer(self.path, self._tell)
        if not self._is_changed:  # this names the log in a new file, and takes back the ending of an old one
            self._is_changed = True
            self._checkpoint(self._fetched_position)
        return self._writer
