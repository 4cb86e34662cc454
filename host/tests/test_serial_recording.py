"""Recording the real firmware over a serial line, through everything that can happen to one."""

import signal
import socket
import subprocess
import threading
import time
from unittest import mock
from urllib.parse import urlsplit

import numpy as np
import pytest

from ecg_host import cli
from ecg_host.capture import conductor
from ecg_host.decoders.linear import Linear
from ecg_host.emulator.cable import Cable
from ecg_host.errors import EcgError
from ecg_host.recording import Recording
from ecg_host.signals import MISSING
from ecg_host.view import LivePage
from ecg_node.settings import FILE_NAME
from support.heartbeats import steady_ecg
from support.nodes import (
    COMMAND,
    assert_in_place,
    assert_refused,
    assert_undisturbed,
    ecg_host,
    encoded,
    let_node_run,
    needs_emulator,
    node_on,
    real_ecg,
    record,
    source_of,
    wait_until,
)

pytestmark = needs_emulator


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.ecgz"


def listening(node, path, *more, **options):
    """`ecg-host listen`, once it has some frames on disk."""
    command = [*COMMAND, "listen", "--serial", node.port, "--out", path, "--profile", "lossless", *more]
    process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)
    wait_until(lambda: (path.exists() and path.stat().st_size > 2000) or process.poll() is not None)
    return process


@pytest.mark.parametrize(("board", "link"), [("esp32", "usb"), ("stm32", "uart")])
def test_nothing_is_lost_to_damaged_bytes_ten_replugs_and_a_five_minute_outage(path, board, link):
    def trouble(run):
        for _ in range(10):
            run.wait_for(10)
            cable.unplug()
            let_node_run(node, 3)
            cable.plug_in()
        cable.unplug()
        let_node_run(node, 300)
        cable.plug_in()
        wait_until(lambda: run.status.state == "streaming" and not run.status.pending_frames)
        run.stop()

    with node_on(board=board, link=link, speed=15) as node, Cable(node.port, path.with_name("port")) as cable:
        cable.drop = cable.flip = 0.002
        run = record(cable.port, path, trouble)
    recording = Recording(path)
    whole_frames = recording.samples // 720 * 720
    assert recording.missing_samples == run.status.gaps == 0
    assert whole_frames > 400 * 360
    reference = encoded(real_ecg(), path.parent, seconds=whole_frames / 360)
    np.testing.assert_array_equal(*(each.read(0, whole_frames, "linear").values for each in (recording, reference)))
    assert cable.damaged_bytes > 50
    assert recording.health["bad_commands"] > 0


def test_the_backlog_holds_ten_minutes_of_an_ordinary_ecg(path):
    def outage(run):
        run.wait_for(4)
        cable.is_cut = True
        let_node_run(node, 600)
        cable.is_cut = False

    source = source_of(np.rint(200 * steady_ecg(70, 700)))
    with node_on(source, speed=5) as node, Cable(node.port, path.with_name("port")) as cable:
        record(cable.port, path, outage, seconds=610)
    assert_undisturbed(path, 610, source)


def test_an_outage_beyond_the_backlog_is_one_gap_with_all_else_in_place(path):
    def outage(run):
        run.wait_for(10)
        cable.unplug()
        let_node_run(node, 200)
        cable.plug_in()
        wait_until(lambda: run.status.recorded_s > 200 and not run.status.pending_frames)
        run.stop()

    with node_on(speed=10) as node, Cable(node.port, path.with_name("port")) as cable:
        run = record(cable.port, path, outage, profile="lossless")
    recording = Recording(path)
    assert assert_in_place(path) == recording.missing_samples == round(run.status.gap_s * 360) > 0
    assert len(recording.spans(MISSING)) == run.status.gaps
    assert recording.spans(MISSING)[0][0] >= 10 * 360
    assert recording.health["dropped_frames"] >= recording.missing_samples / 720


def test_a_reboot_is_a_gap_as_long_as_the_hosts_clock_says(path):
    def reboot(run):
        run.wait_for(2)
        node.reboot(down_ms=3000)
        wait_until(lambda: run.notices)
        run.wait_for(4)
        run.stop()

    with node_on(source_of(np.arange(-30000, 30000)), speed=1) as node:
        run = record(node.port, path, reboot, profile="lossless")
    recording = Recording(path)
    ((start, stop),) = recording.spans(MISSING)
    assert stop - start >= 3 * 360
    (notice,) = run.notices
    assert notice.startswith("The node has restarted: its power failed")
    assert "The time without it is a gap." in notice
    # The ramp tells each sample's true time. The allowance is for a busy machine; a frame is twice as long.
    true_position = recording.read(stop, stop + 1).values[0] * 200 + 30000
    assert abs(true_position - stop) < 360


def test_another_node_on_the_same_port_does_not_join_the_recording(path):
    def swap(run):
        run.wait_for(4)
        (node.folder / FILE_NAME).write_text('{"name": "stranger"}')
        node.reboot()

    with node_on() as node, pytest.raises(EcgError, match="now stranger"):
        record(node.port, path, swap)
    assert Recording(path).finished
    assert Recording(path).node_name != "stranger"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_ctrl_c_fetches_the_last_part_of_a_frame_and_ends_cleanly(path, number):
    with node_on(speed=10) as node:
        process = listening(node, path)
        process.send_signal(number)
        output, errors = process.communicate()
        assert not node.report()["is_awake"]
    assert (process.returncode, "no gaps" in output, "Traceback" in errors) == (0, True, False)
    assert Recording(path).finished
    assert assert_in_place(path) == 0


