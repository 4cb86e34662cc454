"""Who may use a link: with a key, only a peer that has answered this connection's challenge with HMAC-SHA256."""

from binascii import unhexlify
from hashlib import sha256

from ecg_node.boards import random_bytes
from ecg_node.codec.fields import blob, put_numbers
from ecg_node.spec import protocol


def _hmac_sha256(key: bytes, message: bytes) -> bytes:
    """RFC 2104, for a key no longer than the hash's block. MicroPython has no `hmac`."""
    key += bytes(64 - len(key))
    inner = sha256(bytes(byte ^ 0x36 for byte in key) + message).digest()
    return bytes(sha256(bytes(byte ^ 0x5C for byte in key) + inner).digest())


class KeyChallenge:
    def __init__(self, key_hex: "str | None", node_name: str) -> None:
        self.has_key = key_hex is not None
        self.is_open = not self.has_key
        self.reply = b""  # what a peer outside is told: the challenge, or after a wrong answer the refusal
        self._key = unhexlify(key_hex or "")
        self._node_name = node_name
        self._expected = b""

    def new_peer(self) -> None:
        if self.has_key:
            nonce = random_bytes(16)
            self.is_open = False
            self._expected = _hmac_sha256(self._key, protocol.ANSWER_PREFIX + nonce)
            fields = blob(self._node_name.encode()) + blob(nonce)
            self.reply = put_numbers(protocol.CHALLENGE, protocol.FIRST_VERSION) + fields

    def check(self, answer: bytes) -> None:
        """One try a connection."""
        expected, self._expected = self._expected, b""
        difference = 0 if expected and len(answer) == len(expected) else 1
        for ours, theirs in zip(expected, answer):  # the time taken must not tell how much was right
            difference |= ours ^ theirs
        self.is_open = not difference
        self.reply = put_numbers(protocol.REFUSAL, protocol.FIRST_VERSION)
