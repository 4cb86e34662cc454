# mypy: disable-error-code=misc
"""Tables as viper can read them."""

import sys

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr8, uint

_IS_ARMV7M = 5 <= getattr(sys.implementation, "_mpy", 0) >> 10 & 15 <= 8


@micropython.viper
def address_of(buffer: object) -> uint:
    """Viper takes this for a pointer in half the time that it takes the buffer, which the caller must keep alive."""
    return uint(ptr8(buffer))


def aligned(table: bytes) -> object:
    """Frozen bytes may start at any address, and all chips but ARMv7-M may fault on a word from an odd one."""
    return bytearray(table) if address_of(table) & 3 and not _IS_ARMV7M else table
