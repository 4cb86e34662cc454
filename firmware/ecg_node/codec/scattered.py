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
_SLICE_ADDS = const(1024)
_SLICE_SUMS = const(768)
_SLICE_SYMBOLS = const(120)

# The bytes of a frame's header.
_SHIFT = const(0)
_RAW_BITS = const(1)
_SIGMA = const(2)
_REACH = const(3)
_OFFSETS = const(4)
# The slots of the matrix's shape.
_ONES = const(0)  # in a column
_ALL_ONES = const(1)
# The slots of an energy: a sum of squares in two parts, and its number of terms.
_HIGH = const(0)
_LOW = const(1)
_TERMS = const(2)
_UNROUNDED = const(-1)  # as a shift


@micropython.viper
def _clear(index: int, sums: ptr32, stop: int) -> int:
    while index - stop:
        sums[index] = _BIAS
        index += 1
    return index


@micropython.viper
def _window_mean(samples: ptr16, window: int) -> int:
    total = window >> 1
    index = window
    while index:
        index -= 1
        total += samples[index]
    return total // window


@micropython.viper
def _sense(one: int, row: int, rows: ptr16, sums: ptr32, samples: ptr16, offset: int, shape: ptr32) -> int:
    """Add a slice of columns to the sums from `row` on. `one` is the slice's first place in `rows`.

    Returns the place to go on from, or 0.
    """
    window_sums = ptr32(int(uint(sums)) + 4 * row)
    ones = shape[_ONES]
    column = one // ones
    stop = one + _SLICE_ADDS
    if stop > shape[_ALL_ONES]:
        stop = shape[_ALL_ONES]
    while one < stop:
        value = samples[column] - offset
        column += 1
        column_stop = one + ones
        while one - column_stop:
            row = rows[one]
            window_sums[row] = window_sums[row] + value
            one += 1
    return one if one < shape[_ALL_ONES] else 0


@micropython.viper
def _peak(index: int, sums: ptr32, stop: int, peak: int) -> int:
    while index - stop:
        value = sums[index] - _BIAS
        magnitude = (value >> 31 | 1) * value
        if magnitude > peak:
            peak = magnitude
        index += 1
    return peak


@micropython.viper
def _add_energy(index: int, energy: ptr32, sums: ptr32, width: int, shift: int, limit: int) -> int:
    """Add a slice of squares to `energy`: of the sums if `shift` is `_UNROUNDED`, or else of their error.

    That is the error of clipping levels at `limit`, or of rounding if `limit` is 0. Returns where to go on, or 0.
    """
    if not index:
        energy[_HIGH] = energy[_LOW] = 0
    count = energy[_TERMS]
    stop = index + _SLICE_SUMS if index + _SLICE_SUMS < count else count
    up = _UNIT_BITS - width if width < _UNIT_BITS else 0
    down = width - _UNIT_BITS + up
    half = (1 << shift) >> 1 if shift > 0 else 0
    while index - stop:
        value = sums[index] - _BIAS
        index += 1
        if limit:
            level = (value + half) >> shift
            excess = (level >> 31 | 1) * level - limit
            if excess <= 0:
                continue
            term = excess << shift
        elif shift - _UNROUNDED:
            term = value - ((value + half) >> shift << shift)
        else:
            term = value
        scaled = (term >> 31 | 1) * term << up >> down
        square = scaled * scaled
        energy[_HIGH] = (square >> _UNIT_BITS) + energy[_HIGH]
        energy[_LOW] = (square & ((1 << _UNIT_BITS) - 1)) + energy[_LOW]
    return index if index < count else 0


def _mean(energy: "array[int]") -> int:
    count = energy[_TERMS]
    return (energy[_HIGH] // count << _UNIT_BITS) + ((energy[_HIGH] % count << _UNIT_BITS) + energy[_LOW]) // count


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
    header = bytearray(_OFFSETS + 2 * p.windows_per_frame)
    energy = array("i", (0, 0, count))
    coder = array("i", (0, 0))
    buffer = encoder.payload
    encoder.payload_stop = len(buffer)
    while True:
        for window in range(p.windows_per_frame):
            yield False
            row = window * p.measurements
            _clear(row, buffer, row + p.measurements)
            offset = _window_mean(encoder.samples, p.window)
            header[_OFFSETS + 2 * window] = offset & 255
            header[_OFFSETS + 2 * window + 1] = offset >> 8
            yield True
            one = 0
            while one := _sense(one, row, rows, buffer, encoder.samples, offset, shape):
                yield True

        # The four steps of the scattered quantizer in docs/codec.md. 1: the sums' RMS.
        peak = 0
        for at in range(0, count, _SLICE_SUMS):
            yield True
            peak = _peak(at, buffer, min(at + _SLICE_SUMS, count), peak)
        width = bit_length(peak)
        at = 0
        yield True
        while at := _add_energy(at, energy, buffer, width, _UNROUNDED, 0):
            yield True
        rms = _root(_mean(energy))

        # 2: the coarsest shift whose error is within rho.
        shift = least_shift
        if p.rho:
            shift = max(shift, bit_length(rms * p.rho) + width - _UNIT_BITS - 8)
        while shift > least_shift:
            yield True
            while at := _add_energy(at, energy, buffer, width, shift, 0):
                yield True
            if _mean(energy) <= _allowed(rms, p.rho):
                break
            shift -= 1

        # 3: the Gaussian.
        exponent = width - _UNIT_BITS - shift  # the deviation in levels is rms * 2**exponent
        raw_bits = max(0, bit_length(rms) + exponent - 5)
        sigma = (rms << max(0, exponent - raw_bits) >> max(0, raw_bits - exponent)) + 1

        # 4: the shortest reach whose error is within gamma.
        reach = ((peak + (1 << shift >> 1)) >> shift + raw_bits) // sigma + 1
        for trial in range(2, min(reach, 9) if p.gamma else 0):
            yield True
            while at := _add_energy(at, energy, buffer, width, shift, trial * sigma << raw_bits):
                yield True
            if _mean(energy) < _allowed(rms, p.gamma):
                reach = trial
                break

        header[_SHIFT] = shift
        header[_RAW_BITS] = raw_bits
        header[_SIGMA] = sigma
        header[_REACH] = reach
        gaussian_coder.begin(coder, len(buffer))
        for at in range(count, 0, -_SLICE_SYMBOLS):
            yield True
            gaussian_coder.put(at, max(at - _SLICE_SYMBOLS, 0), coder, buffer, header)
        encoder.payload_start = gaussian_coder.finish(coder, buffer, header, len(header))
