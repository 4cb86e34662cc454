"""Sizes and starting values that follow from the codec parameters. Node and host both use this module."""

from ecg_node.spec.parameters import SCATTERED, Parameters, bit_length

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# Under the beat model the step is settled anew for each block of a window's rows. It doubles for every so many bytes
# by which the payload has outrun its budget and a head start.
BLOCK_ROWS = 20
_HEAD_START_BYTES = 128
_BYTES_A_DOUBLING = 16
REPAYMENT = 3  # the part of its recent errors, in 1/32, that an encoder under the beat model takes off the next level


def heavy_step(parameters: Parameters) -> int:
    """The step of a banded row that sums one sample more than the others, so that equal means give equal levels."""
    return parameters.step + (2 * parameters.step + parameters.group) // (2 * parameters.group)


def level_bits(parameters: Parameters) -> int:
    """Every quantized banded measurement fits a signed integer this wide."""
    return bit_length(((parameters.group + 1) << parameters.sample_bits - 1) // parameters.step + 2) + 1


def context_start(parameters: Parameters) -> "tuple[int, int, int, int]":
    """The context model's pace, and at a frame's start its scale, shift and activity."""
    per_second = parameters.rate_hz * parameters.measurements // parameters.window
    millivolt = bit_length((parameters.group << parameters.millivolt_bits) // parameters.step)
    millivolt = min(millivolt, level_bits(parameters))
    shift = max(0, millivolt - 9)
    activity = 176 if shift else 24 * max(0, millivolt - 4)
    return (per_second >= 150) + (per_second >= 280), 16 * millivolt + 32, shift, activity


def doublings_due(payload_bytes: "Any", rows_done: int, budget: int) -> "Any":
    """How often the beat model's step doubles, before that is held between 0 and `level_bits`. Takes arrays too."""
    return (payload_bytes - _HEAD_START_BYTES - (rows_done * budget >> 5)) // _BYTES_A_DOUBLING


def difference_bits(parameters: Parameters) -> int:
    """Every difference under the beat model fits a signed integer this wide."""
    return level_bits(parameters) + 2


def max_payload_bytes(parameters: Parameters) -> int:
    """No frame is longer. A symbol takes at most 16 bits, and the coder's rounding less than one more."""
    count = parameters.measurements * parameters.windows_per_frame
    if parameters.spread == SCATTERED:
        # The raw bits of a measurement leave out at least the four that its symbol tells.
        bits = 13 + parameters.sample_bits + bit_length(parameters.window)
        return 8 + parameters.windows_per_frame * parameters.sample_bits // 8 + count * bits // 8 + 1
    if parameters.beats:
        # At the last doubling a measurement costs less than any budget, so only one block can pass that point.
        overrun = _BYTES_A_DOUBLING * level_bits(parameters) + BLOCK_ROWS * (17 + difference_bits(parameters)) // 8
        return _HEAD_START_BYTES + (count * parameters.budget >> 5) + overrun + 4
    return count * (17 + level_bits(parameters)) // 8 + 2
