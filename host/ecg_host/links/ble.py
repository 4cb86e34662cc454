"""BLE as a link to the node at one address.

A node's answers to writes share its few buffers with its notifications. On a weak link they wait seconds behind them,
or the write is refused. So commands go without a response, or with patience to firmware that insists on one.
"""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from weakref import WeakValueDictionary

from bleak import BleakClient
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.device import BLEDevice
from bleak.exc import BleakDBusError, BleakError, BleakGATTProtocolError
from bleak.exc import BleakGATTProtocolErrorCode as AttError

from ecg_host.links.base import Deliver, Link, LinkError, LinkLostError, NeedsUserError
from ecg_host.links.ble_scan import RADIO_ERRORS, Sighting, find_node, turn_at_the_radio
from ecg_host.wire.messages import printable
from ecg_node.spec.protocol import COMMAND_UUID, FLAG, NAME_UUID, SERVICE_UUID, STREAM_UUID

_CONNECT_S = 20.0
_PAIR_S = 60.0  # the user may have to agree to it
_WRITE_S = 35.0  # the system gives up after 30
_DISCONNECT_S = 5.0
_BUSY_PAUSE_S = 0.1
_BUSY_FOR_S = 20.0
_CONNECT_TRIES = 3
_MOST_WRITE_BYTES = 128  # well within the node's buffer
_NOT_PAIRED = (AttError.INSUFFICIENT_AUTHENTICATION, AttError.INSUFFICIENT_ENCRYPTION)

# The system would let two links share one connection, and either could then hang up on the other.
_holders: "WeakValueDictionary[str, BleLink]" = WeakValueDictionary()


class InUseError(LinkError):
    """Another link of this program is connected to that address."""


class BleLink(Link):
    """Reaches `node`, and pairs with it if `pair` is set.

    `on_name` gets the node's full name at each connection, before any pairing or command, unless its firmware is too
    old to tell. It may raise to end the attempt, or set `pair`.
    """

    is_radio = True
    silence_advice = "If it was flashed with --pair, add --pair here. Otherwise reset it."

    def __init__(self, node: Sighting, pair: bool = False, on_name: Callable[[str], None] = lambda _: None) -> None:
        self.name = node.name
        self.address = node.device.address
        self.pair = pair
        self._fresh_device: BLEDevice | None = node.device
        self._on_name = on_name
        self._client: BleakClient | None = None

    async def open(self, deliver: Deliver) -> None:
        for tries_left in reversed(range(_CONNECT_TRIES)):
            # The system forgets a device that it has not seen lately, so every reconnection looks for it anew.
            device, self._fresh_device = self._fresh_device or (await find_node(self.address)).device, None
            try:
                async with turn_at_the_radio():
                    if _holders.setdefault(self.address, self) is not self:
                        raise InUseError(f"This program is already connected to {self.name}. Name each node once.")
                    await self._connect(device, deliver)
                return
            except RADIO_ERRORS as error:
                await self.close()
                if not tries_left or _wants_pairing(error):
                    raise self._why_not_connected(error) from error

    async def write(self, data: bytes) -> None:
        try:
            client, command = self._command()
            size = min(command.max_write_without_response_size, _MOST_WRITE_BYTES)  # `mtu_size` is always 23 on BlueZ
            for start in range(0, len(data), size):
                if not await _write_piece(client, command, data[start : start + size]):
                    return  # as good as lost, and so it will be sent again
        except RADIO_ERRORS as error:
            raise LinkLostError(f"{self.name} takes no commands ({_cause(error)}). {self.silence_advice}") from error

    async def close(self) -> None:
        client, self._client = self._client, None
        try:
            if client:
                with suppress(*RADIO_ERRORS):
                    async with asyncio.timeout(_DISCONNECT_S):
                        await client.disconnect()
        finally:
            if _holders.get(self.address) is self:
                del _holders[self.address]

    async def _connect(self, device: BLEDevice, deliver: Deliver) -> None:
        is_ready = False

        def on_disconnect(_: BleakClient) -> None:
            if is_ready and self._client is client:
                deliver(None)

        # On macOS only bleak's own timeout withdraws the attempt, so that one has to come first.
        self._client = client = BleakClient(device, on_disconnect, [SERVICE_UUID], timeout=_CONNECT_S)
        async with asyncio.timeout(_CONNECT_S + _WRITE_S):
            await client.connect()
            if name := client.services.get_characteristic(NAME_UUID):
                self._on_name(printable((await client.read_gatt_char(name)).decode(errors="replace")))
        async with asyncio.timeout(_PAIR_S):
            if self.pair:
                with suppress(NotImplementedError):  # macOS pairs by itself, at the first write
                    await client.pair()
            await client.start_notify(STREAM_UUID, lambda _, data: deliver(bytes(data)))
            # A byte of fill, whose response shows that the node will take commands.
            await client.write_gatt_char(self._command()[1], bytes([FLAG]), response=True)
        is_ready = True

    def _command(self) -> tuple[BleakClient, BleakGATTCharacteristic]:
        if not self._client:
            raise BleakError("not connected")
        if not (command := self._client.services.get_characteristic(COMMAND_UUID)):
            raise BleakError("it has no command characteristic")
        return self._client, command

    def _why_not_connected(self, error: Exception) -> LinkError:
        stale_bond = (
            "If this computer has paired with it before, the node may have lost that pairing: remove the node in the "
            f"system's Bluetooth settings (on Linux: `bluetoothctl remove {self.address}`)."
        )
        if _wants_pairing(error) and not self.pair:
            return NeedsUserError(f"{self.name} takes commands only once it is paired. Add --pair. {stale_bond}")
        text = f"{self.name} is in range but does not connect ({_cause(error)}). Move closer, or reset it. {stale_bond}"
        return NeedsUserError(text) if self.pair else LinkError(text)


async def _write_piece(client: BleakClient, command: BleakGATTCharacteristic, piece: bytes) -> bool:
    """Returns False if the node's buffers stayed full."""
    needs_response = "write-without-response" not in command.properties
    loop = asyncio.get_running_loop()
    given_up_s = loop.time() + _BUSY_FOR_S
    while loop.time() < given_up_s:
        try:
            async with asyncio.timeout(_WRITE_S):
                await client.write_gatt_char(command, piece, response=needs_response)
            return True
        except BleakGATTProtocolError as error:
            if error.code != AttError.INSUFFICIENT_RESOURCE:
                raise
        await asyncio.sleep(_BUSY_PAUSE_S)
    return False


def _wants_pairing(error: Exception) -> bool:
    if isinstance(error, BleakDBusError):
        return error.dbus_error_details == "Not paired"
    return isinstance(error, BleakGATTProtocolError) and error.code in _NOT_PAIRED


def _cause(error: Exception) -> str:
    if isinstance(error, BleakGATTProtocolError):
        return str(error.args[-1])
    return str(error) or ("timed out" if isinstance(error, TimeoutError) else "the link dropped")
