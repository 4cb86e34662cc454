# mypy: disable-error-code=misc
"""Banded frames: sums of neighbouring samples, quantized, modelled and range coded, a few rows a slice."""

from array import array

import micropython
from micropython import const

from ecg_node.codec import context, range_coder
from ecg_node.layout import heavy_step
from ecg_node.matrix import banded_order
from ecg_node.parameters import Parameters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from viper import ptr16, ptr32

    from ecg_node.codec import Encoder

_BIAS = const(0x20000000)
_SLICE_ROWS = const(60)
_SLICE_SAMPLES = const(256)

# These carry nothing from one slice to the next, so all encoders share them.
_levels = array("i", range(_SLICE_ROWS + 2))
_parts = array("i", range(3 * _SLICE_ROWS))  # a symbol, and raw bits in up to two pieces


@micropython.viper
def _sense(column: int, total: int, samples: ptr16, shape: ptr32, order: ptr16, row: int, stop: int) -> int:
    """The sums of rows `row` to `stop`, in 1/32 step. `column` and `total` only claim registers."""
    values = ptr32(_levels)
    window = shape[0]
    measurements = shape[1]
    group = shape[2]
    jittered = shape[3]
    extra = window - group * measurements
    column = (row * window + measurements - 1) // measurements
    ahead = column * measurements - row * window  # of an even split, in 1/measurements of a column
    count = stop - row
    index = 0
    while index < count:
        stop = column + group
        step = shape[4]
        if extra:
            ahead -= extra
            if ahead < 0:
                ahead += measurements
                stop += 1
                step = shape[5]
        total = (column - stop) << 15
        if jittered:
            while column < stop:
                total += samples[order[column]]
                column += 1
        else:
            while column < stop:
                total += samples[column]
                column += 1
        values[index] = ((total << 5) + (step >> 1)) // step + _BIAS
        index += 1
    values[index] = values[index - 1]  # a window's last row has none to lead it
    return count


@micropython.viper
def _quantize(levels: ptr32, count: int, level: int, hold: int, lead: int, starts_frame: bool) -> int:
    """Round in place, each value drawn towards the level before and the value after. Returns the last level."""
    pull = 0 if starts_frame else hold
    index = 0
    while index < count:
        value = levels[index] - _BIAS
        ahead = levels[index + 1] - _BIAS - value
        if (ahead + 32) >> 6:
            ahead = -32 if ahead < 0 else 32
        behind = (level << 5) - value
        if (behind + 32) >> 6:
            behind = -32 if behind < 0 else 32
        level = ((value << 5) + lead * ahead + pull * behind + 512) >> 10
        levels[index] = level + _BIAS
        pull = hold
        index += 1
    return level


def slices(encoder: "Encoder", parameters: Parameters) -> "Iterator[bool]":
    """Yields whether the window needs another slice."""
    measurements, hold, lead = parameters.measurements, parameters.hold, parameters.lead
    order = array("H", banded_order(parameters.window, parameters.spread, parameters.seed) if parameters.spread else ())
    shape = array(
        "i", (parameters.window, measurements, parameters.group, len(order), parameters.step, heavy_step(parameters))
    )
    rows = min(_SLICE_ROWS, _SLICE_SAMPLES // parameters.group)
    model = context.Model(parameters)
    coder = range_coder.new_state()
    payload = encoder.payload
    level = 0
    while True:
        for window in range(parameters.windows_per_frame):
            row = 0
            while row < measurements:
                yield row > 0
                starts_frame = not (window or row)
                count = min(rows, measurements - row)
                _sense(0, 0, encoder.samples, shape, order, row, min(row + count + 1, measurements))
                level = _quantize(_levels, count, level, hold, lead, starts_frame)
                range_coder.put(coder, payload, _parts, model.describe(_levels, count, _parts, starts_frame))
                row += count
        encoder.payload_stop = range_coder.finish(coder, payload)
