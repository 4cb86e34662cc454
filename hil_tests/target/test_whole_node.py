"""The whole firmware with the heap locked: sampler, framer, backlog and connection, against the host's encoder."""

from fractions import Fraction

import numpy as np
import pytest

from ecg_host.recording.encoder import encode_frames
from ecg_host.signals import LEAD_OFF, MISSING, Source
from ecg_host.wire import commands
from ecg_host.wire.messages import Header, Problem, Status, parse_message
from ecg_host.wire.packets import MESSAGE_TAG
from ecg_node.spec.profiles import NAMES
from hil_tests.target.node import RATE_HZ, STREAM_ID, frames_of, looped_counts, packets_of, run_node


def _split(sent):
    packets = packets_of(sent)
    assert {packet.tag for packet in packets} == {MESSAGE_TAG, STREAM_ID}
    messages = [parse_message(packet.body) for packet in packets if packet.tag == MESSAGE_TAG]
    header = next(message for message in messages if isinstance(message, Header))
    statuses = [message for message in messages if isinstance(message, Status)]
    return header, statuses, frames_of(sent)


def _expected_bodies(header, seconds, missed=(0, 0), lead_off=()):
    frame_samples = header.parameters.frame_samples
    samples = (seconds - 1) * RATE_HZ // frame_samples * frame_samples
    flags = np.zeros(samples, np.uint8)
    flags[slice(*missed)] = MISSING
    flags[list(lead_off)] = LEAD_OFF
    source = Source(lambda: iter([(np.resize(looped_counts(), samples), flags)]), samples, RATE_HZ, Fraction(1))
    return [frame.pack(frame_samples) for frames in encode_frames(source, header, samples) for frame in frames]


@pytest.mark.parametrize(("board", "profile"), [*(("stm32", name) for name in NAMES), ("esp32", "monitor")])
def test_it_streams_through_a_stall_and_answers_commands(target, board, profile):
    missed = (1500, 1900)
    seconds = 40 if profile == "holter" else 19  # its frames are long
    end_ms = 1000 * seconds
    script = [
        (end_ms - 7000, commands.hello(STREAM_ID)),
        (end_ms - 6500, commands.confirm(STREAM_ID, 0, wanted_mask=1)),
        (end_ms - 4000, commands.confirm(STREAM_ID, 1)),
        (end_ms - 3000, commands.hello(0)),
    ]
    sent, costs = run_node(target, profile, seconds, script, board=board, missed=missed)
    header, statuses, bodies = _split(sent)
    assert costs["asked_bytes"] == 0
    expected = _expected_bodies(header, seconds, missed)
    assert sorted(bodies) == sorted([*expected, expected[0]])
    assert statuses[-1].oldest_frame == 1
    assert (statuses[-1].health["missed_ticks"], statuses[-1].health["ring_overruns"]) == (400, 0)


def test_a_full_backlog_drops_its_oldest_frames(target):
    hellos = [(time_ms, commands.hello(STREAM_ID)) for time_ms in (45000, 90500)]
    header, statuses, bodies = _split(run_node(target, "lossless", 91, hellos)[0])
    assert bodies == _expected_bodies(header, 91)
    assert statuses[-1].health["dropped_frames"] == statuses[-1].oldest_frame > 0


def test_either_lead_off_pin_flags_its_very_sample(target):
    plus, minus = 1 << 1, 1 << 2  # C1 and C2
    inputs = {100: plus, 333: minus, 719: plus | minus, 720: 0xFFFF, 1000: 0xFFFF ^ plus ^ minus}
    header, _, bodies = _split(run_node(target, "monitor", 5, [], inputs=inputs)[0])
    assert bodies == _expected_bodies(header, 5, lead_off=(100, 333, 719, 720))


def test_a_small_heap_gets_a_small_backlog(target):
    script = [(40500, commands.hello(STREAM_ID))]
    sent, costs = run_node(target, "lossless", 41, script, left_for_backlog_bytes=12000)
    header, statuses, bodies = _split(sent)
    assert 7000 < costs["backlog_bytes"] < 10000
    assert bodies == _expected_bodies(header, 41)
    assert statuses[-1].health["dropped_frames"] > 0  # so it has gone round


def test_a_heap_without_room_for_a_frame_says_so(target):
    sent, costs = run_node(target, "lossless", 1, [], left_for_backlog_bytes=5000)
    messages = [parse_message(packet.body) for packet in packets_of(sent)]
    assert costs["ticks"] == 0
    assert any(isinstance(message, Problem) and "too little memory" in message.text for message in messages)
