"""Recordings that no honest writer makes."""

from contextlib import suppress

import numpy as np

from ecg_host.errors import EcgError
from ecg_host.recording import Recording
from ecg_host.signals import CLIPPED, LEAD_OFF, MISSING
from ecg_host.wire import fields
from ecg_host.wire.packets import Packet, Parser, pack

_EDGES = [0, 1, 2, 127, 128, 2**14, 2**28, 2**29 - 1, 2**30, 2**47, 2**49, 2**62, 2**69]


def packets_of(data):
    return [event for event in Parser().feed(data) if isinstance(event, Packet)]


def file_of(packets):
    return b"ECGZ" + b"".join(pack(packet.body, packet.tag) for packet in packets)


def crafted(random, data):
    """Changes the insides of some packets and mends their checks, as random damage never gets past those."""
    packets = packets_of(data)
    for _ in range(random.randint(1, 3)):
        messages = [index for index, packet in enumerate(packets) if not packet.tag]
        index = random.choice(messages) if random.random() < 0.6 else random.randrange(len(packets))
        tag, body = packets[index]
        at = random.randrange(min(len(body), random.choice([4, 100, 1000])))
        insert = random.choice([fields.number(random.choice(_EDGES)), random.randbytes(1), random.randbytes(2), b""])
        body = body[:at] + insert + body[at + random.choice([len(insert), len(insert), 1, 2, 1000]) :]
        packets[index : index + (random.random() < 0.8)] = [Packet(tag, body or b"\0")]
    return file_of(packets)


def open_and_read(path, decoder="linear"):
    """All that the commands do with a recording. It may refuse, but only with an `EcgError`."""
    with suppress(EcgError):
        recording = Recording(path)
        assert 0 <= recording.missing_samples <= recording.samples
        for flag in (MISSING, LEAD_OFF, CLIPPED):
            assert all(0 <= start < stop <= recording.samples for start, stop in recording.spans(flag))
        _ = recording.start_time, recording.bits_per_sample, recording.markers, recording.audit(decoder)
        for start in (0, recording.samples - 3000):
            trace = recording.read(start, start + 3000, decoder)
            np.testing.assert_array_equal(np.isfinite(trace.values), trace.flags & MISSING == 0)
