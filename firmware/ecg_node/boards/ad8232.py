"""The pins that are driven alike on every chip: the front end's digital ones, the LED's and the battery's."""

from machine import Pin

from ecg_node.boards.base import Board
from ecg_node.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

GAIN = 1100
SUPPLY_UV = 3300000


class Ad8232Board(Board):
    _awake: "Pin | None" = None
    _button: "Pin | None" = None

    def open(self, settings: Settings) -> None:
        _check_pins(settings)
        if settings.led_pin is not None:
            from ecg_node.boards.led import Led

            self.led = Led(settings.led_pin, settings.led_active_low)
        if settings.battery_pin is not None:
            from ecg_node.boards.battery import Battery

            self.battery = Battery(self.voltmeter(settings.battery_pin), settings.battery_divider)
        # Pulled down, so that a pin left unconnected does not read as a loose electrode.
        if settings.lo_plus_pin is not None:
            self.plus_is_off = Pin(settings.lo_plus_pin, Pin.IN, Pin.PULL_DOWN)
        if settings.lo_minus_pin is not None:
            self.minus_is_off = Pin(settings.lo_minus_pin, Pin.IN, Pin.PULL_DOWN)
        if settings.sdn_pin is not None:
            self._awake = Pin(settings.sdn_pin, Pin.OUT, value=0)

    def close(self) -> None:
        if self._button:
            self._button.irq(None)
        if self.led:
            self.led.switch(False)

    def open_button(self, name: "int | str | None", on_fall: "Callable[[object], None]") -> "Callable[[], int]":
        self._button = pin = Pin(name, Pin.IN, Pin.PULL_UP)
        pin.irq(on_fall, Pin.IRQ_FALLING)
        return pin

    def voltmeter(self, pin: "int | str") -> "Callable[[], int]":
        """A function that gives the mV at an ADC pin, without allocating or disturbing the sampling."""
        raise NotImplementedError

    def power(self, on: bool) -> None:
        if self._awake:
            self._awake.value(on)


def _check_pins(settings: Settings) -> None:
    """Pins are compared, and not their names: a pyboard's X22 is also C3."""
    taken = []
    for setting in sorted(dir(settings)):
        name = getattr(settings, setting) if setting.endswith("_pin") else None
        if name is not None and (settings.link == "uart" or not setting.startswith("uart_")):
            pin = Pin(name)
            if pin in taken:
                raise ValueError(f"{name} has two jobs")
            taken.append(pin)
