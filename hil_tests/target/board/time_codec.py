"""Times the notch and the encoder over samples.bin, and weighs the encoder with its code."""

import gc
import json
from time import ticks_diff, ticks_us

from samples import windows

from ecg_node.notch import Notch
from ecg_node.parameters import Parameters


def main(packed):
    parameters = Parameters.unpack(packed)
    notch = Notch(50, parameters.rate_hz)
    gc.collect()
    before = gc.mem_alloc()
    from ecg_node.codec import Encoder

    encoder = Encoder(parameters)
    gc.collect()
    heap_bytes = gc.mem_alloc() - before
    notch_us = codec_us = longest_us = payload_bytes = 0
    for number, window in enumerate(windows(parameters.window), 1):
        gc.collect()
        started_us = ticks_us()
        notch.filter(window, 0, len(window))
        notch_us += ticks_diff(ticks_us(), started_us)
        encoder.begin_window(window)
        busy = True
        while busy:
            started_us = ticks_us()
            busy = encoder.work()
            slice_us = ticks_diff(ticks_us(), started_us)
            codec_us += slice_us
            longest_us = max(longest_us, slice_us)
        if number % parameters.windows_per_frame == 0:
            payload_bytes += encoder.payload_stop - encoder.payload_start
    times = {"notch_us": notch_us, "codec_us": codec_us, "longest_us": longest_us}
    print(json.dumps(dict(times, heap_bytes=heap_bytes, payload_bytes=payload_bytes)))
