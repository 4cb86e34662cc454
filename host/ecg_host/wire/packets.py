"""Packets in a byte stream: FLAG, then the escaped length, body and check.

FLAG never occurs inside a packet, so damage costs only the packets that it touches, and a damaged length cannot make
the parser wait for bytes that belong to the next packet.

The check is the CRC-32 XOR a tag: 0 for a message, the stream's id for a frame. That binds a frame to its header at no
cost in bytes. The parser reports the tag that it finds, and a tag that the caller does not know is a failed check.
"""

import re
from typing import NamedTuple
from zlib import crc32

from ecg_host.wire import fields
from ecg_node.spec.protocol import ESCAPE, ESCAPE_XOR, FLAG

MAX_BODY_BYTES = 1 << 18
MESSAGE_TAG = 0

_CHECK_BYTES = 4
_MAX_LENGTH_BYTES = 3
_FLAG = bytes([FLAG])
_ESCAPE = bytes([ESCAPE])
_RESERVED = re.compile(b"[%c%c]" % (FLAG, ESCAPE))
_RESERVED_OR_CONTROL = re.compile(b"[\x00-\x1f%c%c]" % (FLAG, ESCAPE))
_ESCAPED = re.compile(_ESCAPE + b"(.)", re.DOTALL)


class Packet(NamedTuple):
    tag: int
    body: bytes


class Noise(NamedTuple):
    """Bytes that made no whole packet."""

    size: int


def pack(body: bytes, tag: int = MESSAGE_TAG, *, for_console: bool = False) -> bytes:
    """`for_console` also escapes control characters, which a board's REPL would act on."""
    content = fields.blob(body)
    content += (crc32(content) ^ tag).to_bytes(_CHECK_BYTES, "little")
    reserved = _RESERVED_OR_CONTROL if for_console else _RESERVED
    return _FLAG + reserved.sub(lambda match: bytes([ESCAPE, match[0][0] ^ ESCAPE_XOR]), content)


class Parser:
    """Takes bytes and returns events. How the bytes are split makes no difference."""

    def __init__(self) -> None:
        self._content: bytearray | None = None  # of the packet under way; None between packets
        self._open_escape = b""
        self._noise_bytes = 0

    @property
    def pending_bytes(self) -> int:
        """How much has arrived that no event has accounted for yet."""
        return self._noise_bytes + len(self._content or b"")

    def feed(self, data: bytes) -> list[Packet | Noise]:
        events: list[Packet | Noise] = []
        for count, part in enumerate(data.split(_FLAG)):
            if count:
                if self.pending_bytes:
                    events.append(Noise(self.pending_bytes))
                self._content, self._open_escape, self._noise_bytes = bytearray(), b"", 0
            part = self._unescape(part)
            if self._content is None:
                self._noise_bytes += len(part)
            else:
                self._content += part
                if packet := self._take_packet(self._content):
                    events.append(packet)
        return events

    def _unescape(self, part: bytes) -> bytes:
        part, self._open_escape = self._open_escape + part, b""
        if _ESCAPE not in part:
            return part
        if (len(part) - len(part.rstrip(_ESCAPE))) % 2:
            part, self._open_escape = part[:-1], _ESCAPE
        return _ESCAPED.sub(lambda match: bytes([match[1][0] ^ ESCAPE_XOR]), part)

    def _take_packet(self, content: bytearray) -> Packet | None:
        if len(content) < _MAX_LENGTH_BYTES:
            return None
        reader = fields.Reader(content[:_MAX_LENGTH_BYTES])
        try:
            length = reader.number()
        except fields.MalformedError:
            length = 0
        if not 0 < length <= MAX_BODY_BYTES:
            self._content, self._noise_bytes = None, len(content)
            return None
        end = reader.position + length
        if len(content) < end + _CHECK_BYTES:
            return None
        self._content, self._noise_bytes = None, len(content) - end - _CHECK_BYTES
        tag = crc32(content[:end]) ^ int.from_bytes(content[end : end + _CHECK_BYTES], "little")
        return Packet(tag, bytes(content[reader.position : end]))
