"""A spare UART as a link: for a serial radio such as the HC-05, or an isolated adapter."""

from machine import UART
from micropython import const

from ecg_node.links.base import Link
from ecg_node.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CHUNK_BYTES = const(32)
_RECEIVE_BUFFER_BYTES = const(256)
_MOST_TURNS_GIVEN_WAY = const(2)  # in which as much as a chunk is read


class Uart(Link):
    def __init__(self, uart_id: "int | str", settings: Settings) -> None:
        super().__init__(_CHUNK_BYTES)
        pins = {"tx": settings.uart_tx_pin, "rx": settings.uart_rx_pin}  # STM32's are fixed, and it takes none
        chosen: dict[str, Any] = {role: pin for role, pin in pins.items() if pin is not None}
        self._uart = UART(uart_id, settings.uart_baud, rxbuf=_RECEIVE_BUFFER_BYTES, **chosen)
        self._incoming = bytearray(1)
        self._turns_given_way = 0

    def read_byte(self) -> int:
        return self._incoming[0] if self._uart.any() and self._uart.readinto(self._incoming) else -1

    def write(self, count: int, is_catching_up: bool) -> int:
        if not self._uart.txdone():
            return 0
        # An STM32's write blocks until the last bit is out. Unless reading comes first, commands pile up meanwhile.
        if self._uart.any() and self._turns_given_way < _MOST_TURNS_GIVEN_WAY:
            self._turns_given_way += 1
            return 0
        self._turns_given_way = 0
        return self._uart.write(self.outgoing, count) or 0  # type: ignore[call-arg]  # every stream takes a length

    def close(self) -> None:
        self._uart.deinit()
