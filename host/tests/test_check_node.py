"""`ecg-host check` on the real firmware, which it must leave as it was."""

import json
import signal
import subprocess

import numpy as np
import pytest
import serial

from ecg_host import cli
from ecg_host.capture.keys import NodeKey, save_key
from ecg_host.emulator.front_ends import ad8232
from ecg_host.emulator.node import EmulatedNode
from ecg_host.recording import Recording
from ecg_host.signals import LEAD_OFF, MISSING
from ecg_host.wire import commands
from ecg_host.wire.messages import Status, parse_message
from ecg_host.wire.packets import MESSAGE_TAG, Packet, Parser
from support.heartbeats import steady_ecg
from support.nodes import (
    COMMAND,
    PATIENCE_S,
    ble_nodes,
    ecg_host,
    let_node_run,
    needs_bus,
    needs_emulator,
    node_on,
    record,
    source_of,
    wait_until,
)
from support.released import put_released_firmware, released_host, released_tree

pytestmark = needs_emulator
STREAM_ID = 77


def heart(sign=1, flags=None):
    return source_of(np.rint(sign * 200 * steady_ecg(71, 120)), flags=flags)


def wired(board="stm32", settings=None, **front_end):
    return EmulatedNode(ad8232(heart(), board, **front_end), board=board, speed=30, settings=settings)


@pytest.fixture
def check(tmp_path, monkeypatch, capsys):
    folder = tmp_path / "empty"
    folder.mkdir()
    monkeypatch.chdir(folder)

    def run(*where):
        capsys.readouterr()
        assert cli.main(["check", *where, "--json"]) == 0
        assert not list(folder.iterdir())
        return {each["kind"]: each["message"] for each in json.loads(capsys.readouterr().out)["findings"]}

    return run


def status_after(node, command=b""):
    with serial.Serial(node.port, timeout=0.2) as port:
        parser = Parser()
        while True:
            port.write(command + commands.hello())
            for event in parser.feed(port.read(4096)):
                is_message = isinstance(event, Packet) and event.tag == MESSAGE_TAG
                if is_message and isinstance(status := parse_message(event.body), Status):
                    return status


def test_a_sound_node_has_no_finding_and_is_left_idle_and_empty(check):
    with wired() as node:
        assert check("--serial", node.port) == {}
        status = status_after(node)
    assert not status.running
    assert status.oldest_frame == status.next_frame > 0


@pytest.mark.parametrize(("mains", "words"), [("auto", "removes it"), (60, "removes it"), (50, "notch is at 50 Hz")])
def test_hum_is_seen_in_spite_of_the_notch(check, mains, words):
    with wired(settings={"mains": mains}, mains_hz=60, hum_uv=500) as node:
        found = check("--serial", node.port)
    assert list(found) == ["hum"]
    assert "at 60 Hz" in found["hum"]
    assert words in found["hum"]


@pytest.mark.parametrize(("divider", "kind"), [(0.75, "scale"), (1, "clipping")])
def test_an_esp32_is_told_its_divider(check, divider, kind):
    with wired("esp32", divider=divider) as node:
        found = check("--serial", node.port)
    assert list(found) == [kind]
    assert "--divider 0.75" in found[kind]


def test_a_recording_keeps_the_hum_that_was_there_as_it_stopped(check, tmp_path):
    with wired(hum_uv=500) as node:
        record(node.port, tmp_path / "a.ecgz", seconds=16, profile="saver")
    assert "removes it" in check(str(tmp_path / "a.ecgz"))["hum"]


def test_a_node_that_records_into_its_flash_goes_on_and_reports_its_hum(check, tmp_path):
    with EmulatedNode(ad8232(heart(), "esp32", hum_uv=500), speed=30, flash_image=tmp_path / "flash.img") as node:
        assert cli.main(["start", "--serial", node.port]) == 0
        let_node_run(node, 5)
        assert list(check("--serial", node.port)) == ["hum"]
        status = status_after(node)
    assert status.is_logging
    assert status.running


def test_a_loose_lead_missed_ticks_and_a_low_battery(check):
    flags = np.zeros(120 * 360, np.uint8)
    flags[::40] = MISSING
    flags[3000:4000] = LEAD_OFF
    with node_on(heart(flags=flags), settings={"battery_pin": 35}) as node:
        node.configure(battery_mv=3300)
        let_node_run(node, 60)
        assert set(check("--serial", node.port)) == {"lead-off", "missed-ticks", "battery"}


@pytest.mark.parametrize("is_running", [True, False])
def test_what_a_node_holds_is_checked_and_kept(check, is_running):
    with node_on(heart(-1), speed=20) as node:
        status_after(node, commands.start(status_after(node).boot_id, STREAM_ID, "monitor", audit=True))
        let_node_run(node, 40)
        if not is_running:
            wait_until(lambda: not status_after(node, commands.stop(STREAM_ID)).running)
        assert list(check("--serial", node.port)) == ["inverted"]
        status = status_after(node)
    assert (status.stream_id, status.running, status.oldest_frame) == (STREAM_ID, is_running, 0)


def test_ctrl_c_leaves_the_node_idle():
    with node_on(speed=1) as node:
        command = [*COMMAND, "check", "--serial", node.port, "--seconds", "600"]
        with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
            assert "Listening" in process.stderr.readline()
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE_S) == 130
        status = status_after(node)
    assert not status.running
    assert status.oldest_frame == status.next_frame


@needs_bus
def test_a_locked_node_over_ble(check):
    save_key("mine", key := NodeKey(bytes(range(32))))
    settings = {"name": "mine", "key": key.secret.hex()}
    with node_on(heart(-1), link="ble", speed=10, settings=settings) as node, ble_nodes(node):
        assert list(check("--ble", "mine", "--seconds", "10")) == ["inverted"]


def test_listen_gives_a_hint_once_and_the_recording_tells_what_was_found(tmp_path):
    with wired(mains_hz=60, hum_uv=500) as node:
        command = [*COMMAND, "listen", "--serial", node.port, "--out", str(tmp_path / "a.ecgz")]
        with subprocess.Popen(command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, encoding="utf-8") as process:
            assert any("mains hum" in line for line in process.stderr)
            let_node_run(node, 60)
            process.send_signal(signal.SIGINT)
            assert "mains hum" not in process.stderr.read()
    facts = json.loads(ecg_host("info", tmp_path / "a.ecgz", "--json", "--decoder", "linear").stdout)
    assert (facts["mains_hz"], facts["mains_is_auto"]) == (60, True)


def test_the_released_host_records_a_node_that_finds_its_mains_and_released_firmware_is_checked(check, tmp_path):
    tree = released_tree(tmp_path / "released")
    with wired(mains_hz=60, hum_uv=500) as node:
        result = released_host(tree, "listen", "--serial", node.port, "--seconds", 10, "--out", tmp_path / "a.ecgz")
        assert result.returncode == 0, result.stderr
        put_released_firmware(node, tree)
        node.reboot()
        record(node.port, tmp_path / "b.ecgz", seconds=2)
        assert "at 60 Hz. The notch is at 50 Hz" in check("--serial", node.port)["hum"]
    recording = Recording(tmp_path / "a.ecgz")
    assert (recording.samples, recording.missing_samples, recording.mains_hz) == (3600, 0, 60)
