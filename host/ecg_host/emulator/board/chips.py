"""Stand-ins for `machine`, `pyb` and `stm`, as far as the firmware uses them. They refuse what real ones refuse."""

from array import array
from binascii import unhexlify

from serial_lines import Line
from uctypes import addressof
from world import LEAD_OFF, RESET_CAUSES, Reset, World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_ESP32_ADC1_PINS = range(32, 40)
_ESP32_TIMER_HZ = 10_000_000
_STM32_ADC_PINS = ("A0", "A1", "A2", "A3", "C0", "C1", "C2", "C3")
_STM32_OTHER_NAMES = {"X19": "C0", "X20": "C1", "X21": "C2", "X22": "C3", "LED_BLUE": "B4"}
_STM32_LONGEST_WATCHDOG_MS = 32_760


class Module:
    def __init__(self, real: object = None, **names: object) -> None:
        for name in dir(real) if real else ():
            if not name.startswith("__"):
                setattr(self, name, getattr(real, name))
        for name, value in names.items():
            setattr(self, name, value)


def _read_zeros(target: bytearray) -> None:
    target[:] = bytes(len(target))


def build(world: World, uart: "Line | None") -> "dict[str, Module]":
    """The board's hardware modules, by name."""
    config = world.config
    is_esp32 = config["board"] == "esp32"

    class Pin:
        IN, OUT, PULL_DOWN, PULL_UP, IRQ_FALLING = 0, 1, 2, 3, 2

        def __init__(
            self, name: "Any", mode: "int | None" = None, pull: "int | None" = None, value: "int | None" = None
        ) -> None:
            self.name = name = _STM32_OTHER_NAMES.get(name, name)
            is_on_chip = name in range(40) if is_esp32 else isinstance(name, str) and name[:1] in ("A", "B", "C")
            if not (is_on_chip or (name == "EN_3V3" and config["has_switched_supply"])):
                raise ValueError("invalid pin")
            if value is not None:
                self.value(value)
            if mode == self.IN and pull != self.PULL_UP and not is_esp32:
                world.input_mask |= 1 << self.pin()

        def __eq__(self, other: object) -> bool:  # a real pin is one object under all its names
            return isinstance(other, Pin) and other.name == self.name

        def is_wired_to(self, part: str) -> bool:
            return bool(self.name == _STM32_OTHER_NAMES.get(config[part], config[part]))

        def port(self) -> int:
            return ord(self.name[0]) - ord("A")

        def pin(self) -> int:
            return int(self.name[1:])

        def __call__(self, level: "int | None" = None) -> int:
            if level is not None:
                self.value(level)
            return 1 if world.entry & LEAD_OFF or self.name == config["button_pin"] else 0  # a press is over at once

        def irq(self, handler: "Callable[[object], object] | None", trigger: int = 0) -> None:
            world.on_button = handler

        def value(self, level: int) -> None:
            if self.name == "EN_3V3":
                world.has_supply = bool(level)
            elif self.is_wired_to("flash_cs_pin"):
                if world.spi_chip:
                    world.spi_chip.select(level)
            elif self.is_wired_to("led_pin"):
                world.set_led(int(level))
            else:  # SDN
                world.is_awake = bool(level)

    class ADC:
        ATTN_11DB = 3

        def __init__(self, pin: Pin, atten: "int | None" = None) -> None:
            if pin.name not in (_ESP32_ADC1_PINS if is_esp32 else _STM32_ADC_PINS):
                raise ValueError("invalid pin")
            self._is_battery = pin.is_wired_to("battery_pin")

        def read(self) -> int:
            reading = self._reading()
            return min(max(round((reading - 142) * 4096 / 3300), 0), 4095) if is_esp32 else reading

        def read_u16(self) -> int:
            return self.read() * 65535 // 4095

        def read_uv(self) -> int:
            if not config["adc_is_calibrated"]:
                raise OSError(-258)
            return 1000 * self._reading()

        def _reading(self) -> int:
            """On an ESP32, mV."""
            if self._is_battery:  # behind two equal resistors
                return int(config["battery_mv"] // 2 if is_esp32 else config["battery_mv"] * 2048 // 3300)
            if config["failing_adc_reads"]:
                config["failing_adc_reads"] -= 1
                raise OSError(5)
            return world.entry & 0xFFFF

    class WDT:
        """Nothing but a reset stops it."""

        def __init__(self, id: int = 0, timeout: int = 5000) -> None:
            if not is_esp32 and timeout > _STM32_LONGEST_WATCHDOG_MS:
                raise ValueError("WDT timeout too long")
            self._timeout_us = 1000 * timeout
            self.feed()

        def feed(self) -> None:
            world.watchdog_due_us = world.now_us + self._timeout_us

    class Timer:
        PERIODIC = 1

        def __init__(self, number: int) -> None:
            if number not in (range(4) if is_esp32 else range(1, 15)):
                raise ValueError("invalid Timer number")
            self._counts_seconds = False

        def init(self, *, freq: float, callback: "Callable[[object], object]", mode: "int | None" = None) -> None:
            self._counts_seconds = freq == 1
            if self._counts_seconds:
                world.start_second_timer(lambda: callback(self))
                return
            period_us = 1e6 / freq
            if is_esp32 and not config["exact_timer"]:
                period_us = 1e6 * int(_ESP32_TIMER_HZ / freq) / _ESP32_TIMER_HZ
            world.start_timer(self, period_us, callback)

        def callback(self, callback: "Callable[[object], object]") -> None:
            world.set_callback(callback)

        def deinit(self) -> None:
            if self._counts_seconds:
                world.on_second = None
            else:
                world.stop_timer()

    class MillisecondTimer(Timer):
        def init(self, *, freq: float, callback: "Callable[[object], object]", mode: "int | None" = None) -> None:
            world.start_timer(self, 1000 * int(1000 / freq), callback)

    class Esp32Dac:
        def __init__(self, pin: Pin) -> None:
            if pin.name not in (25, 26):
                raise ValueError("invalid Pin for DAC")

        def write(self, code: int) -> None:
            if not 0 <= code <= 255:
                raise ValueError("value out of range")
            world.set_dac(code / 255)

    class Stm32Dac:
        CIRCULAR = 256

        def __init__(self, port: int, bits: int = 8, *, buffering: "bool | None" = None) -> None:
            if port not in (1, 2):
                raise ValueError(f"DAC({port}) doesn't exist")
            self._bits = bits

        def write_timed(self, data: bytes, freq: float, *, mode: int = 0) -> None:
            """DMA takes the buffer's bytes, whatever its type."""
            codes, index = array("B" if self._bits == 8 else "H", bytes(data)), 0
            highest = (1 << self._bits) - 1

            def step(_: object) -> None:
                nonlocal index
                if mode == self.CIRCULAR or index < len(codes):
                    world.set_dac((codes[index % len(codes)] & highest) / highest)
                index += 1

            world.start_timer(self, 1e6 / freq, step)

    def open_uart(number: int, baud: int, *, rxbuf: int, **pins: int) -> Line:
        if number not in (1, 2) or not uart:
            raise ValueError(f"UART({number}) doesn't exist")
        if pins and not is_esp32:
            raise TypeError("extra keyword arguments given")
        uart.baud, uart.capacity_bytes = baud, rxbuf
        return uart

    def open_spi(number: int, *, baudrate: int, **pins: Pin) -> object:
        if number not in (1, 2):
            raise ValueError(f"SPI({number}) doesn't exist")
        return world.spi_chip or Module(write=len, readinto=_read_zeros)

    def reset() -> None:
        raise Reset(0, "HARD_RESET")

    def soft_reset() -> None:
        raise Reset(None, "SOFT_RESET")

    def set_frequency(frequency_hz: int) -> None:
        world.cpu_mhz = frequency_hz // 1_000_000

    def system_heap(kind: int) -> "list[tuple[int, int, int, int]]":
        free_bytes = config["system_free_bytes"] + config["system_bytes_given_back"]
        return [(113840, free_bytes, free_bytes, free_bytes)]

    common = Module(Pin=Pin, UART=open_uart, reset=reset, unique_id=lambda: unhexlify(config["unique_id"]))
    common = Module(
        common, reset_cause=lambda: world.reset_cause, WDT=WDT, soft_reset=soft_reset, SPI=open_spi, **RESET_CAUSES
    )
    if is_esp32:
        esp32 = Module(HEAP_DATA=4, idf_heap_info=system_heap)
        return {"machine": Module(common, ADC=ADC, DAC=Esp32Dac, Timer=Timer, freq=set_frequency), "esp32": esp32}
    machine = Module(common, Timer=MillisecondTimer, disable_irq=int, enable_irq=int)
    stm = Module(GPIOC=addressof(world.inputs) - 16, GPIO_IDR=16)
    stm = Module(stm, rfcore_fw_version=lambda part: (1, 13, 0, 0, 5) if config["has_wireless_stack"] else (0,) * 5)
    return {"machine": machine, "pyb": Module(Pin=Pin, ADC=ADC, DAC=Stm32Dac, Timer=Timer), "stm": stm}
