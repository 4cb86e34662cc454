"""What `ecg-host check` finds in files and recordings, and the hints about a growing one."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

import ecg_host
from ecg_host import cli
from ecg_host.analysis.checkup.divider import divider_finding
from ecg_host.analysis.checkup.finding import Origin
from ecg_host.analysis.checkup.node_findings import node_findings
from ecg_host.flashing.settings import scale_settings
from ecg_host.recording.checkup import Hints
from ecg_host.wire.messages import HEALTH_COUNTERS, Status
from support.heartbeats import steady_ecg

SECONDS = 20


def time_s(rate_hz, seconds=SECONDS):
    return np.arange(seconds * rate_hz) / rate_hz


def hum(amplitude_mv, frequency_hz, rate_hz=360, seconds=SECONDS):
    return amplitude_mv * np.sin(2 * np.pi * frequency_hz * time_s(rate_hz, seconds) + 1)


def noise(rms_mv, rate_hz):
    return np.random.default_rng(2).normal(0, rms_mv, SECONDS * rate_hz)


def arduino(values_mv):
    """An AD8232 at 3.3 V on a 10-bit ADC at 5 V: its rails lie inside the ADC's range, and are noisy."""
    counts = np.clip(338 + 225 * values_mv, 8, 668)
    return np.rint(counts + np.random.default_rng(3).normal(0, 0.7, len(counts)))


@pytest.fixture
def check(tmp_path, capsys):
    def run(values_or_path, *options):
        path = values_or_path
        if isinstance(values_or_path, np.ndarray):
            path = tmp_path / "capture.txt"
            np.savetxt(path, values_or_path, "%.8g")
        assert cli.main(["check", str(path), "--json", *map(str, options)]) == 0
        return {each["kind"]: each["message"] for each in json.loads(capsys.readouterr().out)["findings"]}

    return run


FAULTS = {
    "sound": (set(), lambda ecg, rate_hz: ecg),
    "hum": ({"hum"}, lambda ecg, rate_hz: ecg + hum(0.15, 59.9, rate_hz)),
    "clipped hum": ({"hum", "clipping"}, lambda ecg, rate_hz: ecg + hum(1.7, 50.1, rate_hz)),
    "flat tops": ({"clipping"}, lambda ecg, rate_hz: 2.2 * ecg),
    "flat bottoms": ({"clipping", "inverted"}, lambda ecg, rate_hz: -2.2 * ecg),
    "rail": ({"clipping"}, lambda ecg, rate_hz: np.where(time_s(rate_hz) > 16, 5, ecg)),
    "swapped": ({"inverted"}, lambda ecg, rate_hz: -ecg),
    "hiss": ({"noise"}, lambda ecg, rate_hz: 0.8 * ecg + noise(0.07 * max(rate_hz / 250, 1) ** 0.5, rate_hz)),
    "motion": ({"noise"}, lambda ecg, rate_hz: 0.7 * ecg + hum(0.2, 2.9, rate_hz)),
    "no heart": ({"no-beats", "noise"}, lambda ecg, rate_hz: noise(0.2, rate_hz)),
    "flat": ({"no-beats"}, lambda ecg, rate_hz: 0 * ecg),
}


@pytest.mark.parametrize("rate_hz", [200, 1000])
@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_of_a_capture_in_raw_counts_is_named(check, fault, rate_hz):
    kinds, spoil = FAULTS[fault]
    assert set(check(arduino(spoil(steady_ecg(71, SECONDS, rate_hz), rate_hz)), "--rate", rate_hz)) == kinds


@pytest.mark.parametrize("level", [0, 1023, 4095])
def test_an_adc_at_the_end_of_its_range_is_a_rail(check, level):
    assert set(check(np.full(5000, level), "--rate", 250)) == {"clipping", "no-beats"}


@pytest.mark.parametrize(
    ("rate_hz", "frequency_hz", "words"),
    [
        (360, 50.2, "at 50 Hz. `encode --mains auto`"),
        (100, 60, "folds it to 40 Hz"),
        (500, 47, "1.064 times the stated"),
    ],
)
def test_hum_is_given_with_its_frequency_and_size(check, rate_hz, frequency_hz, words):
    values_mv = steady_ecg(71, SECONDS, rate_hz) + hum(0.2, frequency_hz, rate_hz)
    message = check(values_mv, "--rate", rate_hz, "--unit", "mV")["hum"]
    assert words in message
    assert int(message.split(" µV")[0].split()[-1]) == pytest.approx(200, rel=0.05)


@pytest.mark.parametrize("factor", [1e-3, 1100])
def test_a_wrong_unit_is_a_wrong_scale_and_nothing_else(check, factor):
    assert set(check(factor * steady_ecg(71, SECONDS), "--rate", 360, "--unit", "mV")) == {"scale"}


@pytest.mark.parametrize("counts_per_mv", [20, 60])
def test_a_coarse_adc_has_no_flat_tops(check, counts_per_mv):
    assert check(np.rint(128 + counts_per_mv * steady_ecg(71, SECONDS, 1000)), "--rate", 1000) == {}


def test_a_flicker_of_one_count_is_a_flat_line(check):
    found = check(512 + (np.arange(4000) % 97 < 3), "--rate", 200)
    assert list(found) == ["no-beats"]
    assert "flat line" in found["no-beats"]


