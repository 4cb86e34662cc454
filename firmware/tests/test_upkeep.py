"""How a node looks after itself: the watchdog, a dead callback, the battery, the LED, sleep and slow lines."""

import json
from itertools import pairwise

import numpy as np
import pytest

from ecg_host.errors import EcgError
from ecg_host.recording import Recording
from ecg_host.signals import LEAD_OFF
from ecg_host.wire import commands
from ecg_host.wire.messages import Header, Status
from support.boards import mpremote
from support.nodes import assert_in_place, let_node_run, needs_emulator, node_on, record, source_of, wait_until
from support.talk import Talk

pytestmark = needs_emulator
BOARDS = ("esp32", "stm32")


def start(talk):
    return talk.status(commands.start(talk.status().boot_id, 7, "monitor", True), lambda status: status.running)


@pytest.mark.parametrize("board", BOARDS)
def test_the_watchdog_sits_out_a_long_stall_and_resets_a_node_that_hangs(board):
    with node_on(board=board) as node, Talk(node.port) as talk:
        boot_id = start(talk).boot_id
        let_node_run(node, 40)
        node.stall(20_000)
        let_node_run(node, 21)
        assert talk.status().boot_id == boot_id
        node.stall(35_000)
        assert talk.status(when=lambda status: status.boot_id != boot_id).reset_cause == "watchdog"


@pytest.mark.parametrize("board", BOARDS)
def test_the_watchdog_leaves_mpremote_alone_for_an_hour(board):
    with node_on(speed=5, board=board) as node:
        with Talk(node.port) as talk:
            start(talk)
        node.sprint(4_000_000)
        assert mpremote(node.port, "exec", "import time; time.sleep_ms(3_600_000); print(42)").strip() == "42"


def test_an_stm32s_callback_that_has_died_is_restarted_in_its_old_phase(tmp_path):
    def fail(run):
        run.wait_for(2)
        node.configure(failing_adc_reads=1)
        run.wait_for(12)
        run.stop()

    with node_on(speed=20, board="stm32") as node:
        record(node.port, tmp_path / "a.ecgz", fail, profile="lossless")
    assert 0 < assert_in_place(tmp_path / "a.ecgz") <= 0.51 * 360


@pytest.mark.parametrize(
    ("board", "pin", "is_calibrated"), [("esp32", 35, True), ("esp32", 35, False), ("stm32", "A1", True)]
)
def test_the_battery_is_followed_into_the_recording(tmp_path, board, pin, is_calibrated):
    def drain(run):
        run.wait_for(2)
        assert run.status.battery_mv == pytest.approx(3900, abs=5)
        node.configure(battery_mv=3400)
        wait_until(lambda: run.status.battery_mv == pytest.approx(3400, abs=5))
        run.stop()

    with node_on(board=board, settings={"battery_pin": pin}) as node:
        node.configure(adc_is_calibrated=is_calibrated)
        node.reboot()
        record(node.port, tmp_path / "a.ecgz", drain)
    assert Recording(tmp_path / "a.ecgz").battery_mv == pytest.approx(3400, abs=5)


def blinking(node):
    """The lengths of the LED's latest stretches, in ms: those with its pin high, and those with it low."""
    let_node_run(node, 7)
    stretches = [(level, end - begin) for (begin, level), (end, _) in pairwise(node.report()["led_changes"][-5:])]
    return tuple({length_ms for level, length_ms in stretches if level == wanted} for wanted in (1, 0))


@pytest.mark.parametrize(("flag", "pattern"), [(0, ({250}, {1750})), (LEAD_OFF, ({250}, {250, 1250}))])
def test_the_led_shows_waiting_recording_and_a_loose_lead(flag, pattern):
    source = source_of(np.zeros(720), flags=np.full(720, flag, np.uint8))
    with node_on(source, settings={"led_pin": 2}) as node, Talk(node.port) as talk:
        assert blinking(node) == ({1000}, {1000})
        start(talk)
        assert blinking(node) == pattern


def test_the_led_shows_a_problem_and_is_dark_at_the_repl():
    with node_on(speed=5, board="stm32", settings={"led_pin": "LED_BLUE", "led_active_low": True, "rate": 1}) as node:
        assert blinking(node) == ({250}, {250})
        mpremote(node.port, "exec", "pass")
        assert node.report()["led_changes"][-1][1] == 1


def test_an_esp32_rests_and_does_not_spin_while_it_streams():
    with node_on(settings={"cpu_mhz": 80}) as node, Talk(node.port) as talk:
        start(talk)
        before = node.report()
        let_node_run(node, 20)
        after = node.report()
    assert (after["rested_us"] - before["rested_us"]) / (after["now_us"] - before["now_us"]) > 0.98
    assert after["cpu_mhz"] == 80


_HEAP_FOR_ONE_STREAM = """
from ecg_node.conversation import stream
framers = [stream.Framer] * {}
def make(*arguments):
    if not framers:
        raise MemoryError
    return framers.pop()(*arguments)
stream.Framer = make
"""


def test_a_heap_that_an_earlier_stream_left_in_pieces_is_emptied_and_one_too_small_is_named(tmp_path):
    with node_on(board="stm32") as node:
        (node.folder / "boot.py").write_text(_HEAP_FOR_ONE_STREAM.format(1))
        node.reboot()
        for name in ("a.ecgz", "b.ecgz"):
            record(node.port, tmp_path / name, profile="classic", seconds=2)
            assert Recording(tmp_path / name).samples == 720
        (node.folder / "boot.py").write_text(_HEAP_FOR_ONE_STREAM.format(0))
        with pytest.raises(EcgError, match="too little memory"):
            record(node.port, tmp_path / "c.ecgz", seconds=2)


def test_a_pyboard_d_switches_the_front_ends_supply_on(tmp_path):
    with node_on(board="stm32") as node:
        node.configure(has_switched_supply=True)
        node.reboot()
        record(node.port, tmp_path / "a.ecgz", profile="lossless", seconds=2)
    assert assert_in_place(tmp_path / "a.ecgz") == 0


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"lo_plus_pin": "X22"}, "C3 has two jobs"),
        ({"battery_pin": "X19"}, "X19 has two jobs"),
        ({"battery_pin": "B4"}, "a pin that cannot be used"),
        ({"cpu_mhz": 80}, "cpu_mhz cannot be used"),
    ],
)
def test_an_stm32_says_what_is_wrong_with_it(tmp_path, settings, complaint):
    with node_on(board="stm32") as node:
        (node.folder / "ecg_node.json").write_text(json.dumps(settings))
        node.reboot()
        with pytest.raises(EcgError, match=complaint):
            record(node.port, tmp_path / "a.ecgz", seconds=2)


@pytest.mark.parametrize("board", BOARDS)
def test_on_a_slow_line_a_status_follows_each_header_however_often_the_host_asks(board):
    with node_on(board=board, link="uart", settings={"uart_baud": 1200}) as node, Talk(node.port) as talk:
        start(talk)
        let_node_run(node, 5)
        wait_until(lambda: not talk.messages() and not talk.in_waiting)
        kinds = []

        def ask():
            talk.write(commands.hello() * 8)
            kinds.extend(map(type, talk.messages()))
            return kinds.count(Header) >= 6

        wait_until(ask)
    assert (Header, Header) not in pairwise(kinds)
    assert Status in kinds
