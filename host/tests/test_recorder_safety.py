"""What a user, or their computer, may do to a recorder that is at work on the real firmware."""

import _thread
import json
import os
import subprocess
import threading
import time
from contextlib import suppress
from types import SimpleNamespace
from urllib.request import ProxyHandler, Request, build_opener

import pytest

import ecg_host
from ecg_host import Recording, cli
from ecg_host.system import clocks
from ecg_host.view import LivePage, served_recording
from support.nodes import COMMAND, assert_in_place, assert_undisturbed, needs_emulator, node_on, record, wait_until

pytestmark = needs_emulator


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.ecgz"


def test_a_second_listen_a_deletion_and_a_replacement_cost_no_frame(path):
    def meddle(run):
        run.wait_for(2)
        with pytest.raises(ecg_host.EcgError, match="being recorded"):
            ecg_host.listen(path, serial="unused", seconds=1, force=True)
        path.unlink()
        wait_until(lambda: run.notices)
        path.with_name("other").write_text("other")
        path.with_name("other").replace(path)
        wait_until(lambda: len(run.notices) == 2)
        run.stop()

    with node_on(speed=10) as node:
        run = record(node.port, path, meddle, profile="lossless")
    assert (run.status.path.name, path.read_text()) == ("a-rescued.ecgz", "other")
    assert Recording(run.status.path).finished
    assert assert_in_place(run.status.path) == 0
    assert "a-rescued.ecgz" in run.notices[1]


def test_a_full_pipe_does_not_stop_the_recording(path):
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    with suppress(BlockingIOError):
        while True:
            os.write(writing, b".")
    os.set_blocking(writing, True)
    with node_on(speed=10) as node, open(reading, "rb") as pipe:
        command = [*COMMAND, "listen", "--serial", node.port, "--out", path, "--seconds", "20"]
        with subprocess.Popen(command, stdout=writing, stderr=writing) as process:
            os.close(writing)
            try:
                wait_until(lambda: path.exists() and path.stat().st_size > 200 and Recording(path).finished)
            finally:
                output = pipe.read()
    assert (process.returncode, output.endswith(b"no gaps\n")) == (0, True)
    assert_undisturbed(path, 20)


def test_interrupting_the_api_stops_the_node_and_finishes_the_file(path):
    def interrupt():
        wait_until(lambda: path.exists() and path.stat().st_size > 2000)
        _thread.interrupt_main()

    with node_on(speed=10) as node:
        threading.Thread(target=interrupt).start()
        with pytest.raises(KeyboardInterrupt):
            ecg_host.listen(path, serial=node.port, seconds=1e99, profile="lossless")
        assert not node.report()["is_awake"]
    assert Recording(path).finished
    assert assert_in_place(path) == 0


def test_setting_the_clock_moves_no_time_and_no_marker_and_is_told(path, monkeypatch, capsys):
    step_s = 3600

    def set_clock_and_mark(page):
        def act():
            wait_until(lambda: path.exists() and path.stat().st_size > 150)
            wall.offset_s = step_s
            body, headers = json.dumps({"note": "now"}).encode(), {"Content-Type": "application/json"}
            wait_until(lambda: json.load(opener.open(f"{page.url}api/state"))["channels"][0]["recording"])
            opener.open(Request(f"{page.url}api/channels/0/markers", body, headers)).close()
            wait_until(lambda: Recording(path).clock_steps)
            _thread.interrupt_main()

        threading.Thread(target=act).start()

    opener = build_opener(ProxyHandler({}))
    wall = SimpleNamespace(**vars(time), offset_s=0)
    wall.time = lambda: time.time() + wall.offset_s
    for module in (clocks, served_recording):
        monkeypatch.setattr(module, "time", wall)
    monkeypatch.setattr(LivePage, "open_browser", set_clock_and_mark)
    with node_on(speed=1) as node:
        assert cli.main(["listen", "--serial", node.port, "--out", str(path), "--view", "--decoder", "linear"]) == 0
    words = "set forward by 3,600.0 s"
    assert words in capsys.readouterr().err
    recording = Recording(path)
    assert recording.unix_time_s(recording.markers[0].sample) == pytest.approx(time.time(), abs=300)
    assert recording.clock_steps[0].forward_s == pytest.approx(step_s, abs=0.1)
    assert cli.main(["info", str(path)]) == 0
    assert words in capsys.readouterr().out
