"""The page in a real browser."""
# ruff: noqa: F811

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from playwright.sync_api import expect

from ecg_host.analysis.checkup.finding import Finding
from ecg_host.recording import Recording
from ecg_host.signals import CLIPPED, LEAD_OFF
from ecg_host.view import Channel
from support.browser import ORIGINAL, TRACE, browser, page, paper_when  # noqa: F401
from support.growing import GrowingRecording
from support.heartbeats import steady_ecg, trace_of
from support.pages import serving

RATE_HZ = 360


def node_in(folder, name="node", bpm=75, seconds=60):
    return GrowingRecording(folder / f"{name}.ecgz", steady_ecg(bpm, seconds))


def test_a_recording_is_drawn_to_scale_and_the_scale_can_be_changed(page, tmp_path):
    node = node_in(tmp_path).begin().write().finish()
    values_mv = Recording(node.path).read(0, RATE_HZ + 1, "linear").values
    with serving(Channel(node.path)) as url:
        page.goto(url)
        expect(page.locator(".rate")).to_have_text("75")
        expect(page.locator(".audit")).to_have_text(f"PRDN {Recording(node.path).audit('linear').prdn:.1f}%")
        expect(page.locator(".bits")).to_have_text(f"{Recording(node.path).bits_per_sample:.2f}")
        for keys, mm_per_s, mm_per_mv in (("", 25, 10), ("[+", 12.5, 20)):
            page.keyboard.type(keys)
            page.keyboard.press("Home")
            page.wait_for_timeout(200)
            points_mm = np.array(paper_when(page, lambda paper: "0:00" in paper["texts"])["curves"][TRACE]) / 5
            extent_mm = np.ptp(points_mm[: RATE_HZ + 1], axis=0)
            assert extent_mm == pytest.approx([mm_per_s, mm_per_mv * np.ptp(values_mv)], rel=0.01)
        page.keyboard.press("End")
        paper_when(page, lambda paper: "0:58" in paper["texts"])
        expect(page.locator(".link")).to_have_text("Finished")
    expect(page.locator("#offline")).to_be_visible()


def test_trouble_is_drawn_as_such_and_withholds_the_rate(page, tmp_path):
    values, flags = steady_ecg(75, 90), np.zeros(90 * RATE_HZ, np.uint8)
    flags[20 * RATE_HZ : 25 * RATE_HZ], flags[10 * RATE_HZ : 10 * RATE_HZ + 9] = LEAD_OFF, CLIPPED
    values[60 * RATE_HZ : 70 * RATE_HZ] = np.random.default_rng(0).normal(size=10 * RATE_HZ)
    node = GrowingRecording(tmp_path / "node.ecgz", values, flags).begin().write([*range(20), *range(22, 45)]).finish()
    with serving(Channel(node.path)) as url:
        page.goto(url)
        expect(page.locator(".missing")).to_have_text("4.0 s")
        for second, label in ((22, "Lead off"), (42, "No data"), (65, "No clear beats")):
            page.locator(".track input").fill(str(second))
            expect(page.locator(".quality")).to_have_text(label)
            expect(page.locator(".rate")).to_have_text("–")
            paper_when(page, lambda paper, label=label: label in paper["texts"])
        page.locator(".track input").fill("10")
        paper_when(page, lambda paper: "Clipped" in paper["texts"])
        expect(page.locator(".rate")).to_have_text("75")


def test_a_live_node_from_before_its_file_to_its_end(page, tmp_path):
    node = node_in(tmp_path, seconds=22)
    with serving(Channel(node.path, node.status, trace_of(steady_ecg(75, 22)))) as url:
        page.goto(url)
        expect(page.locator(".link")).to_have_text("Connecting")
        expect(page.locator("#mark")).to_be_disabled()
        node.status.pending_frames, node.status.backlog_s = 1, 2.0
        node.begin().write([*range(7), 8, 9])
        expect(page.locator(".backlog")).to_have_text("Catching up: 2.0 s to fetch")
        paper_when(page, lambda paper: "No data" in paper["texts"] and paper["curves"].get(ORIGINAL))
        node.write([7]).status.pending_frames = 0
        paper_when(page, lambda paper: "No data" not in paper["texts"])
        expect(page.locator(".missing")).to_have_text("None")
        node.status.battery_mv, node.status.hints = 3912, [Finding("hum", "It hums.")]
        expect(page.locator(".battery")).to_have_text("3.91 V")
        page.get_by_role("button", name="Dismiss").click()
        node.status.hints = [*node.status.hints, Finding("noise", "It is <b>noisy</b>.")]
        expect(page.locator(".hints span")).to_have_text(["It is <b>noisy</b>."])
        node.status.state = "reconnecting"
        expect(page.locator(".link")).to_have_text("Reconnecting")
        expect(page.locator(".quality")).to_have_text("Waiting for signal")
        expect(page.locator(".rate")).to_have_text("–")
        page.keyboard.press("Space")
        expect(page.locator("#run")).to_have_text("Go live")
        page.keyboard.press("Home")
        paper_when(page, lambda paper: "0:01" in paper["texts"])
        page.keyboard.press("Space")
        node.write([10]).finish()
        expect(page.locator("#run")).to_have_text("Play")
        expect(page.locator(".link")).to_have_text("Finished")
    expect(page.locator("#offline.notice")).to_contain_text("ecg-host has finished")
    expect(page.locator(".link")).to_have_text("Finished")


