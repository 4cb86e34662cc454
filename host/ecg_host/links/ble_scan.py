"""Finding the nodes in Bluetooth range, and saying why Bluetooth cannot be used."""

import asyncio
import logging
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from bleak import BleakScanner
from bleak.backends.device import BLEDevice
from bleak.exc import BleakBluetoothNotAvailableError, BleakDBusError, BleakError

from ecg_host.links.base import LinkError
from ecg_host.wire.messages import printable
from ecg_node.spec.protocol import ADVERTISED_NAME_CHARACTERS, SERVICE_UUID

SCAN_S = 4.0
_SEARCH_S = 10.0
# On Windows, bleak fails an assertion if it is used just as the link drops.
RADIO_ERRORS = (BleakError, OSError, EOFError, TimeoutError, AssertionError)
WHY_NO_NODE = "Check that it is powered, near, flashed with `--link ble`, and not connected to another host."

# BlueZ runs one discovery for a program, and connects badly during it.
_turns: WeakKeyDictionary[asyncio.AbstractEventLoop, asyncio.Lock] = WeakKeyDictionary()
logging.getLogger("bleak").addHandler(logging.NullHandler())  # its warnings would tear the status line


@dataclass(frozen=True)
class Sighting:
    name: str  # only its first eight characters, if the node's scan response did not arrive
    rssi_dbm: int
    device: BLEDevice

    def has_address(self, address: str) -> bool:
        return address.casefold() == self.device.address.casefold()

    def may_be_called(self, name: str, in_any_case: bool = False) -> bool:
        """Only the node itself can tell for sure."""
        seen, name = (self.name.casefold(), name.casefold()) if in_any_case else (self.name, name)
        return seen in (name, name[:ADVERTISED_NAME_CHARACTERS])


@asynccontextmanager
async def turn_at_the_radio() -> AsyncIterator[None]:
    async with _turns.setdefault(asyncio.get_running_loop(), asyncio.Lock()):
        yield


async def scan(seconds: float = SCAN_S, until: Callable[[Sighting], bool] = lambda _: False) -> list[Sighting]:
    """The nodes that advertise within `seconds`, or `until` one is the right one; nearest first."""
    seen: dict[str, Sighting] = {}
    try:
        async with turn_at_the_radio(), BleakScanner(service_uuids=[SERVICE_UUID]) as scanner:
            with suppress(TimeoutError):
                async with asyncio.timeout(seconds):
                    async for device, advertisement in scanner.advertisement_data():
                        name = printable(advertisement.local_name or device.name or device.address)
                        if (earlier := seen.get(device.address)) and earlier.name.startswith(name):
                            name = earlier.name  # the short name and the full one come by turns
                        seen[device.address] = Sighting(name, advertisement.rssi, device)
                        if until(seen[device.address]):
                            break
    except RADIO_ERRORS as error:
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


async def find_node(name_or_address: str | None, passed_over: Mapping[str, str] | None = None) -> Sighting:
    """A node that may be the one so called, or with None the only one in range.

    `passed_over` has the full names, by address, of nodes that have turned out to be others.
    """
    others = passed_over or {}

    def fits(sighting: Sighting, in_any_case: bool = False) -> bool:
        wanted = name_or_address or ""
        is_likely = sighting.has_address(wanted) or sighting.may_be_called(wanted, in_any_case)
        return is_likely and sighting.device.address not in others

    if name_or_address:
        seen = await scan(_SEARCH_S, fits)
        matches = [each for each in seen if fits(each)] or [each for each in seen if fits(each, in_any_case=True)]
    else:
        matches = seen = await scan()
    names = {sighting.device.address: sighting.name for sighting in seen} | dict(others)
    listing = ", ".join(f"{name} ({address})" for address, name in names.items())
    if len(matches) > 1 and not name_or_address:
        raise LinkError(f"Several nodes are in range: {listing}. Choose one with --ble NAME.")
    if not matches:
        which = f"node called {name_or_address}" if name_or_address else "node"
        raise LinkError(f"No {which} is in range{f', only {listing}' if names else ''}. {WHY_NO_NODE}")
    return matches[0]
