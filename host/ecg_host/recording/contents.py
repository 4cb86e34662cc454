"""What a recording's bytes hold, sorted into streams. It takes the file in pieces, so it can follow a growing one."""

import hashlib
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

from ecg_host.recording.records import (
    MAGIC,
    Clock,
    ClockStep,
    End,
    Fetched,
    Marker,
    MarkerEdit,
    Placement,
    Restart,
    parse_record,
)
from ecg_host.wire.fields import MalformedError
from ecg_host.wire.frames import Frame, parse_frame
from ecg_host.wire.messages import Status
from ecg_host.wire.packets import MESSAGE_TAG, Noise, Packet, Parser

_MAX_ORPHANS = 1 << 18  # days of frames; the bound is for files that are no recording at all


@dataclass(eq=False)
class Stream:
    placement: Placement
    frames: dict[int, Frame] = field(default_factory=dict)
    end: int = 0  # the position after its last sample

    @property
    def frame_samples(self) -> int:
        return self.placement.header.parameters.frame_samples

    def position(self, frame_index: int) -> int:
        return self.placement.origin + frame_index * self.frame_samples

    def frame_at(self, position: int) -> int:
        return (position - self.placement.origin) // self.frame_samples


class Contents:
    def __init__(self) -> None:
        self.streams: dict[int, Stream] = {}
        self.clocks: dict[int, Clock] = {}
        self.clock_steps: list[ClockStep] = []
        self.markers: Counter[Marker] = Counter()  # as they now stand
        self.markers_written: list[Marker] = []  # also those since edited or deleted
        self.restarts: dict[int, Restart] = {}  # by sample: a later one says more
        self.status: Status | None = None  # the last
        self.notch_hz = 0  # the last that a status told of, as a node that restarts has to find it anew
        self.fetched: dict[int, int] = {}  # by a flash log's id: how far
        self.format_version = 0
        self.end: End | None = None
        self.size_bytes = 0
        self.refusal: str | None = None  # why an intact record was not accepted
        self._parser = Parser()
        self._orphans: dict[int, list[bytes]] = {}  # by tag: damaged packets, or frames whose header is yet to come
        self._unreadable = 0
        self._unreadable_run = False
        self._is_first_event = True
        self._changed_from: int | None = None

    @property
    def damaged_packets(self) -> int:
        """A run of unreadable bytes counts once, as nothing tells how many packets it was."""
        cut_short = self._parser.pending_bytes > 0 and not self._unreadable_run
        return self._unreadable + sum(map(len, self._orphans.values())) + cut_short

    @property
    def samples(self) -> int:
        return self.end.samples if self.end else max((stream.end for stream in self.streams.values()), default=0)

    def extents(self) -> Iterator[tuple[Stream, int, int]]:
        """Each stream in order of time, with the stretch of the recording that is its own."""
        streams = sorted(self.streams.values(), key=lambda stream: stream.placement.origin)
        samples = self.samples
        stops = [stream.placement.origin for stream in streams[1:]] + [samples]
        for stream, stop in zip(streams, stops, strict=False):
            yield stream, max(stream.placement.origin, 0), min(stop, stream.end, samples)

    def fingerprint(self, start: int, stop: int) -> bytes:
        """A hash of the frames between the positions `start` and `stop`, and of how they are placed and scaled."""
        digest = hashlib.sha256()
        for stream, own_start, own_stop in self.extents():
            first, last = max(start, own_start), min(stop, own_stop)
            if first < last:
                header, scale = stream.placement.header, stream.placement.input_scale
                coding = header.parameters.pack(), header.rate_millihz, header.uv_per_count, scale
                indices = range(stream.frame_at(start), stream.frame_at(stop - 1) + 1)
                frames = [frame for index in indices if (frame := stream.frames.get(index))]
                held = [(each.index, each.samples, each.flag_changes, each.brief, each.payload) for each in frames]
                digest.update(repr((first, last, stream.placement.origin, coding, held)).encode())
        return digest.digest()

    def undated(self) -> Iterator[tuple[float, float]]:
        """The stretch of each stream that no clock has seen. It is without end where it is the first or the last."""
        if not any(stream.placement.is_undated for stream in self.streams.values()):
            return
        for stream, clocks, start, stop in self._clocks_by_stream():
            if stream.placement.is_undated and not clocks:
                yield start, stop

    def clocked_length(self) -> tuple[int, float]:
        """The samples and the seconds from each stream's first clock reading to its last, added up."""
        pairs = [(clocks[0], clocks[-1]) for _, clocks, _, _ in self._clocks_by_stream() if clocks]
        samples = sum(last.sample - first.sample for first, last in pairs)
        return samples, sum(last.unix_us - first.unix_us for first, last in pairs) / 1e6

    def _clocks_by_stream(self) -> Iterator[tuple[Stream, list[Clock], float, float]]:
        streams = sorted(self.streams.values(), key=lambda stream: stream.placement.origin)
        edges = [-math.inf, *(stream.placement.origin for stream in streams[1:]), math.inf]
        clocks = [self.clocks[sample] for sample in sorted(self.clocks)]
        for stream, start, stop in zip(streams, edges, edges[1:], strict=False):
            yield stream, [clock for clock in clocks if start <= clock.sample < stop], start, stop

    def feed(self, data: bytes) -> int | None:
        """Returns the earliest position at which the signal changed."""
        self.size_bytes += len(data)
        self._changed_from = None
        for event in self._parser.feed(data):
            if isinstance(event, Packet):
                self._take_packet(event)
            elif not (self._is_first_event and event == Noise(len(MAGIC))):
                self._unreadable += not self._unreadable_run
                self._unreadable_run = True
            self._is_first_event = False
        return self._changed_from

    def forget_before(self, position: int) -> None:
        """For a reader that follows a long recording and needs only its end."""
        self.clocks.clear()
        for stream in self.streams.values():
            first = stream.frame_at(position)
            stream.frames = {index: frame for index, frame in stream.frames.items() if index >= first}

    def _take_packet(self, packet: Packet) -> None:
        self._unreadable_run = False
        try:
            if packet.tag == MESSAGE_TAG:
                self._take_record(packet.body)
            elif packet.tag in self.streams:
                self._take_frame(self.streams[packet.tag], packet.body)
            else:
                self._unreadable_run = True  # what is left of a packet with a damaged length is the same loss
                if len(self._orphans) < _MAX_ORPHANS or packet.tag in self._orphans:
                    self._orphans.setdefault(packet.tag, []).append(packet.body)
                else:
                    self._unreadable += 1
        except MalformedError as error:
            self._unreadable += 1
            self.refusal = str(error)

    def _take_record(self, body: bytes) -> None:
        match record := parse_record(body):
            case Placement():
                self.format_version = max(self.format_version, record.header.format_version)
                if record.header.stream_id not in self.streams:
                    self._take_stream(record)
            case Restart():
                self.restarts[record.sample] = record
            case Fetched():
                self.fetched[record.log_id] = record.position
                if self.end:  # a later fetch adds to it
                    self._note_change(self.end.samples)
                    self.end = None
            case Clock():
                self.clocks[record.sample] = record
            case ClockStep():
                self.clock_steps.append(record)
            case Marker():
                self.markers[record] += 1
                self.markers_written.append(record)
            case MarkerEdit():
                self.markers[record.old] = max(self.markers[record.old] - 1, 0)
                if record.new:
                    self.markers[record.new] += 1
            case End():
                self._note_change(min(self.samples, record.samples))
                self.end = record
            case Status():
                self.status = record
                self.notch_hz = record.notch_hz or self.notch_hz

    def _take_stream(self, placement: Placement) -> None:
        first = next(iter(self.streams.values())).placement if self.streams else placement
        if (placement.header.rate_millihz, placement.input_scale) != (first.header.rate_millihz, first.input_scale):
            raise MalformedError("a stream has another sample rate or unit than the recording")
        stream_id = placement.header.stream_id
        self.streams[stream_id] = Stream(placement)
        for body in self._orphans.pop(stream_id, []):
            self._take_packet(Packet(stream_id, body))

    def _take_frame(self, stream: Stream, body: bytes) -> None:
        frame = parse_frame(body, stream.frame_samples)
        if stream.frames.setdefault(frame.index, frame) is frame:
            position = stream.position(frame.index)
            self._note_change(min(position, stream.end) if len(stream.frames) > 1 else position)
            stream.end = max(stream.end, position + frame.samples)

    def _note_change(self, position: int) -> None:
        self._changed_from = position if self._changed_from is None else min(self._changed_from, position)
