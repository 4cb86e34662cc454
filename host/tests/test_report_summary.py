"""The Holter summary and its strips, read in their own words."""

from datetime import timedelta

import numpy as np
import pytest

from ecg_host.analysis.beats import Beats
from ecg_host.exports.excerpt import select
from ecg_host.recording import Recording, append_marker
from ecg_host.recording.time_text import clock_seconds
from ecg_host.report import hours
from ecg_host.report.facts import length_text
from ecg_host.report.findings import examine
from ecg_host.report.pages import draw_pages
from ecg_host.report.strips import choose_strips
from ecg_host.report.summary import draw_summary, summary_facts
from support.eventful_night import RATE_HZ, START, write_eventful_night, write_with_power_cuts
from support.growing import GrowingRecording
from support.heartbeats import steady_ecg


def whole(path):
    return select(Recording(path), 0, None, "linear")


def words_of(sheet):
    return [text.get_text() for text in sheet.figure.axes[0].texts]


def findings_of_a_long_time(tmp_path, monkeypatch, length_h):
    """Beats that are given, a second apart but for a run and a pause in the second hour, by a clock that drifts."""
    node = GrowingRecording(tmp_path / "a.ecgz", steady_ecg(60, 2)).begin(START).write()
    node.samples = length_h * 3600 * RATE_HZ
    node.writer.write_clock(node.samples, START + timedelta(hours=length_h, seconds=-0.3 * length_h))
    time_s = np.delete(np.arange(0.5, length_h * 3600), range(2000, 2004))
    labels = np.full(len(time_s), "N")
    labels[[5, 1000, 1001, 1002, 1003, 1500, 1501]] = "V"
    beats = Beats(RATE_HZ, 0, node.samples, time_s, labels, 1000 * np.diff(time_s, prepend=np.nan))
    monkeypatch.setattr("ecg_host.report.findings.survey", lambda *_: beats)
    monkeypatch.setattr(Recording, "outages", [])
    return examine(whole(node.finish().path))


def test_a_days_figures_and_hours_are_on_one_page(tmp_path, monkeypatch):
    findings = findings_of_a_long_time(tmp_path, monkeypatch, 24)
    facts = {name: text for rows in summary_facts(findings).values() for name, text in rows}
    assert (facts["Analysed"], facts["All"]) == ("24 h 0 min, 100.0% of the recording", "86,396")
    assert (facts["Labelled V"], facts["V in a row"]) == ("7 (0.0%)", "pairs: 1; runs of 3 or more: 1")
    assert [facts[name][:6] for name in ("Lowest", "Mean", "Highest")] == ["56 bpm", "60 bpm", "60 bpm"]
    assert facts["Longest run"] == "4 beats, 60 bpm, at 16:40, clock 00:14:40"
    assert facts["Longest"] == "5.0 s at 33:19, clock 00:31:19"
    rows = [hours.row(findings, period) for period in hours.periods(findings)]
    assert [row[0] for row in rows] == ["Thu 23:58", *(f"Fri {hour:02}:00" for hour in range(24))]
    assert rows[1] == ("Fri 00:00", "2:00", "60", "3,596", "56", "60", "60", "6", "1", "1")
    assert sum(int(row[3].replace(",", "")) for row in rows) == 86_396
    summary, more = draw_summary(findings)
    assert (words_of(summary).count("Fri 23:00"), more) == (1, [])


def test_two_days_keep_the_summary_to_one_page_and_list_each_hour_later(tmp_path, monkeypatch):
    summary, more = draw_summary(findings_of_a_long_time(tmp_path, monkeypatch, 48))
    assert {"Sat 22:00", "Sat 23:00"} & set(words_of(summary)) == {"Sat 22:00"}
    assert sum(word.startswith(("Thu", "Fri", "Sat")) for sheet in more for word in words_of(sheet)) == 49


def test_each_extreme_and_marker_has_a_strip(tmp_path, monkeypatch):
    monkeypatch.setattr("ecg_host.report.strips.WHOLE_UP_TO_S", 60)
    path = write_eventful_night(tmp_path / "night.ecgz")
    for second in range(25):
        append_marker(path, second * 10 * RATE_HZ, "")
    strips = choose_strips(examine(whole(path)))
    starts_s = {strip.reason: strip.start / RATE_HZ for strip in strips}
    assert starts_s["pause of 4.0 s"] == pytest.approx(76.5, abs=0.1)
    assert 124 < starts_s["in the fastest minute, 120 bpm"] < 136
    assert "in the slowest minute, 57 bpm" in starts_s
    assert any("run of V" in reason or "labelled V" in reason for reason in starts_s)
    assert sum(strip.reason == "at a marker" for strip in strips) == 27


def test_an_unknown_time_of_day_is_never_guessed(tmp_path):
    excerpt = whole(write_with_power_cuts(tmp_path / "cuts.ecgz", seconds=110))
    findings = examine(excerpt)
    assert [period.clock for period in hours.periods(findings)] == ["Thu 23:58", "time of day unknown", "Fri 03:00"]
    sheets = [words_of(sheet) for sheet in draw_pages(excerpt)]
    assert {"Holter summary: cuts.ecgz", "3 h 3 min", "2 of unknown length"} <= set(sheets[0])
    assert length_text(examine(select(excerpt.recording, 0, 200, "linear"))).startswith("at least 3 min 18 s")
    words = [word for sheet in sheets for word in sheet]
    assert (words.count("length unknown"), words.count("restart")) == (2, 2)
    captions = [word.split("  ·  ") for word in words if "  ·  " in word]
    assert {clock for at, clock, _ in captions if 112 <= clock_seconds(at) < 222} == {"time of day unknown"}
    assert all(any("no diagnosis" in word for word in sheet) for sheet in sheets)
