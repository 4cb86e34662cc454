"""Recording into a node's flash and fetching that. All times are the emulated node's."""

import asyncio
import gzip
import json
from pathlib import Path
from unittest import mock

import edfio
import numpy as np
import pytest
import wfdb

from ecg_host import MISSING, EcgError, Recording, cli
from ecg_host.capture.keys import NodeKey, save_key
from ecg_host.capture.recorder import Recorder
from ecg_host.capture.status import Request
from ecg_host.recording.writer import Writer
from support.holter import CHIP_SETTINGS, EPOCH_S, holter, restart_outages
from support.nodes import assert_in_place, needs_emulator, real_ecg, source_of

pytestmark = needs_emulator
RAMP = source_of(np.arange(720_000) // 12 - 30000)  # each sample tells its own time
CHIP_FIXTURE = Path(__file__).with_name("fixtures") / "flash-log-2" / "chip.img.gz"


def true_position(recording, sample):
    counts = np.rint(recording.read(sample, sample + 13).values * 200)
    return 12 * (counts[0] + 30001) - np.argmax(counts > counts[0])


def test_a_second_fetch_adds_what_is_new_and_erased_flash_costs_no_sample(tmp_path):
    with holter(tmp_path) as node:
        node.start()
        node.wear(100)
        first = node.fetch()
        node.wear(60)
        whole = node.fetch(stop=True)
        assert node.fetch().samples == whole.samples
        assert not node.node.report()["is_awake"]
    assert 98 * 360 <= first.samples <= whole.samples - 60 * 360
    assert (assert_in_place(whole.path), whole.finished, whole.undated) == (0, True, [])


def test_power_cuts_cost_minutes_at_most_and_no_time_of_day_is_guessed(tmp_path, capsys):
    with holter(tmp_path, RAMP) as node:
        node.start("lossless")
        began_s = EPOCH_S + node.node.report()["signal_start_us"] / 1e6
        for operations in (3, 20):
            node.wear(240)
            node.node.cut_power(operations, down_ms=30_000)
            node.wear(60)
        node.wear(20)
        recording = node.fetch(stop=True)
    (cut, resumed), (cut_again, resumed_again) = restart_outages(recording)
    assert recording.undated == [(resumed, resumed_again)]
    assert recording.unix_time_s(resumed + 5) is None
    for sample in (0, cut - 20, resumed_again, recording.samples - 20):
        assert recording.unix_time_s(sample) == pytest.approx(began_s + true_position(recording, sample) / 360, abs=0.2)
    assert true_position(recording, resumed) - cut < (240 + 32) * 360
    assert true_position(recording, cut_again - 20) - true_position(recording, resumed) == cut_again - 20 - resumed
    assert ["power" in restart.cause for restart in recording.restarts] == [True, True]

    for arguments in (["info"], ["decode", tmp_path / "a.csv"]):
        assert cli.main([arguments[0], str(recording.path), *map(str, arguments[1:])]) == 0
        assert "time of day" in "".join(capsys.readouterr())
    assert cli.main(["info", str(recording.path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["undated"][0]["start_sample"] == resumed
    for name in ("a.edf", "a.hea"):
        assert cli.main(["decode", str(recording.path), str(tmp_path / name)]) == 0
    assert "Time of day unknown" in [each.text for each in edfio.read_edf(tmp_path / "a.edf").annotations]
    assert "Time of day unknown starts" in wfdb.rdann(str(tmp_path / "a"), "mrk").aux_note


def test_a_quiet_signal_is_saved_within_four_minutes(tmp_path):
    with holter(tmp_path, source_of(np.zeros(3600))) as node:
        node.start("holter")
        node.wear(239)
        node.node.reboot()
        node.wear(5)
        assert node.fetch(stop=True).outages[0][0] >= 230 * 360


def test_the_nodes_clock_is_corrected_from_the_start_and_the_fetch(tmp_path):
    with holter(tmp_path) as node:
        node.clock_rate = 1 / 1.002
        node.start("saver")
        node.wear(700)
        ended_s = node.unix_s()
        recording = node.fetch(stop=True)
    assert recording.clock_drift_ppm == pytest.approx(2000, abs=300)
    assert recording.unix_time_s(recording.samples) == pytest.approx(ended_s + 0.35, abs=0.4)
    assert recording.samples / 360 > recording.unix_time_s(recording.samples) - recording.unix_time_s(0) + 1


def test_a_full_flash_stops_the_node_which_says_so_and_goes_on_once_fetched(tmp_path):
    with holter(tmp_path) as node:
        room_s = 3600 * node.start().hours
        node.wear(1.5 * room_s)
        assert not node.node.report()["is_awake"]
        with pytest.raises(EcgError, match=r"already recording.*--force"):
            node.start()
        held = node.fetch()
        assert any("flash is full" in notice for notice in node.notices)
        node.wear(20)
        recording = node.fetch(stop=True)
    assert room_s < held.samples / 360 < 1.4 * room_s  # an ideal front end costs less than an AD8232
    assert recording.outages[-1][1] / 360 > 1.5 * room_s
    assert recording.restarts[0].cause == "its flash was full"
    np.testing.assert_array_equal(np.rint(200 * recording.read(0, held.samples).values), counts_of(held.samples))


def counts_of(samples):
    return np.concatenate([counts for counts, _ in real_ecg().read_blocks()])[:samples]


def test_overwriting_keeps_the_newest_and_erases_between_beats(tmp_path):
    beat = np.interp(np.arange(300), [0, 40, 55, 70, 95, 102, 110, 150, 185, 220], [0, 0, 30, 0, 0, 300, 0, 0, 70, 0])
    noise = np.random.default_rng(1).integers(-12, 12, 3000)
    with holter(tmp_path, source_of(np.tile(beat, 10) + noise), flash_overwrite=True) as node:
        assert node.start().overwrites
        node.wear(1200)
        recording = node.fetch(stop=True)
    assert recording.unix_time_s(recording.samples) > EPOCH_S + 1200 > recording.unix_time_s(0) > EPOCH_S + 300
    peak = np.argmax(np.nan_to_num(recording.read(0, 300).values))
    stalls = np.array(recording.spans(MISSING))
    assert len(stalls) > 15
    assert np.diff(stalls).max() <= 30
    assert set((stalls.ravel() - peak) % 300) <= set(range(15, 90))


def test_start_drops_nothing_unfetched_without_force_and_fetch_mixes_no_recordings(tmp_path):
    with holter(tmp_path) as node:
        with pytest.raises(EcgError, match="holds no signal"):
            node.fetch()
        node.start()
        node.wear(10)
        before = node.fetch().path.read_bytes()
        node.start("saver", force=True)
        node.wear(20)
        with pytest.raises(EcgError, match=r"other than the recording.*--force"):
            node.fetch(stop=True)
        assert (node.path.read_bytes(), node.node.report()["is_awake"]) == (before, True)
        with pytest.raises(EcgError, match="recording into its flash"):
            node.world.run(Recorder(node.world.link(), tmp_path / "live.ecgz", Request(), print).run())
        assert node.fetch(stop=True, force=True).profile == "saver"
        node.start()


def test_an_interrupted_fetch_goes_on_and_flash_is_freed_only_after_a_sync(tmp_path):
    def fail(writer):
        raise OSError(28, "No space left on device")

    with holter(tmp_path) as node:
        node.node.configure(link_bytes_per_s=5000)
        node.start()
        node.wear(400)
        with pytest.raises(EcgError, match="same command again"):
            node.fetch(until=lambda status: 0 < status.flash_pending_bytes < 25_000)
        assert Recording(node.path).samples > 200 * 360
        node.world.received.clear()
        with mock.patch.object(Writer, "sync", fail), pytest.raises(EcgError, match="No space"):
            node.fetch()
        assert sum(len(data) for _, data in node.world.received) < 65_000
        recording = node.fetch(stop=True, path=tmp_path / "other.ecgz")
    assert recording.samples > 400 * 360
    assert assert_in_place(recording.path) == 0


@pytest.mark.parametrize(
    ("bytes_per_s", "mtu", "seconds", "least_share"),
    [(20_000, 247, 700, 0.45), (100, 23, 60, 0.6), (100, 247, 60, 0.6)],
)
def test_a_fetch_fills_the_link_and_brings_little_twice(tmp_path, bytes_per_s, mtu, seconds, least_share):
    with holter(tmp_path, kilobytes=320, mtu=mtu) as node:
        node.start()
        node.wear(seconds)
        node.node.configure(link_bytes_per_s=bytes_per_s, link_latency_ms=30)
        node.world.received.clear()
        began_s, connections = node.world.now_s, node.world.connections
        recording = node.fetch(stop=True)
        took_s, heard_bytes = node.world.now_s - began_s, sum(len(data) for _, data in node.world.received)
    useful_bytes = recording.path.stat().st_size
    assert useful_bytes / took_s > least_share * bytes_per_s
    assert heard_bytes < useful_bytes / 0.85
    assert (node.world.connections - connections, assert_in_place(recording.path)) == (1, 0)


@pytest.mark.parametrize("reboots", [False, True])
def test_listen_rides_out_an_outage_that_ram_cannot_hold(tmp_path, reboots):
    async def walk(recorder):
        while recorder.status.recorded_s < 4:
            await asyncio.sleep(0.5)
        node.world.walk_away()
        await asyncio.sleep(300)
        node.node.press_button()
        await asyncio.sleep(300)
        if reboots:
            node.node.reboot()
        node.world.in_range = True
        await asyncio.sleep(40)
        recorder.stop()

    async def main():
        recorder = Recorder(node.world.link(), node.path, Request("lossless"), node.notices.append)
        await asyncio.gather(recorder.run(), walk(recorder))
        return recorder.status

    with holter(tmp_path, kilobytes=320, button_pin=4) as node:
        status = node.world.run(main())
        node.start()  # so the flash is empty again
    recording = Recording(node.path)
    whole_samples = recording.outages[0][0] if reboots else recording.samples
    assert (status.gaps, len(recording.spans(MISSING))) == (reboots, reboots)
    assert whole_samples > 570 * 360
    np.testing.assert_array_equal(np.rint(200 * recording.read(0, whole_samples).values), counts_of(whole_samples))
    ((sample, note),) = [(marker.sample, marker.note) for marker in recording.markers]
    assert (sample / 360, note) == (pytest.approx(305, abs=2), "button")


def test_what_an_abandoned_listen_left_in_flash_gets_its_own_file(tmp_path):
    async def listen(path, walks_away):
        recorder = Recorder(node.world.link(), path, Request("lossless"), node.notices.append)
        running = asyncio.create_task(recorder.run())
        while recorder.status.recorded_s < 4:
            await asyncio.sleep(0.5)
        if walks_away:
            node.world.walk_away()
            await asyncio.sleep(1)
        recorder.stop()
        await running

    with holter(tmp_path) as node:
        node.world.run(listen(tmp_path / "a.ecgz", True))
        node.wear(300)
        node.world.in_range = True
        with pytest.raises(EcgError, match="no host has fetched"):
            node.start()
        node.world.run(listen(tmp_path / "b.ecgz", False))
    earlier = Recording(tmp_path / "b-earlier.ecgz")
    assert (earlier.samples > 298 * 360, earlier.missing_samples, earlier.undated) == (True, 0, [])


def test_the_button_drops_a_marker_and_wakes_a_sleeping_radio(tmp_path):
    with holter(tmp_path, button_pin=4, radio_sleeps=True) as node:
        node.start("saver")
        node.wear(100)
        assert node.world.is_advertising
        node.wear(30)
        assert not node.world.is_advertising
        node.node.press_button()
        node.wear(0.3)
        node.node.press_button()  # it bounces
        node.wear(10)
        node.fetch()
        (marker,) = node.fetch(stop=True).markers
        node.wear(130)
        assert node.world.is_advertising
    assert (marker.sample / 360, marker.note) == (pytest.approx(131, abs=1.5), "button")


def test_the_key_guards_start_and_fetch(tmp_path):
    key = NodeKey.generate()
    with holter(tmp_path, name="chest", key=key.secret.hex()) as node:
        with pytest.raises(EcgError, match="no key"):
            node.start()
        save_key("chest", key)
        node.start()
        node.wear(10)
        save_key("chest", NodeKey.generate())
        with pytest.raises(EcgError, match="refused"):
            node.fetch()
        assert not node.path.exists()
        save_key("chest", key)
        assert node.fetch().samples >= 8 * 360


@pytest.mark.parametrize(("board", "pin"), [("esp32", 5), ("stm32", "B12")])
def test_an_spi_chip_costs_no_sample_however_long_it_erases(tmp_path, board, pin):
    with holter(tmp_path, on_chip=True, board=board, flash_cs_pin=pin) as node:
        node.start()
        node.wear(120)
        recording = node.fetch(stop=True)
    assert (recording.samples > 120 * 360, assert_in_place(recording.path)) == (True, 0)


def test_a_chip_that_holds_something_else_is_left_alone(tmp_path):
    content = b"firmware" * 32768
    (tmp_path / "flash.img").write_bytes(content)
    with holter(tmp_path, on_chip=True, **CHIP_SETTINGS) as node, pytest.raises(EcgError, match="other data"):
        node.start()
    assert (tmp_path / "flash.img").read_bytes() == content


def test_a_log_of_format_2_is_fetched_whole_and_its_recording_goes_on(tmp_path):
    (tmp_path / "flash.img").write_bytes(gzip.decompress(CHIP_FIXTURE.read_bytes()))
    with holter(tmp_path, RAMP, on_chip=True, name="fixture", button_pin=4, **CHIP_SETTINGS) as node:
        node.wear(10)
        recording = node.fetch(stop=True)
    ((cut, _),) = recording.outages
    np.testing.assert_array_equal(np.rint(200 * recording.read(0, cut).values), np.arange(cut) // 12 - 30000)
    assert (cut > 100 * 360, len(recording.markers)) == (True, 1)
    assert recording.unix_time_s(0) == pytest.approx(EPOCH_S, abs=5)
