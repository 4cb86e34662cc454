"""What a connection needs of a link. No method may wait."""

from micropython import const

_SLACK_BYTES = const(24)  # how far a packet's start and end may carry a writer past the length asked for


class Link:
    is_radio = False  # anyone in range can connect, so the key applies
    peer = 0  # changes with every connection, and is 0 between them and on a wire
    errors = 0
    is_bulk = False  # set by the writer: send as fast as the link carries, and not gently
    is_asleep = False

    def __init__(self, chunk_bytes: int) -> None:
        self.chunk_bytes = chunk_bytes  # the most that one `write` takes
        self.outgoing = bytearray(chunk_bytes + _SLACK_BYTES)

    def poll(self) -> None:
        """Called on every turn of the main loop."""

    def read_byte(self) -> int:
        """-1 if none is waiting."""
        raise NotImplementedError

    def write(self, count: int, is_catching_up: bool) -> int:
        """Send from the front of `outgoing`, and return how much went. Less than a chunk ends with a whole packet."""
        raise NotImplementedError

    def show_battery(self, battery_mv: int) -> None:
        """Called every few seconds on a node that measures its battery. It must not allocate."""

    def trust_peer(self) -> None:
        """Called for each command from a peer that has passed the key challenge."""

    def drop_peer(self) -> None:
        """Hang up, where there is such a thing."""

    def sleep(self) -> None:
        """Switch the radio off, where there is one. Its peer is dropped."""

    def wake(self) -> None:
        """Switch it on again. If it cannot start now, as when memory is short, `poll` keeps trying."""

    def close(self) -> None:
        """Leave the hardware as the REPL expects it."""
