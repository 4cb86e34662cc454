"""BLE as a link: notifications carry the node's bytes, writes the host's.

The event handler only takes notes, because one exception in it would remove it. The main loop does the work.
Disconnecting takes time, so two connections can overlap, and every event is checked against the peer's handle.
The type stubs have the wrong signatures for calls that take a handle.
"""

from errno import ENOMEM
from time import ticks_diff, ticks_ms

import micropython
from micropython import const

from ecg_node.links.advertiser import Advertiser
from ecg_node.links.base import Link
from ecg_node.links.ble_stack import COMMAND_BUFFER_BYTES, BleStack
from ecg_node.spec import protocol

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CONNECTED = const(1)
_DISCONNECTED = const(2)
_WRITTEN = const(3)
_MTU_EXCHANGED = const(21)

_NOBODY = const(-1)

_LEAST_CHUNK_BYTES = const(20)
_MOST_CHUNK_BYTES = const(240)
_SIZE_STEP_BYTES = const(10)
_MOST_REFUSED_ADVERTISEMENTS = const(5)  # in a row; then the whole stack is started anew

_LIVE_PAUSE_MS = const(15)
_CATCH_UP_PAUSE_MS = const(50)  # ESP32s have been seen to hang under a steady stream faster than this
_SHORTEST_CONGESTED_PAUSE_MS = const(3)
_LONGEST_CONGESTED_PAUSE_MS = const(192)  # or a link would lie idle after each fade
_QUEUED_NOTIFICATIONS = const(6)  # the fewest that a stack holds
_CLOSING_PAUSE_MS = const(2000)
_START_AGAIN_PAUSE_MS = const(10000)


