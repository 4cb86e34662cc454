"""What a node says besides frames. Unknown kinds, and fields after the known ones, are left for later versions."""

from dataclasses import dataclass
from fractions import Fraction

from ecg_host.errors import EcgError
from ecg_host.wire import fields, log_messages
from ecg_host.wire.frames import MAX_FRAMES
from ecg_node import VERSION
from ecg_node.spec import protocol
from ecg_node.spec.parameters import Parameters

HEALTH_COUNTERS = ("missed_ticks", "ring_overruns", "dropped_frames", "link_errors", "bad_commands", "longest_slice_us")
_KINDS = (protocol.HEADER, protocol.STATUS, protocol.PROBLEM, protocol.CHALLENGE, protocol.REFUSAL, protocol.CRASH)


@dataclass(frozen=True)
class Header:
    """All that it takes to decode one stream's frames."""

    stream_id: int
    boot_id: int
    rate_millihz: int
    uv_per_count: Fraction
    mains_hz: int  # 0 with the notch off, or yet to find its frequency
    audit_every_frames: int  # 0 with the audit off
    profile: str
    node_name: str
    firmware_version: str
    parameters: Parameters
    format_version: int = protocol.FIRST_VERSION  # that it takes to read the stream
    mains_is_auto: bool = False  # the notch follows the hum finder, and a node's statuses tell where it is

    @property
    def sample_rate_hz(self) -> float:
        return self.rate_millihz / 1000

    def pack(self) -> bytes:
        scale = self.uv_per_count.as_integer_ratio()
        numbers = (protocol.HEADER, self.format_version, self.stream_id, self.boot_id, self.rate_millihz, *scale)
        return b"".join(
            [
                *map(fields.number, (*numbers, self.mains_hz, self.audit_every_frames)),
                *map(fields.text, (self.profile, self.node_name, self.firmware_version)),
                fields.blob(self.parameters.pack()),
                fields.number(1) if self.mains_is_auto else b"",
            ]
        )


@dataclass(frozen=True)
class Status:
    boot_id: int
    stream_id: int  # 0 before the first stream of this boot
    running: bool
    lead_off: bool
    keyed: bool
    oldest_frame: int  # the backlog holds the frames from here up to `next_frame`
    next_frame: int
    samples_since_frame: int  # taken since the start of `next_frame`: the node's position as it sent this
    health: dict[str, int]
    reset_cause: str = ""  # one of `protocol.RESET_CAUSES`; empty if not known
    scale_is_approximate: bool = False  # the ADC has no calibration
    has_flash: bool = False  # for a log
    flash_holds_signal: bool = False
    is_logging: bool = False  # after `ecg-host start`
    battery_mv: int | None = None  # None: the node has no battery pin
    backlog_capacity_bytes: int | None = None  # in RAM. This and the next are None until a stream has started
    free_heap_bytes: int | None = None  # as the stream started
    notch_hz: int = 0  # where the notch is now; 0 if it is off, or if the firmware does not tell
    hum_hz: int = 0  # of the hum last found ahead of the notch, or 0
    hum_counts: float = 0.0  # its amplitude; 0 once it has gone


@dataclass(frozen=True)
class Problem:
    text: str


@dataclass(frozen=True)
class Crash:
    text: str  # the exception that made the firmware start over


@dataclass(frozen=True)
class Challenge:
    node_name: str
    nonce: bytes


@dataclass(frozen=True)
class Refusal:
    pass


Message = Header | Status | Problem | Crash | Challenge | Refusal | log_messages.LogMessage


class VersionError(EcgError):
    """A node or a file speaks a format that this host does not."""

    def __init__(self, version: int) -> None:
        super().__init__(
            f"This is format version {version}, and ecg-host {VERSION} reads up to version {protocol.FORMAT_VERSION}. "
            "Upgrade ecg-host; for a node, `ecg-host flash` also puts matching firmware on it."
        )


def check_version(reader: fields.Reader) -> int:
    if not protocol.FIRST_VERSION <= (version := reader.number()) <= protocol.FORMAT_VERSION:
        raise VersionError(version)
    return version


def parse_message(body: bytes) -> Message | None:
    reader = fields.Reader(body)
    kind = reader.number()
    if kind not in _KINDS + log_messages.KINDS:
        return None
    version = check_version(reader)
    if kind in log_messages.KINDS:
        return log_messages.parse_log_message(kind, reader)
    if kind == protocol.HEADER:
        return _parse_header(reader, version)
    if kind == protocol.STATUS:
        return _parse_status(reader)
    if kind == protocol.CRASH:
        return Crash(printable(reader.text()))
    if kind == protocol.PROBLEM:
        return Problem(printable(reader.text()))
    if kind == protocol.CHALLENGE:
        return Challenge(printable(reader.text()), reader.blob())
    return Refusal()


def _parse_status(reader: fields.Reader) -> Status:
    boot_id, stream_id, state, oldest, following, samples = (reader.number() for _ in range(6))
    if not oldest <= following <= MAX_FRAMES:
        raise fields.MalformedError("the backlog's ends make no sense")
    health = {name: reader.number() for name in HEALTH_COUNTERS}
    reset_cause = dict(enumerate(protocol.RESET_CAUSES)).get(reader.number_or(0), "")
    battery_mv, backlog_capacity_bytes, free_heap_bytes = (reader.number_or(0) or None for _ in range(3))
    notch_hz, hum_hz, hum_sixteenths = (reader.number_or(0) for _ in range(3))
    return Status(
        boot_id=boot_id,
        stream_id=stream_id,
        running=bool(state & 1),
        lead_off=bool(state & 2),
        keyed=bool(state & 4),
        oldest_frame=oldest,
        next_frame=following,
        samples_since_frame=samples,
        health=health,
        reset_cause=reset_cause,
        scale_is_approximate=bool(state & 8),
        has_flash=bool(state & protocol.HAS_FLASH),
        flash_holds_signal=bool(state & protocol.FLASH_HOLDS_SIGNAL),
        is_logging=bool(state & protocol.IS_LOGGING),
        battery_mv=battery_mv,
        backlog_capacity_bytes=backlog_capacity_bytes,
        free_heap_bytes=free_heap_bytes,
        notch_hz=notch_hz,
        hum_hz=hum_hz,
        hum_counts=hum_sixteenths / 16,
    )


def _parse_header(reader: fields.Reader, version: int) -> Header:
    stream_id, boot_id, rate_millihz, span_uv, span_counts, mains_hz, audit_every = (reader.number() for _ in range(7))
    profile, node_name, firmware_version = (printable(reader.text()) for _ in range(3))
    if not (stream_id and span_counts and 1e-8 <= span_uv / span_counts <= 1e12):
        raise fields.MalformedError("the stream has no id, or its count has no sensible size")
    if not 128_000 <= rate_millihz <= 500_000:
        raise fields.MalformedError(f"a sample rate of {rate_millihz / 1000:g} Hz is outside 128 to 500")
    try:
        parameters = Parameters.unpack(reader.blob())
    except ValueError as error:
        raise fields.MalformedError(str(error)) from error
    scale = Fraction(span_uv, span_counts)
    return Header(
        stream_id,
        boot_id,
        rate_millihz,
        scale,
        mains_hz,
        audit_every,
        profile,
        node_name,
        firmware_version,
        parameters,
        version,
        mains_is_auto=reader.number_or(0) == 1,
    )


def printable(text: str) -> str:
    """These words end up on a terminal, which must not take them for commands."""
    return "".join(character if character.isprintable() else "?" for character in text)
