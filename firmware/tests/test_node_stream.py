"""The whole firmware, from ticks to frames on a serial line, against the host's encoder."""

import json

import numpy as np
import pytest

from ecg_host.emulator.front_ends import AdcSignal, ad8232
from ecg_host.emulator.node import EmulatedNode
from ecg_host.errors import EcgError
from ecg_host.recording import Recording
from ecg_host.signals import CLIPPED, LEAD_OFF, MISSING
from ecg_host.wire.packets import Packet, Parser
from ecg_node.settings import FILE_NAME
from ecg_node.spec.profiles import NAMES, parameters_for
from support.nodes import assert_in_place, encoded, let_node_run, needs_emulator, node_on, real_ecg, record, source_of

pytestmark = needs_emulator
BOARDS = ("esp32", "stm32")


def frame_bodies(path):
    return sorted(event.body for event in Parser().feed(path.read_bytes()) if isinstance(event, Packet) and event.tag)


def ecg_then_extremes():
    noise = np.random.default_rng(1).integers(-32768, 32768, 1500)
    rails = np.resize([32767, -32768], 1000), np.repeat([32767, -32768], 500)
    return np.concatenate([next(real_ecg().read_blocks())[0][:3000], np.zeros(2000), *rails, noise] * 2)


@pytest.mark.parametrize("profile", NAMES)
@pytest.mark.parametrize(
    ("board", "rate_hz", "mains"),
    [("esp32", 360, "off"), ("stm32", 500, 60), ("esp32", 128.5, 50), ("stm32", 250, "auto")],
)
def test_the_node_sends_the_bytes_that_encode_writes(tmp_path, profile, board, rate_hz, mains):
    source, path = source_of(ecg_then_extremes(), rate_hz), tmp_path / "node.ecgz"
    samples = 9000
    if profile == "holter":  # only a node's last frame runs on past the end
        samples += -samples % parameters_for(profile, round(rate_hz), 5000).frame_samples
    seconds = samples / rate_hz
    with node_on(source, speed=60, board=board, settings={"mains": mains}) as node:
        record(node.port, path, profile=profile, seconds=seconds)
    mains_hz = None if mains == "off" else mains
    reference = encoded(source, tmp_path, profile=profile, seconds=seconds, audit=True, mains_hz=mains_hz)
    assert frame_bodies(path) == frame_bodies(reference.path) != []
    assert Recording(path).samples == samples


@pytest.mark.parametrize("board", BOARDS)
def test_lost_ticks_and_loose_electrodes_are_flagged_where_they_were(tmp_path, board):
    flags = np.zeros(108000, np.uint8)
    for start, stop in [(0, 3), (100, 101), (719, 722), (2000, 5000)]:  # the last leaves the timer silent for seconds
        flags[start:stop] = MISSING
    flags[6000:6900] = LEAD_OFF
    source, path = source_of(next(real_ecg().read_blocks())[0], flags=flags), tmp_path / "node.ecgz"
    with node_on(source, board=board) as node:
        record(node.port, path, seconds=24)
    recording = Recording(path)
    np.testing.assert_array_equal(recording.read(decoder="linear").flags, flags[: 24 * 360])
    assert frame_bodies(path) == frame_bodies(encoded(source, tmp_path, seconds=24, audit=True).path)
    assert recording.health["missed_ticks"] == 3007


def test_a_recording_keeps_what_the_node_said_of_its_memory(tmp_path):
    with node_on(real_ecg()) as node:
        record(node.port, tmp_path / "a.ecgz", seconds=2)
    recording = Recording(tmp_path / "a.ecgz")
    assert (recording.battery_mv, recording.backlog_capacity_bytes) == (None, 24576)
    assert recording.free_heap_bytes > 100_000


def test_a_chattering_lead_off_pin_flags_too_much_rather_than_too_little(tmp_path):
    flags = np.resize(np.array([LEAD_OFF, LEAD_OFF, 0], np.uint8), 3600)
    with node_on(source_of(np.arange(3600), flags=flags)) as node:
        record(node.port, tmp_path / "a.ecgz", profile="lossless", seconds=10)
    trace = Recording(tmp_path / "a.ecgz").read()
    assert (trace.flags & flags == flags).all()
    np.testing.assert_allclose(trace.values, np.arange(3600) / 200)


