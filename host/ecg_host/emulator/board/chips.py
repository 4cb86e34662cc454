"""Stand-ins for `machine`, `pyb` and `stm`, as far as the firmware uses them. They refuse what real ones refuse."""

from array import array
from binascii import unhexlify

from uctypes import addressof
from world import LEAD_OFF, Reset

_ESP32_ADC1_PINS = range(32, 40)
_ESP32_TIMER_HZ = 10_000_000
_STM32_ADC_PINS = ("A0", "A1", "A2", "A3", "C0", "C1", "C2", "C3")


class Module:
    def __init__(self, real=None, **names):
        for name in dir(real) if real else ():
            if not name.startswith("__"):
                setattr(self, name, getattr(real, name))
        for name, value in names.items():
            setattr(self, name, value)


def build(world, uart):
    """The board's hardware modules, by name."""
    config = world.config
    is_esp32 = config["board"] == "esp32"

    class Pin:
        IN, OUT, PULL_DOWN = 0, 1, 2

        def __init__(self, name, mode=None, pull=None, value=None):
            if not (name in range(40) if is_esp32 else isinstance(name, str) and name[:1] in ("A", "B", "C")):
                raise ValueError("invalid pin")
            self.name = name
            if value is not None:
                self.value(value)
            if mode == self.IN and not is_esp32:
                world.input_mask |= 1 << self.pin()

        def port(self):
            return ord(self.name[0]) - ord("A")

        def pin(self):
            return int(self.name[1:])

        def __call__(self):  # the only inputs are LO+ and LO-
            return 1 if world.entry & LEAD_OFF else 0

        def value(self, level):  # the only output is SDN
            world.is_awake = bool(level)

    class ADC:
        ATTN_11DB = 3

        def __init__(self, pin, atten=None):
            if pin.name not in (_ESP32_ADC1_PINS if is_esp32 else _STM32_ADC_PINS):
                raise ValueError("invalid pin")

        def read(self):
            return world.entry & 0xFFFF

        def read_uv(self):
            return 1000 * (world.entry & 0xFFFF)

    class Timer:
        PERIODIC = 1

        def __init__(self, number):
            if number not in (range(4) if is_esp32 else range(1, 15)):
                raise ValueError("invalid Timer number")

        def init(self, *, freq, callback, mode=None):
            period_us = 1e6 / freq
            if is_esp32 and not config["exact_timer"]:
                period_us = 1e6 * int(_ESP32_TIMER_HZ / freq) / _ESP32_TIMER_HZ
            world.start_timer(self, period_us, callback)

        def deinit(self):
            world.stop_timer()

    class MillisecondTimer(Timer):
        def init(self, *, freq, callback, mode=None):
            world.start_timer(self, 1000 * int(1000 / freq), callback)

    class Esp32Dac:
        def __init__(self, pin):
            if pin.name not in (25, 26):
                raise ValueError("invalid Pin for DAC")

        def write(self, code):
            if not 0 <= code <= 255:
                raise ValueError("value out of range")
            world.set_dac(code / 255)

    class Stm32Dac:
        CIRCULAR = 256

        def __init__(self, port, bits=8, *, buffering=None):
            if port not in (1, 2):
                raise ValueError(f"DAC({port}) doesn't exist")
            self._bits = bits

        def write_timed(self, data, freq, *, mode=0):
            """DMA takes the buffer's bytes, whatever its type."""
            codes, index = array("B" if self._bits == 8 else "H", bytes(data)), 0
            highest = (1 << self._bits) - 1

            def step(_):
                nonlocal index
                if mode == self.CIRCULAR or index < len(codes):
                    world.set_dac((codes[index % len(codes)] & highest) / highest)
                index += 1

            world.start_timer(self, 1e6 / freq, step)

    def open_uart(number, baud, *, rxbuf, **pins):
        if number not in (1, 2) or not uart:
            raise ValueError(f"UART({number}) doesn't exist")
        if pins and not is_esp32:
            raise TypeError("extra keyword arguments given")
        uart.baud, uart.capacity_bytes = baud, rxbuf
        return uart

    def reset():
        raise Reset(0)

    machine = Module(Pin=Pin, UART=open_uart, reset=reset, unique_id=lambda: unhexlify(config["unique_id"]))
    if is_esp32:
        machine.ADC, machine.DAC, machine.Timer = ADC, Esp32Dac, Timer
        return {"machine": machine}
    machine.Timer = MillisecondTimer
    stm = Module(GPIOC=addressof(world.inputs) - 16, GPIO_IDR=16)
    return {"machine": machine, "pyb": Module(Pin=Pin, ADC=ADC, DAC=Stm32Dac, Timer=Timer), "stm": stm}
