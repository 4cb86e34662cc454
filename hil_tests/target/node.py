"""Drives board/whole_node.py as a host would."""

import numpy as np
import pytest

from ecg_host.wire import commands
from ecg_host.wire.packets import Packet, Parser
from support.extremes import real_ecg

STREAM_ID = 0x0ABCDEF1
RATE_HZ = 360
ZERO_COUNT, CLIP_LOW_COUNT, CLIP_HIGH_COUNT = 2048, 124, 3971
# An STM32's scale on either board, so that both send the same frames.
_SCALE = {
    "span_uv": 3000,
    "span_counts": 4096,
    "zero_count": ZERO_COUNT,
    "clip_low_count": CLIP_LOW_COUNT,
    "clip_high_count": CLIP_HIGH_COUNT,
}


def looped_counts():
    """Eight seconds of real ECG with 50 µV of hum, in the counts of an AD8232 on a 12-bit ADC."""
    hum = 68 * np.sin(2 * np.pi * 50 / RATE_HZ * np.arange(8 * RATE_HZ))
    return (5 * real_ecg()[: 8 * RATE_HZ] + hum).round().astype(np.int64).clip(-1900, 1900)


def run_node(target, profile, seconds, later_commands, readings=None, settings=None, **world):
    """The bytes that the node sent, and its costs. `later_commands` are `(time in ms, bytes)`.

    The ADC gives `readings` in a loop. `settings` are the node's, and `world` goes to `World` in board/whole_node.py.
    """
    if target.form == "plain" and {"left_for_backlog_bytes", "heap_limit_bytes"} & world.keys():
        pytest.skip("bytecode allocates as it works, so it cannot run in a full heap")
    *sent, costs = target.run(
        "whole_node",
        (looped_counts() + ZERO_COUNT if readings is None else readings) - 32768,
        fresh=True,
        samples=seconds * RATE_HZ,
        commands=[(0, commands.start(0, STREAM_ID, profile, audit=True)), *sorted(later_commands)],
        settings=_SCALE | (settings or {}),
        from_archive=target.has_archive,
        **world,
    )
    return bytes.fromhex("".join(sent)), costs


def packets_of(sent):
    return [event for event in Parser().feed(sent) if isinstance(event, Packet)]


def frames_of(sent):
    return [packet.body for packet in packets_of(sent) if packet.tag == STREAM_ID]
