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


class Module:
    def __init__(self, real: object = None, **names: object) -> None:
        for name in dir(real) if real else ():
            if not name.startswith("__"):
                setattr(self, name, getattr(real, name))
        for name, value in names.items():
            setattr(self, name, value)


def build(world: World, uart: "Line | None") -> "dict[str, Module]":
    """The board's hardware modules, by name."""
    config = world.config
    is_esp32 = config["board"] == "esp32"

    class Pin:
        IN, OUT, PULL_DOWN = 0, 1, 2

        def __init__(
            self, name: "Any", mode: "int | None" = None, pull: "int | None" = None, value: "int | None" = None
        ) -> None:
            if not (name in range(40) if is_esp32 else isinstance(name, str) and name[:1] in ("A", "B", "C")):
                raise ValueError("invalid pin")
            self.name = name
            if value is not None:
                self.value(value)
            if mode == self.IN and not is_esp32:
                world.input_mask |= 1 << self.pin()

        def port(self) -> int:
            return ord(self.name[0]) - ord("A")

        def pin(self) -> int:
            return int(self.name[1:])

        def __call__(self) -> int:  # the only inputs are LO+ and LO-
            return 1 if world.entry & LEAD_OFF else 0

        def value(self, level: int) -> None:  # the only output is SDN
            world.is_awake = bool(level)

    class ADC:
        ATTN_11DB = 3

        def __init__(self, pin: Pin, atten: "int | None" = None) -> None:
            if pin.name not in (_ESP32_ADC1_PINS if is_esp32 else _STM32_ADC_PINS):
                raise ValueError("invalid pin")

        def read(self) -> int:
            reading = world.entry & 0xFFFF  # on an ESP32, mV
            return min(max(round((reading - 142) * 4096 / 3300), 0), 4095) if is_esp32 else reading

        def read_uv(self) -> int:
            if not config["adc_is_calibrated"]:
                raise OSError(-258)
            return 1000 * (world.entry & 0xFFFF)

    class Timer:
        PERIODIC = 1

        def __init__(self, number: int) -> None:
            if number not in (range(4) if is_esp32 else range(1, 15)):
                raise ValueError("invalid Timer number")

        def init(self, *, freq: float, callback: "Callable[[object], object]", mode: "int | None" = None) -> None:
            period_us = 1e6 / freq
            if is_esp32 and not config["exact_timer"]:
                period_us = 1e6 * int(_ESP32_TIMER_HZ / freq) / _ESP32_TIMER_HZ
            world.start_timer(self, period_us, callback)

        def deinit(self) -> None:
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

    def reset() -> None:
        raise Reset(0, "HARD_RESET")

    common = Module(Pin=Pin, UART=open_uart, reset=reset, unique_id=lambda: unhexlify(config["unique_id"]))
    common = Module(common, reset_cause=lambda: world.reset_cause, **RESET_CAUSES)
    if is_esp32:
        esp32 = Module(HEAP_DATA=4, idf_heap_info=lambda kind: [(113840, 56000, 55296, 56000)])
        return {"machine": Module(common, ADC=ADC, DAC=Esp32Dac, Timer=Timer), "esp32": esp32}
    machine = Module(common, Timer=MillisecondTimer)
    stm = Module(GPIOC=addressof(world.inputs) - 16, GPIO_IDR=16)
    return {"machine": machine, "pyb": Module(Pin=Pin, ADC=ADC, DAC=Stm32Dac, Timer=Timer), "stm": stm}
