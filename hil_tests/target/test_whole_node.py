"""The whole firmware with the heap locked: sampler, framer, backlog and connection, against the host's encoder."""

from fractions import Fraction

import numpy as np
import pytest

from ecg_host.recording.encoder import encode_frames
from ecg_host.signals import CLIPPED, LEAD_OFF, MISSING, Source
from ecg_host.wire import commands
from ecg_host.wire.frames import parse_frame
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


def _expected_bodies(header, seconds, missed=(), lead_off=(), clipped=(), counts=None):
    frame_samples = header.parameters.frame_samples
    samples = (seconds - 1) * RATE_HZ // frame_samples * frame_samples
    flags = np.zeros(samples, np.uint8)
    for flag, places in ((LEAD_OFF, lead_off), (CLIPPED, clipped), (MISSING, missed)):
        flags[list(places)] = flag
    counts = np.resize(looped_counts() if counts is None else counts, samples)
    source = Source(lambda: iter([(counts, flags)]), samples, RATE_HZ, Fraction(1))
    return [frame.pack(frame_samples) for frames in encode_frames(source, header, samples) for frame in frames]


def _flags_of(header, bodies):
    return np.concatenate([parse_frame(body, header.parameters.frame_samples).flags() for body in bodies])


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
    expected = _expected_bodies(header, seconds, range(*missed))
    assert sorted(bodies) == sorted([*expected, expected[0]])
    assert statuses[-1].oldest_frame == 1
    assert (statuses[-1].health["missed_ticks"], statuses[-1].health["ring_overruns"]) == (400, 0)


def test_a_full_backlog_drops_its_oldest_frames(target):
    hellos = [(time_ms, commands.hello(STREAM_ID)) for time_ms in (45000, 90500)]
    header, statuses, bodies = _split(run_node(target, "lossless", 91, hellos)[0])
    assert bodies == _expected_bodies(header, 91)
    assert statuses[-1].health["dropped_frames"] == statuses[-1].oldest_frame > 0


@pytest.mark.parametrize("has_registers", [True, False])
@pytest.mark.parametrize(("board", "plus", "minus"), [("stm32", 2, 4), ("esp32", 1, 2)])
def test_either_lead_off_pin_flags_its_very_sample(target, board, plus, minus, has_registers):
    inputs = {100: plus, 333: minus, 719: plus | minus, 720: 0xFFFF, 1000: 0xFFFF ^ plus ^ minus}
    sent, _ = run_node(target, "monitor", 5, [], board=board, inputs=inputs, has_registers=has_registers)
    header, _, bodies = _split(sent)
    assert bodies == _expected_bodies(header, 5, lead_off=(100, 333, 719, 720))


def test_late_ticks_are_listed_and_small_notifications_carry_the_frames(target):
    too_late = (20, 400, 401, 402, 1000, 1200)
    late_us = dict.fromkeys(too_late, 2400) | {50: 1500, 1100: -400}
    sent, _ = run_node(target, "monitor", 5, [], board="esp32", late_us=late_us, inputs={1201: 1}, mtu=23)
    header, _, bodies = _split(sent)
    assert bodies == _expected_bodies(header, 5, missed=(20, 400, 1000, 1200))


def test_a_long_frame_lists_its_clipped_beats(target):
    readings = looped_counts() + 2048
    readings[[100, 700, 701, 702, *range(900, 940)]] = 4000
    clipped = np.flatnonzero(np.resize(readings, 10440) == 4000)
    header, _, bodies = _split(run_node(target, "holter", 30, [], readings)[0])
    assert bodies == _expected_bodies(header, 30, clipped=clipped, counts=readings - 2048)


def test_a_chattering_pin_flags_too_much_rather_than_too_little(target):
    loose = range(0, 600, 3)
    header, _, bodies = _split(run_node(target, "monitor", 3, [], inputs=dict.fromkeys(loose, 2))[0])
    flags = _flags_of(header, bodies)
    assert flags[loose].all()
    assert not flags[1:180:3].any()


