"""Runs the notch over samples.bin in uneven pieces with the heap locked, and prints what comes out."""

import json

import micropython
from samples import windows

from ecg_node.sampling.notch import Notch


def main(mains_hz, rate_hz):
    notch = Notch(mains_hz, rate_hz)
    for number, window in enumerate(windows(200)):
        cut = 37 * number % len(window)
        micropython.heap_lock()
        try:
            notch.filter(window, 0, cut)
            notch.filter(window, cut, len(window))
        finally:
            micropython.heap_unlock()
        print(json.dumps(bytes(window).hex()))
