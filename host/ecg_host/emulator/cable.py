"""A bad serial cable between an emulated node and a host: it loses and flips bytes, and can be unplugged."""

import os
import random
import select
import threading
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from ecg_host.emulator.node import open_pty


class Cable:
    """A context manager. The host opens `port`, a symbolic link that is gone while the cable is unplugged."""

    def __init__(self, node_port: str, port: Path, seed: int = 1) -> None:
        self.port = str(port)
        self.drop = self.flip = 0.0  # each byte's chance, in both directions
        self.longest_drop_bytes = 1
        self.is_cut = False  # the port stays, but nothing gets through
        self.damaged_bytes = 0
        self._node_port = node_port
        self._random = random.Random(seed)
        self._stack = ExitStack()

    def __enter__(self) -> Self:
        self.plug_in()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def plug_in(self) -> None:
        import termios

        stack = self._stack
        node_end = os.open(self._node_port, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
        stack.callback(os.close, node_end)
        termios.tcflush(node_end, termios.TCIFLUSH)
        host_end, name = open_pty(stack)
        unplugged = threading.Event()
        thread = threading.Thread(target=self._carry, args=({node_end: host_end, host_end: node_end}, unplugged))
        thread.start()
        stack.callback(thread.join)
        stack.callback(unplugged.set)
        os.symlink(name, self.port)
        stack.callback(os.unlink, self.port)

    def unplug(self) -> None:
        self._stack.close()

    def _carry(self, other_end: dict[int, int], unplugged: threading.Event) -> None:
        while not unplugged.is_set():
            for end in select.select(list(other_end), [], [], 0.05)[0]:
                with suppress(OSError):  # a full or closed end loses bytes, as a wire would
                    data = os.read(end, 4096)
                    if not self.is_cut:
                        os.write(other_end[end], self._damage(data))

    def _damage(self, data: bytes) -> bytes:
        kept, skip = bytearray(), 0
        for byte in data:
            if not skip and self._random.random() < self.drop:
                skip = self._random.randint(1, self.longest_drop_bytes)
            flipped = self._random.random() < self.flip
            self.damaged_bytes += bool(skip or flipped)
            if skip:
                skip -= 1
            else:
                kept.append(byte ^ flipped << self._random.randrange(8))
        return bytes(kept)