def test_a_marker_goes_to_the_present_in_every_node_and_its_note_stays_text(page, tmp_path):
    start_time = datetime.now(UTC) - timedelta(seconds=30)
    nodes = [node_in(tmp_path, name, bpm).begin(start_time).write(range(10)) for name, bpm in (("a", 60), ("b", 100))]
    note = '<img src=x onerror="alert(1)"> & m'
    with serving(*(Channel(node.path, node.status) for node in nodes)) as url:
        page.goto(url)
        expect(page.locator(".duration")).to_have_text(["0:20", "0:20"])
        page.keyboard.press("m")
        expect(page.locator("#note")).to_be_focused()
        latest_s = (datetime.now(UTC) - start_time).total_seconds()
        page.keyboard.type(note)
        page.keyboard.press("Enter")
        expect(page.locator(".markers li")).to_contain_text([note, note])
        assert page.locator(".markers img").count() == 0
        page.keyboard.press("Home")
        expect(page.locator(".rate")).to_have_text(["60", "100"])
    expect(page.locator("#offline.warning")).to_contain_text("not answering")
    for node in nodes:
        (marker,) = Recording(node.finish().path).markers
        assert marker.note == note
        assert 29.9 <= marker.sample / RATE_HZ <= latest_s + 0.1


def test_on_a_phone_nothing_overflows_and_the_button_marks_the_cursor(page, tmp_path):
    node = node_in(tmp_path, "a-long-name-" * 5).begin().write().finish()
    page.set_viewport_size({"width": 340, "height": 700})
    with serving(Channel(node.path)) as url:
        page.goto(url)
        expect(page.locator(".duration")).to_have_text("1:00")
        page.locator(".track input").fill("33")
        page.get_by_role("button", name="Add marker").click()
        page.locator("#note").fill("w" * 200)
        page.get_by_role("button", name="Save marker").click()
        expect(page.locator(".markers li")).to_have_count(1)
        assert page.evaluate("document.documentElement.scrollWidth") == 340
    assert Recording(node.path).markers[0].sample == pytest.approx(33 * RATE_HZ, abs=1)


SIMULATE_SWEEP = """async ([speed, frame]) => {
  const playhead = new (await import("./playhead.js")).Playhead();
  const [paces, lags] = [[], []];
  let edge = 0;
  for (let tick = 0; tick < 60 * 90; tick++) {
    const [wall, before] = [tick / 60, playhead.position];
    const delay = 0.15 + 0.1 * Math.sin(tick);
    if (tick % 13 === 0) edge = Math.max(edge, Math.floor(((wall - delay) * speed) / frame) * frame);
    playhead.observe(edge, frame, wall, false);
    playhead.catchUp();
    playhead.advance(wall, 1 / 60, edge);
    if (wall < 30) continue;
    paces.push(((playhead.position - before) * 60) / speed);
    lags.push(wall - playhead.position / speed - frame / speed);
  }
  return [Math.min(...paces), Math.max(...paces), Math.max(...lags)];
}"""


def test_the_sweep_is_steady_although_frames_come_in_bursts(page, tmp_path):
    node = node_in(tmp_path)
    with serving(Channel(node.path, node.status)) as url:
        page.goto(url)
        for speed, frame_s in ((1, 2), (1, 8), (10, 2), (10, 8), (1.2, 2), (0.5, 2)):
            slowest, fastest, lag_s = page.evaluate(SIMULATE_SWEEP, [speed, frame_s])
            assert 0.8 < slowest <= fastest < 1.2, (speed, frame_s)
            assert lag_s < 1.5, (speed, frame_s)
