"""BLE as a link: notifications carry the node's bytes, writes the host's.

The event handler only takes notes, because one exception in it would remove it. The main loop does the work.
The type stubs have the wrong signatures for calls that take a connection handle.
"""

from binascii import unhexlify
from errno import ENOMEM
from time import ticks_diff, ticks_ms

import bluetooth
import micropython
from micropython import const

from ecg_node.links.base import Link
from ecg_node.spec import protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CONNECTED = const(1)
_DISCONNECTED = const(2)
_WRITTEN = const(3)
_MTU_EXCHANGED = const(21)

_WRITE = const(0x0008)
_NOTIFY = const(0x0010)
_WRITE_ENCRYPTED = const(0x1000)
_NO_CONNECTION = const(-1)

_PREFERRED_MTU = const(247)
_LEAST_CHUNK_BYTES = const(20)
_MOST_CHUNK_BYTES = const(240)
_SIZE_STEP_BYTES = const(10)
_COMMAND_BUFFER_BYTES = const(256)
_ADVERTISING_INTERVAL_US = const(200000)
_ADVERTISED_NAME_BYTES = const(8)

_LIVE_PAUSE_MS = const(15)
_CATCH_UP_PAUSE_MS = const(50)  # ESP32s have been seen to hang under a steady stream faster than this
_CONGESTED_PAUSE_MS = const(100)
_RETRY_PAUSE_MS = const(1000)


def _field(kind: int, data: bytes) -> bytes:
    return bytes((len(data) + 1, kind)) + data


class Ble(Link):
    is_radio = True

    def __init__(self, name: str, pair: bool) -> None:
        super().__init__(_MOST_CHUNK_BYTES)
        # Slicing allocates, so notifications come in a few ready sizes and are filled up with flags.
        whole = memoryview(self.outgoing)
        self._views = [whole[:size] for size in range(0, _MOST_CHUNK_BYTES + 1, _SIZE_STEP_BYTES)]
        self._connection = _NO_CONNECTION
        self._connections = 0
        self._must_advertise = True
        self._was_written = False
        self._incoming = b""
        self._incoming_position = 0
        self._paused_at_ms, self._pause_ms = ticks_ms(), 0

        service = bytes(reversed(unhexlify(protocol.SERVICE_UUID.replace("-", ""))))
        short_name = _field(9 if len(name) <= _ADVERTISED_NAME_BYTES else 8, name.encode()[:_ADVERTISED_NAME_BYTES])
        self._advertisement = _field(1, b"\x06") + _field(7, service) + short_name
        self._scan_response = _field(9, name.encode())

        self._radio = radio = bluetooth.BLE()
        self._bonds = None
        if pair:
            from ecg_node.links.bonds import Bonds

            self._bonds = Bonds()
            radio.config(bond=True, le_secure=True)
        radio.irq(self._on_event)  # before `active`, which asks for the stored secrets
        radio.active(True)
        radio.config(gap_name=name, mtu=_PREFERRED_MTU)
        # The node is silent until it gets a command, so guarding the writes keeps all traffic encrypted.
        characteristics = (
            (bluetooth.UUID(protocol.STREAM_UUID), _NOTIFY),
            (bluetooth.UUID(protocol.COMMAND_UUID), _WRITE | (_WRITE_ENCRYPTED if pair else 0)),
        )
        handles = radio.gatts_register_services(((bluetooth.UUID(protocol.SERVICE_UUID), characteristics),))
        self._stream_handle, self._command_handle = handles[0]
        radio.gatts_set_buffer(self._command_handle, _COMMAND_BUFFER_BYTES, True)

    def _on_event(self, event: int, data: "tuple[Any, ...]") -> object:
        if event == _CONNECTED:
            self._connection = data[0]
            self.chunk_bytes = _LEAST_CHUNK_BYTES
            self._connections += 1
        elif event == _DISCONNECTED:
            if self._connection == data[0] or self._connection == _NO_CONNECTION:  # a failed attempt also ends so
                self._connection = _NO_CONNECTION
                self._must_advertise = True
        elif event == _WRITTEN:
            self._was_written = True
        elif event == _MTU_EXCHANGED:
            self.chunk_bytes = min(data[1] - 3, _MOST_CHUNK_BYTES) // _SIZE_STEP_BYTES * _SIZE_STEP_BYTES
        elif self._bonds:
            return self._bonds.on_event(event, data)
        return None

    def poll(self) -> None:
        peer = 0 if self._connection == _NO_CONNECTION else self._connections
        if peer != self.peer:
            self.peer = peer
            self._incoming = b""
        if self._must_advertise and not peer and not self._is_paused():
            self._must_advertise = False
            try:
                self._radio.gap_advertise(_ADVERTISING_INTERVAL_US, self._advertisement, resp_data=self._scan_response)
            except OSError:
                self._must_advertise = True
                self.errors += 1
                self._pause(_RETRY_PAUSE_MS)

    def read_byte(self) -> int:
        if self._incoming_position >= len(self._incoming):
            if not self._was_written:
                return -1
            self._was_written = False
            self._incoming, self._incoming_position = self._radio.gatts_read(self._command_handle), 0
        if not (self._incoming and self._is_same_peer()):
            self._incoming = b""
            return -1
        self._incoming_position += 1
        return self._incoming[self._incoming_position - 1]

    def write(self, count: int, is_catching_up: bool) -> int:
        connection = self._connection
        if self._is_paused() or not self._is_same_peer():
            return 0
        steps = (count + _SIZE_STEP_BYTES - 1) // _SIZE_STEP_BYTES
        self._pad(count, steps * _SIZE_STEP_BYTES)
        if not self._notify(connection, self._views[steps]):
            return 0
        self._pause(_CATCH_UP_PAUSE_MS if is_catching_up else _LIVE_PAUSE_MS)
        return count

    def trust_peer(self) -> None:
        if self._bonds:
            self._bonds.save()

    def drop_peer(self) -> None:
        connection, self._connection = self._connection, _NO_CONNECTION
        self._must_advertise = True
        if connection != _NO_CONNECTION:
            try:
                self._radio.gap_disconnect(connection)  # type: ignore[arg-type]
            except OSError:
                pass

    def close(self) -> None:
        self._radio.active(False)

    def _pad(self, start: int, stop: int) -> None:
        for index in range(start, stop):
            self.outgoing[index] = protocol.FLAG

    @micropython.native  # as bytecode, its frame would be too large for the stack
    def _notify(self, connection: int, data: memoryview) -> bool:
        try:
            self._radio.gatts_notify(connection, self._stream_handle, data)  # type: ignore[call-arg, arg-type]
        except OSError as error:
            self._note_refusal(error)
            return False
        return True

    def _note_refusal(self, error: OSError) -> None:
        self.errors += 1
        if abs(error.errno or 0) == ENOMEM:
            self._pause(_CONGESTED_PAUSE_MS)
        else:  # a stale handle, whose disconnect event may never come
            self.drop_peer()

    def _is_same_peer(self) -> bool:
        """A newcomer between two polls must not be taken for the peer that passed the key challenge."""
        return self.peer == self._connections and self._connection != _NO_CONNECTION

    def _pause(self, duration_ms: int) -> None:
        self._paused_at_ms, self._pause_ms = ticks_ms(), duration_ms

    def _is_paused(self) -> bool:
        return 0 <= ticks_diff(ticks_ms(), self._paused_at_ms) < self._pause_ms
