"""What a host says to a node, as packets ready to send. Each command is safe to repeat."""

import hmac

from ecg_host.wire import fields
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
