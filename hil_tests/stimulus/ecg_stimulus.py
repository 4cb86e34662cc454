"""Runs on the stimulus board: plays a file of DAC codes over and over, in the background, until a reset.

An STM32 takes 12-bit codes in two bytes each, low byte first, and puts them out on PA4. An ESP32 takes a byte each.
"""

import os
import sys

_FILE_NAME = "ecg_stimulus.bin"
_in_use: "list[object]" = []  # DMA goes on reading a buffer that the garbage collector has freed


def play(rate_hz: int) -> None:
    codes = bytearray(os.stat(_FILE_NAME)[6])
    with open(_FILE_NAME, "rb") as file:
        file.readinto(codes)
    _in_use[:] = codes, (_by_timer if sys.platform == "esp32" else _by_dma)(codes, rate_hz)


def _by_dma(codes: bytearray, rate_hz: int) -> object:
    from pyb import DAC

    dac = DAC(1, bits=12, buffering=True)
    dac.write_timed(codes, rate_hz, mode=DAC.CIRCULAR)
    return dac


def _by_timer(codes: bytearray, rate_hz: int) -> object:
    from machine import DAC, Pin, Timer

    write = DAC(Pin(17 if "S2" in sys.implementation._machine else 25)).write
    index = 0

    def step(_: object) -> None:
        nonlocal index
        write(codes[index])
        index = (index + 1) % len(codes)

    timer = Timer(0)
    timer.init(mode=Timer.PERIODIC, freq=rate_hz, callback=step)
    return timer
