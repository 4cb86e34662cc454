"""Catching up over links that are slow, far or fading. All times are the emulated node's."""

import asyncio
from dataclasses import dataclass

import pytest

from ecg_host.capture.conductor import Conductor
from ecg_host.capture.errand import Fetch, Start
from ecg_host.capture.recorder import Recorder
from ecg_host.capture.status import Request
from ecg_host.recording import Recording
from ecg_host.wire.log_messages import LogBytes
from ecg_host.wire.messages import parse_message
from ecg_host.wire.packets import Packet, Parser, pack
from support.lockstep import Lockstep
from support.nodes import assert_undisturbed, needs_emulator, node_on
from support.released import put_released_firmware, released_tree

pytestmark = needs_emulator


@dataclass
class CatchUp:
    took_s: float
    useful_bytes_per_s: float
    surplus: float  # the share of all bytes that were not the first copy of a frame: statuses and fill too
    connections: int
    refused_writes: int


def catch_up(path, link, *, away_s=120, mtu=23, firmware=None, fade_ms=0, profile="monitor"):
    """Record, walk away, and come back over a `link` with these settings. Returns how fetching the backlog went."""

    async def walk(recorder):
        while recorder.status.recorded_s < 4:
            await asyncio.sleep(0.5)
        world.walk_away()
        await asyncio.sleep(away_s)
        node.configure(**link)
        world.received.clear()
        world.in_range, back_s = True, world.now_s
        while recorder.status.recorded_s < away_s or recorder.status.pending_frames:
            if fade_ms and int(world.now_s) % 4 == 0:
                node.fade(fade_ms)
            await asyncio.sleep(1)
        heard = b"".join(data for _, data in world.received)
        frames = {event for event in Parser().feed(heard) if isinstance(event, Packet) and event.tag}
        useful_bytes, took_s = sum(len(pack(frame.body, frame.tag)) for frame in frames), world.now_s - back_s
        recorder.stop()
        return took_s, useful_bytes / took_s, 1 - useful_bytes / len(heard)

    async def main():
        recorder = Recorder(world.link(), path, Request(profile), lambda _: None)
        _, figures = await asyncio.gather(recorder.run(), walk(recorder))
        return CatchUp(*figures, world.connections - 1, world.refused_writes)

    with node_on(link="ble") as node:
        if firmware:
            put_released_firmware(node, firmware)
            node.reboot()
            node.report()
        with Lockstep(node, mtu) as world:
            result = world.run(main(), within_s=10 * away_s + 100)
    assert Recording(path).missing_samples == 0
    return result


@pytest.fixture(params=["this firmware", "the released firmware"])
def firmware(request, tmp_path):
    return released_tree(tmp_path / "released") if "released" in request.param else None


@pytest.mark.parametrize("mtu", [23, 247])
def test_a_catch_up_at_100_bytes_a_second_has_under_15_percent_surplus(tmp_path, firmware, mtu):
    link = {"link_bytes_per_s": 100, "link_latency_ms": 30}
    result = catch_up(tmp_path / "a.ecgz", link, mtu=mtu, firmware=firmware)
    assert result.surplus < 0.15
    assert result.connections == 1
    assert result.useful_bytes_per_s > 80


def test_fades_of_one_and_a_half_seconds_cost_no_connection(tmp_path, firmware):
    result = catch_up(tmp_path / "a.ecgz", {"link_bytes_per_s": 2000}, firmware=firmware, fade_ms=1500)
    assert result.connections == 1
    assert result.surplus < 0.15


def test_a_link_that_is_far_but_wide_is_kept_busy(tmp_path):
    result = catch_up(tmp_path / "a.ecgz", {"link_latency_ms": 1000}, mtu=247)
    assert result.took_s < 40


def test_a_link_too_slow_for_the_signal_itself_delays_it_and_loses_nothing(tmp_path, firmware):
    """The node's buffers stay full, so the released firmware refuses writes."""
    path = tmp_path / "a.ecgz"

    async def main():
        await Recorder(world.link(), path, Request("lossless", seconds=30), lambda _: None).run()

    with node_on(link="ble") as node:
        if firmware:
            put_released_firmware(node, firmware)
            node.reboot()
            node.report()
        node.configure(link_bytes_per_s=100)
        with Lockstep(node) as world:
            world.run(main(), within_s=300)
    assert (world.refused_writes > 0) == bool(firmware)
    assert_undisturbed(path, 30, profile="lossless")


def test_a_fetch_whose_link_suddenly_slows_keeps_its_connection_and_brings_no_copies(tmp_path):
    async def slow_down():
        while sum(len(data) for _, data in world.received) < 5000:
            await asyncio.sleep(0.02)
        node.configure(link_bytes_per_s=100)

    async def main():
        await Conductor(world.link(), Start("node", "lossless", False, print), print).run()
        await asyncio.sleep(60)
        node.configure(link_bytes_per_s=20_000, link_latency_ms=30)
        world.received.clear()
        await asyncio.gather(Conductor(world.link(), fetch, print).run(), slow_down())

    fetch = Fetch("node", tmp_path / "a.ecgz", True, False, print)
    with node_on(link="ble", flash_image=tmp_path / "flash") as node, Lockstep(node, mtu=247) as world:
        world.run(main())
    fetch.check_result()
    packets = [each for each in Parser().feed(b"".join(data for _, data in world.received)) if isinstance(each, Packet)]
    positions = [each.position for packet in packets if isinstance(each := parse_message(packet.body), LogBytes)]
    assert len(positions) == len(set(positions)) > 40
    assert world.connections == 2  # one to start it
