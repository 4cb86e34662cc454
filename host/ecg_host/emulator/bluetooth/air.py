"""The radio path to one emulated node, as a BlueZ device. Its attributes are the faults that it can have."""

import asyncio
import random
from collections.abc import Callable
from typing import Any

from dbus_fast import DBusError, Variant

from ecg_host.emulator.bluetooth.objects import ADAPTER_PATH, CHARACTERISTIC, DEVICE, SERVICE, Objects
from ecg_host.emulator.node import EmulatedNode, Event

_FLAG_NAMES = {0x0004: "write-without-response", 0x0008: "write", 0x0010: "notify"}
_WRITE_ENCRYPTED = 0x1000
_NAME_FIELDS = (8, 9)
_UUID_FIELD = 7


class Air:
    def __init__(self, node: EmulatedNode, objects: Objects, seed: int) -> None:
        self.mtu = 23  # what the central offers at its next connection
        self.loss = 0.0  # the share of packets that vanish, in each direction
        self.in_range = True
        self.is_mute = False  # stays connected but carries nothing, until the next connection
        self.notifications_to_miss = 0  # as if they had come before the subscription
        self.on_notification: Callable[[Event], None] | None = None
        self.connections = 0
        self.address = ":".join(node.unique_id[at : at + 2] for at in range(0, 12, 2)).upper()
        self.path = f"{ADAPTER_PATH}/dev_{self.address.replace(':', '_')}"
        self.is_connected = False
        self._node = node
        self._objects = objects
        self._random = random.Random(seed)
        self._loop = asyncio.get_running_loop()
        self._advertisement = b""
        self._characteristics: dict[str, tuple[int, int]] = {}  # by path: handle and flags
        self._service: Event = {}
        self._is_subscribed = False
        self._connecting: asyncio.Future[int] | None = None
        node.watch_radio(lambda event: self._loop.call_soon_threadsafe(self._on_event, event))

    def drop(self, node_is_told: bool = True) -> None:
        """Break the connection, from any thread. A node that is not told is left holding a stale handle."""
        self._loop.call_soon_threadsafe(self.hang_up, node_is_told)

    def advertise(self) -> None:
        if not (self._advertisement and self.in_range):
            return
        name, uuids, data = "", [], self._advertisement
        while data:
            kind, value, data = data[1], data[2 : data[0] + 1], data[data[0] + 1 :]
            if kind in _NAME_FIELDS:
                name = value.decode()
            elif kind == _UUID_FIELD:
                digits = value[::-1].hex()
                uuids.append("-".join([digits[:8], digits[8:12], digits[12:16], digits[16:20], digits[20:]]))
        heard = {"Name": Variant("s", name), "RSSI": Variant("n", self._random.randint(-60, -50))}
        if self.path in self._objects:
            self._objects.change(self.path, **heard)
            return
        texts = {"Address": self.address, "AddressType": "public", "Alias": name}
        flags = dict.fromkeys(("Connected", "Paired", "Trusted", "ServicesResolved"), Variant("b", False))
        links = {"Adapter": Variant("o", ADAPTER_PATH), "UUIDs": Variant("as", uuids)}
        self._objects.add(
            self.path, DEVICE, **{k: Variant("s", v) for k, v in texts.items()}, **flags, **links, **heard
        )

    async def call(self, path: str, member: str, arguments: list[Any]) -> None:
        match member:
            case "Connect" | "Pair":
                await self._connect()
                if member == "Pair":
                    self._objects.change(self.path, Paired=Variant("b", True))
                if self._objects.value(self.path, "Paired"):
                    self._node.send("pair")
            case "Disconnect":
                self.hang_up(True)
            case "StartNotify" | "StopNotify":
                self._is_subscribed = member == "StartNotify"
            case "WriteValue":
                self._write(path, bytes(arguments[0]))
            case "Set":
                self._objects.change(path, **{arguments[1]: arguments[2]})
            case _:
                raise DBusError("org.freedesktop.DBus.Error.UnknownMethod", member)

    def hang_up(self, node_is_told: bool) -> None:
        if self.is_connected:
            self._node.send("hang_up", firmware_is_told=node_is_told)
            self._note_disconnected()

    async def _connect(self) -> None:
        if self.is_connected:
            return
        mtu = 0
        if self._advertisement and self.in_range:
            self._connecting = self._loop.create_future()
            self._node.send("connect", mtu=self.mtu)
            mtu = await self._connecting
        if not mtu:
            raise DBusError("org.bluez.Error.Failed", "Host is down")
        objects, service_path = self._objects, f"{self.path}/service000f"
        self.is_connected, self.is_mute, self._advertisement = True, False, b""
        self.connections += 1
        objects.change(self.path, Connected=Variant("b", True))
        objects.add(service_path, SERVICE, UUID=Variant("s", self._service["uuid"]), Device=Variant("o", self.path))
        for handle, uuid, flags in self._service["characteristics"]:
            path = f"{service_path}/char{handle:04x}"
            self._characteristics[path] = handle, flags
            objects.add(
                path,
                CHARACTERISTIC,
                UUID=Variant("s", uuid),
                Service=Variant("o", service_path),
                Flags=Variant("as", [name for bit, name in _FLAG_NAMES.items() if flags & bit]),
                MTU=Variant("q", mtu),
            )
        objects.change(self.path, ServicesResolved=Variant("b", True))

    def _write(self, path: str, data: bytes) -> None:
        if path not in self._characteristics:
            raise DBusError("org.bluez.Error.Failed", "Not connected")
        handle, flags = self._characteristics[path]
        if flags & _WRITE_ENCRYPTED and not self._objects.value(self.path, "Paired"):
            raise DBusError("org.bluez.Error.NotPermitted", "Not paired")
        if self._carries():
            self._node.send("write", handle=handle, data=data[: self._objects.value(path, "MTU") - 3].hex())

    def _carries(self) -> bool:
        if not self.in_range:
            self.hang_up(True)
        return self.is_connected and not self.is_mute and self._random.random() >= self.loss

    def _on_event(self, event: Event) -> None:
        kind = event["event"]
        if kind == "service":
            self._service = event
        elif kind == "advertising":
            self._advertisement = bytes.fromhex(event["data"])
        elif kind == "notification":
            self._notify(event)
        elif self._connecting and not self._connecting.done():
            self._connecting.set_result(event.get("mtu", 0))
        elif kind in ("disconnected", "radio_off"):
            self._advertisement = b""
            self._note_disconnected()

    def _notify(self, event: Event) -> None:
        if self.on_notification:
            self.on_notification(event)
        if self.notifications_to_miss:
            self.notifications_to_miss -= 1
        elif self._carries() and self._is_subscribed:
            path = next(path for path, (handle, _) in self._characteristics.items() if handle == event["handle"])
            self._objects.change(path, Value=Variant("ay", bytes.fromhex(event["data"])))

    def _note_disconnected(self) -> None:
        if self.is_connected:
            self.is_connected = self._is_subscribed = False
            self._characteristics = {}
            self._objects.change(self.path, ServicesResolved=Variant("b", False), Connected=Variant("b", False))
            self._objects.remove_below(self.path)
