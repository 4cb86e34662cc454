"""The messages that only a recording holds. Positions count samples from the start of the recording."""

from dataclasses import dataclass
from fractions import Fraction

from ecg_host.signals import InputScale
from ecg_host.wire import fields
from ecg_host.wire.messages import Header, Message, check_version, parse_message

MAGIC = b"ECGZ"
MAX_GAP_DAYS = 90
MAX_NOTE_CHARACTERS = 1000
PRESS_NOTE = "button"  # of a marker that the wearer dropped
MAX_POSITION = 1 << 48

_STREAM, _CLOCK, _MARKER, _END, _RESTART, _FETCHED = 32, 33, 34, 35, 36, 37
_MARKER_EDIT, _CLOCK_STEP = 40, 41
_MAX_UNIX_US = 10**17  # later than the year 5000
_MIN_UNIX_US = -6 * 10**16  # the first century


@dataclass(frozen=True)
class Placement:
    """A stream's header, and where the stream's first sample lies. That is before 0 if the host joined late."""

    header: Header
    origin: int
    input_scale: InputScale | None = None
    is_undated: bool = False  # nobody knows when it began: it only follows the stream before it

    def pack(self) -> bytes:
        body = bytes([_STREAM, self.header.format_version]) + fields.signed(self.origin)
        body += fields.blob(self.header.pack())
        if self.input_scale is None:
            return body + fields.number(0) + (fields.number(1) if self.is_undated else b"")
        numerator, denominator = self.input_scale.per_count.as_integer_ratio()
        offset = self.input_scale.offset_counts
        return body + fields.number(denominator) + fields.signed(numerator) + fields.signed(offset)


@dataclass(frozen=True)
class Clock:
    """The host's clock at one position."""

    sample: int
    unix_us: int
    utc_offset_min: int

    def pack(self) -> bytes:
        return bytes([_CLOCK]) + b"".join(map(fields.signed, (self.sample, self.unix_us, self.utc_offset_min)))


@dataclass(frozen=True)
class ClockStep:
    """The host's clock was set at about this sample. The recording's readings go on as if it had not been."""

    sample: int
    forward_us: int

    @property
    def forward_s(self) -> float:
        return self.forward_us / 1e6

    @property
    def text(self) -> str:
        return f"set {'forward' if self.forward_us > 0 else 'back'} by {abs(self.forward_s):,.1f} s"

    def pack(self) -> bytes:
        return bytes([_CLOCK_STEP]) + fields.signed(self.sample) + fields.signed(self.forward_us)


@dataclass(frozen=True)
class Marker:
    """A user's note at one sample of a recording."""

    sample: int
    note: str


def pack_marker(marker: Marker) -> bytes:
    return bytes([_MARKER]) + _marker_fields(marker)


def _marker_fields(marker: Marker) -> bytes:
    return fields.signed(marker.sample) + fields.text(marker.note)


@dataclass(frozen=True)
class MarkerEdit:
    """One earlier marker that equals `old` gives way to `new`, or to nothing."""

    old: Marker
    new: Marker | None

    def pack(self) -> bytes:
        body = bytes([_MARKER_EDIT]) + _marker_fields(self.old)
        return body + (fields.number(1) + _marker_fields(self.new) if self.new else fields.number(0))


@dataclass(frozen=True)
class End:
    """The recording was closed at this length. Its last frame may reach further, and lost frames less far."""

    samples: int

    def pack(self) -> bytes:
        return bytes([_END]) + fields.signed(self.samples)


@dataclass(frozen=True)
class Restart:
    """The node started over at about this sample."""

    sample: int
    cause: str  # in words
    printed: str  # the board's last lines, where a console carried them

    def pack(self) -> bytes:
        return bytes([_RESTART]) + fields.signed(self.sample) + fields.text(self.cause) + fields.text(self.printed)


@dataclass(frozen=True)
class Fetched:
    """The recording holds all of a node's flash log that lies before this position."""

    log_id: int
    position: int

    def pack(self) -> bytes:
        return bytes([_FETCHED]) + fields.number(self.log_id) + fields.number(self.position)


def parse_record(
    body: bytes,
) -> Placement | Clock | ClockStep | Marker | MarkerEdit | End | Restart | Fetched | Message | None:
    reader = fields.Reader(body)
    kind = reader.number()
    if kind == _STREAM:
        return _parse_placement(reader)
    if kind == _CLOCK:
        clock = Clock(_position(reader), reader.signed(), reader.signed())
        if not (_MIN_UNIX_US < clock.unix_us < _MAX_UNIX_US and abs(clock.utc_offset_min) < 24 * 60):
            raise fields.MalformedError("a clock reading is no date")
        return clock
    if kind == _CLOCK_STEP:
        return ClockStep(max(_position(reader), 0), reader.signed())
    if kind == _MARKER:
        return _parse_marker(reader)
    if kind == _MARKER_EDIT:
        return MarkerEdit(_parse_marker(reader), _parse_marker(reader) if reader.number() else None)
    if kind == _FETCHED:
        return Fetched(reader.number(), reader.number())
    if kind == _END:
        return End(max(_position(reader), 0))
    if kind == _RESTART:
        return Restart(max(_position(reader), 0), reader.text(), reader.text())
    return parse_message(body)


def _position(reader: fields.Reader) -> int:
    position = reader.signed()
    if abs(position) > MAX_POSITION:
        raise fields.MalformedError("a position is past the limit")
    return position


def _parse_marker(reader: fields.Reader) -> Marker:
    return Marker(max(_position(reader), 0), reader.text())


def _parse_placement(reader: fields.Reader) -> Placement:
    check_version(reader)
    origin = _position(reader)
    header = parse_message(reader.blob())
    if not isinstance(header, Header):
        raise fields.MalformedError("a stream has no header")
    denominator = reader.number()
    scale = InputScale(Fraction(reader.signed(), denominator), reader.signed()) if denominator else None
    if scale and scale.per_count <= 0:
        raise fields.MalformedError("a stream's scale is not positive")
    return Placement(header, origin, scale, is_undated=bool(reader.number_or(0) & 1))
