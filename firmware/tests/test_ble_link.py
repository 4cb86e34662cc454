"""The firmware's BLE link against the stand-in radio, with centrals driven by hand in the node's own time."""

import json
from contextlib import contextmanager

import pytest

from ecg_host.wire import commands
from ecg_host.wire.messages import Challenge, Problem, Status, parse_message
from ecg_host.wire.packets import Packet, Parser
from ecg_node.spec.protocol import COMMAND_UUID
from support.nodes import needs_emulator, node_on
from support.talk import Talk

pytestmark = needs_emulator
KEY = bytes(range(32))
LOCKED = {"key": KEY.hex()}
PAIRED = LOCKED | {"pair": True}
BATTERY_LEVEL_UUID = "00002a19-0000-1000-8000-00805f9b34fb"


class Range:
    """All that happens on the air around one node."""

    def __init__(self, node):
        self.node, self.events = node, []
        node.configure(speed=1e9)
        node.watch_radio(self.events.append)
        self.now_us = node.run_for(0)

    def wait(self, seconds):
        """Returns what happened meanwhile."""
        first, until_us = len(self.events), self.now_us + round(1e6 * seconds)
        while self.now_us < until_us:
            self.now_us = self.node.run_for(until_us - self.now_us)
        return self.events[first:]

    def order(self, name, **fields):
        first = len(self.events)
        self.node.send(name, **fields)
        self.wait(0.6)
        return self.events[first:]

    def reboot(self):
        self.node.reboot()
        self.now_us = self.node.run_for(0)
        self.wait(1)

    def connect(self, number=1, mtu=23, **options):
        (event,) = of_kind("connected", self.order("connect", mtu=mtu, address=f"{number:012x}", **options))
        return Central(self, event)


class Central:
    def __init__(self, around, event):
        self._around, self._own = around, {"connection": event["connection"]}
        self.handles = {uuid: handle for _, rows in event["services"] for handle, uuid, _ in rows}

    def order(self, name, **fields):
        return self._around.order(name, **self._own, **fields)

    def write(self, command):
        """Returns the notifications that follow."""
        events = self.order("write", handle=self.handles[COMMAND_UUID], data=command.hex(), wants_response=False)
        return [bytes.fromhex(event["data"]) for event in of_kind("notification", events)]

    def ask(self, command):
        packets = [each for each in Parser().feed(b"".join(self.write(command))) if isinstance(each, Packet)]
        return parse_message(packets[-1].body) if packets else None

    def unlock(self):
        assert isinstance(self.ask(commands.answer(KEY, self.ask(commands.hello()).nonce)), Status)

    def hang_up(self):
        return self.order("hang_up", firmware_is_told=True)


def of_kind(kind, events):
    return [event for event in events if event["event"] == kind]


@contextmanager
def around_node(settings=None, script=None, **options):
    """`script` replaces the firmware's `main.py`."""
    with node_on(link="ble", settings=settings, **options) as node:
        around = Range(node)
        if script:
            (node.folder / "main.py").write_text(script)
            around.reboot()
        around.wait(1)
        yield around


def test_advertising_slows_down_is_restored_after_a_controller_error_and_is_quick_again_after_a_connection():
    with around_node() as around:
        around.node.fail_controller()
        assert of_kind("not_connected", around.order("connect", mtu=23, address="00" * 6))
        assert [event["interval_us"] for event in of_kind("advertising", around.wait(31))] == [760_000]
        assert [event["interval_us"] for event in of_kind("advertising", around.connect().hang_up())] == [200_000]


def test_a_stack_that_keeps_refusing_to_advertise_is_started_anew():
    with around_node() as around:
        around.node.fail_controller(for_good=True)
        assert len(of_kind("radio_off", around.wait(40))) == 1
        assert around.connect().ask(commands.hello()).health["link_errors"] == 5


def test_a_peer_that_is_dropped_is_followed_by_one_advertisement():
    with around_node(LOCKED) as around:
        around.connect()
        assert [event["event"] for event in around.wait(20)] == ["disconnected", "advertising"]


@pytest.mark.parametrize("mtu_comes_first", [False, True])
def test_the_mtu_counts_whether_it_is_told_before_the_connection_or_after_and_only_for_that_one(mtu_comes_first):
    with around_node() as around:
        central = around.connect(mtu=247, mtu_comes_first=mtu_comes_first)
        assert len(central.write(commands.hello())) == 1
        central.hang_up()
        assert isinstance(around.connect(mtu=23).ask(commands.hello()), Status)


def test_a_connection_that_is_still_closing_has_no_say_in_the_next_one():
    with around_node(LOCKED) as around:
        around.node.configure(disconnect_takes_ms=10_000)
        dropped = around.connect(1)
        around.wait(18)
        owner = around.connect(2)
        owner.unlock()
        dropped.order("exchange_mtu", mtu=247)
        assert dropped.write(commands.start(owner.ask(commands.hello()).boot_id, 7, None, False)) == []
        assert not of_kind("advertising", around.wait(10))
        assert owner.ask(commands.hello()).stream_id == 0


def test_a_second_central_that_slips_in_is_hung_up_on_and_the_first_stays():
    script = """
from time import sleep_ms
import bluetooth
from ecg_node.links.ble import Ble
link = Ble("node", False)
while not link.peer:
    link.poll()
    sleep_ms(10)
bluetooth.BLE().gap_advertise(1, b"", resp_data=b"")  # as a renewal that crosses the connection does
while True:
    link.poll()
    if link.read_byte() >= 0:
        link.write(10, False)
    sleep_ms(10)
"""
    with around_node(script=script) as around:
        first = around.connect(1)
        second = around.order("connect", mtu=23, address="02" * 6)
        assert [event["event"] for event in second] == ["connected", "disconnected"]
        assert second[0]["connection"] == second[1]["connection"]
        assert len(first.write(b"x")) == 1


