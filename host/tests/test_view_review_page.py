"""Reviewing a recording in a real browser."""
# ruff: noqa: F811

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from ecg_host.recording import Marker, Recording
from ecg_host.view import Channel, LivePage
from support.browser import TRACE, browser, page, paper_when  # noqa: F401
from support.eventful_night import LENGTH_S, RATE_HZ, write_eventful_night, write_with_power_cuts
from support.pages import running, serving


@pytest.fixture
def night(tmp_path):
    return write_eventful_night(tmp_path / "night.ecgz")


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def go_to(page, text, by_clock=False):
    press(page, "t", *["Tab"] * by_clock)
    page.keyboard.type(text)
    press(page, "Enter")


def drag(page, selector, start, stop):
    box = page.locator(selector).bounding_box()
    page.mouse.move(box["x"] + start[0], box["y"] + start[1])
    page.mouse.down()
    page.mouse.move(box["x"] + stop[0], box["y"] + stop[1], steps=2)
    page.mouse.up()


def test_a_review_by_keyboard(page, night):
    found, position = page.locator(".found"), page.locator(".position")
    with serving(Channel(night)) as url:
        page.goto(url)
        expect(page.locator(".extent")).to_contain_text(re.compile(r"4:20 .* analysed$"))
        expect(page.locator(".late")).to_have_text("0.15% of samples")
        for keys, text in (
            (["p"], "Pause 1 of 1: 4 s, at 1:21"),
            (["g"], "Gap 1 of 1: 6 s, at 3:00"),
            (["Shift+K", "Shift+K"], "Marker 1 of 2: first, at 0:30"),
            (["f"], "Fastest minute: 120 bpm"),
            (["v", "v", "v", "Shift+V"], "Beat labelled V, 2 of"),
        ):
            press(page, *keys)
            expect(found).to_contain_text(text)
        paper_when(page, lambda paper: "V" in paper["texts"])
        press(page, "p")
        expect(page.locator("#announcement")).to_have_text("No later pause.")

        go_to(page, "12:00:10 am", by_clock=True)
        expect(position).to_have_text("2:10")
        go_to(page, "5:00")
        expect(page.locator("#go-problem")).to_have_text("The recording is only 4:20 long.")
        press(page, "Escape")
        go_to(page, "40.5")
        expect(page.locator(".time-of-day")).to_have_text("clock 23:58:40")

        values = Recording(night).read(round(40.5 * RATE_HZ), 41 * RATE_HZ, "linear").values
        fall_mv = values[0] - values[round(0.4 * RATE_HZ)]
        press(page, "c", *["Shift+ArrowRight"] * 5)
        expect(page.locator(".reading")).to_have_text(f"400 ms (150 bpm) · −{fall_mv:.2f} mV")
        press(page, "i")
        expect(page.locator(".reading")).to_have_text(f"400 ms (150 bpm) · {fall_mv:.2f} mV")
        press(page, "Escape", "b", "x", *["ArrowRight"] * 20, "x", *"zzzzz")
        expect(page).to_have_url(re.compile("speed=200"))

        page.reload()
        expect(position).to_have_text("1:00")
        expect(page.locator(".altered")).to_have_text("Display only: baseline filtered, inverted")
        expect(page.locator(".extent")).to_have_text("0:40 to 1:00 · 20 s analysed")
        expect(page.locator(".mean_rate_bpm")).to_have_text("60 bpm")
        expect(page.locator(".poincare")).to_have_attribute("aria-label", re.compile(r"plot of 1[89] pairs"))
        curve = np.array(paper_when(page, lambda paper: paper["curves"].get(TRACE))["curves"][TRACE])
        assert len(curve) < 1.5 * RATE_HZ  # one beat
        assert curve[:, 1].max() - np.median(curve[:, 1]) > 40  # which points down

        press(page, "0", "k")
        expect(found).to_contain_text("second")
        press(page, "e")
        page.keyboard.type("edited")
        press(page, "Enter")
        expect(page.locator(".markers li")).to_contain_text(["first", "edited"])
    assert Recording(night).markers == [Marker(30 * RATE_HZ, "first"), Marker(100 * RATE_HZ, "edited")]


def test_a_review_by_pointer_and_the_shared_page_on_a_phone(page, night):
    with running(LivePage([Channel(night)], "linear", share_address="127.0.0.1")) as served:
        page.goto(served.url + "#t=nonsense&zoom=9,1e999&speed=7")
        expect(page.locator(".extent")).to_contain_text(re.compile(r"4:20 .* analysed$"))
        overview = page.locator(".overview canvas")
        px_per_s = (overview.bounding_box()["width"] - 52) / LENGTH_S
        overview.click(position={"x": 52 + 150.5 * px_per_s, "y": 50})
        expect(page.locator(".position")).to_have_text("2:30")
        overview.click(position={"x": 52 + 81 * px_per_s, "y": 108})
        expect(page.locator(".found")).to_contain_text("Pause 1 of 1")

        page.get_by_role("button", name="Calipers").click()
        drag(page, ".paper", (100, 150), (225, 75))
        expect(page.locator(".reading")).to_have_text("1000 ms (60 bpm) · 1.50 mV")

        overview.scroll_into_view_if_needed()
        drag(page, ".overview canvas", (52 + 120.5 * px_per_s, 50), (52 + 160.5 * px_per_s, 50))
        expect(page.locator(".mean_rate_bpm")).to_have_text("120 bpm")
        with page.expect_download() as download:
            page.get_by_role("button", name="Save CSV").click()
        assert download.value.suggested_filename == "night_0.02.00-0.02.40.csv"
        times_s = np.loadtxt(download.value.path(), delimiter=",", skiprows=1)[:, 0]
        assert times_s[[0, -1]] == pytest.approx([120.5, 160.5], abs=0.3)

        page.get_by_role("button", name="Edit the marker at 0:30").click()
        page.get_by_role("button", name="Delete").click()
        expect(page.locator(".markers li")).to_have_count(1)

        page.set_viewport_size({"width": 340, "height": 700})
        page.goto(served.shared_url)
        page.get_by_role("button", name="Next marker").click()
        expect(page.locator(".found")).to_contain_text("second")
        expect(page.get_by_role("button", name=re.compile("Add marker|Edit|Save"))).to_have_count(0)
        assert page.evaluate("document.documentElement.scrollWidth") == 340


def test_an_unknown_time_of_day_is_never_guessed(page, tmp_path):
    with serving(Channel(write_with_power_cuts(tmp_path / "cuts.ecgz"))) as url:
        page.goto(url + "#t=22.5")
        expect(page.locator(".time-of-day")).to_have_text("time of day unknown")
        expect(page.locator(".missing")).to_have_text("2 gaps of unknown length")
        expect(page.locator(".restarts")).to_have_text("2 (last: power)")
        paper_when(page, lambda paper: {"No data, length unknown", "Node restarted"} <= set(paper["texts"]))
        go_to(page, "23:58:30", by_clock=True)
        expect(page.locator("#go-problem")).to_contain_text("Nothing in this recording is known")
        press(page, "Escape")
        page.goto(url + "#t=7")  # only the address changes
        expect(page.locator(".time-of-day")).to_have_text("clock 23:58:07")
        go_to(page, "3:00:05", by_clock=True)
        expect(page.locator(".position")).to_have_text("3:02:05")
