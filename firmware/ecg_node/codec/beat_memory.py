# mypy: disable-error-code=misc
"""What a frame's earlier beats say of the next difference. The variables are those of "Earlier beats" in docs/codec.md.

`follow` runs for every measurement, and a call costs as much as twenty lines. So it is one function that names no
global, and one buffer holds both its state and the frame's history.
"""

from array import array

import micropython
from micropython import const

from ecg_node.spec.parameters import Parameters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr8, ptr32, uint

_ZERO = const(64)  # a difference of 0, in the history
_PADDING = const(4)  # zeros before a frame's first difference
_REFRACTORY = const(32)
_LEAST_ONSET = const(3)
_FIRST_PEAK = const(16 << 8)
_ONSET_GAIN = const(640)
_MARGIN = const(32)
_ABOVE_ANY_COST = const(1 << 12)
_BLEND_BIAS = const(1024)

# The slots of the state. The beat model shares the first six, of which the first three lie above _BLEND_BIAS.
_LAST = const(0)
_COMING = const(1)
_AFTER = const(2)
_SPREAD = const(3)
_RECALLED_AGE = const(4)
_LATEST = const(5)  # the difference to take in, within ±63 and above _ZERO
_NOW = const(6)  # the byte that holds it in the history
_PEAK = const(7)
_AGE = const(8)
_HAS_ONSET = const(9)
_BEATS = const(10)  # earlier ones, in use
_MOST_BEATS = const(11)
# Then for each earlier beat, the latest first: how far back it lies, and the costs of its three candidates.
_RECORDS = const(12)
_RECORD_BYTES = const(16)


def first_state(parameters: Parameters) -> "array[int]":
    """The memory's first words at a frame's start."""
    records_end = 4 * _RECORDS + _RECORD_BYTES * parameters.beats
    blend = [_BLEND_BIAS, _BLEND_BIAS, _BLEND_BIAS, 0, 0, _ZERO]
    onsets = [records_end + _PADDING - 1, _FIRST_PEAK, _REFRACTORY, 0, 0, parameters.beats]
    return array("i", blend + onsets + [0] * (4 * parameters.beats))


def new_memory(parameters: Parameters) -> bytearray:
    """Room for the state, and after it for the history: a byte for each difference of a frame."""
    start = 4 * len(first_state(parameters))
    memory = bytearray(start + _PADDING + parameters.measurements * parameters.windows_per_frame)
    for place in range(start, start + _PADDING):
        memory[place] = _ZERO
    return memory


@micropython.viper
def follow(record: ptr32, near: ptr8) -> object:
    """Take in the latest difference, and blend the candidates that have matched best.

    Call it with the memory and MISSES. Those two arguments live in registers, so they go on to walk the memory:
    `record` from beat to beat, and `near` to the third difference before the one that matches the latest.
    """
    state = record
    misses = near
    record[_NOW] = record[_NOW] + 1
    origin = int(uint(record)) + record[_NOW] - 3
    near = ptr8(origin)
    near[3] = record[_LATEST]
    slope = near[1] + near[2] + near[3]

    # At an onset, line the earlier ones up with it.
    size = near[3] - _ZERO
    size *= size >> 31 | 1
    peak = record[_PEAK] - (record[_PEAK] >> 7)
    record[_PEAK] = size << 8 if (peak >> 8) - size >> 31 else peak
    record[_AGE] = record[_AGE] + 1
    if size >= _LEAST_ONSET and record[_AGE] > _REFRACTORY and size * _ONSET_GAIN >= peak:
        if state[_BEATS] < state[_MOST_BEATS]:
            state[_BEATS] = state[_BEATS] + state[_HAS_ONSET]
        slot = (state[_BEATS] << 2) + _RECORDS
        while slot - _RECORDS:
            slot -= 4
            state[slot] = state[_AGE] + (state[slot - 4] if slot - _RECORDS else 0)
            state[slot + 1] = state[slot + 2] = state[slot + 3] = 0
        state[_HAS_ONSET] = 1
        state[_AGE] = 0
    if not record[_BEATS]:
        return None
    first_record = int(uint(record)) + 4 * _RECORDS
    records_end = record[_BEATS] * _RECORD_BYTES + first_record

    # Score each candidate on the latest three differences.
    best = _ABOVE_ANY_COST
    leading = 0
    record = ptr32(first_record)
    while int(uint(record)) - records_end:
        near = ptr8(origin - record[0])
        miss = slope - near[2] - near[3]
        record[1] = cost = misses[(miss - near[4]) & 255] + record[1] - (record[1] >> 3)
        if cost - best >> 31:
            best = cost
            leading = near[5]
        miss -= near[1]
        record[2] = cost = misses[miss & 255] + record[2] - (record[2] >> 3)
        if cost - best >> 31:
            best = cost
            leading = near[4]
        record[3] = cost = misses[(miss + near[3] - near[0]) & 255] + record[3] - (record[3] >> 3)
        if cost - best >> 31:
            best = cost
            leading = near[3]
        record = ptr32(int(uint(record)) + _RECORD_BYTES)

    # Blend those within a margin of the best.
    limit = best + _MARGIN
    total = last = coming = after = spread = 0
    record = ptr32(first_record)
    while int(uint(record)) - records_end:
        candidate = 3
        while candidate:
            weight = record[candidate] - limit
            if weight >> 31:
                weight *= weight
                near = ptr8(origin - record[0] - candidate)
                total += weight
                last = near[5] * weight + last
                coming = near[6] * weight + coming
                after = near[7] * weight + after
                spread = misses[(near[6] - leading) & 255] * weight + spread
            candidate -= 1
        record = ptr32(int(uint(record)) + _RECORD_BYTES)

    inverse = (1 << 23) // total
    state[_LAST] = ((last - total * _ZERO) * inverse >> 19) + _BLEND_BIAS
    state[_COMING] = ((coming - total * _ZERO) * inverse >> 19) + _BLEND_BIAS
    state[_AFTER] = ((after - total * _ZERO) * inverse >> 19) + _BLEND_BIAS
    spread = spread * inverse >> 21
    state[_SPREAD] = spread if spread < 255 else 255
    state[_RECALLED_AGE] = state[_AGE] + 1 if state[_AGE] < 255 else 255
    return None
