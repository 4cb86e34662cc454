"""A stand-in for `bluetooth.BLE`, with the limits and faults of NimBLE. The central is in the host process."""

from binascii import hexlify, unhexlify

from world import World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_ENOMEM, _EMSGSIZE, _ENOTCONN = 12, -18, -128
_BUFFERS = 12
_WRITE_ENCRYPTED = 0x1000
_CONNECTED, _DISCONNECTED, _WRITTEN, _MTU_EXCHANGED, _SET_SECRET = 1, 2, 3, 21, 30


class Radio:
    def __init__(self, world: World) -> None:
        self._world = world
        self._control = world.control
        self._last_connection = 0
        self._next_send_us = 0
        self._events: list[tuple[int, object]] = []
        self.active(False)
        world.on_wait.append(self._work)
        world.control.handlers.update(connect=self._connect, write=self._write, pair=self._pair, hang_up=self._hang_up)

    def active(self, on: bool) -> None:
        if not on:
            self._control.tell("radio_off")
            self._handler: Callable[[int, object], object] | None = None
            self._connection: int | None = None
            self._preferred_mtu = self._mtu = 23
            self._is_advertising = self._bonds = False
            self._queue: list[tuple[int, bytes]] = []
            self._events.clear()
        self._is_active = on

    def irq(self, handler: "Callable[[int, object], object]") -> None:
        self._handler = handler

    def config(
        self, *, mtu: "int | None" = None, gap_name: "str | None" = None, bond: bool = False, le_secure: bool = False
    ) -> None:
        if (mtu or gap_name) and not self._is_active:
            raise OSError(19)
        self._preferred_mtu = mtu or self._preferred_mtu
        self._bonds = self._bonds or bond

    def gatts_register_services(
        self, services: "tuple[tuple[str, tuple[tuple[str, int], ...]]]"
    ) -> "tuple[tuple[int, ...]]":
        ((service, characteristics),) = services
        self._flags = {16 + 3 * number: flags for number, (_, flags) in enumerate(characteristics)}
        self._values = dict.fromkeys(self._flags, b"")
        self._buffers = dict.fromkeys(self._flags, (20, False))
        rows = [(16 + 3 * number, uuid, flags) for number, (uuid, flags) in enumerate(characteristics)]
        self._control.tell("service", uuid=service, characteristics=rows)
        return (tuple(row[0] for row in rows),)

    def gatts_set_buffer(self, handle: int, size: int, append: bool) -> None:
        self._buffers[handle] = size, append

    def gatts_read(self, handle: int) -> bytes:
        value = self._values[handle]
        if self._buffers[handle][1]:
            self._values[handle] = b""
        return value

    def gap_advertise(self, interval_us: int, adv_data: bytes, *, resp_data: bytes) -> None:
        if max(len(adv_data), len(resp_data)) > 31:
            raise OSError(_EMSGSIZE)
        self._is_advertising = True
        self._control.tell("advertising", data=hexlify(adv_data + resp_data).decode())

    def gap_disconnect(self, connection: int) -> bool:
        if connection != self._connection:
            return False
        self._hang_up(True)
        self._control.tell("disconnected")
        return True

    def gatts_notify(self, connection: int, handle: int, data: bytes) -> None:
        if connection != self._connection:
            raise OSError(_ENOTCONN)
        if len(self._queue) >= _BUFFERS:
            raise OSError(_ENOMEM)
        self._queue.append((handle, bytes(data[: self._mtu - 3])))
        self._world.block_us(self._world.config["notify_blocks_us"])

    def _work(self) -> None:
        """Events and notifications leave only when the firmware lets the stack run."""
        while self._events and self._handler:
            try:
                self._handler(*self._events.pop(0))
            except Exception:
                self._handler = None
        world = self._world
        while self._queue and world.now_us >= self._next_send_us:
            handle, data = self._queue.pop(0)
            self._next_send_us = world.now_us + world.config["notification_takes_us"]
            self._control.tell("notification", handle=handle, data=hexlify(data).decode(), at_us=world.now_us)

    def _connect(self, mtu: int) -> None:
        if not self._is_advertising:
            self._control.tell("disconnected")
            return
        self._last_connection += 1  # handles are neither 0 nor the same twice
        self._connection, self._mtu = self._last_connection, min(mtu, self._preferred_mtu)
        self._is_advertising = self._is_encrypted = False
        self._events.append((_CONNECTED, (self._connection, 0, bytes(6))))
        if self._mtu > 23:
            self._events.append((_MTU_EXCHANGED, (self._connection, self._mtu)))
        self._control.tell("connected", mtu=self._mtu)

    def _pair(self) -> None:
        self._is_encrypted = True
        if self._bonds:
            self._events.append((_SET_SECRET, (1, memoryview(b"central"), memoryview(b"long-term key"))))

    def _write(self, handle: int, data: str) -> None:
        if self._connection is None or (self._flags[handle] & _WRITE_ENCRYPTED and not self._is_encrypted):
            return
        size, append = self._buffers[handle]
        self._values[handle] = ((self._values[handle] if append else b"") + unhexlify(data))[:size]
        self._events.append((_WRITTEN, (self._connection, handle)))

    def _hang_up(self, firmware_is_told: bool) -> None:
        if self._connection is not None and firmware_is_told:
            self._events.append((_DISCONNECTED, (self._connection, 0, bytes(6))))
        self._connection, self._queue = None, []
