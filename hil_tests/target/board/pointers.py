"""Viper's casts for plain bytecode. An array stands for itself, as it would in code written without viper."""

from array import array

import uctypes


def uint(value):
    if not isinstance(value, int):
        return uctypes.addressof(value)
    return value if value >= 0 else value & 0x3FFFFFFF


def _cast(kind):
    layout = {"items": (uctypes.ARRAY, kind | 0xFFFF)}
    return lambda target: target if type(target) is array else uctypes.struct(uint(target), layout).items


ptr16 = _cast(uctypes.UINT16)
ptr32 = _cast(uctypes.UINT32)


def ptr8(target):
    return target