def test_after_kill_9_the_file_opens_and_the_next_listen_carries_on_where_it_ended(path):
    with node_on(speed=5) as node:
        process = listening(node, path)
        process.kill()
        process.communicate()
        let_node_run(node, 6)
        run = record(node.port, path.with_name("b.ecgz"), lambda run: (run.wait_for(10), run.stop()))
    first, second = Recording(path), Recording(path.with_name("b.ecgz")).read().values
    assert not first.finished
    assert assert_in_place(path) == 0
    assert "already running" in run.notices[0]
    signal_mv = next(real_ecg().read_blocks())[0] / 200
    starts = [at for at in range(0, first.samples + 1, 720) if np.array_equal(signal_mv[at : at + len(second)], second)]
    assert starts, "the second recording must begin no later than the first one ended"


def test_what_an_earlier_host_left_behind_is_saved_before_the_profile_changes(path):
    with node_on(speed=5) as node:
        process = listening(node, path.with_name("killed.ecgz"))
        process.kill()
        process.communicate()
        let_node_run(node, 6)
        run = record(node.port, path, profile="fine", seconds=4)
    earlier = Recording(path.with_name("a-earlier.ecgz"))
    assert (earlier.profile, earlier.finished, earlier.missing_samples) == ("lossless", True, 0)
    assert earlier.samples >= 6 * 360
    assert (Recording(path).profile, Recording(path).samples) == ("fine", 4 * 360)
    assert "a-earlier.ecgz" in run.notices[0]


def test_a_full_disk_gets_one_message_and_keeps_every_whole_frame(path):
    def small_disk():
        import resource  # Windows lacks it

        resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))

    with node_on() as node:
        process = listening(node, path, preexec_fn=small_disk)
        errors = process.communicate()[1]
    assert_refused(subprocess.CompletedProcess([], process.returncode, "", errors), "Could not write", "intact")
    assert Recording(path).frames >= 8
    assert_in_place(path)


def test_stopping_while_the_node_is_away_ends_in_a_gap(path):
    def leave(run):
        run.wait_for(2)
        cable.unplug()
        wait_until(lambda: run.status.state == "reconnecting")
        time.sleep(1)
        run.stop()

    with node_on(speed=10) as node, Cable(node.port, path.with_name("port")) as cable:
        record(cable.port, path, leave)
    recording = Recording(path)
    ((start, stop),) = recording.spans(MISSING)
    assert (stop, recording.finished) == (recording.samples, True)
    assert stop - start >= 360


def test_a_stuck_decoder_and_a_stalled_browser_cost_no_frame(path, monkeypatch):
    def open_and_stall(page):
        def stall():
            wait_until(path.exists)
            address = urlsplit(page.url)
            for target in ["/api/state", "/api/channels/0/tiles/0", *["/paper.js"] * 3]:
                browsers.append(socket.create_connection((address.hostname, address.port)))
                browsers[-1].sendall(f"GET {target} HTTP/1.1\r\nHost: {address.netloc}\r\n\r\n".encode() * 50)

        threading.Thread(target=stall).start()

    def stick(*_):
        entered.set()
        released.wait()

    browsers, entered, released = [], threading.Event(), threading.Event()
    monkeypatch.setattr(LivePage, "open_browser", open_and_stall)
    with node_on(speed=10) as node, mock.patch.object(Linear, "decode", stick):
        options = "--seconds", "60", "--view", "--decoder", "linear", "--out", str(path)
        assert cli.main(["listen", "--serial", node.port, *options]) == 0
    assert entered.is_set()
    released.set()
    for browser in browsers:
        browser.close()
    assert_undisturbed(path, 60)


def test_several_ports_give_a_file_each(tmp_path):
    with node_on() as one, node_on(board="stm32") as other:
        result = ecg_host("listen", "--serial", one.port, "--serial", other.port, "--seconds", 6, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    recordings = [Recording(path) for path in tmp_path.glob("*.ecgz")]
    assert [recording.samples for recording in recordings] == [6 * 360] * 2
    assert len({recording.node_name for recording in recordings}) == 2


def test_a_port_with_no_node_is_named_and_an_older_file_survives_even_force(path, monkeypatch):
    monkeypatch.setattr(conductor, "SILENCE_S", 1.0)
    path.write_text("precious")
    with node_on() as node, Cable(node.port, path.with_name("port")) as cable:
        cable.is_cut = True
        with pytest.raises(EcgError, match=r"No node answers on .*port.*ecg-host flash"):
            record(cable.port, path, force=True)
    assert path.read_text() == "precious"


def test_mistakes_each_get_one_message(path):
    assert_refused(ecg_host("listen"), "--ble", "--serial")
    assert_refused(ecg_host("listen", "--serial", path.with_name("nowhere"), "--out", path), "no such port")
    path.write_text("precious")
    assert_refused(ecg_host("listen", "--serial", path, "--out", path.with_name("b.ecgz")), "not a serial port")
    assert_refused(ecg_host("listen", "--serial", path, "--out", path), "already exists", "--force")
    with node_on(speed=5) as node:
        process = listening(node, path.with_name("first.ecgz"))
        assert_refused(ecg_host("listen", "--serial", node.port, cwd=path.parent), "another program")
        process.terminate()
        process.communicate()
