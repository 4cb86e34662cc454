"""`ecg-host flash` with the real mpremote and mpy-cross, on emulated boards."""

import io
import os
import stat
from contextlib import ExitStack
from types import SimpleNamespace

import pytest

from ecg_host.capture.keys import keys_folder, load_key
from ecg_host.cli import main
from ecg_host.emulator.node import open_pty
from ecg_host.flashing import board, console, install, mpremote
from ecg_host.flashing.mpremote import run_mpremote
from ecg_host.recording import Recording
from support.boards import RECORD_SCALE, blank_board, files_on, flash, settings_on
from support.nodes import assert_undisturbed, ble_nodes, needs_bus, needs_emulator, record

pytestmark = needs_emulator
FLASHED = {"lib/ecg_node.mpy", "main.py", "ecg_node.json"}


@pytest.fixture(autouse=True)
def ports(monkeypatch):
    """All that port detection sees."""
    ports = []
    for module in ("flashing.console", "links.serial_port"):
        monkeypatch.setattr(f"ecg_host.{module}.comports", lambda: ports)
    return ports


def usb_port(device, vid=0xF055):
    return SimpleNamespace(device=device, vid=vid, pid=1, serial_number=None, description="a board")


def last_message(capsys):
    return capsys.readouterr().err.splitlines()[-1]


@needs_bus
def test_a_blank_board_is_found_and_records_over_ble_with_its_key_and_over_usb(ports, tmp_path, capsys):
    with blank_board(link="ble") as node, ble_nodes(node) as (air,):
        ports += [usb_port(node.port), usb_port(str(tmp_path / "built-in"), vid=None)]
        assert main(["flash", "--name", "chest", "--profile", "fine", "--pair", *RECORD_SCALE]) == 0
        said = capsys.readouterr()
        key = load_key("chest")
        assert "listen --ble chest" in said.out
        assert key.secret.hex() == settings_on(node)["key"]
        assert key.secret.hex() not in said.out + said.err
        assert stat.S_IMODE((keys_folder() / "chest.json").stat().st_mode) == 0o600
        assert set(files_on(node)) == FLASHED

        assert record(air, tmp_path / "ble.ecgz", seconds=4).notices == []
        assert_undisturbed(tmp_path / "ble.ecgz", 4, profile="fine", audit=True)
        record(node.port, tmp_path / "usb.ecgz", seconds=2)
        assert Recording(tmp_path / "usb.ecgz").node_name == "chest"

        # Again, under another name: the other settings and the key stay.
        before = settings_on(node)
        assert flash(node, "--name", "arm") == 0
        assert settings_on(node) == before | {"name": "arm"}
        assert (load_key("arm"), load_key("chest")) == (key, None)
        assert set(files_on(node)) == FLASHED | {"ecg_bonds.json"}


def test_a_board_without_ble_and_with_leftovers_records_over_its_uart(tmp_path, capsys):
    leftovers = {
        "boot.py": "import sys\ndel sys.modules['bluetooth']",
        "main.py": "# main.py -- put your code here!\r\n",  # as a new STM32 has it
        "lib/ecg_node/app.py": "raise ImportError",
        "lib/ecg_node/gone/old.mpy": "",
        "ecg_node/__init__.py": "raise ImportError",
        "ecg_node.json": "{",
        "ecg_replay.bin": "00",
        "lib/ecg_node_notes.txt": "mine",
        "ecg_log/1-0.log": "a recording",
    }
    with blank_board(board="stm32", link="uart") as node:
        for name, text in leftovers.items():
            (node.folder / name).parent.mkdir(parents=True, exist_ok=True)
            (node.folder / name).write_text(text)
        assert flash(node, "--uart", "2", "--rate", "250", "--sdn-pin", "none", "--divider", "0.5", "--no-key") == 0
        said = capsys.readouterr().err
        assert "no BLE" in said
        assert "holds 11 bytes of signal that have not been fetched" in said
        assert "Check the wiring" not in said
        assert set(files_on(node)) == FLASHED | {"boot.py", "main.py.bak", "lib/ecg_node_notes.txt", "ecg_log/1-0.log"}
        assert "key" not in settings_on(node)
        assert not keys_folder().exists()
        record(node.port, tmp_path / "a.ecgz", seconds=2)
    recording = Recording(tmp_path / "a.ecgz")
    assert (recording.sample_rate_hz, recording.uv_per_count) == (250, pytest.approx(3.3e6 / 4096 / 1100 / 0.5))


def test_someone_elses_main_is_replaced_only_with_consent_and_kept(monkeypatch, capsys):
    theirs = b"import time\nwhile True:\n    time.sleep_ms(10)\n"
    with blank_board() as node, ExitStack() as stack:
        (node.folder / "main.py").write_bytes(theirs)
        (node.folder / "main.py.bak").write_bytes(b"older")
        node.reboot()
        before = files_on(node)
        monkeypatch.setattr("sys.stdin", io.StringIO("y\n"))  # no terminal, so it is not read
        assert flash(node) == 1
        assert "--yes" in last_message(capsys)
        assert (files_on(node), keys_folder().exists()) == (before, False)

        keyboard, terminal = open_pty(stack)
        monkeypatch.setattr("sys.stdin", stack.enter_context(open(terminal)))
        os.write(keyboard, b"\ny\n")
        assert (flash(node), files_on(node)) == (1, before)
        assert flash(node) == 0
        assert (files_on(node)["main.py.bak"], files_on(node)["main.py.bak2"]) == (b"older", theirs)
        assert "flash again with --divider 0.75" in capsys.readouterr().err


