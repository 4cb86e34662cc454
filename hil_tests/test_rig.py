"""The rig's own tests: it finds what was done to the signal, and each check fails on a bench with its fault."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample

from ecg_host.capture.keys import keys_folder
from hil_tests.rig import pass_criteria
from hil_tests.rig.alignment import align
from hil_tests.rig.bench import Bench
from hil_tests.rig.description import Rig, Setup
from hil_tests.rig.emulated import RIG, EmulatedBench, Wire
from hil_tests.rig.excerpt import LOOP_S, load_excerpt
from hil_tests.rig.trial import Trial
from support.boards import files_on, settings_on
from support.nodes import needs_emulator, node_on, source_of

pytestmark = pytest.mark.xdist_group("faulty bench")
SECONDS = 12


@pytest.fixture(scope="module")
def excerpt():
    return load_excerpt(Rig())


@pytest.fixture(scope="module")
def bench(excerpt):
    bench = EmulatedBench(replace(RIG.benches[1], link="usb", settings={}), excerpt)
    with bench.prepared():
        yield bench


def trial_with(bench, folder, **faults):
    bench.wire = Wire(**faults)
    return Trial(bench, folder / "faulty.ecgz", "lossless", SECONDS)


def failing(trial):
    names = set()
    for check in pass_criteria.OF_A_TRIAL:
        try:
            check(trial)
        except AssertionError:
            names.add(check.__name__)
    return names


@pytest.mark.parametrize(
    ("delay_s", "drift_ppm", "gain", "rate_hz"),
    [(0, 0, 1, 360), (7.3337, -350, 0.5, 360), (-9.9999, 8000, -1.2, 360), (1.5, 40, 1, 250)],
)
def test_alignment_finds_what_was_done(excerpt, delay_s, drift_ppm, gain, rate_hz):
    fine = resample(excerpt.values_mv, 32 * len(excerpt.counts))
    moments_s = np.arange(45 * rate_hz) / rate_hz * (1 - drift_ppm / 1e6) - delay_s
    recorded = gain * np.interp(moments_s, np.arange(len(fine)) / len(fine) * LOOP_S, fine, period=LOOP_S) + 0.25
    recorded += np.random.default_rng(0).normal(0, 0.005, len(recorded))
    recorded[3000:4500] = np.nan
    fit = align(excerpt.values_mv, excerpt.rate_hz, recorded, rate_hz)
    assert fit.delay_s == pytest.approx(delay_s, abs=5e-5)
    assert fit.drift_ppm == pytest.approx(drift_ppm, abs=2)
    assert (fit.gain, fit.offset_mv) == pytest.approx((gain, 0.25), abs=0.002)


@needs_emulator
def test_a_sound_bench_passes_and_its_wire_is_measured(bench, tmp_path):
    trial, wire = trial_with(bench, tmp_path), Wire()
    assert failing(trial) == set()
    assert trial.fit.gain == pytest.approx(wire.gain, abs=0.002)
    assert trial.fit.drift_ppm == pytest.approx(wire.clock_error_ppm, abs=10)
    assert trial.fit.delay_s == pytest.approx(wire.delay_s, abs=0.001)  # a DAC's step lasts 0.8 ms
    shift_mv = wire.offset_mv - (1 - wire.gain) * bench.excerpt.dac_zero_mv
    assert trial.fit.offset_mv == pytest.approx(shift_mv / bench.excerpt.dac_gain, abs=0.002)


@needs_emulator
@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        ({"gain": 0.8, "offset_mv": 200}, {"scale"}),
        ({"offset_mv": 400}, {"scale"}),
        ({"clock_error_ppm": 3000}, {"drift"}),
        ({"noise_mv": 20}, {"added_error"}),
        ({"noise_mv": 40}, {"added_error", "prd"}),
        ({"gain": 0, "offset_mv": -100}, {"scale", "prd", "added_error", "beats", "flags"}),  # shorted to ground
    ],
)
def test_a_bad_wire_fails(bench, tmp_path, faults, expected):
    failed = failing(trial_with(bench, tmp_path, **faults))
    assert (failed - {"drift"} if "beats" in expected else failed) == expected  # a flat line has no drift to find


@needs_emulator
def test_lost_ticks_fail_as_gaps_and_leave_the_rest_in_place(bench, tmp_path):
    trial = trial_with(bench, tmp_path, lost_ticks=(1000, 1001, 1002))
    assert failing(trial) == {"gaps", "health"}
    assert trial.recording.missing_samples == trial.recording.health["missed_ticks"] == 3


@needs_emulator
def test_a_wearers_node_gets_its_settings_and_key_back(excerpt):
    with node_on(source_of([0]), speed=5, settings={"name": "chest", "mains": 60, "key": "ab" * 32}) as node:
        before = settings_on(node)
        with Bench(Setup("a", node.port), excerpt).prepared():
            assert settings_on(node)["name"].startswith("replay-")
        assert settings_on(node) == before
        assert "ecg_replay.bin" not in files_on(node)
    assert not keys_folder().exists()


@needs_emulator
def test_a_wrong_sample_rate_fails(bench, monkeypatch):
    true_s = bench.now_s
    monkeypatch.setattr(bench, "now_s", lambda: 1.05 * true_s())
    with pytest.raises(AssertionError):
        pass_criteria.sample_rate(bench.time_sampling(30), 360, bench.setup.limits)
