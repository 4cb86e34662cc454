"""Twelve things that have gone wrong for people who stream samples from MicroPython boards."""

import time
from itertools import pairwise

import numpy as np
import pytest

from ecg_host.capture import conductor
from ecg_host.capture.keys import NodeKey, save_key
from ecg_host.emulator.cable import Cable
from ecg_host.recording import Recording
from ecg_host.signals import MISSING
from ecg_host.wire import commands
from support.nodes import (
    assert_in_place,
    assert_undisturbed,
    ble_nodes,
    encoded,
    let_node_run,
    needs_bus,
    needs_emulator,
    node_on,
    real_ecg,
    record,
    source_of,
    wait_until,
)
from support.talk import Talk

pytestmark = needs_emulator
RAMP = source_of(np.arange(-32000, 32000))  # each sample tells when it was taken


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.ecgz"


def worst_misplacement(path):
    positions = Recording(path).read().values * 200 + 32000
    return np.nanmax(np.abs(np.rint(positions) - np.arange(len(positions))))


@pytest.mark.parametrize("board", ["esp32", "stm32"])
def test_a_flash_write_that_freezes_the_board_is_a_reported_gap(path, board):
    def freeze(run):
        run.wait_for(2)
        node.stall(80, masks_interrupts=True)
        run.wait_for(6)
        run.stop()

    with node_on(RAMP, speed=20, board=board) as node:
        record(node.port, path, freeze, profile="lossless")
    recording = Recording(path)
    assert len(recording.spans(MISSING)) == 1
    assert 27 <= recording.missing_samples == recording.health["missed_ticks"] <= 29  # 80 ms is 28.8 periods
    assert worst_misplacement(path) <= 1


@needs_bus
def test_ticks_delayed_by_notifications_leave_gaps_but_shift_nothing(path):
    with node_on(RAMP, link="ble", speed=20) as node, ble_nodes(node) as (air,):
        node.configure(notify_blocks_us=7000)
        record(air, path, profile="lossless", seconds=30)
    recording = Recording(path)
    assert 0 < recording.missing_samples <= recording.health["missed_ticks"]
    assert worst_misplacement(path) <= 1


def test_ticks_that_arrive_after_the_stop_are_not_samples():
    with node_on(RAMP, speed=10) as node, Talk(node.port) as talk:  # the emulated ESP32 always sends three
        talk.status(commands.start(talk.status().boot_id, 7, "lossless", False), lambda status: status.next_frame)
        stopped = talk.status(commands.stop(7), lambda status: not status.running)
        let_node_run(node, 5)
        later = talk.status()
    assert (later.next_frame, later.health["missed_ticks"]) == (stopped.next_frame, 0)


@needs_bus
def test_a_backlog_drains_gently_and_survives_a_congested_link(path):
    def congest(run):
        run.wait_for(4)
        air.in_range = False
        let_node_run(node, 60)
        air.on_notification = lambda event: times_us.append(event["at_us"])
        air.in_range = True
        wait_until(lambda: len(times_us) > 80)
        air.on_notification = None
        node.configure(notification_takes_us=250_000)
        wait_until(lambda: run.status.health["link_errors"] > 1 or run.status.done)
        node.configure(notification_takes_us=0)

    times_us = []
    with node_on(link="ble", speed=20) as node, ble_nodes(node) as (air,):
        record(air, path, congest, seconds=200)
    assert_undisturbed(path, 200)
    assert np.median([later - earlier for earlier, later in pairwise(times_us)]) >= 50_000
    assert Recording(path).health["link_errors"] > 1


@needs_bus
def test_a_connected_but_silent_node_is_reconnected(path, monkeypatch):
    def hush(run):
        run.wait_for(4)
        air.is_mute = True

    monkeypatch.setattr(conductor, "SILENCE_S", 2.0)
    with node_on(link="ble", speed=5) as node, ble_nodes(node) as (air,):  # too slow for the node to give up first
        record(air, path, hush, seconds=20)
    assert air.connections >= 2
    assert_undisturbed(path, 20)


