"""What differs between chips. Only this package and `links` touch hardware modules."""

import os
import random
import sys

from ecg_node.boards.base import Board
from ecg_node.spec.identity import name_for


def this_board() -> Board:
    platform: str = sys.platform
    if platform == "esp32":
        from ecg_node.boards.esp32 import Esp32

        return Esp32()
    if platform == "pyboard":
        from ecg_node.boards.stm32 import Stm32

        return Stm32()
    raise SystemExit("ecg-node runs on ESP32 and STM32, not on " + platform)


def default_name() -> str:
    from machine import unique_id

    return name_for(unique_id())


def random_bytes(count: int) -> bytes:
    """Every chip with BLE has a true generator. The others need randomness only to tell boots apart."""
    if hasattr(os, "urandom"):
        return bytes(os.urandom(count))
    return bytes(random.getrandbits(8) for _ in range(count))


def random_id() -> int:
    """Of 28 bits, and never 0."""
    return int.from_bytes(random_bytes(4), "little") >> 4 or 1


def has_bluetooth() -> bool:
    try:
        __import__("bluetooth")
    except ImportError:
        return False
    return True
