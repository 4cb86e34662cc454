"""What an ESP32 does that other boards do not: late ticks, panics, a blank ADC calibration."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecg_host import CLIPPED, LEAD_OFF, MISSING, Recording, cli
from ecg_host.emulator.front_ends import ad8232, ideal
from ecg_host.emulator.node import EmulatedNode
from ecg_host.wire.frames import flagged_frame, parse_frame
from support.boards import files_on, flash
from support.nodes import ble_nodes, encoded, needs_bus, needs_emulator, node_on, real_ecg, record, source_of
from support.released import put_released_firmware, released_host, released_tree

RUN_LENGTHS = [1, 2, 3, 4, 32, 33, 191, 192, 503, 504]  # on either side of the brief list's limits
PANIC = "Guru Meditation Error: Core  1 panic'ed (LoadProhibited). Exception was unhandled."


def with_late_ticks(share):
    counts = next(real_ecg().read_blocks())[0]
    return source_of(counts, flags=(np.random.default_rng(1).random(len(counts)) < share).astype(np.uint8))


def frames_of(path):
    return [stream.frames for stream in Recording(path)._contents.streams.values()]


@settings(derandomize=True, database=None)
@given(st.lists(st.tuples(st.sampled_from([0, MISSING, LEAD_OFF, CLIPPED]), st.sampled_from(RUN_LENGTHS))))
def test_any_flags_come_back_from_a_frame(runs):
    flags = np.array([flag for flag, length in [*runs, (0, 1)] for _ in range(length)], np.uint8)
    frame = parse_frame(flagged_frame(3, b"payload", flags, 16384 * 4).pack(16384 * 4), 16384 * 4)
    assert (frame.payload, frame.flags().tolist()) == (b"payload", flags.tolist())


@needs_emulator
def test_late_ticks_are_flagged_cheaply_and_reported_apart_from_outages(tmp_path, capsys):
    source, path = with_late_ticks(0.02), tmp_path / "a.ecgz"
    flags = next(source.read_blocks())[1]
    flags[3000:3400] = LEAD_OFF
    flags[[3100, 3399, 3400]] = MISSING
    flags[5000:5360], flags[[4999, 5360]] = MISSING, 0
    flags[7000:7600], flags[7500] = 0, MISSING
    with node_on(source) as node:
        status = record(node.port, path, seconds=60).status
    recording = Recording(path)
    np.testing.assert_array_equal(recording.read(decoder="linear").flags, flags[:21600])
    assert frames_of(path) == frames_of(encoded(source, tmp_path, seconds=60, audit=True).path)
    late_samples = np.count_nonzero(flags[:21600] == MISSING) - 360
    assert (recording.outages, recording.late_samples, recording.format_version) == ([(5000, 5360)], late_samples, 2)
    assert (status.gaps, status.gap_s, status.late_share) == (1, 1.0, late_samples / 21600)
    assert cli.main(["info", str(path), "--decoder", "linear"]) == 0
    assert f"1 gap (1.0 s), late ticks {late_samples / 216:.1f}% of samples" in capsys.readouterr().out


def test_a_late_tick_costs_under_a_byte_and_a_half(tmp_path):
    late = encoded(with_late_ticks(0.02), tmp_path)
    late_bytes, late_samples = late.path.stat().st_size, late.missing_samples
    assert late_bytes - encoded(with_late_ticks(0), tmp_path).path.stat().st_size < 1.5 * late_samples


@needs_emulator
def test_a_released_host_gets_late_ticks_as_it_knows_them_and_opens_a_clean_recording(tmp_path):
    tree, source = released_tree(tmp_path / "released"), with_late_ticks(0.02)
    with node_on(source) as node:
        result = released_host(tree, "listen", "--serial", node.port, "--seconds", 10, "--out", tmp_path / "a.ecgz")
        record(node.port, tmp_path / "late.ecgz", seconds=10)
    assert result.returncode == 0, result.stderr
    recording = Recording(tmp_path / "a.ecgz")
    np.testing.assert_array_equal(recording.read(decoder="linear").flags, next(source.read_blocks())[1][:3600])
    assert recording.format_version == 1
    assert "Upgrade ecg-host" in released_host(tree, "info", tmp_path / "late.ecgz").stderr
    with node_on() as node:
        record(node.port, tmp_path / "clean.ecgz", seconds=4)
    assert released_host(tree, "info", tmp_path / "clean.ecgz", "--decoder", "linear").returncode == 0


@needs_emulator
@pytest.mark.parametrize(("cause", "words"), [("HARD_RESET", "panicked"), ("PWRON_RESET", "battery")])
def test_a_restart_explains_itself(tmp_path, capsys, cause, words):
    def panic(run):
        run.wait_for(4)
        node.reboot(500, cause, f"{PANIC}\r\n\r\nEXCVADDR: 0x00000400\r\n")
        run.wait_for(10)
        run.stop()

    with node_on(speed=10) as node:
        (notice,) = record(node.port, tmp_path / "a.ecgz", panic).notices
    (restart,) = Recording(tmp_path / "a.ecgz").restarts
    assert restart.printed.splitlines()[0].endswith(PANIC)
    assert cli.main(["info", str(tmp_path / "a.ecgz"), "--decoder", "linear"]) == 0
    for text in (notice, capsys.readouterr().out):
        assert all(part in text for part in (words, PANIC, "EXCVADDR: 0x00000400"))


@needs_emulator
@needs_bus
def test_an_exception_in_the_firmware_reaches_a_host_over_ble(tmp_path):
    with node_on(link="ble", speed=10) as node, ble_nodes(node) as (air,):
        (node.folder / "boot.py").write_text(
            "from ecg_node.storage.backlog import Backlog as B\n"
            "begin = B.begin_frame\n"
            "def once(self, size):\n"
            " if self.next_frame == 8:\n"
            "  B.begin_frame = begin\n"
            "  raise IndexError('a bug')\n"
            " return begin(self, size)\n"
            "B.begin_frame = once\n"
        )
        node.reboot()
        node.report()
        notices = record(air, tmp_path / "a.ecgz", seconds=80).notices
    assert any("IndexError('a bug'" in notice for notice in notices)
    (restart,) = Recording(tmp_path / "a.ecgz").restarts
    assert ("exception" in restart.cause, "a bug" in restart.printed) == (True, True)


@needs_emulator
def test_an_adc_without_calibration_records_and_says_that_its_scale_is_approximate(tmp_path):
    sine = 100 * np.sin(2 * np.pi * 5 * np.arange(3600) / 360)  # 0.5 mV
    with EmulatedNode(ad8232(source_of(sine), "esp32"), speed=40) as node:
        node.configure(adc_is_calibrated=False)
        node.reboot()
        (notice,) = record(node.port, tmp_path / "a.ecgz", profile="lossless", seconds=8).notices
    recording = Recording(tmp_path / "a.ecgz")
    assert "approximate" in notice
    assert recording.scale_is_approximate
    values_mv = recording.read(720).values
    assert (values_mv.mean(), values_mv.std() * 2**0.5) == pytest.approx((0, 0.5), abs=0.02)


@needs_emulator
@pytest.mark.parametrize(("board", "warnings"), [("esp32", 1), ("stm32", 0)])
def test_the_first_release_still_records_and_an_esp32_is_told_to_flash_again(tmp_path, board, warnings):
    with EmulatedNode(ad8232(real_ecg(), board), board=board, speed=20, settings={"mains": 50}) as node:
        put_released_firmware(node, released_tree(tmp_path / "released"))
        node.reboot()
        notices = record(node.port, tmp_path / "a.ecgz", seconds=6).notices
        assert sum("Flash it again" in notice for notice in notices) == warnings
        recording = Recording(tmp_path / "a.ecgz")
        assert (recording.firmware_version, recording.samples, recording.missing_samples) == ("0.1.0", 2160, 0)
        if warnings:
            assert flash(node) == 0
            assert set(files_on(node)) == {"lib/ecg_node.mpy", "main.py", "ecg_node.json"}
            assert json.loads(files_on(node)["ecg_node.json"])["mains"] == 50
            assert not any("Flash" in each for each in record(node.port, tmp_path / "b.ecgz", seconds=2).notices)


@needs_emulator
def test_the_node_lists_the_short_runs_of_a_long_frame_as_the_host_does(tmp_path):
    chance = np.random.default_rng(2)
    lengths = chance.choice(RUN_LENGTHS, 400)
    flags = np.repeat(chance.choice([0, MISSING, CLIPPED, LEAD_OFF], 400), lengths)[:20880].astype(np.uint8)
    source = source_of(np.where(flags == CLIPPED, 900, 0), flags=flags & (MISSING | LEAD_OFF))
    with node_on(source, settings={"clip_high_count": ideal(source).settings["zero_count"] + 900}) as node:
        record(node.port, tmp_path / "a.ecgz", profile="holter", seconds=58)
    (frames,) = frames_of(tmp_path / "a.ecgz")
    for index, own_flags in enumerate(flags.reshape(2, -1)):
        frame = frames[index]
        assert frame == flagged_frame(index, frame.payload, own_flags, 10440, frame.audit)
