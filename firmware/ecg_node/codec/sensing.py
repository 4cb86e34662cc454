# mypy: disable-error-code=misc
"""Banded sensing: a measurement is the sum of a few neighbouring samples, then scaled to the quantizer's step."""

from array import array

import micropython
from micropython import const

from ecg_node.spec.layout import heavy_step
from ecg_node.spec.matrix import banded_order
from ecg_node.spec.parameters import Parameters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from viper import ptr16, ptr32

_VALUE_BIAS = const(1 << 22)  # the range coder's _LEVEL_BIAS, in 1/32 step

# The slots of a shape.
_WINDOW = const(0)
_MEASUREMENTS = const(1)
_GROUP = const(2)
_JITTERED = const(3)
_STEP = const(4)
_HEAVY_STEP = const(5)


def shape_and_order(parameters: Parameters) -> "tuple[array[int], array[int]]":
    """The matrix as `sense` takes it. The order of the columns is empty unless they are jittered."""
    p = parameters
    order = array("H", banded_order(p.window, p.spread, p.seed) if p.spread else ())
    return array("i", (p.window, p.measurements, p.group, p.spread, p.step, heavy_step(p))), order


@micropython.viper
def sense(samples: ptr16, values: ptr32, row: int, count: int, shape: ptr32, order: ptr16) -> int:
    """Write the sums of `count` rows from `row` on into `values`, in 1/32 step and above `_VALUE_BIAS`.

    The value of the row after them follows, or at a window's end the last one again. Returns how many rows were summed.
    """
    measurements = shape[_MEASUREMENTS]
    group = shape[_GROUP]
    jittered = shape[_JITTERED]
    heavy_rows = shape[_WINDOW] - group * measurements  # these sum one sample more
    column = (row * shape[_WINDOW] + measurements - 1) // measurements
    ahead = column * measurements - row * shape[_WINDOW]  # of an even split, in 1/measurements of a column
    rows = count + 1 if row + count < measurements else count
    index = 0
    while rows - index:
        stop = column + group
        step = shape[_STEP]
        if heavy_rows:
            ahead -= heavy_rows
            if ahead < 0:
                ahead += measurements
                stop += 1
                step = shape[_HEAVY_STEP]
        total = (column - stop) << 15  # samples are stored above 32768
        while column - stop:
            total += samples[order[column] if jittered else column]
            column += 1
        values[index] = (((total << 6) + step) >> 1) // step + _VALUE_BIAS
        index += 1
    values[index] = values[index - 1]
    return rows
