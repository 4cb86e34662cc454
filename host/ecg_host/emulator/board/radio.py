"""A stand-in for `bluetooth.BLE`, with the limits and faults of NimBLE. The centrals are in the host process.

Responses to a central's requests share the buffers of notifications and wait behind them. Hanging up takes time, so
connections can overlap. A bond is two secrets, and starting the stack asks for a third.
"""

from binascii import hexlify, unhexlify

from airtime import Airtime
from world import World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_ENOMEM, _ENODEV, _ENOTCONN, _ETIMEDOUT, _EALREADY = 12, 19, 107, 110, 114
_EMSGSIZE, _ECONTROLLER, _ESP32_ENOTCONN = -18, -12 - 512, -128
_INSUFFICIENT_ENCRYPTION, _INSUFFICIENT_RESOURCES = 0x0F, 0x11
_BUFFERS = 12
_RESPONSE_BYTES = 5
_SYSTEM_BYTES = 40_000  # that an ESP32's radio takes
_WRITE_ENCRYPTED = 0x1000
_CONNECTED, _DISCONNECTED, _WRITTEN, _MTU_EXCHANGED, _GET_SECRET, _SET_SECRET = 1, 2, 3, 21, 29, 30
_OUR_SECRET, _PEER_SECRET, _IDENTITY = 1, 2, 10


def uuid_text(value: "int | str") -> str:
    """In place of `bluetooth.UUID`."""
    return value if isinstance(value, str) else f"0000{value:04x}-0000-1000-8000-00805f9b34fb"


class Connection:
    def __init__(self, mtu: int, address: bytes) -> None:
        self.mtu = mtu
        self.address = address
        self.is_encrypted = self.is_closing = False


