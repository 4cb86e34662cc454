"""Importing this confines LSL's discovery to loopback, on ports of its own, in this process and in its children.

liblsl reads its settings once, when first used, so they are set while the tests are still being collected.
"""

import atexit
import os
import random
import socket
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

_PORTS = 8


def _free_ports():
    while True:
        first = random.SystemRandom().randrange(20_000, 32_000)
        with suppress(OSError), ExitStack() as stack:
            for port in range(first, first + _PORTS + 1):
                for kind in (socket.SOCK_DGRAM, socket.SOCK_STREAM):
                    stack.enter_context(socket.socket(type=kind)).bind(("127.0.0.1", port))
            return first


def _write_settings():
    port = _free_ports()
    with tempfile.NamedTemporaryFile("w", suffix=".cfg", delete=False) as file:
        file.write(
            f"[ports]\nIPv6 = disable\nMulticastPort = {port}\nBasePort = {port + 1}\nPortRange = {_PORTS}\n"
            "[multicast]\nResolveScope = machine\nMachineAddresses = {127.0.0.1}\n"
            "ListenAddress = 127.0.0.1\nInterfaces = {127.0.0.1}\n"
            f"[lab]\nKnownPeers = {{127.0.0.1}}\nSessionID = test{os.getpid()}\n"
        )
    atexit.register(Path(file.name).unlink, missing_ok=True)
    return file.name


os.environ["LSLAPICFG"] = _write_settings()
