"""A node is recorded only under its own full name, though an advertisement may hold just eight characters of it."""

import asyncio
import json
from contextlib import ExitStack, contextmanager

import pytest

from ecg_host.capture.find_link import ble_link
from ecg_host.capture.keys import NodeKey, save_key
from ecg_host.capture.recorder import Recorder
from ecg_host.capture.status import Request
from ecg_host.errors import EcgError
from ecg_host.links import ble_scan
from ecg_host.recording import Recording
from ecg_host.wire import commands
from support.nodes import PATIENCE_S, ble_nodes, needs_bus, needs_emulator, node_on, record, wait_until
from support.released import put_released_firmware, released_tree
from support.talk import Talk

pytestmark = [needs_emulator, needs_bus]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.ecgz"


@contextmanager
def subjects(*names, firmware=None, keyed=False, pair=False):
    """Nodes whose scan responses never arrive. Gives the nodes and their radio paths."""
    with ExitStack() as stack:
        nodes = []
        for name in names:
            settings = {"name": name, "pair": pair}
            if keyed:
                save_key(name, key := NodeKey.generate(pair))
                settings["key"] = key.secret.hex()
            nodes.append(stack.enter_context(node_on(link="ble", speed=3, settings=settings)))
            if firmware:
                put_released_firmware(nodes[-1], firmware)
                nodes[-1].reboot()
                nodes[-1].report()
        airs = stack.enter_context(ble_nodes(*nodes))
        for air in airs:
            air.carries_scan_response = False
        yield nodes, airs


def listen(name, path, once_found=lambda: None):
    async def main():
        link = await ble_link(name)
        once_found()
        await Recorder(link, path, Request(seconds=2), lambda _: None).run()

    asyncio.run(asyncio.wait_for(main(), PATIENCE_S))


def status_of(node, command=None):
    with Talk(node.port) as talk:
        return talk.status(command)


@pytest.mark.parametrize(("is_released", "keyed"), [(False, False), (False, True), (True, False), (True, True)])
def test_the_node_that_is_seen_first_is_passed_over_if_its_name_only_begins_alike(path, tmp_path, is_released, keyed):
    firmware = released_tree(tmp_path / "released") if is_released else None
    with subjects("subject12", "subject1", firmware=firmware, keyed=keyed) as ((wrong, _), (wrong_air, right_air)):
        right_air.in_range = False
        listen("subject1", path, once_found=lambda: setattr(right_air, "in_range", True))
        left = status_of(wrong)
    assert (Recording(path).node_name, Recording(path).missing_samples) == ("subject1", 0)
    assert list(tmp_path.glob("*.ecgz")) == [path]
    assert wrong_air.connections == 1
    assert (left.running, left.next_frame - left.oldest_frame) == (False, 0)
    assert bool(left.stream_id) == (is_released and not keyed)  # which can tell its name in no other way


@pytest.mark.parametrize("is_released", [False, True])
def test_a_wrong_node_that_is_recording_keeps_every_frame_and_is_named_in_the_error(path, monkeypatch, is_released):
    firmware = released_tree(path.parent / "released") if is_released else None
    with subjects("subject12", firmware=firmware) as ((node,), _):
        status_of(node, commands.start(status_of(node).boot_id, 7, None, True))
        with pytest.raises(EcgError, match="No node called subject1 is in range, only subject12"):
            listen("subject1", path, once_found=lambda: monkeypatch.setattr(ble_scan, "_SEARCH_S", 0.3))
        left = status_of(node)
    assert (left.stream_id, left.running, left.oldest_frame) == (7, True, 0)
    assert not list(path.parent.glob("*.ecgz"))


def test_a_long_name_is_found_by_its_beginning_and_only_its_own_node_is_paired(path):
    with subjects("subject13", "subject12", keyed=True, pair=True) as (_, (wrong_air, right_air)):
        right_air.in_range = False
        listen("subject12", path, once_found=lambda: setattr(right_air, "in_range", True))
    assert Recording(path).node_name == "subject12"
    assert (bool(wrong_air.bond_key), bool(right_air.bond_key)) == (False, True)


def test_a_board_that_comes_back_under_another_name_is_not_added_to_the_recording(path):
    def rename(run):
        run.wait_for(2)
        settings = node.folder / "ecg_node.json"
        settings.write_text(json.dumps(json.loads(settings.read_text()) | {"name": "subject12"}))
        node.reboot()
        wait_until(lambda: run.notices and "now called subject12" in run.notices[-1])
        run.stop()

    with subjects("subject1") as ((node,), (air,)):
        record(air, path, rename)
        assert status_of(node).stream_id == 0
    assert Recording(path).node_name == "subject1"


@pytest.mark.parametrize("is_released", [False, True])
def test_two_nodes_that_advertise_alike_are_recorded_at_once_each_in_its_own_file(tmp_path, is_released):
    async def main():
        airs[0].in_range = False  # so that both links begin with the same node
        links = {name: await ble_link(name) for name in names}
        airs[0].in_range = True
        recorders = [Recorder(links[name], tmp_path / f"{name}.ecgz", Request(seconds=4), print) for name in names]
        await asyncio.gather(*(recorder.run() for recorder in recorders))

    names = ("subject1", "subject12")
    firmware = released_tree(tmp_path / "released") if is_released else None
    with subjects(*names, firmware=firmware) as (_, airs):
        asyncio.run(asyncio.wait_for(main(), PATIENCE_S))
    for name in names:
        recording = Recording(tmp_path / f"{name}.ecgz")
        assert (recording.node_name, recording.samples, recording.missing_samples) == (name, 4 * 360, 0)
    assert len(list(tmp_path.glob("*.ecgz"))) == 2
