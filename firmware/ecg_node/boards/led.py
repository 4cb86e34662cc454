"""One LED that tells the wearer what the node is doing."""

from machine import Pin
from micropython import const

# A bit for each of eight rounds of the main loop, which make two seconds.
_WAITING = const(0b00001111)
_RECORDING = const(0b00000001)
_LEAD_OFF = const(0b00000101)
_PROBLEM = const(0b01010101)


class Led:
    def __init__(self, pin: "int | str", is_active_low: bool) -> None:
        self._pin = Pin(pin, Pin.OUT, value=int(is_active_low))
        self._is_active_low = is_active_low
        self._step = 0

    def show(self, has_problem: bool, is_recording: bool, is_lead_off: bool) -> None:
        """Call it once a round."""
        if has_problem:
            pattern = _PROBLEM
        elif is_recording:
            pattern = _LEAD_OFF if is_lead_off else _RECORDING
        else:
            pattern = _WAITING
        self.switch(bool(pattern >> self._step & 1))
        self._step = (self._step + 1) & 7

    def switch(self, on: bool) -> None:
        self._pin.value(on != self._is_active_low)
