"""The report, measured on its own pixels and read in its own words."""

import re

import matplotlib
import numpy as np
import pytest
from matplotlib.image import imread

from ecg_host.cli import main
from ecg_host.exports.excerpt import select
from ecg_host.inputs import source_from_array
from ecg_host.recording import Recording, append_marker
from ecg_host.recording.encoder import encode_source
from ecg_host.report.pages import draw_pages
from ecg_host.signals import runs_of
from support.heartbeats import ecg_with_beats
from support.recordings_to_export import write_eventful
from support.signal_files import ADC, MV, RATE_HZ


def encoded(folder, values, unit="mV"):
    encode_source(source_from_array(values, RATE_HZ, unit), folder / "in.ecgz", profile="lossless")
    return folder / "in.ecgz"


def words_of(path, start_s=0):
    sheets = draw_pages(select(Recording(path), start_s, None, "linear"))
    return "\n".join(text.get_text() for sheet in sheets for text in sheet.figure.axes[0].texts)


def test_a_strip_is_true_to_scale_whatever_the_users_settings(tmp_path):
    square_wave = 2.0 * (np.arange(10 * RATE_HZ) // RATE_HZ % 2)
    with matplotlib.rc_context({"savefig.bbox": "tight", "text.usetex": True}):
        assert main(["report", str(encoded(tmp_path, square_wave)), f"{tmp_path}/out.png"]) == 0
    ink = imread(tmp_path / "out.png")[:, :, :3].max(axis=2) < 0.4
    assert ink.shape == (2100, 2970)  # A4 at ten dots a millimetre
    strip = ink[970:1250, 300:]
    levels = [np.mean(run) for run in runs_of(strip.mean(axis=1) > 0.3)]
    edges = [np.mean(run) for run in runs_of(strip[round(np.mean(levels))])]
    np.testing.assert_allclose(np.diff(levels), [200], atol=1)
    np.testing.assert_allclose(np.diff(edges), [250] * 8, atol=1)


def test_a_pdf_has_a4_pages(tmp_path):
    assert main(["report", str(write_eventful(tmp_path / "in.ecgz")), f"{tmp_path}/out.pdf"]) == 0
    boxes = re.findall(rb"/MediaBox \[ 0 0 ([\d.]+) ([\d.]+) \]", (tmp_path / "out.pdf").read_bytes())
    np.testing.assert_allclose(np.array(boxes, float) * 25.4 / 72, [(297, 210)] * 2)


def test_it_tells_rate_gaps_compression_and_notes(tmp_path):
    path = write_eventful(tmp_path / "in.ecgz", "monitor")
    words = words_of(path)
    size = f"{8 * path.stat().st_size / (30.1 * RATE_HZ - 500):.2f} bits a sample"
    for expected in ("2024-03-14 09:30:05 +0530", "median 60,", "1, in all 2 s (6.6%)", "monitor", "linear", size):
        assert expected in words
    assert "=1+1 $\\frac{a$ µ" in words
    assert "\\u3081\\u307e\\u3044" in words  # not in the font
    assert "2024-03-14 09:30:25" in words_of(path, start_s=20)


def test_a_long_recording_shows_its_extremes_and_markers(tmp_path):
    beats_s = np.concatenate([np.arange(0.5, 200, 1), np.arange(200.5, 230, 0.5), np.arange(230.5, 399, 1.25)])
    path = encoded(tmp_path, ecg_with_beats(beats_s, 400, RATE_HZ).round(2))
    append_marker(path, 100 * RATE_HZ, "dizzy")
    words = words_of(path)
    for expected in ("highest heart rate, 120 bpm", "lowest heart rate, 48 bpm", "1:35.0  ·  at a marker", "Selected"):
        assert expected in words


@pytest.mark.parametrize(
    ("values", "unit", "expected"),
    [(ADC, "counts", "not calibrated"), (MV * 6, "mV", "25 mm/s, 5 mm/mV"), (MV[:1], "mV", "withheld")],
)
def test_it_claims_no_scale_or_rate_that_it_lacks(tmp_path, values, unit, expected):
    assert expected in words_of(encoded(tmp_path, values, unit))
