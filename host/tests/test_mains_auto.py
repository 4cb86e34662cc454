"""The notch that finds its own frequency."""

import numpy as np
import pytest

import ecg_host
from ecg_host import cli
from ecg_host.codec.hum_finder import HumFinder
from ecg_host.codec.notch import AutoNotch, Notch
from support.extremes import real_ecg
from support.heartbeats import steady_ecg

SECONDS = 30


def drifting_hum(amplitude_uv, mains_hz, rate_hz=360, seconds=SECONDS):
    """In counts of 5 µV."""
    frequency_hz = mains_hz + np.linspace(-0.2, 0.2, seconds * rate_hz)
    return np.rint(amplitude_uv / 5 * np.sin(2 * np.pi * np.cumsum(frequency_hz) / rate_hz)).astype(np.int64)


def counts_at(rate_hz, seconds=SECONDS):
    return np.rint(200 * steady_ecg(71, seconds, rate_hz)).astype(np.int64)


@pytest.mark.parametrize("amplitude_uv", [30, 100, 1000])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_it_is_as_good_as_the_right_setting(tmp_path, mains_hz, amplitude_uv):
    ecg = real_ecg()[: SECONDS * 360]
    errors = []
    for setting in ("auto", mains_hz):
        values_mv = (ecg + drifting_hum(amplitude_uv, mains_hz)) / 200
        recording = ecg_host.encode(values_mv, tmp_path / f"{setting}.ecgz", sample_rate_hz=360, mains_hz=setting)
        assert (recording.mains_hz, recording.mains_is_auto) == (mains_hz, setting == "auto")
        errors.append(ecg_host.prd(ecg / 200, recording.read(decoder="linear").values))
    assert errors[0] <= errors[1] + 0.3


@pytest.mark.parametrize("rate_hz", [128, 133, 200, 257, 500])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_strong_hum_is_removed_from_the_first_sample_at_any_rate_and_measured(rate_hz, mains_hz):
    counts = counts_at(rate_hz, 6) + drifting_hum(500, mains_hz, rate_hz, 6)
    notch = AutoNotch(rate_hz, 5000, rate_hz)
    np.testing.assert_array_equal(notch.filter(counts), Notch(mains_hz, rate_hz).filter(counts))
    assert notch.finder.height * 5 / 16 == pytest.approx(500, rel=0.25 if rate_hz < 160 else 0.1)


def test_a_signal_without_hum_passes_untouched():
    noise = np.random.default_rng(1).integers(-200, 200, 300 * 360)
    for counts in (real_ecg()[: 60 * 360], counts_at(360), noise, np.zeros(3600, np.int64)):
        np.testing.assert_array_equal(AutoNotch(360, 5000, 360).filter(counts), counts)


def test_it_follows_hum_that_comes_late_and_changes():
    finder, found = HumFinder(360, 5000), []
    for amplitude_uv, mains_hz in ((0, 50), (100, 60), (0, 50), (100, 50)):
        finder.listen(counts_at(360, 10) + drifting_hum(amplitude_uv, mains_hz, seconds=10))
        found.append((finder.mains_hz, finder.height > 0))
    assert found == [(0, False), (60, True), (60, False), (50, True)]


@pytest.mark.parametrize(
    ("amplitude_uv", "options", "notice", "summary"),
    [
        (200, [], "at 60 Hz, which costs bits", "in monitor\n"),
        (0, [], "", "in monitor\n"),
        (200, ["--mains", "off"], "", "in monitor\n"),
        (200, ["--mains", "auto"], "", "60 Hz hum removed\n"),
        (0, ["--mains", "auto"], "", "no hum found\n"),
    ],
)
def test_encode_mentions_hum(tmp_path, capsys, amplitude_uv, options, notice, summary):
    np.savetxt(tmp_path / "a.txt", 5 * (counts_at(250, 10) + drifting_hum(amplitude_uv, 60, 250, 10)), "%d")
    paths = [str(tmp_path / name) for name in ("a.txt", "a.ecgz")]
    assert cli.main(["encode", *paths, "--rate", "250", "--unit", "uV", *options]) == 0
    printed = capsys.readouterr()
    assert notice in printed.err if notice else "hum" not in printed.err
    assert printed.out.endswith(summary)
