"""Plain mpremote against the firmware: it always gets in, and `mip install` gives a working node."""

import json
from pathlib import Path

import pytest

from ecg_host.flashing.firmware_files import firmware_files
from ecg_host.recording import Recording
from ecg_host.wire import commands
from ecg_node import VERSION
from support.boards import blank_board, files_on, mpremote
from support.nodes import needs_emulator, node_on, record
from support.released import put_released_firmware, released_tree
from support.talk import Talk

PACKAGE = Path(__file__).parents[1] / "package.json"


def test_the_package_lists_every_file():
    package = json.loads(PACKAGE.read_text())
    listed = {(f"lib/{place}".replace("lib/../", ""), PACKAGE.parent / source) for place, source in package["urls"]}
    listed.remove(("lib/ecg_node/package.json", PACKAGE))
    assert (listed, package["version"]) == (set(firmware_files().items()), VERSION), "run tools/build_package_json.py"


@needs_emulator
@pytest.mark.parametrize("over_a_release", [False, True])
def test_mip_installs_a_node_that_runs_on_its_defaults_and_leaves_nothing_stale(tmp_path, over_a_release):
    with blank_board() as node:
        if over_a_release:
            put_released_firmware(node, released_tree(tmp_path / "released"))
            (node.folder / "lib/ecg_node/app.mpy").write_bytes(b"as `ecg-host flash` left it")
            (node.folder / "lib/ecg_node.mpy").write_bytes(b"as a later `ecg-host flash` left it")
        mpremote(node.port, "mip", "install", PACKAGE, "+", "reset")
        record(node.port, tmp_path / "a.ecgz", seconds=2)
        assert files_on(node) == {name: path.read_bytes() for name, path in firmware_files().items()}
    recording = Recording(tmp_path / "a.ecgz")
    assert (recording.samples, recording.missing_samples, recording.profile) == (720, 0, "monitor")


@needs_emulator
@pytest.mark.parametrize(("board", "link"), [("esp32", "ble"), ("stm32", "uart")])
def test_the_node_always_lets_mpremote_in(board, link):
    def gets_in():
        assert mpremote(node.console_port, "exec", "print(6 * 7)").strip() == "42"

    with node_on(speed=5, board=board, link=link) as node:
        gets_in()

        node.reboot()
        with Talk(node.console_port) as talk:  # left streaming to a host that has gone, in the middle of a command
            talk.status(commands.start(talk.status().boot_id, 7, "lossless", True), lambda status: status.next_frame)
            talk.write(commands.hello()[:-2])
        gets_in()

        for text in ('{"adc_pin": "nowhere", "rate_hz": 1}', "{"):
            (node.folder / "ecg_node.json").write_text(text)
            node.reboot()
            node.report()
            gets_in()

        (node.folder / "lib/ecg_node/boards/ad8232.py").write_text("1 / 0")  # it crashes and starts over, for ever
        node.reboot()
        node.report()
        gets_in()


@needs_emulator
def test_an_emulated_boards_root_is_its_own_folder():
    with blank_board() as node:
        assert mpremote(node.port, "exec", "import os; print(os.listdir('/'))").strip() == "['lib']"
