"""The numbers and blobs that frames and messages are made of."""

import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr8


@micropython.viper
def put_number(target: ptr8, position: int, value: int) -> int:
    """Seven bits a byte, lowest first. Returns the position after it."""
    while value > 127:
        target[position] = value | 128
        value >>= 7
        position += 1
    target[position] = value
    return position + 1


def put_numbers(*values: int) -> bytes:
    """For the rare messages, which may allocate and may hold long integers."""
    packed = bytearray()
    for value in values:
        while value > 127:
            packed.append(value & 127 | 128)
            value >>= 7
        packed.append(value)
    return bytes(packed)


def blob(data: bytes) -> bytes:
    return put_numbers(len(data)) + data
