"""bleak's habits on Windows and macOS, played by a client that has them. Nothing here has met those systems."""

import asyncio

import pytest

from ecg_host.capture.recorder import Recorder
from ecg_host.capture.status import Request
from ecg_host.links import ble
from ecg_host.links.base import LinkError
from support.lockstep import Client, Lockstep
from support.nodes import assert_undisturbed, needs_emulator, node_on

pytestmark = needs_emulator


def record_through(client_class, path, monkeypatch, pair=False):
    async def main():
        await Recorder(world.link(pair), path, Request(seconds=20), lambda _: None).run()

    with node_on(link="ble") as node, Lockstep(node) as world, monkeypatch.context() as patch:
        patch.setattr(ble, "BleakClient", lambda _, on_end, *__, **options: client_class(world, on_end, **options))
        world.run(main(), within_s=300)
    assert_undisturbed(path, 20)
    return world


@pytest.mark.parametrize("method", ["start_notify", "write_gatt_char", "disconnect"])
def test_an_assertion_that_windows_fails_as_the_link_drops_is_a_lost_link(tmp_path, monkeypatch, method):
    calls = []

    async def failing(self, *arguments, **options):
        calls.append(method)
        if len(calls) in (1, 6):
            self.hang_up()
            raise AssertionError
        return await getattr(Client, method)(self, *arguments, **options)

    record_through(type("WinRt", (Client,), {method: failing}), tmp_path / "a.ecgz", monkeypatch)
    assert calls


def test_the_first_write_may_wait_for_the_pairing_dialog_of_macos(tmp_path, monkeypatch):
    class CoreBluetooth(Client):
        is_paired = False

        async def pair(self):
            raise NotImplementedError

        async def write_gatt_char(self, *arguments, **options):
            if not self.is_paired:
                await asyncio.sleep(40)
                self.is_paired = True
            await super().write_gatt_char(*arguments, **options)

    assert record_through(CoreBluetooth, tmp_path / "a.ecgz", monkeypatch, pair=True).connections == 1


def test_a_connect_that_times_out_is_not_left_pending_on_macos(tmp_path, monkeypatch):
    class CoreBluetooth(Client):
        """It withdraws an attempt at its own timeout, but not when it is cancelled."""

        async def connect(self):
            attempts.append("pending")
            await asyncio.sleep(self.timeout_s)
            attempts[-1] = "withdrawn"
            raise TimeoutError

    attempts = []
    with pytest.raises(LinkError, match="does not connect"):
        record_through(CoreBluetooth, tmp_path / "a.ecgz", monkeypatch)
    assert attempts == ["withdrawn"] * 3