class Ble(Link):
    is_radio = True

    def __init__(self, name: str, pair: bool, has_battery: bool = False) -> None:
        """Raises OSError or MemoryError if the radio does not start."""
        super().__init__(_MOST_CHUNK_BYTES)
        # Slicing allocates, so notifications come in a few ready sizes and are filled up with flags.
        whole = memoryview(self.outgoing)
        self._views = [whole[:size] for size in range(0, _MOST_CHUNK_BYTES + 1, _SIZE_STEP_BYTES)]
        self._connection = self._closing = self._latecomer = _NOBODY
        self._early_connection, self._early_chunk_bytes = _NOBODY, 0  # an MTU can be told before its connection
        self._connections = 0
        self._must_advertise = True
        self._written = self._incoming = b""  # by the handler, and for the main loop
        self._unread_bytes = 0
        self._congested_pause_ms, self._sent_in_a_row = _SHORTEST_CONGESTED_PAUSE_MS, 0
        self._pause(0)

        self._stack = BleStack(name, pair, has_battery, self._on_event)
        self._radio, self._bonds = self._stack.radio, self._stack.bonds
        self._advertiser = Advertiser(self._radio, name.encode())
        self._stack.start()

    def poll(self) -> None:
        peer = 0 if self._connection == _NOBODY else self._connections
        if peer != self.peer:
            self.peer, self._unread_bytes = peer, 0
            if peer:
                self._pause(0)
        if self._latecomer != _NOBODY:
            self._disconnect(self._latecomer)
            self._latecomer = _NOBODY
        if not (peer or self.is_asleep):
            self._stay_findable()

    def read_byte(self) -> int:
        # `_is_same_peer`, written out: calling it, or `len`, would double what each byte costs.
        if self.peer != self._connections or self._connection == _NOBODY:
            return -1
        if not self._unread_bytes:
            if not self._written:
                return -1
            self._incoming, self._written = self._written, b""
            if not self._is_same_peer():  # a newcomer's bytes
                return -1
            self._unread_bytes = len(self._incoming)
        self._unread_bytes -= 1
        return self._incoming[-1 - self._unread_bytes]

    def write(self, count: int, is_catching_up: bool) -> int:
        connection = self._connection
        if self._is_paused() or not self._is_same_peer():
            return 0
        steps = (count + _SIZE_STEP_BYTES - 1) // _SIZE_STEP_BYTES
        self._pad(count, steps * _SIZE_STEP_BYTES)
        if not self._notify(connection, self._views[steps]):
            return 0
        if self._sent_in_a_row < _QUEUED_NOTIFICATIONS:
            self._sent_in_a_row += 1
        if not self.is_bulk:
            self._pause(_CATCH_UP_PAUSE_MS if is_catching_up else _LIVE_PAUSE_MS)
        return count

    def show_battery(self, battery_mv: int) -> None:
        if self._stack.battery:
            self._stack.battery.show(battery_mv)

    def trust_peer(self) -> None:
        if self._bonds:
            try:
                self._bonds.save_peer()
            except OSError:  # a full flash: the bond holds until the next boot
                self.errors += 1

    def drop_peer(self) -> None:
        connection, self._connection = self._connection, _NOBODY
        if connection != _NOBODY:
            self._closing, self._must_advertise = connection, True
            self._pause(_CLOSING_PAUSE_MS)
            if not self._disconnect(connection):
                self._closing = _NOBODY

    def sleep(self) -> None:
        self.is_asleep = True
        self.close()

    def wake(self) -> None:
        self.is_asleep = False
        if not self._stack.is_on:
            self._try_to_start()

    def close(self) -> None:
        self._stack.stop()
        self._connection = self._closing = self._latecomer = self._early_connection = _NOBODY
        self._must_advertise = True

    def _try_to_start(self) -> None:
        try:
            self._stack.start()
        except (OSError, MemoryError):
            self.errors += 1
            self._pause(_START_AGAIN_PAUSE_MS)

    def _stay_findable(self) -> None:
        if not self._stack.is_on:
            if not self._is_paused():
                self._try_to_start()
            return
        if self._must_advertise:
            if self._closing != _NOBODY and self._is_paused():
                return
            self._must_advertise = False
            self._advertiser.begin()
        if not self._advertiser.poll():
            self.errors += 1
            if not self._advertiser.refusals % _MOST_REFUSED_ADVERTISEMENTS:
                self.close()

    def _on_event(self, event: int, data: "tuple[Any, ...]") -> object:
        try:
            if event == _WRITTEN:
                self._note_written(data[0], data[1])
            elif event == _CONNECTED:
                self._note_connected(data[0])
            elif event == _DISCONNECTED:
                self._note_disconnected(data[0])
            elif event == _MTU_EXCHANGED:
                self._note_mtu(data[0], data[1])
            elif self._bonds:
                return self._bonds.on_event(event, data)
        except MemoryError:  # the host will try again
            self.errors += 1
        return None

    def _note_written(self, connection: int, handle: "Any") -> None:
        """All connections write into one buffer, so it is emptied at once, while it is known whose bytes these are."""
        data = self._radio.gatts_read(handle)
        if connection == self._connection and len(self._written) < COMMAND_BUFFER_BYTES:
            self._written += data

    def _note_connected(self, connection: int) -> None:
        if connection == self._closing:
            self._closing = _NOBODY
        if self._connection not in (_NOBODY, connection):  # the advertisement was renewed just as the peer connected
            self._latecomer = connection
            return
        self.chunk_bytes = self._early_chunk_bytes if connection == self._early_connection else _LEAST_CHUNK_BYTES
        self._connection, self._early_connection, self._written = connection, _NOBODY, b""
        self._connections += 1

    def _note_disconnected(self, connection: int) -> None:
        if connection == self._early_connection:
            self._early_connection = _NOBODY
        if connection == self._closing:
            self._closing = _NOBODY
        elif self._connection in (_NOBODY, connection):  # a failed attempt also ends so
            self._connection, self._must_advertise = _NOBODY, True

    def _note_mtu(self, connection: int, mtu: int) -> None:
        chunk_bytes = min(mtu - 3, _MOST_CHUNK_BYTES) // _SIZE_STEP_BYTES * _SIZE_STEP_BYTES
        if connection == self._connection:
            self.chunk_bytes = chunk_bytes
        elif connection != self._closing:
            self._early_connection, self._early_chunk_bytes = connection, chunk_bytes

    def _disconnect(self, connection: int) -> bool:
        """Returns whether a disconnect event is to be expected."""
        try:
            return bool(self._radio.gap_disconnect(connection))  # type: ignore[arg-type]
        except OSError:
            return False

    def _pad(self, start: int, stop: int) -> None:
        for index in range(start, stop):
            self.outgoing[index] = protocol.FLAG

    @micropython.native  # as bytecode, its frame would be too large for the stack
    def _notify(self, connection: int, data: memoryview) -> bool:
        try:
            self._radio.gatts_notify(connection, self._stack.stream_handle, data)  # type: ignore[call-arg, arg-type]
        except OSError as error:
            self._note_refusal(error)
            return False
        return True

    def _note_refusal(self, error: OSError) -> None:
        if abs(error.errno or 0) == ENOMEM:
            self.errors += not self.is_bulk  # which is meant to fill the buffers
            self._wait_for_buffers()
        else:  # a stale handle, whose disconnect event may never come
            self.errors += 1
            self.drop_peer()

    def _wait_for_buffers(self) -> None:
        """Each refusal allocates, so the pause is fitted to the link: it should empty about half of the queue."""
        if self._sent_in_a_row < _QUEUED_NOTIFICATIONS // 2:
            self._congested_pause_ms = min(2 * self._congested_pause_ms, _LONGEST_CONGESTED_PAUSE_MS)
        elif self._sent_in_a_row >= _QUEUED_NOTIFICATIONS:
            self._congested_pause_ms = max(self._congested_pause_ms // 2, _SHORTEST_CONGESTED_PAUSE_MS)
        self._sent_in_a_row = 0
        self._pause(self._congested_pause_ms)

    def _is_same_peer(self) -> bool:
        """A newcomer between two polls must not be taken for the peer that passed the key challenge."""
        return self.peer == self._connections and self._connection != _NOBODY

    def _pause(self, duration_ms: int) -> None:
        self._paused_at_ms, self._pause_ms = ticks_ms(), duration_ms

    def _is_paused(self) -> bool:
        return 0 <= ticks_diff(ticks_ms(), self._paused_at_ms) < self._pause_ms