@pytest.mark.parametrize(("board", "highest_mv"), [("esp32", 0.727), ("stm32", 1.408)])
def test_each_board_knows_its_scale_and_where_it_clips(tmp_path, board, highest_mv):
    sine = 300 * np.sin(2 * np.pi * 5 * np.arange(3600) / 360)  # 1.5 mV
    with EmulatedNode(ad8232(source_of(sine), board), board=board, speed=40) as node:
        record(node.port, tmp_path / "a.ecgz", profile="lossless", seconds=8)
    trace = Recording(tmp_path / "a.ecgz").read(720)
    assert trace.values[trace.flags & CLIPPED == 0].max() == pytest.approx(highest_mv, abs=0.1)
    assert (trace.flags[trace.values > highest_mv + 0.1] == CLIPPED).all()
    assert not trace.flags[np.abs(trace.values) < 0.6].any()


def test_a_timer_that_runs_a_little_fast_costs_no_sample(tmp_path):
    ramp = np.arange(60000)
    settings = {"mains": "off", "zero_count": 32768, "clip_low_count": -1, "clip_high_count": 65536}
    adc_signal = AdcSignal(source_of(ramp).read_blocks, 499.7, settings | {"span_uv": 1, "span_counts": 1})
    with EmulatedNode(adc_signal, speed=60) as node:  # ESP32's rounding puts the ticks half a period off in 100 s
        record(node.port, tmp_path / "a.ecgz", profile="lossless", seconds=120)
    np.testing.assert_allclose(np.diff(Recording(tmp_path / "a.ecgz").read().values), 0.001)


@pytest.mark.parametrize("board", BOARDS)
def test_the_clocks_may_wrap(tmp_path, board):
    for before_wrap in (3_000_000, 9000):  # of ticks_us, then of ticks_ms
        with node_on(speed=10, board=board, first_tick_us=2**30 - before_wrap) as node:
            record(node.port, tmp_path / "a.ecgz", profile="lossless", seconds=12, force=True)
        assert assert_in_place(tmp_path / "a.ecgz") == 0


def test_a_stalled_main_loop_overruns_the_ring_and_says_so(tmp_path):
    def stall(run):
        run.wait_for(2)
        node.stall(3000)
        run.wait_for(10)
        run.stop()

    with node_on(speed=20, board="stm32") as node:
        record(node.port, tmp_path / "a.ecgz", stall, profile="lossless")
    health = Recording(tmp_path / "a.ecgz").health
    assert assert_in_place(tmp_path / "a.ecgz") == health["ring_overruns"] > 3 * 360 - 512
    assert health["missed_ticks"] == 0


def test_the_front_end_is_powered_only_while_a_stream_runs(tmp_path):
    def look(run):
        run.wait_for(2)
        assert node.report()["is_awake"]
        run.stop()

    with node_on() as node:
        let_node_run(node, 2)
        assert not node.report()["is_awake"]
        record(node.port, tmp_path / "a.ecgz", look)
        assert not node.report()["is_awake"]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ('{"rate_hz": 36', "not a JSON object"),
        ("[]", "not a JSON object"),
        ('{"rate_hz": 1000}', "rate_hz must be from 128 to 500"),
        ('{"profile": ["fine"]}', "profile must be one of"),
        ('{"key": "hunter2"}', "key must be 64 hexadecimal digits. "),
        ('{"adc_pin": 25}', "a pin that cannot be used"),
        ('{"link": "uart", "uart_id": 7}', "uart link did not open"),
        ('{"rate": 250}', "no setting named rate"),
    ],
)
def test_bad_settings_leave_the_node_reachable_and_saying_why(tmp_path, text, complaint):
    with node_on() as node:
        (node.folder / FILE_NAME).write_text(text)
        node.reboot()
        with pytest.raises(EcgError, match=complaint):
            record(node.port, tmp_path / "a.ecgz", seconds=2)
        assert not (tmp_path / "a.ecgz").exists()
        (node.folder / FILE_NAME).write_text(json.dumps({"rate_hz": 250, "name": "mended"}))
        node.reboot()
        record(node.port, tmp_path / "a.ecgz", seconds=2)
    assert (Recording(tmp_path / "a.ecgz").node_name, Recording(tmp_path / "a.ecgz").samples) == ("mended", 500)


def test_a_node_with_no_settings_file_runs_on_its_defaults(tmp_path):
    with node_on() as node:
        (node.folder / FILE_NAME).unlink()
        node.reboot()
        record(node.port, tmp_path / "a.ecgz", seconds=2)
    recording = Recording(tmp_path / "a.ecgz")
    assert (recording.profile, recording.sample_rate_hz, recording.mains_hz) == ("monitor", 360, None)
    assert recording.mains_is_auto
