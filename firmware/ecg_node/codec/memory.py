# mypy: disable-error-code=misc
"""Tables as viper can read them."""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr8, uint


@micropython.viper
def _misalignment(table: object) -> int:
    return int(uint(ptr8(table))) & 3


def aligned(table: bytes) -> object:
    """Frozen bytes may start at any address, and some chips fault on a word that is read from an odd one."""
    return bytearray(table) if _misalignment(table) else table
