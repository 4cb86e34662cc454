"""What `flash` decides before it writes: the settings, the key, the architecture and whether there is room."""

import zlib
from dataclasses import replace

import pytest

from ecg_host.capture.keys import NodeKey, keys_folder, load_key, save_key
from ecg_host.cli import main
from ecg_host.errors import EcgError
from ecg_host.flashing import plan_for
from ecg_host.flashing.board import WHOLE_BACKLOG_HEAP_BYTES, Board, architecture_name
from ecg_host.flashing.compiler import compile_firmware
from ecg_host.flashing.ownership import choose_key, forget_outdated_keys
from ecg_host.flashing.settings import settle, wiring_notice
from ecg_node.spec.identity import is_classic_esp32

ESP32 = Board(
    "esp32", "A module with ESP32", (1, 28, 0), "xtensawin", "0a0b", True, 4096, 1 << 21, 164_640, {}, None, {}
)
PYBOARD = replace(ESP32, family="stm32", machine="PYBv1.1", has_ble=False, block_bytes=512, free_bytes=85 * 1024)
SECRET = bytes(range(32))
KEYED = replace(ESP32, settings={"key": SECRET.hex()})


def settled(board, divider=None, from_defaults=False, tell=print, **changes):
    return settle(board, changes, divider, from_defaults, tell)


def modules_in(archive):
    index = archive[-2 - int.from_bytes(archive[-2:], "little") : -2].decode()
    return {name: int(start) for name, start in map(str.split, index.strip().splitlines())}


def heap_notices(board, link, heap_bytes):
    notices = []
    replace(board, heap_bytes=heap_bytes).check_heap(link, notices.append)
    return notices


def test_a_board_with_little_heap_is_told_what_to_expect_or_refused():
    assert heap_notices(ESP32, "ble", 197_000) == heap_notices(PYBOARD, "uart", WHOLE_BACKLOG_HEAP_BYTES["uart"]) == []
    assert "backlog will be short" in heap_notices(PYBOARD, "ble", WHOLE_BACKLOG_HEAP_BYTES["uart"])[0]
    assert "backlog will be short" in heap_notices(PYBOARD, "uart", 101_808)[0]  # what a pyboard 1.1 has
    for board, link, heap_bytes in ((PYBOARD, "uart", 60_000), (ESP32, "ble", 100_000)):
        with pytest.raises(EcgError, match="Nothing was changed"):
            heap_notices(board, link, heap_bytes)


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("--rate=1000", "rate_hz must be from 128 to 500"),
        ("--rate=NaN", "rate_hz must be from 128 to 500"),
        ("--name=../x", "name must be 1 to 20 letters"),
        ("--adc-pin=none", "adc_pin must be"),
        ("--baud=5", "uart_baud must be"),
        ("--set=colour=red", "no setting named colour"),
        ("--set=replay=true", "not set by hand"),
        ("--set=key=00", "not set by hand"),
    ],
)
def test_a_bad_value_is_refused_before_the_port_is_opened(option, words, tmp_path, capsys):
    assert main(["flash", str(tmp_path / "no-port"), option]) == 1
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    ("board", "changes", "words"),
    [
        (PYBOARD, {"link": "ble"}, "has no BLE"),
        (PYBOARD, {"pair": True}, "--pair encrypts BLE"),
        (PYBOARD, {"uart_id": 6, "uart_tx_pin": "Y1"}, "fixed pins"),
        (ESP32, {"link": "ble", "uart_id": 2}, "not both"),
        (ESP32, {"uart_id": 1}, "Give --uart-tx-pin"),
        (ESP32, {"sdn_pin": 6}, "flash chip"),
        (ESP32, {"adc_pin": 25}, "ADC1"),
        (ESP32, {"battery_pin": 25}, "battery_pin must be an input of ADC1"),
        (ESP32, {"led_pin": 35}, "input only"),
        (PYBOARD, {"cpu_mhz": 80}, "is for an ESP32"),
    ],
)
def test_settings_that_do_not_suit_the_board_are_refused(board, changes, words):
    with pytest.raises(EcgError, match=words):
        settled(board, **changes)


def test_sound_settings_stay_on_the_board_unless_they_were_for_a_replay():
    board, notices = replace(ESP32, settings={"mains": 60, "profile": "saver", "rate_hz": 5}), []
    defaults = settled(ESP32)
    assert settled(board, tell=notices.append, profile="fine") == defaults | {"mains": 60, "profile": "fine"}
    assert notices == ["Dropped from the board's settings: rate_hz must be from 128 to 500."]
    assert settled(board, from_defaults=True) == defaults
    assert settled(replace(ESP32, settings={"name": "replay-1", "span_uv": 5})) == defaults


def test_a_divider_scales_the_gain_the_zero_and_the_rails():
    settings = settled(ESP32, divider=0.75)
    assert settings["span_uv"] / settings["span_counts"] == pytest.approx(1000 / 1100 / 0.75, rel=1e-3)
    assert [settings[name] for name in ("clip_low_count", "zero_count", "clip_high_count")] == [150, 1238, 2400]


