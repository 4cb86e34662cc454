"""Viper's casts for plain bytecode. An array stands for itself, as it would in code written without viper."""

from array import array

import uctypes

reached = set()  # the numbers of the statements that have run
_arrays = {}  # by address


def uint(value):
    if isinstance(value, int):
        return value if value >= 0 else value & 0x3FFFFFFF
    address = uctypes.addressof(value)
    if type(value) is array:
        _arrays[address] = value
    return address


def _cast(kind):
    layout = {"items": (uctypes.ARRAY, kind | 0xFFFF)}
    views = {}

    def cast(target):
        if type(target) is array:
            return target
        address = target if type(target) is int else uint(target)
        if address in _arrays:
            return _arrays[address]
        if address not in views:
            views[address] = uctypes.struct(address, layout).items
        return views[address]

    return cast


ptr16 = _cast(uctypes.UINT16)
ptr32 = _cast(uctypes.UINT32)


def ptr8(target):
    return uctypes.bytearray_at(uint(target), 0xFFFF) if type(target) in (int, uctypes.struct) else target