def test_a_main_loop_that_is_held_up_loses_only_what_the_ring_cannot_hold(target):
    sent, _ = run_node(target, "monitor", 7, [(6300, commands.hello(STREAM_ID))], busy_ms=(1000, 3500))
    header, statuses, bodies = _split(sent)
    missed = np.flatnonzero(_flags_of(header, bodies))
    assert 250 < len(missed) == statuses[-1].health["ring_overruns"] <= 900 - 511 + 180
    assert bodies == _expected_bodies(header, 7, missed)


@pytest.mark.parametrize(("zero_count", "extreme"), [(2048, 40000), (40000, 0)])
def test_readings_beyond_sixteen_bits_are_clipped_and_flagged(target, zero_count, extreme):
    readings = looped_counts() + zero_count
    readings[100:103] = extreme
    settings = {"zero_count": zero_count, "clip_low_count": -1, "clip_high_count": 65536}
    header, _, bodies = _split(run_node(target, "monitor", 3, [], readings, settings)[0])
    counts = (readings - zero_count).clip(-32768, 32767)
    assert bodies == _expected_bodies(header, 3, clipped=range(100, 103), counts=counts)


def test_a_replay_takes_the_readings_place(target):
    settings = {"replay": True, "name": "replay-1"}
    header, _, bodies = _split(run_node(target, "monitor", 3, [], looped_counts() + 32768, settings)[0])
    assert bodies == _expected_bodies(header, 3)


def test_damaged_commands_are_counted_and_escaped_ones_obeyed(target):
    hello = commands.hello(STREAM_ID)
    script = [(500, hello[:4] + b"\xc0\x7f text" + hello[:-1] + b"?"), (1500, commands.hello(0xC0))]
    assert [status.health["bad_commands"] for status in _split(run_node(target, "monitor", 3, script)[0])[1]] == [0, 3]


def test_over_a_uart_it_stops_and_starts_again(target):
    script = [(2500, commands.stop(STREAM_ID)), (3500, commands.start(0, 7, "saver", audit=True))]
    sent, costs = run_node(target, "monitor", 4, script, settings={"link": "uart", "uart_id": 1}, locks_heap=False)
    messages = [parse_message(packet.body) for packet in packets_of(sent) if packet.tag == MESSAGE_TAG]
    headers = [message for message in messages if isinstance(message, Header)]
    assert [header.profile for header in headers] == ["monitor", "saver"]
    assert frames_of(sent)[:1] == _expected_bodies(headers[0], 3)
    assert costs["ticks"] >= 4 * RATE_HZ


@pytest.mark.parametrize(("board", "pins"), [("stm32", ("A1", "B4")), ("esp32", (35, 2))])
def test_the_main_loop_and_its_chores_allocate_nothing(target, board, pins):
    settings = dict(zip(("battery_pin", "led_pin"), pins, strict=True))
    script = [(4700, commands.hello(STREAM_ID))]
    sent, costs = run_node(target, "monitor", 6, script, settings=settings, board=board, times_whole=True)
    assert costs["asked_bytes"] == 0
    assert _split(sent)[1][-1].battery_mv > 1000


def test_a_small_heap_gets_a_small_backlog(target):
    script = [(40500, commands.hello(STREAM_ID))]
    sent, costs = run_node(target, "lossless", 41, script, left_for_backlog_bytes=17000)
    header, statuses, bodies = _split(sent)
    assert 7000 < costs["backlog_bytes"] < 10000
    assert bodies == _expected_bodies(header, 41)
    assert statuses[-1].health["dropped_frames"] > 0  # so it has gone round


def test_a_heap_without_room_for_a_frame_says_so(target):
    sent, costs = run_node(target, "lossless", 1, [], left_for_backlog_bytes=3000)  # a frame may take 3,152
    messages = [parse_message(packet.body) for packet in packets_of(sent)]
    assert costs["ticks"] == 0
    assert any(isinstance(message, Problem) and "too little memory" in message.text for message in messages)