class Radio:
    def __init__(self, world: World) -> None:
        self.reports = 0
        self._world = world
        self._config = world.config
        self._air = Airtime(world)
        self._last_handle = 0
        self._is_active = False
        self.active(False)
        world.on_wait.append(self._air.work)  # the stack runs only when the firmware lets it
        orders: dict[str, Callable[..., None]] = {"connect": self._connect, "write": self._write, "read": self._read}
        orders.update(pair=self._pair, encrypt=self._encrypt, hang_up=self._hang_up, exchange_mtu=self._exchange_mtu)
        for name, order in orders.items():
            world.control.handlers[name] = self._over_the_air(order)
        world.control.handlers.update(fail_controller=self._fail_controller)

    def active(self, on: bool) -> None:
        if on:
            self._start()
        else:
            self._tell("radio_off")
            self._handler: Callable[[int, object], Any] | None = None
            self._connections: dict[int, Connection] = {}
            self._preferred_mtu = 23
            self._is_advertising = self._bonds = self._is_wedged = False
            self._air.clear()
        self._is_active = on
        self._config["system_bytes_given_back"] = 0 if on else _SYSTEM_BYTES

    def irq(self, handler: "Callable[[int, object], object]") -> None:
        self._handler = handler

    def config(
        self, *, mtu: "int | None" = None, gap_name: "str | None" = None, bond: bool = False, le_secure: bool = False
    ) -> None:
        if mtu or gap_name:
            self._check_active()
        self._preferred_mtu = mtu or self._preferred_mtu
        self._bonds = self._bonds or bond

    def gatts_register_services(self, services: "list[tuple[str, tuple[tuple[str, int], ...]]]") -> "list[list[int]]":
        self._flags: dict[int, int] = {}
        self._services: list[tuple[str, list[tuple[int, str, int]]]] = []
        for service, characteristics in services:
            first = 16 + 3 * len(self._flags)
            rows = [(first + 3 * number, uuid, flags) for number, (uuid, flags) in enumerate(characteristics)]
            self._flags.update({handle: flags for handle, _, flags in rows})
            self._services.append((service, rows))
        self._values = dict.fromkeys(self._flags, b"")
        self._buffers = dict.fromkeys(self._flags, (20, False))
        return [[row[0] for row in rows] for _, rows in self._services]

    def gatts_set_buffer(self, handle: int, size: int, append: bool) -> None:
        self._buffers[handle] = size, append

    def gatts_read(self, handle: int) -> bytes:
        value = self._values[handle]
        if self._buffers[handle][1]:
            self._values[handle] = b""
        return value

    def gatts_write(self, handle: int, data: bytes, send_update: bool = False) -> None:
        self._check_active()
        self._values[handle] = bytes(data)
        for connection in self._connections if send_update else ():
            self._send(connection, len(data), "notification", handle=handle, data=hexlify(data).decode())

    def gap_advertise(self, interval_us: int, adv_data: bytes, *, resp_data: bytes) -> None:
        self._check_active()
        if max(len(adv_data), len(resp_data)) > 31:
            raise OSError(_EMSGSIZE)
        if self._is_wedged:
            raise OSError(_ECONTROLLER)
        self._is_advertising = True
        data, scan_response = hexlify(adv_data).decode(), hexlify(resp_data).decode()
        self._tell("advertising", data=data, scan_response=scan_response, interval_us=interval_us)

    def gap_disconnect(self, connection: int) -> bool:
        self._check_active()
        if connection not in self._connections:
            return False
        if self._connections[connection].is_closing:
            raise OSError(_EALREADY)
        self._connections[connection].is_closing = True
        self._tell("disconnected", connection=connection)
        self._air.after(self._config["disconnect_takes_ms"], lambda: self._hang_up(connection, True))
        return True

    def gatts_notify(self, connection: int, handle: int, data: bytes) -> None:
        self._check_active()
        if connection not in self._connections:
            raise OSError(_ESP32_ENOTCONN if self._config["board"] == "esp32" else _ENOTCONN)
        if self._air.waiting_packets() >= _BUFFERS:
            raise OSError(_ENOMEM)
        data = bytes(data[: self._connections[connection].mtu - 3])
        self._send(connection, len(data), "notification", handle=handle, data=hexlify(data).decode())
        self._world.block_us(self._config["notify_blocks_us"])

    def _start(self) -> None:
        if not self._config["has_wireless_stack"]:
            raise OSError(_ETIMEDOUT)
        if self._config["board"] == "esp32" and self._config["system_free_bytes"] < 0:
            self._world.control.handlers["reboot"](0, "HARD_RESET", "Guru Meditation Error: Core 0 panic'ed\r\n")
        if self._config["failing_radio_starts"]:
            self._config["failing_radio_starts"] -= 1
            raise MemoryError
        if not self._raise(_GET_SECRET, _IDENTITY, 0, memoryview(b"irk")):
            self._raise(_SET_SECRET, _IDENTITY, memoryview(b"irk"), memoryview(b"%016d" % self._world.now_us))

    def _check_active(self) -> None:
        if not self._is_active:
            raise OSError(_ENODEV)

    def _raise(self, event: int, *data: object) -> "Any":
        try:
            return self._handler(event, data) if self._handler else None
        except Exception:
            self._handler = None

    def _tell(self, event: str, **fields: object) -> None:
        self.reports += 1
        self._world.control.tell(event, at_us=self._world.now_us, **fields)

    def _send(self, connection: int, size_bytes: int, event: str, **fields: object) -> None:
        self._air.from_node(size_bytes, lambda: self._tell(event, connection=connection, **fields))

    def _over_the_air(self, order: "Callable[..., None]") -> "Callable[..., None]":
        def take(**fields: "Any") -> None:
            def arrive() -> None:
                if "connection" not in fields or fields["connection"] in self._connections:
                    order(**fields)

            self._air.from_central(arrive)
            self._air.work()

        return take

    def _connect(self, mtu: int, address: str, mtu_comes_first: bool = False) -> None:
        if not self._is_advertising:
            self._tell("not_connected")
            return
        self._is_advertising = False
        self._last_handle = handle = self._last_handle + 1  # neither 0 nor the same twice
        self._connections[handle] = connection = Connection(23, unhexlify(address))
        if mtu_comes_first:
            self._exchange_mtu(handle, mtu)
        self._raise(_CONNECTED, handle, 0, memoryview(connection.address))
        if not mtu_comes_first:
            self._exchange_mtu(handle, mtu)
        self._tell("connected", connection=handle, mtu=connection.mtu, services=self._services)

    def _exchange_mtu(self, connection: int, mtu: int) -> None:
        self._connections[connection].mtu = mtu = min(mtu, self._preferred_mtu)
        if mtu > 23:
            self._raise(_MTU_EXCHANGED, connection, mtu)

    def _pair(self, connection: int, key: str) -> None:
        address = self._stored_address(connection)
        if self._raise(_GET_SECRET, _PEER_SECRET, 0, address):
            for kind in (_OUR_SECRET, _PEER_SECRET):
                self._raise(_SET_SECRET, kind, address, None)
        for kind in (_OUR_SECRET, _PEER_SECRET) if self._bonds else ():
            self._raise(_SET_SECRET, kind, address, memoryview(key.encode()))
        self._connections[connection].is_encrypted = True
        self._send(connection, _RESPONSE_BYTES, "response", error=0, data="")

    def _encrypt(self, connection: int, key: str) -> None:
        """With the key of an earlier pairing."""
        is_known = self._raise(_GET_SECRET, _OUR_SECRET, 0, self._stored_address(connection)) == key.encode()
        self._connections[connection].is_encrypted = is_known
        self._send(connection, _RESPONSE_BYTES, "response", error=0 if is_known else _INSUFFICIENT_ENCRYPTION, data="")

    def _stored_address(self, connection: int) -> memoryview:
        return memoryview(b"\x00" + bytes(reversed(self._connections[connection].address)))

    def _write(self, connection: int, handle: int, data: str, wants_response: bool) -> None:
        error = 0
        if wants_response and self._air.waiting_packets() >= _BUFFERS:
            error = _INSUFFICIENT_RESOURCES
        elif self._flags[handle] & _WRITE_ENCRYPTED and not self._connections[connection].is_encrypted:
            error = _INSUFFICIENT_ENCRYPTION
        else:
            size, append = self._buffers[handle]
            self._values[handle] = ((self._values[handle] if append else b"") + unhexlify(data))[:size]
            self._raise(_WRITTEN, connection, handle)
        if wants_response:
            self._send(connection, _RESPONSE_BYTES, "response", error=error, data="")

    def _read(self, connection: int, handle: int) -> None:
        value = self._values[handle]
        self._send(connection, _RESPONSE_BYTES + len(value), "response", error=0, data=hexlify(value).decode())

    def _hang_up(self, connection: int, firmware_is_told: bool) -> None:
        ended = self._connections.pop(connection, None)
        if not self._connections:
            self._air.discard_waiting()
        if ended and firmware_is_told:
            self._raise(_DISCONNECTED, connection, 0, memoryview(ended.address))

    def _fail_controller(self, for_good: bool) -> None:
        """The advertisement stops, with no event. If `for_good`, only a new start of the stack can restore it."""
        self._is_advertising, self._is_wedged = False, for_good
        self._tell("advertising", data="", scan_response="", interval_us=0)
