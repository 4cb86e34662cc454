"""An STM32's or an ESP32's clock, pins, ADC, timer and radio, driven by hand."""

import io
import sys
import time
from array import array

import micropython
import uctypes

# Each of these is C code that returns the number that it was last given: `tell` after `seek`, and `opt_level`, which
# matters only to the compiler and is as quick as a real `ticks_us`.
clock_ms, reading = io.BytesIO(), io.BytesIO()
clock_us = micropython.opt_level
port_c = array("I", (0, 0, 0, 0, 0))  # its registers, of which the last shows the inputs
input_levels = [io.BytesIO(), io.BytesIO()]  # LO+ and LO-, for a node that calls its pins


class Module:
    def __init__(self, name=None, **members):
        for key, value in members.items():
            setattr(self, key, value)
        if name:
            sys.modules[name] = self


class Pin:
    IN = OUT = PULL_DOWN = 0

    def __new__(cls, name, mode=None, pull=None, value=None):
        if mode is None:
            return Module(port=lambda: ord(name[0]) - ord("A"), pin=lambda: int(name[1:]))
        if value is not None:
            return Module(value=bool)
        return input_levels[name in ("C2", 33)].tell


class Timer:
    PERIODIC = 1
    on_tick = None

    def __new__(cls, number=None):
        return timer if number in (0, 2) else object.__new__(cls)  # the other is an STM32's watchdog

    def init(self, freq, callback, mode=PERIODIC):
        self.on_tick = callback

    def callback(self, callback):
        self.on_tick = callback

    def deinit(self):
        self.on_tick = None


class Adc:
    ATTN_11DB = 3

    def __new__(cls, pin, atten=None):
        return Module(read=reading.tell, read_uv=reading.tell)


class Poll:
    """Until it is given a console, which never has input, it is a way to sleep."""

    def __init__(self, sleep_ms):
        self.ipoll = sleep_ms

    def register(self, stream, events):
        self.ipoll = {0: ()}.get


class Radio:
    def __init__(self):
        self.sent = io.BytesIO(1024)
        self.command = b""
        self.handler = None

    def irq(self, handler):
        self.handler = handler

    def gatts_register_services(self, services):
        return ((1, 2, 3), (4,))

    def gatts_read(self, handle):
        command, self.command = self.command, b""
        return command

    def gatts_notify(self, connection, handle, data):
        self.sent.write(data)

    def config(self, *arguments, **keywords):
        pass

    active = gatts_set_buffer = gatts_write = gap_advertise = config


class Uart:
    """It shares the radio's ends."""

    def __init__(self, number, baud, rxbuf):
        self._position = 0

    def any(self):
        return radio.command != b""

    def readinto(self, buffer):
        buffer[0] = radio.command[self._position]
        self._position += 1
        if self._position == len(radio.command):
            radio.command, self._position = b"", 0
        return 1

    def write(self, data, count):
        return radio.sent.write(data, count)

    def txdone(self):
        return True

    def deinit(self):
        pass


timer, radio = Timer(), Radio()


def inputs_address():
    return uctypes.addressof(port_c) + 16


def install(sleep_ms, has_registers):
    Module("time", ticks_us=clock_us, ticks_ms=clock_ms.tell, ticks_diff=time.ticks_diff, sleep_ms=sleep_ms)
    Module(
        "machine",
        Pin=Pin,
        ADC=Adc,
        Timer=Timer,
        UART=Uart,
        WDT=lambda timeout: Module(feed=int),
        disable_irq=int,
        enable_irq=int,
        unique_id=lambda: b"target",
        **({"mem32": None} if has_registers else {}),
    )
    Module("esp32", HEAP_DATA=0, idf_heap_info=lambda kind: ((0, 1 << 16),))
    Module("flashbdev", bdev=None)  # a real ESP32's own flash is left alone
    Module("pyb", Pin=Pin, ADC=Adc, Timer=Timer)
    Module("stm", **({"GPIOC": uctypes.addressof(port_c), "GPIO_IDR": 16} if has_registers else {}))
    Module("bluetooth", BLE=lambda: radio, UUID=str)
    Module("select", POLLIN=1, POLLOUT=4, poll=lambda: Poll(sleep_ms))