def test_a_rail_does_not_hide_cut_peaks(check):
    message = check(arduino(np.where(time_s(250) > 18, 5, 2.2 * steady_ecg(71, SECONDS, 250))), "--rate", 250)[
        "clipping"
    ]
    assert "OUTPUT wires. Peaks are cut off at the top" in message


def test_a_file_that_does_not_rest_at_0_is_not_told_to_change_its_divider(check):
    assert check(steady_ecg(71, SECONDS) - 0.375, "--rate", 360, "--unit", "mV") == {}


def test_dropped_samples_are_found_and_an_outage_is_passed_over(check):
    values_mv = steady_ecg(71, 60)
    values_mv[3000:15000] = np.nan
    assert check(values_mv, "--rate", 360, "--unit", "mV") == {}
    values_mv[::50] = np.nan
    assert set(check(values_mv, "--rate", 360, "--unit", "mV")) == {"missed-ticks"}


def test_seconds_takes_the_start_of_a_file(check):
    values_mv = steady_ecg(71, 40) * np.where(time_s(360, 40) < 10, 1, -1)
    assert check(values_mv, "--rate", 360, "--seconds", 10) == {}
    assert set(check(values_mv, "--rate", 360)) == {"inverted"}


@pytest.mark.parametrize("profile", ["monitor", "lossless"])
def test_a_recording_shows_the_hum_that_its_notch_missed(check, tmp_path, profile):
    humming = steady_ecg(71, SECONDS) + hum(0.4, 50.1)
    for mains_hz, words in ((60, "The notch is at 60 Hz"), ("auto", None)):
        path = tmp_path / f"{mains_hz}.ecgz"
        ecg_host.encode(humming.round(3), path, sample_rate_hz=360, mains_hz=mains_hz, profile=profile)
        found = check(path)
        assert words in found["hum"] if words else found == {}


def test_the_findings_are_in_words_and_too_little_signal_is_refused(tmp_path, capsys):
    path = tmp_path / "a.txt"
    for values_mv, status, words in [
        (steady_ecg(71, 10), 0, "Nothing is wrong"),
        (-steady_ecg(71, 10), 0, "inverted      The beats point downwards"),
        (steady_ecg(71, 2), 1, "too little signal"),
    ]:
        np.savetxt(path, values_mv, "%.3f")
        assert cli.main(["check", str(path), "--rate", "360"]) == status
        assert words in capsys.readouterr()[status]


def test_hints_come_once_each_as_their_faults_arise(tmp_path):
    values_mv = steady_ecg(71, 150) * np.where(time_s(360, 150) < 90, 1, -1)
    values_mv += hum(0.3, 50, seconds=150) * (time_s(360, 150) > 40)
    whole = ecg_host.encode(values_mv.round(3), tmp_path / "whole.ecgz", sample_rate_hz=360, profile="lossless")
    data, growing, hints, told = whole.path.read_bytes(), tmp_path / "growing.ecgz", Hints(), []
    for size in np.linspace(0, len(data), 21).astype(int)[1:]:
        growing.write_bytes(data[:size])
        told += [(finding.kind, ecg_host.Recording(growing).samples / 360) for finding in hints.poll(growing)]
    assert [kind for kind, _ in told] == [finding.kind for finding in hints.findings] == ["hum", "inverted"]
    assert 40 < told[0][1] < 80
    assert 90 < told[1][1] < 130


@pytest.mark.parametrize("family", ["esp32", "stm32"])
@pytest.mark.parametrize("told", [1, 0.75, 0.667, 0.5])
@pytest.mark.parametrize("wired", [1, 0.75, 0.667, 0.5])
@pytest.mark.parametrize("supply_error", [0.98, 1.02])
def test_the_resting_level_names_the_divider(family, told, wired, supply_error):
    settings = scale_settings(family, told * 1100, told * 1650, 0)
    uv_per_count = Fraction(settings["span_uv"], settings["span_counts"])
    reading = supply_error * wired * settings["span_counts"] / 2
    level_mv = (reading - settings["zero_count"]) * float(uv_per_count) / 1000
    finding = divider_finding(level_mv, Origin(True, None, uv_per_count))
    assert finding is None if told == wired else f"--divider {wired:g}`" in finding.message


def test_no_divider_is_named_where_none_explains_the_level():
    assert "not from 5 V" in divider_finding(0.77, Origin(True, None, Fraction(10, 11))).message
    assert divider_finding(-0.4, Origin(True, None, Fraction(5))) is None


@pytest.mark.parametrize(
    ("changes", "kind"),
    [
        ({"battery_mv": 3900, "backlog_capacity_bytes": 24576, "hum_hz": 50, "hum_counts": 30}, None),
        ({"battery_mv": 3400}, "battery"),
        ({"backlog_capacity_bytes": 4096}, "memory"),
        ({"hum_hz": 60, "hum_counts": 200}, "hum"),
        ({"health": dict.fromkeys(HEALTH_COUNTERS, 100)}, "missed-ticks"),
        ({"is_logging": True, "lead_off": True}, "lead-off"),
    ],
)
def test_what_a_status_tells(changes, kind):
    status = replace(Status(1, 1, True, False, False, 0, 10, 0, dict.fromkeys(HEALTH_COUNTERS, 2)), **changes)
    assert [each.kind for each in node_findings(Origin(True, 50, Fraction(1), status, 720))] == [kind] * bool(kind)
