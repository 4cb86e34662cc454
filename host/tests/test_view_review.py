"""The routes with which a recording is reviewed: overview, events, stretches, downloads and marker edits."""

import json
import shutil
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pyedflib
import pytest

from ecg_host.recording import Marker, Recording
from ecg_host.view import Channel
from ecg_host.view.tiles import Tiles
from support.eventful_night import GAP_S, LENGTH_S, PAUSE_S, RATE_HZ, write_eventful_night
from support.growing import GrowingRecording
from support.heartbeats import steady_ecg
from support.pages import JSON, ask, serving, state_when, tile


def get(url, route):
    return json.loads(ask(url, f"/api/channels/0/{route}")[1])


def post(url, route, **body):
    return ask(url, f"/api/channels/0/{route}", json.dumps(body), JSON)


def surveyed(url):
    tile(url, 0)
    return state_when(url, lambda state: state["recording"]["survey"]["share"] == 1)["recording"]


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    return write_eventful_night(tmp_path_factory.mktemp("night") / "night.ecgz")


@pytest.fixture
def path(night, tmp_path):
    return shutil.copy(night, tmp_path / night.name)


@pytest.fixture
def url(path):
    with serving(Channel(path)) as url:
        yield url


def test_overview_events_figures_and_paper_tell_of_the_same_beats(path, url):
    facts, beats = surveyed(url), Recording(path).beats(decoder="linear")
    ventricular = beats.samples[beats.labels == "V"].tolist()
    assert len(ventricular) > 5

    chart = get(url, f"overview?start=0&stop={LENGTH_S * RATE_HZ}&bins={LENGTH_S // 2}")
    assert [chart["mean_bpm"][second // 2] for second in (50, 150, 182)] == pytest.approx([60, 120, None], abs=0.5)
    assert np.flatnonzero(chart["gap"]).tolist() == [90, 91, 92]
    assert 2 * sum(chart["pause"]) == pytest.approx(4, abs=0.02)
    assert (sum(chart["ventricular"]), sum(chart["pending"])) == (len(ventricular), 0)

    visited = [-1]
    while (event := get(url, f"events/ventricular?from={visited[-1]}&direction=next"))["sample"] is not None:
        visited.append(event["sample"])
    assert visited[1:] == ventricular
    assert get(url, f"events/ventricular?from={visited[-1]}&direction=previous")["sample"] == ventricular[-2]
    tiles = [tile(url, index) for index in range(18, 26)]
    drawn = [at for part in tiles for at, label in zip(part["beats"], part["labels"], strict=True) if label == "V"]
    assert drawn == ventricular
    unsurveyed = Tiles(Recording(path), "linear", None).tile(22)
    assert all(unsurveyed[name] == tiles[4][name] for name in ("beats", "labels"))
    assert unsurveyed["baseline"] == pytest.approx(tiles[4]["baseline"], abs=1e-3)
    for kind, second, text in (
        ("pause", np.mean(PAUSE_S), "Pause 1 of 1: 4 s"),
        ("gap", GAP_S[0], "Gap 1 of 1: 6 s"),
        ("marker", 30, "Marker 1 of 2: first"),
    ):
        event = get(url, f"events/{kind}?from=0&direction=next")
        assert (event["sample"] / RATE_HZ, event["text"]) == (pytest.approx(second, abs=0.02), text)
    assert get(url, "events/fastest?from=0&direction=next")["text"] == "Fastest minute: 120 bpm"
    assert get(url, "events/slowest?from=0&direction=next")["text"] == "Slowest minute: 57 bpm"

    stretch = get(url, "stretch?start=3600&stop=72000")
    assert stretch["hrv"] == pytest.approx(beats.between(3600, 72000).hrv(spectrum=False), abs=0.01)

    assert (facts["outages"], facts["late_samples"], tile(url, 0)["missing"]) == (1, 142, [])
    assert tile(url, 0)["values"].count(None) == 70  # a late tick is no gap, and still breaks the trace


def test_a_stretch_is_saved_in_each_format(path, url, tmp_path):
    for suffix in ("csv", "edf", "pdf"):
        made = json.loads(post(url, "downloads", start=25 * RATE_HZ, stop=35 * RATE_HZ, format=suffix)[1])
        assert made["name"] == f"night_0.00.25-0.00.35.{suffix}"
        with build_opener(ProxyHandler({})).open(url + made["url"]) as response:
            (tmp_path / f"saved.{suffix}").write_bytes(response.read())
    expected = Recording(path).read(25 * RATE_HZ, 35 * RATE_HZ, "linear")
    table = np.loadtxt(tmp_path / "saved.csv", delimiter=",", skiprows=1)
    np.testing.assert_allclose(table.T, [expected.time_s, expected.values], atol=1e-3)
    with pyedflib.EdfReader(str(tmp_path / "saved.edf")) as edf:
        np.testing.assert_allclose(edf.readSignal(0), expected.values, atol=1e-2)
    assert (tmp_path / "saved.pdf").read_bytes().startswith(b"%PDF")


def test_a_marker_is_edited_once_and_bad_requests_change_nothing(path, url):
    before, old = path.read_bytes(), {"sample": 30 * RATE_HZ, "note": "first"}
    for new in ({"sample": -1, "note": ""}, {"sample": 10**30, "note": ""}, {"sample": 1}, 5):
        assert post(url, "marker-edits", old=old, new=new)[0] == 400
    assert post(url, "marker-edits", old=old)[0] == 400
    for body in ({"start": 5, "stop": 5}, {"start": -5, "stop": 5}, {"start": 10**9, "stop": 10**10}, {"start": 0.5}):
        assert post(url, "downloads", format="csv", **body)[0] == 400
    assert post(url, "downloads", start=0, stop=5, format="hea")[0] == 400
    for route in ("overview?start=0&stop=0&bins=5", "overview", "stretch?start=a&stop=2", "events/gap?from=0"):
        assert ask(url, f"/api/channels/0/{route}")[0] == 400
    assert path.read_bytes() == before

    assert post(url, "marker-edits", old=old, new={"sample": 7, "note": "moved"})[0] == 200
    assert "in the meantime" in post(url, "marker-edits", old=old, new=None)[1]
    assert Recording(path).markers == [Marker(7, "moved"), Marker(100 * RATE_HZ, "second")]


@pytest.mark.parametrize("seconds", [20, 40])
def test_a_file_that_is_overwritten_while_it_is_shown_is_read_anew(tmp_path, seconds):
    shown, other = (
        GrowingRecording(tmp_path / name, steady_ecg(bpm, length_s)).begin().write().finish().path
        for name, bpm, length_s in (("a.ecgz", 60, 30), ("b.ecgz", 100, seconds))
    )
    with serving(Channel(shown)) as url:
        surveyed(url)
        instance = json.loads(ask(url, "/api/state")[1])["instance"]
        shown.write_bytes(other.read_bytes())
        state_when(url, lambda state: state["recording"]["samples"] == seconds * RATE_HZ)
        surveyed(url)
        assert get(url, "stretch?start=0&stop=7200")["hrv"]["mean_rate_bpm"] == pytest.approx(100, abs=0.5)
        assert json.loads(ask(url, "/api/state")[1])["instance"] != instance


def test_the_overview_follows_a_growing_file(tmp_path):
    node = GrowingRecording(tmp_path / "a.ecgz", steady_ecg(60, 40)).begin().write([0, 1, 2, 3, 6, 7])
    with serving(Channel(node.path)) as url:
        first = surveyed(url)["survey"]["revision"]
        assert get(url, "events/gap?from=0&direction=next")["count"] == 1
        node.write([4, 5, *range(8, 20)]).finish()
        state_when(url, lambda state: state["recording"]["survey"]["revision"] > first)
        assert get(url, "events/gap?from=0&direction=next")["count"] == 0
        assert get(url, "stretch?start=0&stop=14400")["hrv"]["beats"] == 40


@pytest.mark.parametrize(("frequency_hz", "share"), [(0.05, 0.99), (0.5, 0.5), (2, 0)])
def test_the_baseline_is_the_slow_part_and_is_not_shifted(tmp_path, frequency_hz, share):
    wave = np.sin(2 * np.pi * frequency_hz * np.arange(30 * RATE_HZ) / RATE_HZ)
    node = GrowingRecording(tmp_path / "a.ecgz", wave, profile="lossless").begin().write().finish()
    part = Tiles(Recording(node.path), "linear", None).tile(1)
    np.testing.assert_allclose(part["baseline"], share * wave[3600 : 7201 : part["baseline_step"]], atol=0.01)
