# mypy: disable-error-code=misc
"""Banded frames: sensed, quantized, modelled and range coded, a few rows a slice."""

import micropython
from micropython import const

from ecg_node.codec import context, range_coder, sensing
from ecg_node.spec.layout import context_start, level_bits
from ecg_node.spec.parameters import Parameters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from viper import ptr32

    from ecg_node.codec import Encoder

_SLICE_SAMPLES = const(1024)


@micropython.viper
def _quantize(values: ptr32, count: int, level: int, hold: int, lead: int) -> int:
    """Round `count` values to levels in place, each drawn towards the level before and the value after.

    `level` comes before the first, and is 0 at a frame's start. Returns the last level.
    """
    index = 0
    while count - index:
        value = values[index]
        behind = (level << 5) - value if level else 0
        if (behind + 32) >> 6:
            behind = (behind >> 31 | 1) << 5
        ahead = values[index + 1] - value
        if (ahead + 32) >> 6:
            ahead = (ahead >> 31 | 1) << 5
        level = (((value + 16) << 5) + behind * hold + ahead * lead) >> 10
        values[index] = level
        index += 1
    return level


def slices(encoder: "Encoder", parameters: Parameters) -> "Generator[bool]":
    """Yields whether the window needs another slice."""
    measurements, hold, lead = parameters.measurements, parameters.hold, parameters.lead
    shape, order = sensing.shape_and_order(parameters)
    # Rows of one or two samples come with a fine step, and so with more bits to code.
    slice_rows = min(range_coder.SLICE_SYMBOLS, 30 + 30 * parameters.group, _SLICE_SAMPLES // parameters.group)
    first_scale = context_start(parameters)[1]
    first_model, model = context.first_state(parameters), context.first_state(parameters)
    coder = range_coder.new_state(level_bits(parameters))
    levels, payload = range_coder.levels, encoder.payload
    while True:
        level = 0
        for _ in range(parameters.windows_per_frame):
            row = 0
            while row < measurements:
                yield row > 0
                count = slice_rows if row + slice_rows < measurements else measurements - row
                sensing.sense(encoder.samples, levels, row, count, shape, order)
                _quantize(levels, count, level, hold, lead)
                yield True
                if level:
                    level = context.predict(0, count, level, model, model)
                else:
                    level = context.predict(1, count, range_coder.describe_first(first_scale), first_model, model)
                yield True
                range_coder.put(0, count, coder, payload)
                row += count
        encoder.payload_stop = range_coder.finish(coder, payload)
