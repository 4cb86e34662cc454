"""STM32: `pyb.Timer`, whose callback is a hard interrupt. `machine.Timer` counts whole milliseconds: 360 Hz is 500."""

import pyb

from ecg_node.boards import has_bluetooth
from ecg_node.boards.ad8232 import GAIN, SUPPLY_UV, Ad8232Board
from ecg_node.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_TIMER = 2  # 32 bits wide, on every family, and not used by the servo or the DAC


class Stm32(Ad8232Board):
    def defaults(self) -> "dict[str, object]":
        return {
            "link": "ble" if has_bluetooth() else "uart",
            "adc_pin": "C0",
            "lo_plus_pin": "C1",
            "lo_minus_pin": "C2",
            "sdn_pin": "C3",
            "span_uv": SUPPLY_UV // GAIN,
            "span_counts": 4096,
            "zero_count": 2048,
            "clip_low_count": 124,  # the AD8232 swings to within 0.1 V of its rails
            "clip_high_count": 3971,
        }

    def open(self, settings: Settings) -> None:
        super().open(settings)
        self.read = pyb.ADC(pyb.Pin(settings.adc_pin)).read
        self._timer = pyb.Timer(_TIMER)
        pins = [pyb.Pin(name) for name in (settings.lo_plus_pin, settings.lo_minus_pin) if name is not None]
        try:
            import stm

            if pins and pins[0].port() == pins[-1].port():
                self.lead_off_register = getattr(stm, "GPIO" + chr(ord("A") + pins[0].port())) + stm.GPIO_IDR
                self.lead_off_mask = 1 << pins[0].pin() | 1 << pins[-1].pin()
        except (ImportError, AttributeError):
            pass  # a build without the registers' names, on which the pins are called

    def start(self, rate_hz: float, on_tick: "Callable[[object], object]") -> None:
        self.power(True)
        self._timer.init(freq=rate_hz, callback=on_tick)  # type: ignore[call-overload]

    def stop(self) -> None:
        self._timer.deinit()
        self.power(False)
