"""Viper's casts for plain bytecode."""

import uctypes


def uint(value):
    return value if isinstance(value, int) else uctypes.addressof(value)


def _cast(kind):
    layout = {"items": (uctypes.ARRAY, kind | 0xFFFF)}
    return lambda target: uctypes.struct(uint(target), layout).items


ptr16 = _cast(uctypes.UINT16)
ptr32 = _cast(uctypes.UINT32)


def ptr8(target):
    return uctypes.bytearray_at(uint(target), 0xFFFF)
