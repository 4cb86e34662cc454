import http.client
import json
import signal
import subprocess
import sys
import threading
from datetime import UTC, datetime, timedelta
from urllib.parse import urlsplit

import numpy as np
import pytest

from ecg_host.cli import main
from ecg_host.decoders import DEFAULT_DECODER
from ecg_host.decoders.linear import Linear
from ecg_host.errors import EcgError
from ecg_host.recording import Recording
from ecg_host.signals import CLIPPED, LEAD_OFF
from ecg_host.view import Channel
from ecg_host.view.tiles import Tiles
from support.growing import GrowingRecording
from support.heartbeats import steady_ecg, trace_of
from support.pages import JSON, ask, serving, state_when, tile

RATE_HZ = 360
TILE = 10 * RATE_HZ
MARKERS = "/api/channels/0/markers"


@pytest.fixture
def node(tmp_path):
    return GrowingRecording(tmp_path / "node.ecgz", steady_ecg(75, 60))


@pytest.fixture
def url(node):
    with serving(Channel(node.begin().write().finish().path)) as url:
        yield url


def test_tiles_hold_the_decoded_signal_its_beats_and_its_rate(node, url):
    tiles = [tile(url, index) for index in range(7)]
    values = [value for part in tiles for value in part["values"]]
    np.testing.assert_allclose(values, Recording(node.path).read(decoder="linear").values, atol=1e-4)
    beats = np.array([beat for part in tiles for beat in part["beats"]])
    np.testing.assert_allclose(beats / RATE_HZ, np.arange(0.5, 59.7, 0.8), atol=0.012)
    assert tiles[3]["heart_rate_bpm"] == pytest.approx([75] * 20, abs=0.5)
    assert tile(url, 10**11)["values"] == []


def test_the_state_has_the_files_figures_and_its_audit(node, url):
    tile(url, 0)
    state = state_when(url, lambda state: state["recording"]["audit"])
    recording = Recording(node.path)
    assert (state["name"], state["link"]["state"]) == ("node", "file")
    assert state["recording"]["bits_per_sample"] == recording.bits_per_sample
    assert state["recording"]["audit"]["prdn"] == pytest.approx(recording.audit("linear").prdn)


def test_trouble_is_marked_and_has_no_heart_rate(tmp_path):
    values, flags = steady_ecg(75, 70), np.zeros(70 * RATE_HZ, np.uint8)
    flags[TILE : 2 * TILE], flags[100:110] = LEAD_OFF, CLIPPED
    values[5 * TILE : 6 * TILE] = np.random.default_rng(0).normal(size=TILE)
    node = GrowingRecording(tmp_path / "node.ecgz", values, flags).begin().write([*range(15), *range(20, 35)]).finish()
    with serving(Channel(node.path)) as url:
        clipped, lead_off, gap, noise = (tile(url, index) for index in (0, 1, 3, 5))
    assert clipped["clipped"] == [[100, 110]]
    assert lead_off["lead_off"] == [[TILE, 2 * TILE]]
    assert (gap["missing"], set(gap["values"])) == ([[3 * TILE, 4 * TILE]], {None})
    assert noise["unclear"]
    for part in (lead_off, gap, noise):
        assert set(part["heart_rate_bpm"][1:]) == {None}


def test_it_waits_for_the_file_and_follows_it_as_gaps_fill(node):
    node.path.write_text("an older file, which the recorder has yet to replace")
    original = trace_of(np.arange(1000.0))
    with serving(Channel(node.path, node.status, original), decoder=DEFAULT_DECODER) as url:
        state = state_when(url, bool)
        assert (state["link"]["state"], state["recording"], state["problem"]) == ("connecting", None, None)
        assert ask(url, MARKERS, '{"note": ""}', JSON) == (400, "The recording has not begun yet.")
        node.path.unlink()
        node.begin().write([0, 1, 3, 4, 5])
        state_when(url, lambda state: state["recording"] and state["recording"]["samples"] == 12 * RATE_HZ)
        assert tile(url, 0)["missing"] == [[4 * RATE_HZ, 6 * RATE_HZ]]
        assert tile(url, 1)["original"] == [sample % 1000 for sample in range(TILE, 12 * RATE_HZ)]
        node.write([2, *range(6, 30)]).finish()
        state_when(url, lambda state: state["recording"]["finished"])
        values = tile(url, 0)["values"] + tile(url, 1)["values"]
    np.testing.assert_allclose(values, Recording(node.path).read(0, 2 * TILE).values, atol=1e-4)


def test_a_file_that_another_program_is_writing_shows_as_live(node):
    with serving(Channel(node.begin().write([0]).path)) as url:
        assert state_when(url, bool)["link"]["state"] == "file"
        node.write([1])
        state_when(url, lambda state: state["link"]["state"] == "streaming")
        node.finish()
        state_when(url, lambda state: state["link"]["state"] == "file")


def test_a_file_that_vanishes_is_reported(node, url):
    node.path.unlink()
    assert "Cannot read" in state_when(url, lambda state: state["problem"])["problem"]


