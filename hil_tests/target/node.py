"""Drives board/whole_node.py as a host would."""

import numpy as np

from ecg_host.wire import commands
from support.extremes import real_ecg

STREAM_ID = 0x0ABCDEF1
RATE_HZ = 360
ZERO_COUNT = 2048


def looped_counts():
    """Eight seconds of real ECG with 50 µV of hum, in the counts of an AD8232 on a 12-bit ADC."""
    hum = 68 * np.sin(2 * np.pi * 50 / RATE_HZ * np.arange(8 * RATE_HZ))
    return (5 * real_ecg()[: 8 * RATE_HZ] + hum).round().astype(np.int64).clip(-1900, 1900)


def run_node(
    target, profile, seconds, later_commands, missed=(0, 0), heap_limit_bytes=0, left_for_backlog_bytes=0, inputs=()
):
    """The bytes that the node sent, and its costs. `later_commands` are `(time in ms, bytes)`.

    `inputs` are `(tick, the lead-off pins' register at that tick)`, or None for a board that has to call its pins.
    """
    script = [(0, commands.start(0, STREAM_ID, profile, audit=True)), *sorted(later_commands)]
    *sent, costs = target.run(
        "whole_node",
        looped_counts() + ZERO_COUNT - 32768,
        samples=seconds * RATE_HZ,
        commands=script,
        missed=missed,
        heap_limit_bytes=heap_limit_bytes,
        left_for_backlog_bytes=left_for_backlog_bytes,
        inputs=None if inputs is None else dict(inputs),
        lock_heap=not target.plain,  # bytecode needs long integers
    )
    return bytes.fromhex("".join(sent)), costs