def test_an_interrupted_flash_runs_nothing_and_is_mended(monkeypatch, tmp_path, capsys):
    def interrupted(port, commands, files, on_line):
        def watch(line):
            if "ecg_node.new0" in line:
                raise KeyboardInterrupt

        run_mpremote(port, commands, files, watch)

    def damaged(port, commands, files, on_line):
        run_mpremote(port, commands, files | {"lib/ecg_node.mpy": b"M"}, on_line)

    with blank_board() as node:
        for mishap, status in ((interrupted, 130), (damaged, 1)):
            with monkeypatch.context() as patch:
                patch.setattr(install, "run_mpremote", mishap)
                assert flash(node, "--name", "a") == status
            assert "main.py" not in files_on(node)
            if status == 130:
                key = load_key("a")
        assert "ecg_node.mpy was damaged on its way). Run the same command again" in last_message(capsys)
        assert flash(node, "--name", "a", *RECORD_SCALE) == 0
        assert (set(files_on(node)), load_key("a")) == (FLASHED, key)
        record(node.port, tmp_path / "a.ecgz", seconds=2)
    assert_undisturbed(tmp_path / "a.ecgz", 2, audit=True)


def test_what_the_node_says_after_the_reset_is_passed_on(monkeypatch, capsys):
    with blank_board() as node:
        assert flash(node, "--adc-pin", "32") == 1  # where LO+ is by default
        assert "cannot record: ecg_node.json names a pin that cannot be used: 32 has two jobs" in last_message(capsys)
        (node.folder / "boot.py").write_text("import sys\nsys.path.remove('/lib')")
        monkeypatch.setattr(console, "_BOOT_S", 0.5)
        assert flash(node, "--defaults") == 1
        assert "fails on this board (ImportError: no module named 'ecg_node')" in last_message(capsys)


_LITTLE_HEAP = "import gc\nclass Gc:\n  collect = gc.collect\n  mem_free = lambda: 100_000\nsys.modules['gc'] = Gc"
_LITTLE_FLASH = (  # as on an STM32F411
    "import os\nclass Os:\n  stat, listdir, getcwd = os.stat, os.listdir, os.getcwd\n"
    "  statvfs = lambda path: (512, 512, 94, 84)\nsys.modules['os'] = Os"
)


@pytest.mark.parametrize(
    ("boot", "options", "words"),
    [
        ("sys.platform = 'rp2'", [], "needs an ESP32 or an STM32"),
        ("", ["--board", "stm32"], "is an esp32, not an stm32"),
        ("sys.implementation.version = (1, 22, 2, '')", [], "1.22.2, which is too old"),
        ("sys.implementation._mpy += 1", [], "loads .mpy 7.3, and mpy-cross makes 6.3"),
        ("sys.implementation._mpy &= 1023", [], "loads no machine code"),
        (_LITTLE_HEAP, [], "has only 68,000 bytes of heap free beside BLE"),
        (_LITTLE_FLASH, [], "whose whole file system has 47 KB"),
    ],
)
def test_an_unfit_board_is_left_alone(boot, options, words, capsys):
    with blank_board() as node:
        (node.folder / "boot.py").write_text("import sys\n" + boot)
        assert flash(node, *options) == 1
        assert words in last_message(capsys)
        assert (set(files_on(node)), keys_folder().exists()) == ({"boot.py"}, False)


def test_a_board_that_misses_the_first_ctrl_c_is_given_time_and_asked_again(monkeypatch):
    def deaf_until_it_has_booted(commands, *others):
        if commands[1][0] != "sleep":
            raise mpremote.MpremoteError("could not enter raw repl")
        run(commands, *others)

    run = mpremote._run
    monkeypatch.setattr(mpremote, "_run", deaf_until_it_has_booted)
    monkeypatch.setattr(mpremote, "_BOOT_S", 0.1)
    with blank_board(board="stm32") as node:
        assert board.examine(node.port).unique_id == node.unique_id


def test_a_board_speaks_while_its_files_are_listed_so_that_a_slow_one_is_not_given_up(monkeypatch):
    def overheard(port, commands, files, on_line, silence_s):
        run_mpremote(port, commands, files, lambda line: (heard.append(line), on_line(line)), silence_s)

    heard = []
    monkeypatch.setattr(board, "run_mpremote", overheard)
    with blank_board(board="stm32") as node:
        (node.folder / "ecg_node/codec").mkdir(parents=True)
        assert "ecg_node/codec" in board.examine(node.port).sizes
    assert heard[:-1] == ["ecg_node", "ecg_node/codec"]


def test_a_port_that_is_missing_ambiguous_or_mute_is_explained(ports, tmp_path, monkeypatch, capsys):
    assert main(["flash"]) == 1
    assert "No board is plugged in" in last_message(capsys)
    assert main(["flash", str(tmp_path / "none")]) == 1
    assert "no such port" in last_message(capsys)
    ports += [usb_port(str(tmp_path / "a")), usb_port(str(tmp_path / "b"))]
    assert main(["flash"]) == 1
    assert f"{tmp_path}/a (a board), {tmp_path}/b (a board). Name one" in last_message(capsys)
    monkeypatch.setattr(board, "_SILENCE_S", 0.5)
    with ExitStack() as stack:
        assert main(["flash", open_pty(stack)[1]]) == 1
    assert "No MicroPython answers" in last_message(capsys)
