"""`ecg-host start` and `fetch` as a user runs them, against `ecg-host emulate --flash-image`."""

import subprocess
from contextlib import contextmanager

import pytest

import ecg_host as api
from ecg_host.emulator.cable import Cable
from support.boards import flash
from support.holter import blank_image, restart_outages
from support.nodes import (
    COMMAND,
    assert_in_place,
    assert_refused,
    ecg_host,
    let_node_run,
    needs_emulator,
    node_on,
    wait_until,
)
from support.released import put_released_firmware, released_host, released_tree

pytestmark = needs_emulator


@contextmanager
def emulator(image):
    """Leaving the block kills it, which is a power cut."""
    command = [*COMMAND, "emulate", "--flash-image", image, "--speed", "100"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1]
        finally:
            process.kill()


def test_a_recording_goes_on_after_the_emulator_is_killed(tmp_path):
    image, path = tmp_path / "flash.img", tmp_path / "day.ecgz"
    with emulator(image) as port:
        result = ecg_host("start", "--serial", port)
        assert result.returncode == 0, result.stderr
        assert "room for about 2" in result.stdout
        assert_refused(ecg_host("start", "--serial", port), "already recording", "--force")
        programmed = len(image.read_bytes().replace(b"\xff", b""))
        wait_until(lambda: len(image.read_bytes().replace(b"\xff", b"")) > programmed + 9000)
    with emulator(image) as port:
        result = ecg_host("fetch", "--serial", port, "--out", path, "--stop")
    assert result.returncode == 0, result.stderr
    recording = api.Recording(path)
    assert (recording.profile, len(recording.restarts), recording.undated) == ("holter", 1, [])
    assert recording.outages[0][0] > 200 * 360


def test_the_api_fetches_over_a_line_that_loses_and_flips_bytes(tmp_path):
    with node_on(flash_image=blank_image(tmp_path / "f.img")) as node, Cable(node.port, tmp_path / "port") as cable:
        cable.drop = cable.flip = 0.0005
        assert api.start(serial=cable.port, profile="lossless").hours > 0.1
        let_node_run(node, 120)
        recording = api.fetch(tmp_path / "a.ecgz", serial=cable.port, stop=True)
    assert (recording.samples > 120 * 360, cable.damaged_bytes > 5) == (True, True)
    assert assert_in_place(recording.path) == 0


def test_a_node_without_flash_says_what_it_takes(tmp_path):
    with node_on() as node:
        with pytest.raises(api.EcgError, match="no flash to record into"):
            api.start(serial=node.port)
        put_released_firmware(node, released_tree(tmp_path / "released"))
        node.reboot()
        with pytest.raises(api.EcgError, match="Upgrade it with `ecg-host flash`"):
            api.fetch(tmp_path / "a.ecgz", serial=node.port)


def test_a_released_host_listens_to_a_node_with_flash_and_leaves_a_started_one_alone(tmp_path):
    tree = released_tree(tmp_path / "released")
    with node_on(flash_image=blank_image(tmp_path / "f.img"), speed=10) as node:
        listen = ("listen", "--serial", node.port, "--seconds", 4, "--out")
        assert released_host(tree, *listen, tmp_path / "a.ecgz").returncode == 0
        api.start(serial=node.port, profile="lossless")
        assert_refused(released_host(tree, *listen, tmp_path / "b.ecgz"), "Upgrade")
        assert api.fetch(tmp_path / "c.ecgz", serial=node.port, stop=True).missing_samples == 0


def test_the_emulator_formats_no_file_that_is_not_its_flash(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    assert_refused(ecg_host("emulate", "--flash-image", tmp_path / "notes.txt"), "no flash image")
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_flashing_again_warns_and_keeps_all_of_the_signal(tmp_path, capsys):
    with node_on(flash_image=blank_image(tmp_path / "f.img", 512), speed=5, settings={"name": "chest"}) as node:
        api.start(serial=node.port, profile="lossless")
        let_node_run(node, 10)  # too little to have been saved
        assert flash(node) == 0
        assert "fetch" in capsys.readouterr().err
        let_node_run(node, 5)
        recording = api.fetch(tmp_path / "a.ecgz", serial=node.port, stop=True)
    ((stopped, resumed),) = restart_outages(recording)
    assert (stopped >= 10 * 360, recording.samples - resumed >= 5 * 360) == (True, True)
