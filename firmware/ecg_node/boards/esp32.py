"""ESP32: a soft timer, and the ADC's calibrated reading, as the raw one is far from linear."""

import sys

from machine import ADC, Pin, Timer

from ecg_node.boards import has_bluetooth
from ecg_node.boards.ad8232 import GAIN, SUPPLY_UV, Ad8232Board
from ecg_node.settings import Settings
from ecg_node.spec.identity import is_classic_esp32

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable


class Esp32(Ad8232Board):
    reading_per_count = 1000  # `read_uv` moves in steps of 1 mV

    def defaults(self) -> "dict[str, object]":
        # Inputs of ADC1, as the radio uses ADC2. Only the first chip of the family has pins as high as 34 on it.
        is_classic = is_classic_esp32(sys.implementation._machine)
        adc_pin, lo_plus_pin, lo_minus_pin, sdn_pin = (34, 32, 33, 27) if is_classic else (1, 6, 7, 10)
        return {
            "link": "ble" if has_bluetooth() else "uart",
            "adc_pin": adc_pin,
            "lo_plus_pin": lo_plus_pin,
            "lo_minus_pin": lo_minus_pin,
            "sdn_pin": sdn_pin,
            "span_uv": 1000,
            "span_counts": GAIN,
            "zero_count": SUPPLY_UV // 2000,
            "clip_low_count": 150,  # the ends of the linear range
            "clip_high_count": 2450,
        }

    def open(self, settings: Settings) -> None:
        super().open(settings)
        self.read = ADC(Pin(settings.adc_pin), atten=ADC.ATTN_11DB).read_uv
        self.read()  # the first reading sets up the calibration, which is no job for a tick
        self._timer = Timer(0)

    def start(self, rate_hz: float, on_tick: "Callable[[object], object]") -> None:
        self.power(True)
        self._timer.init(mode=Timer.PERIODIC, freq=rate_hz, callback=on_tick)  # type: ignore[call-overload]

    def stop(self) -> None:
        self._timer.deinit()
        self.power(False)
