"""Prints the nanoseconds that a turn of a small loop takes. It has 6 or 7 instructions, by the architecture."""

from time import ticks_diff

import micropython
from stopwatch import now_us

_TURNS = 500000


@micropython.viper
def _spin(turns: int):
    while turns:
        turns -= 1


def main():
    started_us = now_us()
    _spin(_TURNS)
    print(1000 * ticks_diff(now_us(), started_us) / _TURNS)