def pair(around, number, is_owner=False):
    central = around.connect(number)
    central.order("pair", key=f"key {number}")
    if is_owner:
        central.unlock()
    central.hang_up()


def is_bonded(around, number):
    central = around.connect(number)
    (response,) = of_kind("response", central.order("encrypt", key=f"key {number}"))
    central.hang_up()
    return not response["error"]


def saved_secrets(around):
    return json.loads((around.node.folder / "ecg_bonds.json").read_text())


@pytest.mark.parametrize("strangers", [5, 6])
def test_strangers_neither_evict_the_owners_bond_nor_reach_the_flash(strangers):
    with around_node(PAIRED) as around:
        for number in range(strangers):
            pair(around, 10 + number)
        pair(around, 1, is_owner=True)
        for number in range(strangers):
            pair(around, 20 + number)
        owner = around.connect(1)
        owner.order("encrypt", key="key 1")
        owner.unlock()
        secrets = saved_secrets(around)
        around.reboot()
        assert [is_bonded(around, number) for number in (1, 10, 24)] == [True, False, False]
        pair(around, 2, is_owner=True)
        assert sorted(kind for kind, _, _ in secrets) == [1, 2, 10]
        assert all(row in saved_secrets(around) for row in secrets)  # the node's identity too


def test_an_owner_whose_link_drops_between_pairing_and_the_key_is_saved_at_the_next_connection():
    with around_node(PAIRED) as around:
        pair(around, 1)
        pair(around, 10)
        owner = around.connect(1)
        owner.order("encrypt", key="key 1")
        owner.unlock()
        around.reboot()
        assert [is_bonded(around, number) for number in (1, 10)] == [True, False]


def test_the_file_holds_the_last_eight_owners():
    with around_node(PAIRED) as around:
        for number in range(1, 10):
            pair(around, number, is_owner=True)
        around.reboot()
        assert [is_bonded(around, number) for number in (1, 2, 9)] == [False, True, True]


def test_a_bond_that_cannot_be_written_does_not_crash_the_node():
    with around_node(PAIRED) as around:
        (around.node.folder / "ecg_bonds.json.new").mkdir()
        pair(around, 1, is_owner=True)
        central = around.connect(1)
        central.order("encrypt", key="key 1")
        assert isinstance(central.ask(commands.hello()), Challenge)


def test_a_wb55_without_its_wireless_stack_says_so_on_its_console():
    with node_on(link="ble", board="stm32") as node:
        node.configure(has_wireless_stack=False)
        node.reboot()
        node.report()
        with Talk(node.port) as talk:
            problems = []
            while not problems:
                talk.write(commands.hello())
                problems = [message for message in talk.messages() if isinstance(message, Problem | Status)]
    assert "no wireless stack" in problems[0].text


def test_the_battery_service_follows_the_battery_and_is_absent_without_a_battery_pin():
    with around_node({"battery_pin": 35}) as around:
        central, levels = around.connect(), []
        for battery_mv in (4300, 3815, 3000):
            around.node.configure(battery_mv=battery_mv)
            notified = of_kind("notification", around.wait(10))
            (read,) = of_kind("response", central.order("read", handle=central.handles[BATTERY_LEVEL_UUID]))
            assert read["data"] == notified[-1]["data"]
            levels.append(int(read["data"], 16))
    assert levels == [100, pytest.approx(50, abs=2), 0]
    with around_node() as around:
        assert BATTERY_LEVEL_UUID not in around.connect().handles


SLEEPER = """
from time import sleep_ms
from ecg_node.links.ble import Ble
link = Ble("node", False)
while True:
    link.poll()
    if link.read_byte() >= 0:
        link.sleep()
        for _ in range(50):
            link.poll()
            sleep_ms(100)
        link.wake()
    sleep_ms(100)
"""


@pytest.mark.parametrize(
    ("fault", "mended"),
    [
        ({}, {}),
        ({"failing_radio_starts": 99}, {"failing_radio_starts": 0}),
        ({"system_free_bytes": -1000}, {"system_free_bytes": 20_000}),
    ],
)
def test_a_radio_that_sleeps_is_off_and_wakes_as_soon_as_there_is_memory(fault, mended):
    with around_node(script=SLEEPER) as around:
        around.connect().write(b"x")
        assert around.events[-1]["event"] == "radio_off"
        around.node.configure(**fault)
        assert around.wait(4) == []
        assert bool(of_kind("advertising", around.wait(15))) == (not fault)
        around.node.configure(**mended)
        around.wait(11)
        around.connect().write(b"x")
        assert around.events[-1]["event"] == "radio_off"


BULK = """
from time import sleep_ms
from ecg_node.links.ble import Ble
link = Ble("node", False)
link.is_bulk = True
while True:
    link.poll()
    while link.write(link.chunk_bytes, True):
        pass
    sleep_ms(4)
"""


@pytest.mark.parametrize(("mtu", "bytes_per_s"), [(247, 20_000), (23, 20_000), (23, 100)])
def test_a_bulk_transfer_fills_the_link(mtu, bytes_per_s):
    with around_node(script=BULK) as around:
        around.node.configure(link_bytes_per_s=bytes_per_s, link_latency_ms=30)
        around.connect(mtu=mtu)
        started_us = around.now_us
        sent_bytes = sum(len(event["data"]) // 2 for event in of_kind("notification", around.wait(3)))
        assert sent_bytes / (around.now_us - started_us) * 1e6 > 0.92 * bytes_per_s
