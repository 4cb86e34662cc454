"""`ecg-host beats`, the labels in exports, and `ecg-host bench beats`."""

import json
from pathlib import Path

import numpy as np
import pyedflib
import pytest
import wfdb

import ecg_host
from ecg_host.bench import beats as bench
from ecg_host.cli import main
from support.heartbeats import BROAD, NORMAL, ecg_with_beats

RATE_HZ = 360
TIMES_S = np.arange(0.5, 40) - 0.3 * (np.arange(40) % 8 == 7)
LABELS = ["V" if index % 8 == 7 else "N" for index in range(40)]
VALUES = ecg_with_beats(TIMES_S, 40, shapes=(NORMAL,) * 7 + (BROAD,))


@pytest.fixture(autouse=True)
def recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    values = VALUES.copy()
    values[19 * RATE_HZ : 19 * RATE_HZ + 30] = np.nan
    return ecg_host.encode(values, "a.ecgz", sample_rate_hz=RATE_HZ, profile="lossless")


def test_the_rows_and_the_figures_are_those_of_the_api(recording, capsys):
    assert main(["beats", "a.ecgz", "out.csv", "--json"]) == 0
    header, *rows = (line.split(",") for line in Path("out.csv").read_text().splitlines())
    times_s, intervals_ms, labels = zip(*rows, strict=True)
    assert (header, list(labels)) == (["time_s", "rr_ms", "label"], LABELS)
    np.testing.assert_allclose(np.array(times_s, float), TIMES_S, atol=0.01)
    assert [index for index, text in enumerate(intervals_ms) if not text] == [0, 19]
    figures = json.loads(capsys.readouterr().out)
    assert "no diagnosis" in figures.pop("notice")
    assert figures == pytest.approx(recording.beats().hrv(), abs=1e-4)
    assert (figures["beats"], figures["ventricular_beats"], figures["unclear_s"]) == (40, 5, 0)


def test_without_a_file_the_rows_are_printed_and_the_summary_kept_apart(capsys):
    assert main(["beats", "a.ecgz", "--start", "10", "--seconds", "5"]) == 0
    out, err = capsys.readouterr()
    np.testing.assert_allclose(np.loadtxt(out.splitlines()[1:], delimiter=",", usecols=0), TIMES_S[10:15], atol=0.01)
    assert "5 beats" in err
    assert "no diagnosis" in err


@pytest.mark.parametrize(("rate_hz", "has_heart"), [(64, True), (1000, True), (250, False)])
def test_a_signal_file_in_counts(rate_hz, has_heart, capsys):
    counts = 2000 + np.rint(ecg_with_beats(TIMES_S if has_heart else [], 40, rate_hz) * (300 if has_heart else 50))
    np.savetxt("in.txt", counts, "%d")
    assert main(["beats", "in.txt", "--rate", str(rate_hz), "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert (figures["beats"], figures["unclear_s"]) == ((40, 0) if has_heart else (0, 40))
    assert (figures["mean_rate_bpm"] is None) == (not has_heart)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["a.ecgz", "in.csv"], "already exists"),
        (["in.csv", "in.csv", "--force"], "is the input"),
        (["in.csv", "a.ecgz", "--force"], "must end in .csv"),
        (["absent.ecgz", "out.csv"], "absent.ecgz"),
    ],
)
def test_a_mistake_is_named_and_harms_no_file(arguments, cause, capsys):
    Path("in.csv").write_text("1\n2\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert main(["beats", *arguments]) == 1
    assert cause in capsys.readouterr().err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_exports_of_a_part_carry_the_labels_of_the_whole():
    for name in ("out.hea", "out.edf"):
        assert main(["decode", "a.ecgz", name, "--start", "7", "--seconds", "10"]) == 0
    annotations = wfdb.rdann("out", "qrs")
    assert annotations.symbol == LABELS[7:17]
    np.testing.assert_allclose(annotations.sample / RATE_HZ, TIMES_S[7:17] - 7, atol=0.01)
    assert "no diagnosis" in Path("out.hea").read_text()
    with pyedflib.EdfReader("out.edf") as edf:
        onsets_s, _, texts = edf.readAnnotations()
        assert "no_diagnosis" in edf.getRecordingAdditional()
    np.testing.assert_allclose(onsets_s[texts == "QRS"], TIMES_S[7:17] - 7, atol=0.01)
    np.testing.assert_allclose(onsets_s[texts == "V"], TIMES_S[[7, 15]] - 7, atol=0.01)


def test_the_benchmark_counts_against_the_reference_labels(monkeypatch, capsys):
    monkeypatch.setattr(bench, "find_spec", lambda name: None)
    noise = np.random.default_rng(0).normal(size=(913 * RATE_HZ, 1))
    for database, names, values in (("mitdb", ["100"], VALUES[:, None]), ("nstdb", ["bw", "em", "ma"], noise)):
        Path(database).mkdir()
        for name in names:
            scale = {"fmt": ["16"], "adc_gain": [200], "baseline": [0]}
            wfdb.wrsamp(name, RATE_HZ, ["mV"], ["ECG"], p_signal=values, write_dir=database, **scale)
    # Of the 20 beats searched, the labels lack one, and call one more ventricular than is.
    symbols = [*LABELS[:2], "V", *LABELS[3:19]]
    wfdb.wrann("100", "atr", np.rint(TIMES_S[:19] * RATE_HZ).astype(int), symbols, write_dir="mitdb")
    assert main(["bench", "beats", "--quick", "--seconds", "20", "--jobs", "1", "--data", "."]) == 0
    rows = [[cell.strip() for cell in line.split("|")[1:-1]] for line in capsys.readouterr().out.splitlines()]
    detection, ventricular = (row for row in rows if row[:1] == ["as recorded"])
    assert (detection[1], detection[-1]) == ("100.00 / 95.00", "no")
    assert ventricular[1:3] == ["66.67", "100.00"]
    assert ["signal", "ecg-host", "sleepecg", "at least", "within limits"] in rows


def test_the_benchmark_adds_noise_at_the_stated_ratio():
    values = np.zeros(20 * RATE_HZ)
    values[labels := np.arange(100, len(values), RATE_HZ)] = 2.0
    noisy = bench.with_noise(values, labels, 7 * np.random.default_rng(0).normal(size=len(values)), 6)
    assert 10 * np.log10(2.0**2 / 8 / np.var(noisy - values)) == pytest.approx(6, abs=0.1)
