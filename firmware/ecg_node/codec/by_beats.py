# mypy: disable-error-code=misc
"""Banded frames under the beat model, a block of rows a slice. Each level is chosen once the model has predicted it."""

import micropython

from ecg_node.codec import beat_memory, beat_model, range_coder, sensing
from ecg_node.spec.layout import BLOCK_ROWS, context_start, difference_bits, doublings_due
from ecg_node.spec.parameters import Parameters

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

    from viper import ptr32

    from ecg_node.codec import Encoder


@micropython.viper
def _copy(count: int, target: ptr32, source: ptr32) -> int:
    while count:
        count -= 1
        target[count] = source[count]
    return count


def slices(encoder: "Encoder", parameters: Parameters) -> "Generator[bool]":
    """Yields whether the window needs another slice."""
    measurements, budget = parameters.measurements, parameters.budget
    shape, order = sensing.shape_and_order(parameters)
    first_scale = context_start(parameters)[1]
    first_model, model = beat_model.first_state(parameters), beat_model.first_state(parameters)
    first_memory, memory = beat_memory.first_state(parameters), beat_memory.new_memory(parameters)
    coder, payload = range_coder.new_state(difference_bits(parameters)), encoder.payload
    values, parts = range_coder.levels, beat_model.parts_of(model, memory)
    sense, choose, put = sensing.sense, beat_model.choose, range_coder.put
    while True:
        rows_done = payload_bytes = 0
        for _ in range(parameters.windows_per_frame):
            row = 0
            while row < measurements:
                yield row > 0
                count = BLOCK_ROWS if row + BLOCK_ROWS < measurements else measurements - row
                sense(encoder.samples, values, row, count, shape, order)
                if not rows_done:
                    _copy(len(first_model), model, first_model)
                    _copy(len(first_memory), memory, first_memory)
                    values[0] = values[0] + 16 >> 5
                    beat_model.set_first_level(model, range_coder.describe_first(first_scale))
                if not row:
                    yield True  # a window's first slice shares its time with the notch
                choose(0 if rows_done else 1, count, doublings_due(payload_bytes, rows_done, budget), parts)
                payload_bytes = put(0, count, coder, payload)
                row += count
                rows_done += count
        encoder.payload_stop = range_coder.finish(coder, payload)