@needs_bus
def test_handles_that_change_and_go_stale_are_survived(path):
    def vanish(run):
        for _ in range(3):
            run.wait_for(4)
            air.drop(node_is_told=False)
            wait_until(lambda count=air.connections: air.connections > count)
        run.wait_for(4)
        run.stop()

    with node_on(link="ble", speed=15) as node, ble_nodes(node) as (air,):
        record(air, path, vanish, profile="lossless")
    assert assert_in_place(path) == 0
    assert Recording(path).health["link_errors"] >= 3  # each a notification refused with -128


@needs_bus
def test_a_command_longer_than_twenty_bytes_arrives_in_one_write(path):
    key = NodeKey.generate()
    save_key("mine", key)
    assert len(commands.answer(key.secret, bytes(16))) > 20
    settings = {"name": "mine", "key": key.secret.hex()}
    with node_on(link="ble", speed=10, settings=settings) as node, ble_nodes(node) as (air,):
        air.mtu = 247
        record(air, path, seconds=4)
    assert_undisturbed(path, 4)
    assert Recording(path).health["bad_commands"] == 0


@needs_bus
def test_a_host_that_misses_the_first_notifications_still_gets_the_first_frames(path):
    def miss_the_header_and_more(event):
        seen.append(event)
        if len(seen) == 4:  # the first status is through, so the stream starts unheard
            air.notifications_to_miss = 25

    seen = []
    with node_on(link="ble", speed=20) as node, ble_nodes(node) as (air,):
        air.on_notification = miss_the_header_and_more
        record(air, path, seconds=20)
    assert_undisturbed(path, 20)


def test_a_host_that_stops_reading_does_not_slow_the_node(path):
    with node_on(board="stm32", speed=10) as node:
        with Talk(node.port) as talk:
            talk.status(commands.start(talk.status().boot_id, 7, "monitor", True), lambda status: status.running)
            node.configure(usb_room_bytes=1024)
            let_node_run(node, 55)
        node.configure(usb_room_bytes=None)
        run = record(node.port, path, lambda run: (run.wait_for(60), run.stop()))
    recording = Recording(path)
    assert (recording.missing_samples, recording.health["ring_overruns"]) == (0, 0)
    reference = encoded(real_ecg(), path.parent, seconds=50)
    np.testing.assert_array_equal(*(each.read(0, 50 * 360, "linear").values for each in (recording, reference)))
    assert "already running" in run.notices[0]


@pytest.mark.parametrize("link", ["usb", "uart"])
def test_frames_may_hold_every_byte_value(path, link):
    noise = source_of(np.random.default_rng(1).integers(-2000, 2000, 7200))
    with node_on(noise, link=link, settings={"uart_baud": 115200}) as node:
        record(node.port, path, profile="lossless", seconds=20)
    assert assert_in_place(path, noise) == 0
    assert len(set(path.read_bytes())) == 256
    assert Recording(path).health["bad_commands"] == 0


def test_runs_of_bytes_that_vanish_mid_frame_are_recovered(path):
    with node_on(speed=20) as node, Cable(node.port, path.with_name("port")) as cable:
        cable.drop, cable.longest_drop_bytes = 0.004, 64
        record(cable.port, path, seconds=80)
    assert cable.damaged_bytes > 50
    assert_undisturbed(path, 80)


def test_a_board_that_resets_when_its_port_is_reopened_carries_on_in_the_same_file(path):
    def reopen(run):
        run.wait_for(6)
        cable.unplug()
        time.sleep(0.5)
        cable.plug_in()
        node.reboot(down_ms=300)
        wait_until(lambda: run.notices)
        run.wait_for(6)
        run.stop()

    with node_on(RAMP, speed=5) as node, Cable(node.port, path.with_name("port")) as cable:
        record(cable.port, path, reopen, profile="lossless")
    recording = Recording(path)
    ((start, stop),) = recording.spans(MISSING)
    steps = np.diff(np.rint(recording.read().values * 200))
    assert start >= 6 * 360 < recording.samples - stop + 720
    assert set(steps[~np.isnan(steps)]) == {1}  # frame 0 of the new boot did not land on frame 0 of the old
    assert recording.damaged_frames == 0
