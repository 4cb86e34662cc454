# mypy: disable-error-code=misc
"""Tables as viper can read them."""

import sys

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr8, uint

_IS_ARMV7M = 5 <= getattr(sys.implementation, "_mpy", 0) >> 10 & 15 <= 8


@micropython.viper
def _misalignment(table: object) -> int:
    return int(uint(ptr8(table))) & 3


def aligned(table: bytes) -> object:
    """Frozen bytes may start at any address, and all chips but ARMv7-M may fault on a word from an odd one."""
    return bytearray(table) if _misalignment(table) and not _IS_ARMV7M else table
