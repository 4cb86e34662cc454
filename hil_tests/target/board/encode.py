"""Encodes samples.bin with the heap locked, and prints each payload."""

import json

import micropython
from samples import windows

from ecg_node.codec import Encoder
from ecg_node.spec import layout
from ecg_node.spec.parameters import Parameters


def main(packed, layout_changes=()):
    for name, value in layout_changes:
        setattr(layout, name, value)
    parameters = Parameters.unpack(packed)
    encoder = Encoder(parameters)
    for number, window in enumerate(windows(parameters.window), 1):
        micropython.heap_lock()
        try:
            encoder.begin_window(window)
            while encoder.work():
                pass
        finally:
            micropython.heap_unlock()
        if number % parameters.windows_per_frame == 0:
            print(json.dumps(encoder.payload[encoder.payload_start : encoder.payload_stop].hex()))
