"""bleak's real BlueZ backend, an emulated org.bluez, and the real firmware at the far end."""

import asyncio
import json
import stat

import numpy as np
import pytest

from ecg_host.capture.keys import NodeKey, load_key, save_key
from ecg_host.errors import EcgError
from ecg_host.links.ble import BleLink
from ecg_host.links.ble_scan import find_node
from ecg_host.recording import Recording
from ecg_host.wire import commands
from ecg_host.wire.messages import Challenge, Refusal, Status, parse_message
from ecg_host.wire.packets import Packet, Parser
from support.nodes import (
    assert_refused,
    assert_undisturbed,
    ble_nodes,
    ecg_host,
    encoded,
    let_node_run,
    needs_bus,
    needs_emulator,
    node_on,
    real_ecg,
    record,
    wait_until,
)
from support.released import released_host, released_tree

pytestmark = [needs_emulator, needs_bus]
KEY = NodeKey(bytes(range(32)))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.ecgz"


def locked_node(speed=10, **settings):
    return node_on(link="ble", speed=speed, settings={"name": "mine", "key": KEY.secret.hex(), **settings})


def test_listen_picks_the_only_node_and_says_that_it_is_open(path):
    with node_on(link="ble", speed=20) as node, ble_nodes(node):
        result = ecg_host("listen", "--ble", "--seconds", 20, "--out", path)
    assert result.returncode == 0, result.stderr
    assert "no key, so anyone in range" in result.stderr
    assert_undisturbed(path, 20)


@pytest.mark.parametrize(("board", "mtu"), [("esp32", 23), ("stm32", 185)])
def test_nothing_is_lost_to_lost_packets_ten_disconnects_and_a_five_minute_outage(path, board, mtu):
    def trouble(run):
        for number in range(10):
            run.wait_for(6)
            air.drop(node_is_told=number % 3 > 0)
            wait_until(lambda count=air.connections: air.connections > count)
        air.in_range = False
        let_node_run(node, 300)
        air.in_range = True
        wait_until(lambda: run.status.recorded_s > 360 and not run.status.pending_frames)
        run.stop()

    save_key("mine", KEY)
    sizes = set()
    settings = {"name": "mine", "key": KEY.secret.hex()}
    with node_on(link="ble", board=board, speed=15, settings=settings) as node, ble_nodes(node) as (air,):
        air.mtu, air.loss, air.on_notification = mtu, 0.05, lambda event: sizes.add(len(event["data"]) // 2)
        run = record(air, path, trouble)
    recording = Recording(path)
    whole_frames = recording.samples // 720 * 720
    assert (recording.missing_samples, run.notices) == (0, [])
    reference = encoded(real_ecg(), path.parent, seconds=whole_frames / 360)
    np.testing.assert_array_equal(*(each.read(0, whole_frames, "linear").values for each in (recording, reference)))
    assert air.connections >= 12
    assert max(sizes) == (mtu - 3) // 10 * 10


def test_scan_lists_nodes_and_a_name_or_an_address_chooses_among_them(tmp_path):
    save_key("mine", KEY)
    other = node_on(link="ble", speed=10, settings={"name": "a-name-of-twenty-chr"})
    with locked_node() as mine, other, ble_nodes(mine, other) as airs:
        listing = sorted(ecg_host("scan", "--seconds", 2).stdout.splitlines())
        assert_refused(ecg_host("listen", "--ble", cwd=tmp_path), "Several", "mine", "a-name-of-twenty-chr")
        both = "--ble", "mine", "--ble", airs[1].address.lower()
        result = ecg_host("listen", *both, "--seconds", 4, "--out", tmp_path / "two.ecgz")
    assert [line.split()[0] for line in listing] == ["a-name-of-twenty-chr", "mine"]
    assert ["no key" in line for line in listing] == [True, False]
    assert result.returncode == 0, result.stderr
    for name in ("mine", "a-name-of-twenty-chr"):
        assert Recording(tmp_path / f"two-{name}.ecgz").node_name == name
        assert_undisturbed(tmp_path / f"two-{name}.ecgz", 4)


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ("on", "No node is in range"),
        ("off", "switched off"),
        ("no adapter", "no Bluetooth LE adapter"),
        ("no service", "BlueZ is not running"),
        ("denied", "may not use Bluetooth"),
    ],
)
def test_each_obstacle_gets_its_own_advice(tmp_path, state, words):
    with ble_nodes(state=state):
        assert_refused(ecg_host("listen", "--ble", cwd=tmp_path), words)
    assert not list(tmp_path.iterdir())


def test_a_computer_with_no_bus_is_told_about_bluez():
    assert_refused(ecg_host("scan"), "BlueZ is not running")


@pytest.mark.parametrize(("key", "words"), [(None, "no key for it"), (NodeKey(bytes(32)), "refused")])
def test_a_host_without_the_right_key_gets_no_frame_of_a_running_stream(path, key, words):
    def intrude(run):
        run.wait_for(4)
        with pytest.raises(EcgError, match=words):
            record(air, path.with_name("stolen.ecgz"), seconds=2)
        run.stop()

    if key:
        save_key("mine", key)
    heard = []
    with locked_node() as node, ble_nodes(node) as (air,):
        air.on_notification = lambda event: heard.append(bytes.fromhex(event["data"]))
        record(node.port, path, intrude)
    packets = [event for event in Parser().feed(b"".join(heard)) if isinstance(event, Packet)]
    assert {packet.tag for packet in packets} == {0}
    assert {type(parse_message(packet.body)) for packet in packets} <= {Challenge, Refusal}
    assert not path.with_name("stolen.ecgz").exists()


