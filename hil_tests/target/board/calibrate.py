"""Times a loop of two million Thumb instructions."""

from time import ticks_diff

from stopwatch import now_us


def main():
    scope = {}
    exec("@micropython.asm_thumb\ndef spin(r0):\n label(again)\n sub(r0, 1)\n bne(again)", scope)
    started_us = now_us()
    scope["spin"](1000000)
    print(ticks_diff(now_us(), started_us))
