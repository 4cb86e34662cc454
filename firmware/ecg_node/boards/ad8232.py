"""The front end's digital pins, which are driven alike on every chip."""

from machine import Pin

from ecg_node.boards.base import Board
from ecg_node.settings import Settings

GAIN = 1100
SUPPLY_UV = 3300000


class Ad8232Board(Board):
    _awake: "Pin | None" = None

    def open(self, settings: Settings) -> None:
        pins = (settings.adc_pin, settings.lo_plus_pin, settings.lo_minus_pin, settings.sdn_pin)
        for pin in pins:
            if pin is not None and (pins + (settings.uart_tx_pin, settings.uart_rx_pin)).count(pin) > 1:
                raise ValueError(f"{pin} has two jobs")
        # Pulled down, so that a pin left unconnected does not read as a loose electrode.
        if settings.lo_plus_pin is not None:
            self.plus_is_off = Pin(settings.lo_plus_pin, Pin.IN, Pin.PULL_DOWN)
        if settings.lo_minus_pin is not None:
            self.minus_is_off = Pin(settings.lo_minus_pin, Pin.IN, Pin.PULL_DOWN)
        if settings.sdn_pin is not None:
            self._awake = Pin(settings.sdn_pin, Pin.OUT, value=0)

    def power(self, on: bool) -> None:
        if self._awake:
            self._awake.value(on)
