# mypy: disable-error-code=misc
"""Scattered frames: sums over random rows, Kumar's adaptive shift and clipping, then ANS.

The sums wait at the front of the payload's buffer. ANS takes them from the last and writes from the buffer's end,
and as the buffer allows more than 32 bits a measurement, it never catches up with them.
"""

from array import array

import micropython
from micropython import const

from ecg_node.codec import gaussian_coder
from ecg_node.spec.matrix import build_rows
from ecg_node.spec.parameters import Parameters, bit_length

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from viper import ptr16, ptr32, uint

    from ecg_node.codec import Encoder

_BIAS = const(0x20000000)
_UNIT_BITS = const(13)
_SLICE_ADDS = const(2048)
_SLICE_SUMS = const(768)
_SLICE_SYMBOLS = const(120)


@micropython.viper
def _start_window(index: int, total: int, stop: int, sums: ptr32, samples: ptr16, window: int) -> int:
    """Clear the sums from `index` up to `stop`. Returns the window's mean."""
    while index - stop:
        sums[index] = _BIAS
        index += 1
    total = window >> 1
    index = window
    while index:
        index -= 1
        total += samples[index]
    return total // window


@micropython.viper
def _sense(slot: int, row: int, sums: ptr32, rows: ptr16, samples: ptr16, offset: int, shape: ptr32) -> int:
    """Add a slice of columns, from the one whose ones start at `slot`, to the sums from `row` on.

    Returns the slot to go on from, or 0.
    """
    sums = ptr32(int(uint(sums)) + 4 * row)
    ones = shape[0]
    column = slot // ones
    stop = slot + _SLICE_ADDS
    if stop > shape[1]:
        stop = shape[1]
    while slot < stop:
        row = column
        column = row + 1
        value = samples[row] - offset
        column_stop = slot + ones
        while slot - column_stop:
            row = rows[slot]
            sums[row] = sums[row] + value
            slot += 1
    return slot if slot < shape[1] else 0


@micropython.viper
def _peak(index: int, value: int, stop: int, sums: ptr32, peak: int) -> int:
    while index - stop:
        value = sums[index] - _BIAS
        if value < 0:
            value = 0 - value
        if value > peak:
            peak = value
        index += 1
    return peak


@micropython.viper
def _add_energy(index: int, value: int, sums: ptr32, energy: ptr32, width: int, shift: int, limit: int) -> int:
    """Add a slice of squares to `energy`: of the sums, or with a `shift` of 0 or more, of their error.

    That is the error of clipping levels at `limit`, or of rounding if `limit` is 0. Returns where to go on, or 0.
    """
    if not index:
        energy[0] = energy[1] = 0
    count = energy[2]
    stop = index + _SLICE_SUMS if index + _SLICE_SUMS < count else count
    up = _UNIT_BITS - width if width < _UNIT_BITS else 0
    down = width - _UNIT_BITS + up
    half = (1 << shift) >> 1 if shift > 0 else 0
    while index - stop:
        value = sums[index] - _BIAS
        index += 1
        if limit:
            value = (value + half) >> shift
            if value < 0:
                value = 0 - value
            if value <= limit:
                continue
            value = (value - limit) << shift
        else:
            if shift >= 0:
                value -= (value + half) >> shift << shift
            if value < 0:
                value = 0 - value
        value = value << up >> down
        value *= value
        energy[0] = (value >> _UNIT_BITS) + energy[0]
        energy[1] = (value & ((1 << _UNIT_BITS) - 1)) + energy[1]
    return index if index < count else 0


def _mean(energy: "array[int]") -> int:
    count = energy[2]
    return (energy[0] // count << _UNIT_BITS) + ((energy[0] % count << _UNIT_BITS) + energy[1]) // count


def _root(value: int) -> int:
    root = 0
    for bit in range(_UNIT_BITS - 1, -1, -1):
        trial = root | 1 << bit
        if trial * trial <= value:
            root = trial
    return root


def _allowed(rms: int, ratio: int) -> int:
    error = rms * ratio >> 6
    return error * error >> 8


def slices(encoder: "Encoder", parameters: Parameters) -> "Generator[bool]":
    """Yields whether the window needs another slice."""
    p = parameters
    rows = build_rows(p.window, p.measurements, p.ones, p.spread, p.seed)
    shape = array("i", (p.ones, len(rows)))
    count = p.measurements * p.windows_per_frame
    least_shift = bit_length(p.step) - 1
    header = bytearray(4 + 2 * p.windows_per_frame)
    energy = array("i", (0, 0, count))  # a sum in two parts, and its number of terms
    coder = array("i", (0, 0))
    buffer = encoder.payload
    encoder.payload_stop = len(buffer)
    while True:
        for window in range(p.windows_per_frame):
            yield False
            row = window * p.measurements
            offset = _start_window(row, 0, row + p.measurements, buffer, encoder.samples, p.window)
            header[4 + 2 * window] = offset & 255
            header[5 + 2 * window] = offset >> 8
            yield True
            at = 0
            while at := _sense(at, row, buffer, rows, encoder.samples, offset, shape):
                yield True

        peak = 0
        for at in range(0, count, _SLICE_SUMS):
            yield True
            peak = _peak(at, 0, min(at + _SLICE_SUMS, count), buffer, peak)
        width = bit_length(peak)
        at = 0
        yield True
        while at := _add_energy(at, 0, buffer, energy, width, -1, 0):
            yield True
        rms = _root(_mean(energy))

        shift = least_shift
        if p.rho:
            shift = max(shift, bit_length(rms * p.rho) + width - _UNIT_BITS - 8)
        while shift > least_shift:
            yield True
            while at := _add_energy(at, 0, buffer, energy, width, shift, 0):
                yield True
            if _mean(energy) <= _allowed(rms, p.rho):
                break
            shift -= 1

        exponent = width - _UNIT_BITS - shift  # the deviation in levels is rms * 2**exponent
        raw_bits = max(0, bit_length(rms) + exponent - 5)
        sigma = (rms << max(0, exponent - raw_bits) >> max(0, raw_bits - exponent)) + 1
        reach = ((peak + (1 << shift >> 1)) >> shift + raw_bits) // sigma + 1
        for trial in range(2, min(reach, 9) if p.gamma else 0):
            yield True
            while at := _add_energy(at, 0, buffer, energy, width, shift, trial * sigma << raw_bits):
                yield True
            if _mean(energy) < _allowed(rms, p.gamma):
                reach = trial
                break

        header[0] = shift
        header[1] = raw_bits
        header[2] = sigma
        header[3] = reach
        gaussian_coder.begin(coder, len(buffer))
        for at in range(count, 0, -_SLICE_SYMBOLS):
            yield True
            gaussian_coder.put(0, 0, at, max(at - _SLICE_SYMBOLS, 0), coder, buffer, header)
        encoder.payload_start = gaussian_coder.finish(coder, buffer, header, len(header))
