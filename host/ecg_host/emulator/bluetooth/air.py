"""The radio path to one emulated node, as a BlueZ device. Its attributes are the faults that it can have."""

import asyncio
import random
import secrets
from collections.abc import Callable
from typing import Any

from dbus_fast import DBusError, Variant

from ecg_host.emulator.bluetooth.objects import ADAPTER_PATH, CHARACTERISTIC, DEVICE, SERVICE, Objects
from ecg_host.emulator.node import EmulatedNode, Event

_FLAG_NAMES = {0x0002: "read", 0x0004: "write-without-response", 0x0008: "write", 0x0010: "notify"}
_INSUFFICIENT_ENCRYPTION = 0x0F
_NAME_FIELDS = (8, 9)
_UUID_FIELD = 7
_FAILED = "org.bluez.Error.Failed"


class Air:
    def __init__(self, node: EmulatedNode, objects: Objects, seed: int) -> None:
        self.mtu = 23  # what the central offers at its next connection
        self.loss = 0.0  # the share of packets that vanish, in each direction
        self.in_range = True
        self.is_mute = False  # stays connected but carries nothing, until the next connection
        self.carries_scan_response = True  # which has the name in full
        self.notifications_to_miss = 0  # as if they had come before the subscription
        self.on_notification: Callable[[Event], None] | None = None
        self.central_address = "c0ffee000001"
        self.bond_key = ""  # this computer's half of a pairing
        self.connections = 0
        self.address = ":".join(node.unique_id[at : at + 2] for at in range(0, 12, 2)).upper()
        self.path = f"{ADAPTER_PATH}/dev_{self.address.replace(':', '_')}"
        self._node = node
        self._objects = objects
        self._random = random.Random(seed)
        self._loop = asyncio.get_running_loop()
        self._advertisement = self._scan_response = b""
        self._connection = 0  # the node's handle for it
        self._handles: dict[str, int] = {}  # by a characteristic's path
        self._subscribed: dict[int, str] = {}
        self._one_request = asyncio.Lock()
        self._reply: asyncio.Future[Event] | None = None
        node.watch_radio(lambda event: self._loop.call_soon_threadsafe(self._on_event, event))

    @property
    def is_connected(self) -> bool:
        return bool(self._connection)

    def drop(self, node_is_told: bool = True) -> None:
        """Break the connection, from any thread. A node that is not told is left holding a stale handle."""
        self._loop.call_soon_threadsafe(self.hang_up, node_is_told)

    def advertise(self) -> None:
        if not (self._advertisement and self.in_range):
            return
        name, uuids, data = "", [], self._advertisement + (self._scan_response if self.carries_scan_response else b"")
        while data:
            kind, value, data = data[1], data[2 : data[0] + 1], data[data[0] + 1 :]
            if kind in _NAME_FIELDS:
                name = value.decode()
            elif kind == _UUID_FIELD:
                digits = value[::-1].hex()
                uuids.append("-".join([digits[:8], digits[8:12], digits[12:16], digits[16:20], digits[20:]]))
        heard = {"Name": Variant("s", name), "RSSI": Variant("n", self._random.randint(-60, -50))}
        heard["Paired"] = Variant("b", bool(self.bond_key))
        if self.path in self._objects:
            self._objects.change(self.path, **heard)
            return
        texts = {"Address": self.address, "AddressType": "public", "Alias": name}
        flags = dict.fromkeys(("Connected", "Trusted", "ServicesResolved"), Variant("b", False))
        links = {"Adapter": Variant("o", ADAPTER_PATH), "UUIDs": Variant("as", uuids)}
        self._objects.add(
            self.path, DEVICE, **{k: Variant("s", v) for k, v in texts.items()}, **flags, **links, **heard
        )

    async def call(self, path: str, member: str, arguments: list[Any]) -> bytes | None:
        """Carry out a method of the device or of one of its characteristics. Only reading returns something."""
        match member:
            case "Connect":
                await self._connect()
            case "Pair":
                await self._connect()
                await self._request("pair", key=(key := secrets.token_hex(8)))
                self.bond_key = key
                self._objects.change(self.path, Paired=Variant("b", True))
            case "Disconnect":
                self.hang_up(True)
            case "StartNotify":
                self._subscribed[self._handle(path)] = path
            case "StopNotify":
                self._subscribed.pop(self._handle(path), None)
            case "ReadValue":
                return await self._request("read", handle=self._handle(path))
            case "WriteValue":
                await self._write(path, bytes(arguments[0]), arguments[1]["type"].value == "request")
            case "Set":
                self._objects.change(path, **{arguments[1]: arguments[2]})
            case _:
                raise DBusError("org.freedesktop.DBus.Error.UnknownMethod", member)
        return None

    def hang_up(self, node_is_told: bool) -> None:
        if self._connection:
            self._node.send("hang_up", connection=self._connection, firmware_is_told=node_is_told)
            self._note_disconnected()

    async def _connect(self) -> None:
        async with self._one_request:
            if self._connection:
                return
            if not (self._advertisement and self.in_range):
                raise DBusError(_FAILED, "Host is down")
            reply = await self._ask("connect", mtu=self.mtu, address=self.central_address)
        if reply["event"] != "connected" or not self._connection:
            raise DBusError(_FAILED, "Host is down")
        self._objects.change(self.path, Connected=Variant("b", True))
        if self.bond_key:
            try:
                await self._request("encrypt", key=self.bond_key)
            except DBusError:  # BlueZ hangs up on a node that has lost its half, and does not say why
                self.hang_up(True)
                raise DBusError(_FAILED, "Software caused connection abort") from None
        for uuid, characteristics in reply["services"]:
            self._add_service(uuid, characteristics, reply["mtu"])
        self._objects.change(self.path, ServicesResolved=Variant("b", True))

    def _add_service(self, service_uuid: str, characteristics: list[tuple[int, str, int]], mtu: int) -> None:
        service_path = f"{self.path}/service{characteristics[0][0] - 1:04x}"
        self._objects.add(service_path, SERVICE, UUID=Variant("s", service_uuid), Device=Variant("o", self.path))
        for handle, uuid, flags in characteristics:
            path = f"{service_path}/char{handle:04x}"
            self._handles[path] = handle
            self._objects.add(
                path,
                CHARACTERISTIC,
                UUID=Variant("s", uuid),
                Service=Variant("o", service_path),
                Flags=Variant("as", [name for bit, name in _FLAG_NAMES.items() if flags & bit]),
                MTU=Variant("q", mtu),
            )

    def _handle(self, path: str) -> int:
        if path not in self._handles:
            raise DBusError(_FAILED, "Not connected")
        return self._handles[path]

    async def _write(self, path: str, data: bytes, wants_response: bool) -> None:
        fields = {"handle": self._handle(path), "data": data[: self._objects.value(path, "MTU") - 3].hex()}
        if not self._carries():
            return
        if wants_response:
            await self._request("write", wants_response=True, **fields)
        else:
            self._node.send("write", connection=self._connection, wants_response=False, **fields)

    async def _request(self, order: str, **fields: object) -> bytes:
        async with self._one_request:
            reply = await self._ask(order, connection=self._connection, **fields) if self._connection else {}
        if "error" not in reply or not self._connection:
            raise DBusError(_FAILED, "Not connected")
        if reply["error"] == _INSUFFICIENT_ENCRYPTION:
            raise DBusError("org.bluez.Error.NotPermitted", "Not paired")
        if reply["error"]:
            raise DBusError(_FAILED, f"Operation failed with ATT error: {reply['error']:#04x}")
        return bytes.fromhex(reply["data"])

    async def _ask(self, order: str, **fields: object) -> Event:
        self._reply = self._loop.create_future()
        self._node.send(order, **fields)
        return await self._reply

    def _answer(self, event: Event) -> None:
        if self._reply and not self._reply.done():
            self._reply.set_result(event)

    def _carries(self) -> bool:
        if not self.in_range:
            self.hang_up(True)
        return self.is_connected and not self.is_mute and self._random.random() >= self.loss

    def _on_event(self, event: Event) -> None:
        kind, is_ours = event["event"], event.get("connection") == self._connection
        if kind == "advertising":
            self._advertisement, self._scan_response = (bytes.fromhex(event[key]) for key in ("data", "scan_response"))
        elif kind == "connected":
            self._connection, self.is_mute, self._advertisement = event["connection"], False, b""
            self.connections += 1
            self._answer(event)
        elif kind == "notification" and is_ours:
            self._notify(event)
        elif kind == "not_connected" or (kind == "response" and is_ours):
            self._answer(event)
        elif kind == "radio_off" or (kind == "disconnected" and is_ours):
            self._advertisement = b""
            self._note_disconnected()

    def _notify(self, event: Event) -> None:
        if self.on_notification:
            self.on_notification(event)
        if self.notifications_to_miss:
            self.notifications_to_miss -= 1
        elif self._carries() and event["handle"] in self._subscribed:
            self._objects.change(self._subscribed[event["handle"]], Value=Variant("ay", bytes.fromhex(event["data"])))

    def _note_disconnected(self) -> None:
        self._answer({"event": "disconnected"})
        if self._connection:
            self._connection, self._handles, self._subscribed = 0, {}, {}
            self._objects.change(self.path, ServicesResolved=Variant("b", False), Connected=Variant("b", False))
            self._objects.remove_below(self.path)
