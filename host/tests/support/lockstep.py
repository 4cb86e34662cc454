"""The host's real BLE link and conversations in an emulated node's own time, so that no test depends on this machine's.

    with Lockstep(node, mtu=247) as world:
        world.run(some_coroutine(world.link()))

Inside `run`, asyncio's clock is the node's, which stands still while the host computes or writes to its disk.
"""

import asyncio
import selectors
from collections import deque
from contextlib import ExitStack
from types import SimpleNamespace
from unittest import mock

from bleak.exc import BleakError, BleakGATTProtocolError

from ecg_host.capture import conductor
from ecg_host.capture.named_link import NamedLink
from ecg_host.links import ble
from ecg_host.links.ble_scan import Sighting
from ecg_host.system.background_thread import BackgroundThread

_LONGEST_STEP_S = 1.0
_WRITE_WITHOUT_RESPONSE = 0x0004


class Lockstep:
    """`received` holds each notification's time in seconds and its bytes. `refused_writes` counts ATT errors."""

    def __init__(self, node, mtu=23):
        self.node, self.mtu = node, mtu
        self.in_range = True
        self.received = []
        self.connections = self.refused_writes = 0
        self.client = None
        self.is_advertising = False
        self._events = deque()

    def __enter__(self):
        async def inline(_, work):
            return work()

        self.node.configure(speed=1e9)
        self.node.watch_radio(self._events.append)
        self.now_s = self.node.run_for(0) / 1e6
        self._patches = ExitStack()
        for owner, name, value in [
            (ble, "BleakClient", lambda _, on_disconnect, *__, **options: Client(self, on_disconnect, **options)),
            (ble, "find_node", self._find),
            (conductor, "steady_s", lambda: self.now_s),
            (BackgroundThread, "run", inline),
        ]:
            self._patches.enter_context(mock.patch.object(owner, name, value))
        return self

    def __exit__(self, *_):
        self._patches.close()

    def link(self, pair=False):
        return NamedLink(Sighting("node", -50, SimpleNamespace(address="node")), None, pair)

    def run(self, coroutine, within_s=3600):
        world = self

        class Selector(selectors.SelectSelector):
            def select(self, timeout=None):
                if timeout != 0:
                    world._step(min(timeout or _LONGEST_STEP_S, _LONGEST_STEP_S))
                return super().select(0)

        class Loop(asyncio.SelectorEventLoop):
            def time(self):
                return world.now_s

        with asyncio.Runner(loop_factory=lambda: Loop(Selector())) as runner:
            return runner.run(asyncio.wait_for(coroutine, within_s))

    def walk_away(self):
        self.in_range = False
        if self.client:
            self.client.hang_up()

    def _step(self, duration_s):
        self.now_s = self.node.run_for(round(duration_s * 1e6) + 1) / 1e6
        while self._events:
            event = self._events.popleft()
            if event["event"] in ("advertising", "connected", "radio_off"):
                self.is_advertising = event["event"] == "advertising" and bool(event["data"])
            if self.client:
                self.client.take(event)

    async def _find(self, address):
        while not (self.in_range and self.is_advertising):
            await asyncio.sleep(0.5)
        return Sighting("node", -50, SimpleNamespace(address=address))


class Client:
    """As much of bleak's client as the link uses."""

    def __init__(self, world, on_disconnect, timeout=30.0):
        self.timeout_s = timeout
        self._world, self._on_disconnect = world, on_disconnect
        self._connection = self._reply = self._on_data = None
        self._characteristics = {}
        self.services = SimpleNamespace(get_characteristic=self._characteristics.get)

    async def connect(self):
        self._world.client = self
        reply = await self._ask("connect", mtu=self._world.mtu, address="c0ffee000001")
        self._connection = reply["connection"]
        self._world.connections += 1
        for handle, uuid, flags in reply["services"][0][1]:
            properties = ["write-without-response"] if flags & _WRITE_WITHOUT_RESPONSE else []
            self._characteristics[uuid] = SimpleNamespace(
                handle=handle, properties=properties, max_write_without_response_size=reply["mtu"] - 3
            )

    async def disconnect(self):
        self.hang_up()

    async def start_notify(self, uuid, on_data):
        self._stream_handle, self._on_data = self._characteristics[uuid].handle, on_data

    async def read_gatt_char(self, characteristic):
        reply = await self._ask("read", connection=self._connected(), handle=characteristic.handle)
        return bytes.fromhex(reply["data"])

    async def write_gatt_char(self, characteristic, data, response):
        fields = {"connection": self._connected(), "handle": characteristic.handle, "data": data.hex()}
        if not response:
            self._world.node.send("write", wants_response=False, **fields)
        elif error := (await self._ask("write", wants_response=True, **fields))["error"]:
            self._world.refused_writes += 1
            raise BleakGATTProtocolError(error)

    def hang_up(self):
        if self._connection:
            self._world.node.send("hang_up", connection=self._connection, firmware_is_told=True)
            self._end()

    def take(self, event):
        kind, is_ours = event["event"], event.get("connection") == self._connection
        if kind == "notification" and is_ours and self._on_data and event["handle"] == self._stream_handle:
            self._world.received.append((self._world.now_s, bytes.fromhex(event["data"])))
            self._on_data(None, self._world.received[-1][1])
        elif (kind == "connected" or (kind == "response" and is_ours)) and not self._reply.done():
            self._reply.set_result(event)
        elif kind in ("not_connected", "radio_off") or (kind == "disconnected" and is_ours):
            self._end()

    def _connected(self):
        if not self._connection:
            raise BleakError("Not connected")
        return self._connection

    async def _ask(self, order, **fields):
        self._reply = asyncio.get_running_loop().create_future()
        self._world.node.send(order, **fields)
        return await self._reply

    def _end(self):
        self._world.client = self._connection = None
        if not self._reply.done():
            self._reply.set_exception(BleakError("Not connected"))
        self._on_disconnect(self)
