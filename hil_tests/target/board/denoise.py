"""Runs the hum finder and the notch over samples.bin in uneven pieces with the heap locked, and prints the results."""

import json

import micropython
from samples import windows

from ecg_node.sampling.notch import Notch


def main(mains, rate_hz, nv_per_count):
    notch = Notch(mains, rate_hz, nv_per_count)
    for number, window in enumerate(windows(200)):
        cut = 37 * number % len(window)
        micropython.heap_lock()
        try:
            notch.finder.listen(window, 0, cut)
            notch.finder.listen(window, cut, len(window))
            if notch.begin_window():
                notch.filter(window, 0, cut)
                notch.filter(window, cut, len(window))
        finally:
            micropython.heap_unlock()
        print(json.dumps([bytes(window).hex(), notch.finder.mains_hz(), notch.finder.height()]))
