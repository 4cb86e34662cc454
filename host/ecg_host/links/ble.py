"""BLE as a link, and finding the nodes in range."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from bleak import BleakClient, BleakScanner
from bleak.backends.device import BLEDevice
from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError, BleakError

from ecg_host.links.base import Deliver, Link, LinkError, LinkLostError
from ecg_host.wire.messages import printable
from ecg_node.spec.protocol import COMMAND_UUID, SERVICE_UUID, STREAM_UUID

SCAN_S = 4.0
_SEARCH_S = 10.0
_CONNECT_S = 20.0
_PAIR_S = 60.0
_WRITE_S = 5.0
_CONNECT_TRIES = 3
_MOST_WRITE_BYTES = 128  # well within the node's buffer
_RADIO_ERRORS = (BleakError, OSError, EOFError, TimeoutError)
WHY_NO_NODE = "Check that it is powered, near, flashed with `--link ble`, and not connected to another host."

# BlueZ runs one discovery for a program, and connects badly during it.
_turns: WeakKeyDictionary[asyncio.AbstractEventLoop, asyncio.Lock] = WeakKeyDictionary()
logging.getLogger("bleak").addHandler(logging.NullHandler())  # its warnings would tear the status line


@dataclass(frozen=True)
class Sighting:
    name: str
    rssi_dbm: int
    device: BLEDevice

    def is_called(self, name_or_address: str) -> bool:
        return name_or_address.casefold() in (self.name.casefold(), self.device.address.casefold())


@asynccontextmanager
async def _turn_at_the_radio() -> AsyncIterator[None]:
    async with _turns.setdefault(asyncio.get_running_loop(), asyncio.Lock()):
        yield


async def scan(seconds: float = SCAN_S, until: Callable[[Sighting], bool] = lambda _: False) -> list[Sighting]:
    """The nodes that advertise, nearest first."""
    seen: dict[str, Sighting] = {}
    try:
        async with _turn_at_the_radio(), BleakScanner(service_uuids=[SERVICE_UUID]) as scanner:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    async for device, advertisement in scanner.advertisement_data():
                        name = printable(advertisement.local_name or device.name or device.address)
                        seen[device.address] = Sighting(name, advertisement.rssi, device)
                        if until(seen[device.address]):
                            break
    except _RADIO_ERRORS as error:
        raise LinkError(explain(error)) from error
    return sorted(seen.values(), key=lambda sighting: -sighting.rssi_dbm)


def explain(error: Exception) -> str:
    """Why Bluetooth cannot be used, and what to do."""
    name = error.dbus_error if isinstance(error, BleakDBusError) else ""
    reason = error.reason.name if isinstance(error, BleakBluetoothNotAvailableError) else ""
    if isinstance(error, PermissionError) or name.endswith("AccessDenied") or reason.startswith("DENIED"):
        return (
            "This user may not use Bluetooth. On Linux, join the group `bluetooth` and log in again; "
            "on macOS, allow it for the terminal under Privacy & Security."
        )
    if isinstance(error, FileNotFoundError | ConnectionRefusedError) or name.endswith(("ServiceUnknown", "NoOwner")):
        return "BlueZ is not running. Install `bluez` and run `sudo systemctl start bluetooth`, or use --serial."
    if reason == "POWERED_OFF":
        return "Bluetooth is switched off. Switch it on (on Linux: `bluetoothctl power on`)."
    if reason:
        return "This computer has no Bluetooth LE adapter. Plug one in, or use --serial."
    return f"Bluetooth failed ({str(error) or type(error).__name__}). Switch it off and on, and try again."


async def find_node(name_or_address: str | None) -> Sighting:
    """The node so called, or with None the only one in range."""
    if name_or_address:
        seen = await scan(_SEARCH_S, lambda sighting: sighting.is_called(name_or_address))
        matches = [sighting for sighting in seen if sighting.is_called(name_or_address)]
    else:
        matches = seen = await scan()
    listing = ", ".join(f"{sighting.name} ({sighting.device.address})" for sighting in seen)
    if len(matches) > 1:
        raise LinkError(f"Several nodes are in range: {listing}. Choose one with --ble NAME.")
    if not matches:
        which = f"node called {name_or_address}" if name_or_address else "node"
        raise LinkError(f"No {which} is in range{f', only {listing}' if seen else ''}. {WHY_NO_NODE}")
    return matches[0]


class BleLink(Link):
    is_radio = True
    silence_advice = "If it was flashed with --pair, add --pair here. Otherwise reset it."

    def __init__(self, node: Sighting, pair: bool = False) -> None:
        self.name = node.name
        self._address = node.device.address
        self._fresh_device: BLEDevice | None = node.device
        self._pair = pair
        self._client: BleakClient | None = None

    async def open(self, deliver: Deliver) -> None:
        for tries_left in reversed(range(_CONNECT_TRIES)):
            # The system forgets a device that it has not seen lately, so every reconnection looks for it anew.
            device, self._fresh_device = self._fresh_device or (await find_node(self._address)).device, None
            try:
                async with _turn_at_the_radio(), asyncio.timeout(_PAIR_S if self._pair else _CONNECT_S):
                    await self._connect(device, deliver)
                return
            except _RADIO_ERRORS as error:
                await self.close()
                if not tries_left:
                    raise LinkError(
                        f"{self.name} is in range but does not connect ({str(error) or 'timed out'}). Move closer, or "
                        "reset it. If it was paired before it was last flashed, remove it in the system's settings."
                    ) from error

    async def _connect(self, device: BLEDevice, deliver: Deliver) -> None:
        is_ready = False

        def on_disconnect(_: BleakClient) -> None:
            if is_ready and self._client is client:
                deliver(None)

        self._client = client = BleakClient(device, on_disconnect, [SERVICE_UUID], pair=self._pair)
        await client.connect()
        await client.start_notify(STREAM_UUID, lambda _, data: deliver(bytes(data)))
        is_ready = True

    async def write(self, data: bytes) -> None:
        assert self._client is not None
        try:
            command = self._client.services.get_characteristic(COMMAND_UUID)
            if command is None:
                raise BleakError("it has no command characteristic")
            size = min(command.max_write_without_response_size, _MOST_WRITE_BYTES)  # `mtu_size` is always 23 on BlueZ
            for start in range(0, len(data), size):
                async with asyncio.timeout(_WRITE_S):
                    await self._client.write_gatt_char(command, data[start : start + size], response=True)
        except _RADIO_ERRORS as error:
            raise LinkLostError(
                f"{self.name} takes no commands ({str(error) or 'timed out'}). {self.silence_advice}"
            ) from error

    async def close(self) -> None:
        client, self._client = self._client, None
        if client:
            with suppress(*_RADIO_ERRORS):
                async with asyncio.timeout(_WRITE_S):
                    await client.disconnect()
