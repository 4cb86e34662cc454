"""A stand-in for `bluetooth.BLE`, with the limits and faults of NimBLE. The central is in the host process."""

from binascii import hexlify, unhexlify

_ENOMEM, _EMSGSIZE, _ENOTCONN = 12, -18, -128
_BUFFERS = 12
_WRITE_ENCRYPTED = 0x1000
_CONNECTED, _DISCONNECTED, _WRITTEN, _MTU_EXCHANGED, _SET_SECRET = 1, 2, 3, 21, 30


class Radio:
    def __init__(self, world):
        self._world = world
        self._control = world.control
        self._last_connection = 0
        self._next_send_us = 0
        self._events = []
        self.active(False)
        world.on_wait.append(self._work)
        world.control.handlers.update(connect=self._connect, write=self._write, pair=self._pair, hang_up=self._hang_up)

    def active(self, on):
        if not on:
            self._control.tell("radio_off")
            self._handler = self._connection = None
            self._preferred_mtu = self._mtu = 23
            self._is_advertising = self._bonds = False
            self._queue, self._events[:] = [], []
        self._is_active = on

    def irq(self, handler):
        self._handler = handler

    def config(self, *, mtu=None, gap_name=None, bond=False, le_secure=False):
        if (mtu or gap_name) and not self._is_active:
            raise OSError(19)
        self._preferred_mtu = mtu or self._preferred_mtu
        self._bonds = self._bonds or bond

    def gatts_register_services(self, services):
        ((service, characteristics),) = services
        self._flags = {16 + 3 * number: flags for number, (_, flags) in enumerate(characteristics)}
        self._values = dict.fromkeys(self._flags, b"")
        self._buffers = dict.fromkeys(self._flags, (20, False))
        rows = [(16 + 3 * number, uuid, flags) for number, (uuid, flags) in enumerate(characteristics)]
        self._control.tell("service", uuid=service, characteristics=rows)
        return (tuple(row[0] for row in rows),)

    def gatts_set_buffer(self, handle, size, append):
        self._buffers[handle] = size, append

    def gatts_read(self, handle):
        value = self._values[handle]
        if self._buffers[handle][1]:
            self._values[handle] = b""
        return value

    def gap_advertise(self, interval_us, adv_data, *, resp_data):
        if max(len(adv_data), len(resp_data)) > 31:
            raise OSError(_EMSGSIZE)
        self._is_advertising = True
        self._control.tell("advertising", data=hexlify(adv_data + resp_data).decode())

    def gap_disconnect(self, connection):
        if connection != self._connection:
            return False
        self._hang_up(True)
        self._control.tell("disconnected")
        return True

    def gatts_notify(self, connection, handle, data):
        if connection != self._connection:
            raise OSError(_ENOTCONN)
        if len(self._queue) >= _BUFFERS:
            raise OSError(_ENOMEM)
        self._queue.append((handle, bytes(data[: self._mtu - 3])))
        self._world.block_us(self._world.config["notify_blocks_us"])

    def _work(self):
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

    def _connect(self, mtu):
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

    def _pair(self):
        self._is_encrypted = True
        if self._bonds:
            self._events.append((_SET_SECRET, (1, memoryview(b"central"), memoryview(b"long-term key"))))

    def _write(self, handle, data):
        if self._connection is None or (self._flags[handle] & _WRITE_ENCRYPTED and not self._is_encrypted):
            return
        size, append = self._buffers[handle]
        self._values[handle] = ((self._values[handle] if append else b"") + unhexlify(data))[:size]
        self._events.append((_WRITTEN, (self._connection, handle)))

    def _hang_up(self, firmware_is_told):
        if self._connection is not None and firmware_is_told:
            self._events.append((_DISCONNECTED, (self._connection, 0, bytes(6))))
        self._connection, self._queue = None, []
