# mypy: disable-error-code=misc
"""Banded frames: sums of neighbouring samples, quantized, modelled and range coded, a few rows a slice."""

from array import array

import micropython
from micropython import const

from ecg_node.codec import context, range_coder
from ecg_node.spec.layout import heavy_step
from ecg_node.spec.matrix import banded_order
from ecg_node.spec.parameters import Parameters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from viper import ptr16, ptr32

    from ecg_node.codec import Encoder

_VALUE_BIAS = const(1 << 22)  # the context model's LEVEL_BIAS, in 1/32 step
_SLICE_ROWS = const(120)
_SLICE_SAMPLES = const(1024)

# All encoders share these, so one must finish its window before another begins.
_levels = array("i", range(_SLICE_ROWS + 2))
_parts = array("i", range(3 * _SLICE_ROWS))  # a symbol, and raw bits in up to two pieces


@micropython.viper
def _sense(column: int, total: int, stop: int, row: int, samples: ptr16, shape: ptr32, order: ptr16) -> int:
    """Put the sums of the rows from `row` up to `stop` into `_levels`, in 1/32 step."""
    values = ptr32(_levels)
    measurements = shape[1]
    group = shape[2]
    jittered = shape[3]
    extra = shape[0] - group * measurements
    column = (row * shape[0] + measurements - 1) // measurements
    ahead = column * measurements - row * shape[0]  # of an even split, in 1/measurements of a column
    count = stop - row
    step = shape[4]
    index = 0
    while count - index:
        stop = total = column + group
        if extra:
            step = shape[4]
            ahead -= extra
            if ahead < 0:
                ahead += measurements
                stop = total = total + 1
                step = shape[5]
        total = (column - total) << 15
        if jittered:
            while column ^ stop:
                total += samples[order[column]]
                column += 1
        else:
            while column ^ stop:
                total += samples[column]
                column += 1
        total = (((total << 6) + step) >> 1) // step + _VALUE_BIAS
        values[index] = total
        index += 1
    values[index] = total  # a window's last row has none to lead it
    return count


@micropython.viper
def _quantize(pull: int, value: int, index: int, count: int, level: int, hold: int, lead: int) -> int:
    """Round `_levels` in place, each drawn towards the `level` before, unless that is 0, and the value after."""
    levels = ptr32(_levels)
    value = levels[0]
    held = hold if level else 0
    while index - count:
        pull = (level << 5) - value
        if (pull + 32) >> 6:
            pull = (pull >> 31 | 1) << 5
        pull *= held
        aim = ((value + 16) << 5) + pull
        held = hold
        pull = index + 1
        pull = levels[pull] - value
        value += pull
        if (pull + 32) >> 6:
            pull = (pull >> 31 | 1) << 5
        level = pull = (pull * lead + aim) >> 10
        levels[index] = pull
        index += 1
    return level


def slices(encoder: "Encoder", parameters: Parameters) -> "Generator[bool]":
    """Yields whether the window needs another slice."""
    measurements, hold, lead = parameters.measurements, parameters.hold, parameters.lead
    order = array("H", banded_order(parameters.window, parameters.spread, parameters.seed) if parameters.spread else ())
    shape = array(
        "i", (parameters.window, measurements, parameters.group, len(order), parameters.step, heavy_step(parameters))
    )
    # Rows of one or two samples come with a fine step, and so with more bits to code.
    rows = min(_SLICE_ROWS, 30 + 30 * parameters.group, _SLICE_SAMPLES // parameters.group)
    first_model, model = context.first_state(parameters), context.first_state(parameters)
    coder = range_coder.new_state()
    payload = encoder.payload
    while True:
        level, old_model = 0, first_model
        for _ in range(parameters.windows_per_frame):
            row = 0
            while row < measurements:
                yield row > 0
                count = rows if row + rows < measurements else measurements - row
                _sense(0, 0, row + count + (row + count < measurements), row, encoder.samples, shape, order)
                level = _quantize(0, 0, 0, count, level, hold, lead)
                yield True
                parts = context.describe(0, 0, _levels, count, _parts, old_model, model)
                range_coder.put(0, 0, 0, parts, _parts, coder, payload)
                old_model = model
                row += count
        encoder.payload_stop = range_coder.finish(coder, payload)
