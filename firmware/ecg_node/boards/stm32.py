"""STM32: `pyb.Timer`, whose callback is a hard interrupt. `machine.Timer` counts whole milliseconds: 360 Hz is 500."""

import pyb
from machine import WDT, Pin, disable_irq, enable_irq

from ecg_node.boards import has_bluetooth
from ecg_node.boards.ad8232 import GAIN, SUPPLY_UV, Ad8232Board
from ecg_node.settings import Settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_TIMER = 2  # 32 bits wide, on every family, and not used by the servo or the DAC
_WATCHDOG_TIMER = 1


class Stm32(Ad8232Board):
    _watchdog: "pyb.Timer | None" = None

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
        try:
            Pin("EN_3V3", Pin.OUT, value=1)  # a Pyboard D's 3V3 pin, which feeds the AD8232, is off until then
        except ValueError:
            pass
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

    def close(self) -> None:
        if self._watchdog:
            self._watchdog.deinit()
        super().close()

    def arm_watchdog(self, timeout_s: int) -> None:
        """The chip's own can be neither stopped nor set beyond 32 s, so it would break off uploads. A timer counts."""
        self._watchdog_s = self._seconds_left = timeout_s
        self._watchdog = pyb.Timer(_WATCHDOG_TIMER)
        self._watchdog.init(freq=1, callback=self._count_down)

    def feed_watchdog(self) -> None:
        self._seconds_left = self._watchdog_s

    def _count_down(self, _timer: object) -> None:
        self._seconds_left -= 1
        if not self._seconds_left:
            WDT(timeout=1)  # resets in a millisecond, and leaves the watchdog on record as the cause

    def voltmeter(self, pin: "int | str") -> "Callable[[], int]":
        read = pyb.ADC(pyb.Pin(pin)).read

        def read_mv() -> int:
            state = disable_irq()  # a tick would switch the one converter to its own pin meanwhile
            count = read()
            enable_irq(state)
            return count * (SUPPLY_UV // 1000) >> 12

        return read_mv

    def revive(self, on_tick: "Callable[[object], object]") -> None:
        # MicroPython takes away a callback that has raised.
        self._timer.callback(on_tick)  # type: ignore[arg-type]

    def start(self, rate_hz: float, on_tick: "Callable[[object], object]") -> None:
        self.power(True)
        self._timer.init(freq=rate_hz, callback=on_tick)  # type: ignore[call-overload]

    def stop(self) -> None:
        self._timer.deinit()
        self.power(False)