class Central:
    """A hand-driven central, for what `listen` would never send."""

    async def connect(self, air):
        self.link, self.is_dropped, self._messages, parser = BleLink(await find_node(air.address)), False, [], Parser()

        def deliver(data):
            self.is_dropped |= data is None
            self._messages += [
                parse_message(each.body) for each in parser.feed(data or b"") if isinstance(each, Packet)
            ]

        await self.link.open(deliver)
        return self

    async def ask(self, command):
        self._messages.clear()
        await self.link.write(command)
        await asyncio.to_thread(wait_until, lambda: self._messages)
        return self._messages[-1]


def test_an_answer_works_once_and_only_at_the_first_try():
    async def converse():
        central = await Central().connect(air)
        answer = commands.answer(KEY.secret, (await central.ask(commands.hello())).nonce)
        assert isinstance(await central.ask(commands.confirm(0, 0, 1)), Challenge)
        status = await central.ask(answer)
        assert isinstance(status, Status)
        await central.link.close()

        central = await Central().connect(air)
        challenge = await central.ask(commands.start(status.boot_id, 7, None, False))
        assert isinstance(await central.ask(answer), Refusal)
        assert isinstance(await central.ask(commands.answer(KEY.secret, challenge.nonce)), Refusal)
        await central.link.close()

    with locked_node(speed=1) as node, ble_nodes(node) as (air,):
        asyncio.run(converse())
        assert not node.report()["is_awake"]


def test_a_central_that_never_answers_is_dropped_however_much_it_talks(path):
    async def loiter():
        central = await Central().connect(air)
        started_us = node.report()["now_us"]
        while not central.is_dropped and node.report()["now_us"] < started_us + 30e6:
            try:
                await central.link.write(commands.hello())
            except EcgError:
                break
            await asyncio.sleep(0.1)
        assert not air.is_connected
        await central.link.close()

    with locked_node() as node, ble_nodes(node) as (air,):
        asyncio.run(loiter())
        save_key("mine", KEY)
        record(air, path, seconds=2)
    assert_undisturbed(path, 2)


def test_a_node_that_insists_on_pairing_needs_it_and_remembers_only_its_owners_bond(path):
    with locked_node(pair=True) as node, ble_nodes(node) as (air,):
        with pytest.raises(EcgError, match="--pair"):
            record(air, path, seconds=2)
        with pytest.raises(EcgError, match="no key for it"):
            record(air, path, seconds=2, pair=True)
        assert not (node.folder / "ecg_bonds.json").exists()
        save_key("mine", KEY)
        record(air, path, seconds=2, pair=True)
        kinds = sorted(kind for kind, _, _ in json.loads((node.folder / "ecg_bonds.json").read_text()))
        assert kinds == [1, 2, 10]  # a bond's two secrets, and the node's identity
    assert_undisturbed(path, 2)


def test_a_pairing_that_the_node_has_lost_is_named_with_the_way_out(path):
    with locked_node(pair=True) as node, ble_nodes(node) as (air,):
        save_key("mine", NodeKey(bytes(32), pair=True))
        with pytest.raises(EcgError, match="refused"):
            record(air, path, seconds=2)
        node.reboot()
        save_key("mine", NodeKey(KEY.secret, pair=True))
        with pytest.raises(EcgError, match=f"bluetoothctl remove {air.address}"):
            record(air, path, seconds=2)
        air.bond_key = ""
        record(air, path, seconds=2)
    assert_undisturbed(path, 2)


def test_a_pairing_outlasts_a_reboot_and_one_that_does_not_is_told_while_recording(path):
    def reboot_twice(run):
        run.wait_for(2)
        node.reboot()
        wait_until(lambda: any("restarted" in notice for notice in run.notices))
        (node.folder / "ecg_bonds.json").unlink()
        node.reboot()
        wait_until(lambda: "lost that pairing" in run.notices[-1])
        run.stop()

    save_key("mine", NodeKey(KEY.secret, pair=True))
    with locked_node(pair=True) as node, ble_nodes(node) as (air,):
        assert len(record(air, path, reboot_twice).notices) == 2


def test_the_released_host_records_this_firmware(path):
    save_key("mine", NodeKey(KEY.secret, pair=True))
    tree = released_tree(path.parent / "released")
    with locked_node(speed=3, pair=True, battery_pin=35) as node, ble_nodes(node):
        result = released_host(tree, "listen", "--ble", "mine", "--seconds", 4, "--out", path)
    assert result.returncode == 0, result.stderr
    assert (Recording(path).samples, Recording(path).missing_samples) == (4 * 360, 0)


def test_keys_are_for_the_user_alone_and_a_name_cannot_lead_out_of_their_folder():
    path = save_key("mine", KEY)
    assert load_key("mine") == KEY
    assert (stat.S_IMODE(path.stat().st_mode), stat.S_IMODE(path.parent.stat().st_mode)) == (0o600, 0o700)
    assert load_key("../keys/mine") is None
