"""What a host says to a node, as packets ready to send. Each command is safe to repeat."""

import hmac

from ecg_host.wire import fields
from ecg_host.wire.log_messages import Date
from ecg_host.wire.packets import pack
from ecg_node.spec import protocol


def _command(*numbers: int, tail: bytes = b"") -> bytes:
    return pack(b"".join(map(fields.number, numbers)) + tail, for_console=True)


def hello(known_stream_id: int = 0) -> bytes:
    """Ask for a status, and for the header of any stream but the known one."""
    return _command(protocol.HELLO, known_stream_id)


def answer(key: bytes, nonce: bytes) -> bytes:
    return _command(protocol.ANSWER, tail=fields.blob(hmac.digest(key, protocol.ANSWER_PREFIX + nonce, "sha256")))


def start(boot_id: int, stream_id: int, profile: str | None, audit: bool) -> bytes:
    """Naming the boot keeps a delayed copy from starting a second stream under the same id after a reboot."""
    tail = fields.text(profile or "") + fields.number(protocol.FORMAT_VERSION)
    return _command(protocol.START, boot_id, stream_id, audit, tail=tail)


def stop(stream_id: int) -> bytes:
    return _command(protocol.STOP, stream_id)


def confirm(stream_id: int, next_frame: int, wanted_mask: int = 0) -> bytes:
    """Release the frames before `next_frame`, and ask for frame `next_frame + k` for each bit k of the mask."""
    return _command(protocol.CONFIRM, stream_id, next_frame, wanted_mask)


# A report on the flash log answers each of the following but `log_read`, and repeats its `serial`.


def log_ask(serial: int) -> bytes:
    return _command(protocol.LOG_ASK, serial)


def log_begin(serial: int, boot_id: int, log_id: int, profile: str, may_drop: bool) -> bytes:
    """Start recording into flash, without the audit. Unless it `may_drop` it, a node that holds signal does nothing."""
    return _command(protocol.LOG_BEGIN, serial, boot_id, log_id, may_drop, False, tail=fields.text(profile))


def log_seal(serial: int, log_id: int, stop: bool) -> bytes:
    """Make every finished frame readable. With `stop`, end the recording first."""
    return _command(protocol.LOG_END if stop else protocol.LOG_SEAL, serial, log_id)


def log_free(serial: int, log_id: int, position: int) -> bytes:
    return _command(protocol.LOG_FREE, serial, log_id, position)


def log_date(serial: int, date: Date) -> bytes:
    return _command(protocol.LOG_DATE, serial, date.stream_id, tail=fields.blob(date.pack()))


def log_read(log_id: int, start: int, stop: int) -> bytes:
    return _command(protocol.LOG_READ, log_id, start, stop)