def test_a_stuck_decoder_holds_up_nothing_else_and_its_queue_is_bounded(node, monkeypatch):
    entered, released, decode = threading.Event(), threading.Event(), Linear.decode

    def stuck(*arguments):
        entered.set()
        released.wait()
        return decode(*arguments)

    monkeypatch.setattr(Linear, "decode", stuck)
    with serving(Channel(node.begin().write().path, node.status)) as url:
        state_when(url, lambda state: state["recording"])
        stalled = [http.client.HTTPConnection(urlsplit(url).netloc, timeout=60) for _ in range(20)]
        try:
            for connection in stalled:
                connection.request("GET", "/api/channels/0/tiles/0")
            assert entered.wait(60)
            node.status.state = "reconnecting"
            assert state_when(url, bool)["link"]["state"] == "reconnecting"
            assert "cannot keep up" in ask(url, "/api/channels/0/tiles/1")[1]
            assert ask(url, MARKERS, '{"sample": 5, "note": ""}', JSON)[0] == 200
        finally:
            for connection in stalled:
                connection.close()
            released.set()
    node.finish()


def test_only_what_is_shown_is_decoded_and_little_of_it_is_kept(tmp_path, monkeypatch):
    node = GrowingRecording(tmp_path / "node.ecgz", steady_ecg(75, 200), profile="lossless").begin().write().finish()
    recording, decoded = Recording(node.path), []
    read = recording.read
    monkeypatch.setattr(recording, "read", lambda *span: decoded.append(read(*span)) or decoded[-1])
    monkeypatch.setattr("ecg_host.view.tiles._KEPT_TILES", 11)
    tiles = Tiles(recording, "linear", None)

    def cost(*indices):
        decoded.clear()
        for index in indices:
            tiles.tile(index)
        return sum(len(trace.values) for trace in decoded) / TILE

    assert [cost(10), cost(10), cost(11), cost(3, 16), cost(10)] == [9, 0, 1, 9, 4]


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example"},
        {"Host": "localhost.example"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
def test_other_origins_and_host_names_are_refused(node, url, headers):
    assert ask(url, "/api/state", headers=headers)[0] == 403
    assert ask(url, MARKERS, '{"sample": 1, "note": ""}', JSON | headers)[0] == 403
    assert Recording(node.path).markers == []


def test_only_the_pages_own_files_are_served_and_only_on_loopback(url):
    assert urlsplit(url).hostname == "127.0.0.1"
    assert ask(url, "/", headers={"Host": "localhost:9000", "Sec-Fetch-Site": "cross-site"})[0] == 200
    for path in ("/../server.py", "/..%2fserver.py", "/server.py", "/api/channels/1/tiles/0"):
        assert ask(url, path)[0] == 404


def test_a_bad_marker_is_refused_and_a_good_one_kept(node, url):
    bad = [{"sample": sample, "note": ""} for sample in (-1, 1.5, True, "1", 10**30, node.samples, None)]
    for body in [*map(json.dumps, [*bad, {"sample": 1}, {"sample": 1, "note": "x" * 1001}, []]), "{", "[" * 9000]:
        assert ask(url, MARKERS, body, JSON)[0] == 400, body
    assert ask(url, MARKERS, '{"sample": 1, "note": ""}', {"Content-Type": "text/plain"})[0] == 415
    assert ask(url, MARKERS, json.dumps({"sample": 7, "note": "é\ud83d"}), JSON)[0] == 200
    assert [(marker.sample, marker.note) for marker in Recording(node.path).markers] == [(7, "é?")]


def test_a_marker_without_a_sample_goes_to_the_present_even_in_an_outage(node):
    start_time = datetime.now(UTC) - timedelta(seconds=100)
    with serving(Channel(node.begin(start_time).write([0]).path, node.status)) as url:
        state_when(url, lambda state: state["recording"])
        ask(url, MARKERS, '{"note": "now"}', JSON)
    latest_s = (datetime.now(UTC) - start_time).total_seconds()
    assert 99.99 <= Recording(node.finish().path).markers[0].sample / RATE_HZ <= latest_s


def test_a_busy_port_is_named(node, url):
    with pytest.raises(EcgError, match="Cannot serve the page"), serving(Channel(node.path), port=urlsplit(url).port):
        pass


def test_the_command_refuses_what_is_no_recording(tmp_path, capsys):
    (tmp_path / "notes.ecgz").write_text("not a recording")
    assert main(["view", str(tmp_path / "notes.ecgz"), "--no-browser"]) == 1
    assert "is not an .ecgz recording" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="sends SIGINT")
def test_the_command_serves_until_ctrl_c(node):
    node.begin().write().finish()
    command = [sys.executable, "-m", "ecg_host", "view", node.path, "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            assert len(tile(process.stdout.readline().removeprefix("page: ").strip(), 0)["values"]) == TILE
        finally:
            process.send_signal(signal.SIGINT)
        assert (process.communicate(timeout=60)[1], process.returncode) == ("Press Ctrl-C to stop.\n", 0)
