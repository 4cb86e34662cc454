"""ESP32: a soft timer, and the ADC's calibrated reading, as the raw one is far from linear."""

import select
import sys

import esp32
import machine
from machine import ADC, WDT, Pin, Timer
from micropython import const

from ecg_node.boards import has_bluetooth
from ecg_node.boards.ad8232 import GAIN, SUPPLY_UV, Ad8232Board
from ecg_node.settings import Settings
from ecg_node.spec.identity import esp32_chip, esp32_linear_range_mv

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from ecg_node.boards.flash import Flash

_RESERVE_BYTES = const(12 * 1024)  # of the system's heap: for the radio's connections, and for machine code
# A started watchdog cannot be stopped, not even by a soft reset, but it takes a new timeout. This is 11 days.
_DISARMED_MS = const(1_000_000_000)
# Where the levels of GPIO0 to 31 are. Those from GPIO32 on follow in the next word.
_GPIO_IN = {"": 0x3FF4403C, "S2": 0x3F40403C, "S3": 0x6000403C, "C3": 0x6000403C, "C6": 0x6009103C}
# Without calibration: the pin's mV at a raw reading of 0, and how many more the whole range spans.
_RAW_RANGES_MV = {"": (142, 3300), "S2": (0, 2600), "C3": (0, 2900)}
_OTHER_RAW_RANGE_MV = (0, 3300)


class Esp32(Ad8232Board):
    reads_uv = has_soft_timer = True
    _chip = esp32_chip(sys.implementation._machine)
    _watchdog: "WDT | None" = None

    def __init__(self) -> None:
        super().__init__()
        self.pause = select.poll().ipoll  # waits for nothing. `sleep_ms` would spin through its last 10 ms

    def defaults(self) -> "dict[str, object]":
        # Inputs of ADC1, as the radio uses ADC2. Only the first chip of the family has pins as high as 34 on it.
        adc_pin, lo_plus_pin, lo_minus_pin, sdn_pin = (1, 6, 7, 10) if self._chip else (34, 32, 33, 27)
        lowest_mv, highest_mv = esp32_linear_range_mv(self._chip)
        return {
            "link": "ble" if has_bluetooth() else "uart",
            "adc_pin": adc_pin,
            "lo_plus_pin": lo_plus_pin,
            "lo_minus_pin": lo_minus_pin,
            "sdn_pin": sdn_pin,
            "span_uv": 1000,
            "span_counts": GAIN,
            "zero_count": SUPPLY_UV // 2000,
            "clip_low_count": lowest_mv,
            "clip_high_count": highest_mv,
        }

    def open(self, settings: Settings) -> None:
        super().open(settings)
        adc = ADC(Pin(settings.adc_pin), atten=ADC.ATTN_11DB)
        try:
            adc.read_uv()  # the first reading sets up the calibration, which is no job for a tick
            self.read = adc.read_uv
        except OSError:  # the factory left its calibration blank
            self.read, self.reads_uv, self.scale_is_approximate = adc.read, False, True
            self._count_raw_readings(settings)
        self._timer = Timer(0)
        self._find_lead_off_register(settings)

    def open_own_flash(self) -> "Flash | None":
        try:
            from flashbdev import bdev  # type: ignore[import-not-found, unused-ignore]

            from ecg_node.boards.esp32_flash import Esp32Flash

            return Esp32Flash(bdev) if bdev else None
        except (ImportError, OSError):  # a custom build, or FAT, which a power cut can damage
            return None

    def close(self) -> None:
        if self._watchdog:
            WDT(timeout=_DISARMED_MS).feed()
        super().close()

    def arm_watchdog(self, timeout_s: int) -> None:
        self._watchdog = WDT(timeout=1000 * timeout_s)

    def feed_watchdog(self) -> None:
        if self._watchdog:
            self._watchdog.feed()

    def voltmeter(self, pin: "int | str") -> "Callable[[], int]":
        adc = ADC(Pin(pin), atten=ADC.ATTN_11DB)
        try:
            adc.read_uv()
        except OSError:
            lowest_mv, span_mv = _RAW_RANGES_MV.get(self._chip, _OTHER_RAW_RANGE_MV)
            return lambda: lowest_mv + (adc.read_u16() * span_mv >> 16)
        return lambda: adc.read_uv() // 1000

    def set_speed(self, cpu_mhz: int) -> None:
        machine.freq(1_000_000 * cpu_mhz)

    def system_has_room(self) -> bool:
        return sum(region[1] for region in esp32.idf_heap_info(esp32.HEAP_DATA)) >= _RESERVE_BYTES

    def _count_raw_readings(self, settings: Settings) -> None:
        """The settings count mV at the pin. Turn them into readings, by a typical chip's line."""
        lowest_mv, span_mv = _RAW_RANGES_MV.get(self._chip, _OTHER_RAW_RANGE_MV)
        readings = 8192 if self._chip == "S2" else 4096
        settings.span_uv *= span_mv
        settings.span_counts *= readings
        for name in ("zero_count", "clip_low_count", "clip_high_count"):
            reading = (getattr(settings, name) - lowest_mv) * readings // span_mv
            setattr(settings, name, min(max(reading, 0), readings - 1))

    def _find_lead_off_register(self, settings: Settings) -> None:
        pins = [pin for pin in (settings.lo_plus_pin, settings.lo_minus_pin) if pin is not None]
        numbers = [pin for pin in pins if isinstance(pin, int)]
        if not (hasattr(machine, "mem32") and self._chip in _GPIO_IN and pins and numbers == pins):
            return
        mask = 1 << numbers[0] % 32 | 1 << numbers[-1] % 32
        if numbers[0] // 32 == numbers[-1] // 32 and mask < 1 << 30:
            self.lead_off_register, self.lead_off_mask = _GPIO_IN[self._chip] + 4 * (numbers[0] // 32), mask

    def start(self, rate_hz: float, on_tick: "Callable[[object], object]") -> None:
        self.power(True)
        self._timer.init(mode=Timer.PERIODIC, freq=rate_hz, callback=on_tick)  # type: ignore[call-overload]

    def stop(self) -> None:
        self._timer.deinit()
        self.power(False)
