"""Commands that show a recording take a signal file as it is."""

import asyncio
import json
import tempfile

import numpy as np
import pytest

import ecg_host
from ecg_host.cli import main
from ecg_host.errors import EcgError
from ecg_host.inputs.resample import DRAWN_RATES
from ecg_host.recording.signal_file import SignalFile, open_input
from ecg_host.recording.time_text import clock_seconds
from ecg_host.signals import LEAD_OFF, MISSING
from ecg_host.view import Channel
from ecg_host.view.served_recording import ServedRecording
from support.heartbeats import steady_ecg
from support.signal_files import ADC, INDEX, MV, rows, with_gap


def table(folder, rate_hz, values=MV):
    path = folder / "ecg.csv"
    path.write_text("time_s,ecg_mv\n" + rows("{:.6f},{}", INDEX / rate_hz, values))
    return path


@pytest.mark.parametrize("rate_hz", [50, 250, 1000, 8000])
def test_a_file_reads_exactly_and_at_its_own_rate(tmp_path, rate_hz):
    values = with_gap(MV, slice(700, 900))
    opened = open_input(table(tmp_path, rate_hz, values))
    assert (opened.sample_rate_hz, opened.samples, opened.unit, opened.finished) == (rate_hz, len(MV), "mV", True)
    assert opened.spans(MISSING) == opened.outages == [(700, 900)]
    np.testing.assert_array_equal(opened.read().values, values)
    np.testing.assert_array_equal(opened.read(850, 1000).values, values[850:1000])


def test_a_rate_too_high_to_draw_is_lowered_with_a_notice(tmp_path):
    opened = open_input(table(tmp_path, 8000), rates=DRAWN_RATES)
    assert opened.sample_rate_hz == 2000
    assert "Resampled from 8000 Hz to 2000 Hz" in " ".join(opened.input_notices)


def test_a_long_hole_and_lead_off_keep_their_places(tmp_path):
    path = tmp_path / "log.txt"
    times_ms = INDEX * 4 + np.where(INDEX < 2000, 0, 3_600_000)
    lines = rows("{},{}", times_ms, ADC).splitlines()
    path.write_text("\n".join(["ms,ecg", *lines[:100], "!", *lines[101:]]))
    opened = open_input(path)
    assert opened.spans(MISSING)[-1] == (2000, 902_000)
    assert opened.spans(LEAD_OFF) == [(100, 101)]
    np.testing.assert_array_equal(opened.read(901_999).values, [np.nan, *ADC[2000:]])


def test_nothing_is_left_on_the_disk(tmp_path, monkeypatch):
    path = table(tmp_path, 250)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert open_input(path).samples == len(MV)
    assert list(tmp_path.iterdir()) == [path]


def test_a_recording_is_known_under_any_name_even_with_a_damaged_start(tmp_path):
    ecg_host.encode(MV, tmp_path / "a.ecgz", sample_rate_hz=250, profile="lossless")
    (tmp_path / "a.bin").write_bytes(b"XX" + (tmp_path / "a.ecgz").read_bytes()[2:])
    opened = open_input(tmp_path / "a.bin")
    assert not isinstance(opened, SignalFile)
    np.testing.assert_array_equal(opened.read().values, MV)


def test_the_page_shows_a_file_and_refuses_to_mark_it(tmp_path):
    path = table(tmp_path, 250)
    before = path.read_bytes()

    async def use():
        served = ServedRecording(Channel(path, opened=open_input(path)), "linear", asyncio.Lock())
        try:
            await served.open()
            np.testing.assert_allclose(json.loads(await served.tile_json(0))["values"], MV[:2500], atol=1e-4)
            with pytest.raises(EcgError, match=r"ecg\.csv is no recording.*encode"):
                await served.add_marker(5, "note")
        finally:
            await served.close()

    asyncio.run(use())
    assert path.read_bytes() == before


def test_info_decode_and_report_take_a_file(tmp_path, capsys):
    path = str(table(tmp_path, 1000))
    assert main(["info", path, "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert (facts["sample_rate_hz"], facts["samples"], facts["profile"]) == (1000, len(MV), None)
    assert main(["decode", path, str(tmp_path / "b.csv"), "--start", "0:01", "--seconds", "0:00:01.5"]) == 0
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "b.csv", delimiter=",", skiprows=1)[:, 1], MV[1000:2500])
    assert main(["report", path, str(tmp_path / "b.pdf"), "--rate", "250"]) == 0
    assert "a report of 12.0 s" in capsys.readouterr().out
    assert main(["decode", path, path, "--force"]) == 1
    assert "replace the input itself" in capsys.readouterr().err


def _heart(folder, capsys, content, rate_hz):
    (folder / "a.csv").write_text(content)
    assert main(["beats", str(folder / "a.csv"), "--rate", str(rate_hz), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_rats_heart_rate_is_right_or_withheld(tmp_path, capsys):
    facts = _heart(tmp_path, capsys, "ecg_mv\n" + rows("{:.3f}", steady_ecg(80, 80, 100)), 500)  # five times as fast
    assert facts["mean_rate_bpm"] in (None, pytest.approx(400, abs=4))


def test_a_flat_line_that_flickers_by_one_count_has_no_beats(tmp_path, capsys):
    facts = _heart(tmp_path, capsys, "ecg\n" + rows("{}", 29 + (np.random.default_rng(1).random(6000) < 0.02)), 200)
    assert (facts["beats"], facts["mean_rate_bpm"]) == (0, None)


@pytest.mark.parametrize(
    ("text", "seconds"),
    [("15:00", 900), ("1:30:00", 5400), ("90:00", 5400), ("0:01.5", 1.5), ("1:75", None), ("1:75:00", None)],
)
def test_times_on_the_command_line(text, seconds):
    assert clock_seconds(text) == seconds