@pytest.mark.parametrize(("chip", "highest_mv"), [("ESP32", 2450), ("ESP32C3", 2500), ("ESP32S3", 3100)])
def test_each_chip_clips_where_its_adc_stops_being_linear(chip, highest_mv):
    assert settled(replace(ESP32, machine=f"A module with {chip}"), divider=1)["clip_high_count"] == highest_mv


def test_an_esp32_that_was_never_told_its_divider_is_asked_about_it():
    assert "--divider 0.75" in wiring_notice(ESP32, settled(ESP32))
    told = replace(ESP32, settings=settled(ESP32, divider=1))
    assert wiring_notice(told, settled(told)) is wiring_notice(PYBOARD, settled(PYBOARD)) is None


@pytest.mark.parametrize("chip", ["ESP32", "ESP32-PICO-D4", "ESP32-PICO-V3-02", "ESP32-D2WD", "ESP32-UNICORE"])
def test_the_first_esp32_is_known_by_all_its_names(chip):
    assert is_classic_esp32(f"Generic ESP32S3-like module with {chip}")
    assert not any(is_classic_esp32(f"ESP32 with {later}") for later in ("ESP32S3", "ESP32-C3FH4", "ESP32-S3-PICO-1"))


def test_each_new_node_gets_a_key_of_its_own():
    assert len({choose_key(ESP32, "a", "keep", False, print).secret for _ in range(3)}) == 3


def test_a_board_keeps_its_key_on_another_computer_and_says_so():
    notices = []
    assert choose_key(KEYED, "a", "keep", True, notices.append) == NodeKey(SECRET, True, "0a0b")
    assert "--new-key" in notices[0]
    assert choose_key(KEYED, "a", "new", False, print).secret != SECRET


def test_a_wiped_board_gets_its_key_back_and_a_rekeyed_one_keeps_the_newer():
    save_key("a", NodeKey(bytes(32), board_id="0a0b"))
    assert choose_key(ESP32, "a", "keep", False, print).secret == bytes(32)
    assert choose_key(KEYED, "a", "keep", False, print).secret == SECRET


@pytest.mark.parametrize("wish", ["keep", "new", "none"])
@pytest.mark.parametrize("other", [NodeKey(bytes(32), board_id="ffff"), NodeKey(bytes(32))])
def test_another_nodes_name_is_refused(wish, other):
    save_key("a", other)
    with pytest.raises(EcgError, match="Another node is called a"):
        choose_key(KEYED, "a", wish, False, print)


def test_only_this_boards_outdated_keys_are_forgotten():
    for name, board_id in (("old", "0a0b"), ("new", "0a0b"), ("other", "ffff")):
        save_key(name, NodeKey(SECRET, board_id=board_id))
    (keys_folder() / "damaged.json").write_text("{")
    forget_outdated_keys(KEYED, "new")
    assert {path.stem for path in keys_folder().iterdir()} == {"new", "other", "damaged"}
    forget_outdated_keys(KEYED, None)
    assert load_key("new") is None


@pytest.mark.parametrize(("mpy", "name"), [(0x1F06, "armv7emsp"), (0x2B06, "xtensawin"), (0x12F06, "rv32imc")])
def test_modules_are_compiled_for_the_architecture_that_the_board_names(mpy, name):
    assert architecture_name(mpy) == name
    archive = compile_firmware(name)["lib/ecg_node.mpy"]
    header = zlib.decompress(archive[modules_in(archive)["/sampling/sampler.mpy"] :], -10)
    assert (header[1], header[2]) == (mpy & 255, mpy >> 8 & 63)


def test_the_firmware_and_a_replay_fit_a_pyboard_also_in_place_of_themselves():
    pyboard, replay = replace(PYBOARD, architecture="armv7emsp"), bytes(20 * 360 * 2)
    last_files = {"ecg_node.json": bytes(400), "main.py": bytes(200)}
    plan_for(pyboard, {}, replay, last_files)
    full = replace(pyboard, free_bytes=8 * 1024)
    plan_for(replace(full, sizes={"lib/ecg_node.mpy": 77 * 1024}), {}, replay, last_files)
    with pytest.raises(EcgError, match="has room for 8 KB"):
        plan_for(full, {}, None, last_files)


def test_a_board_gets_no_module_that_it_cannot_use():
    def modules(board):
        return modules_in(compile_firmware("armv7emsp", board.unusable_modules())["lib/ecg_node.mpy"]).keys()

    left_out = modules(ESP32) - modules(PYBOARD)
    assert {"/boards/esp32.mpy", "/links/ble.mpy", "/links/bonds.mpy"} <= left_out
    assert not {"/links/base.mpy", "/boards/ad8232.mpy", "/spec/identity.mpy"} & left_out
    assert modules(PYBOARD) - modules(ESP32) == {"/boards/stm32.mpy"}
