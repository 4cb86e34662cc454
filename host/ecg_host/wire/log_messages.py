"""What a node says about its flash log and its button, and the one message that only its flash log holds."""

from dataclasses import dataclass

from ecg_host.wire import fields
from ecg_node.spec import protocol

_MOST_UNIX_US = 10**17


@dataclass(frozen=True)
class StreamPlace:
    """A sample of a stream, as a node counts it."""

    frame: int
    samples_since: int

    def sample(self, frame_samples: int) -> int:
        return self.frame * frame_samples + self.samples_since


@dataclass(frozen=True)
class LogReport:
    """The answer to every command about the flash log but READ. Positions count the log's bytes."""

    serial: int  # of the command
    boot_id: int
    is_preparing: bool  # it erases its flash before it starts
    is_sealing: bool
    overwrites: bool
    holds_ram_signal: bool  # or is still sampling
    is_logging: bool
    is_full: bool
    log_id: int
    first: int
    sealed: int  # whole packets can be read up to here
    end: int
    room_bytes: int
    stream_id: int  # 0 if the next two are not known
    place: StreamPlace
    place_age_ms: int  # 0 while it samples
    problem: str


@dataclass(frozen=True)
class LogBytes:
    position: int
    data: bytes


@dataclass(frozen=True)
class Presses:
    """The button's last few."""

    stream_id: int
    places: tuple[StreamPlace, ...]


@dataclass(frozen=True)
class Date:
    """When a stream was at one of its samples, by a host's clock."""

    stream_id: int
    place: StreamPlace
    unix_us: int
    utc_offset_min: int

    def pack(self) -> bytes:
        numbers = (protocol.DATE, protocol.FORMAT_VERSION, self.stream_id, self.place.frame, self.place.samples_since)
        return b"".join([*map(fields.number, numbers), *map(fields.signed, (self.unix_us, self.utc_offset_min))])


LogMessage = LogReport | LogBytes | Presses | Date
KINDS = (protocol.LOG, protocol.LOG_BYTES, protocol.PRESSES, protocol.DATE)


def parse_log_message(kind: int, reader: fields.Reader) -> LogMessage:
    """`reader` stands after the version."""
    if kind == protocol.LOG:
        return _parse_report(reader)
    if kind == protocol.LOG_BYTES:
        return LogBytes(reader.number(), reader.rest())
    stream_id = reader.number()
    if kind == protocol.PRESSES:
        places = []
        while reader.rest():
            places.append(_parse_place(reader))
        return Presses(stream_id, tuple(places))
    date = Date(stream_id, _parse_place(reader), reader.signed(), reader.signed())
    if not (0 <= date.unix_us < _MOST_UNIX_US and abs(date.utc_offset_min) < 24 * 60):
        raise fields.MalformedError("a clock reading is no date")
    return date


def _parse_place(reader: fields.Reader) -> StreamPlace:
    place = StreamPlace(reader.number(), reader.number())
    if max(place.frame, place.samples_since) >> 30:
        raise fields.MalformedError("a place in a stream is past the limit")
    return place


def _parse_report(reader: fields.Reader) -> LogReport:
    serial, boot_id, state, log_id, first, sealed, end, room_bytes, stream_id = (reader.number() for _ in range(9))
    place, place_age_ms = _parse_place(reader), reader.number()
    if not first <= sealed <= end < 1 << 30 or place_age_ms >> 30:
        raise fields.MalformedError("the flash log's ends make no sense")
    return LogReport(
        serial=serial,
        boot_id=boot_id,
        is_preparing=bool(state & 1),
        is_sealing=bool(state & 2),
        overwrites=bool(state & 4),
        holds_ram_signal=bool(state & 8),
        is_logging=bool(state & protocol.IS_LOGGING),
        is_full=bool(state & protocol.FLASH_IS_FULL),
        log_id=log_id,
        first=first,
        sealed=sealed,
        end=end,
        room_bytes=room_bytes,
        stream_id=stream_id,
        place=place,
        place_age_ms=place_age_ms,
        problem=reader.text(),
    )
