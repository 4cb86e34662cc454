"""A recording that a test writes frame by frame, in any order, as a recorder would."""

from dataclasses import replace
from datetime import UTC, datetime
from fractions import Fraction

import numpy as np

from ecg_host.capture.status import LinkStatus
from ecg_host.recording.encoder import encode_frames, make_header
from ecg_host.recording.records import Placement
from ecg_host.recording.writer import Writer
from ecg_host.signals import Source


class GrowingRecording:
    def __init__(self, path, values_mv, flags=None, rate_hz=360, profile="monitor"):
        counts = np.round(values_mv * 200).astype(np.int64)
        flags = np.zeros(len(counts), np.uint8) if flags is None else flags
        source = Source(lambda: iter([(counts, flags)]), len(counts), rate_hz, Fraction(5))
        self.path = path
        self.samples = len(counts)
        self.written = set()
        self.status = LinkStatus(path.stem, path)
        self.header = replace(make_header(source, profile, audit=True), node_name=path.stem)
        self.frame_samples = self.header.parameters.frame_samples
        self.frames = [frame for batch in encode_frames(source, self.header, len(counts)) for frame in batch]

    def begin(self, start_time=None):
        self.writer = Writer(self.path)
        self.writer.begin_stream(Placement(self.header, 0))
        self.writer.write_clock(0, start_time or datetime.now(UTC))
        self.status.state, self.status.has_file = "streaming", True
        return self

    def write(self, indices=None):
        for frame in self.frames if indices is None else [self.frames[index] for index in indices]:
            self.writer.write_frame(frame)
            self.written.add(frame.index)
        awaited = min(set(range(len(self.frames) + 1)) - self.written)
        self.status.final_samples = min(awaited * self.frame_samples, self.samples)
        return self

    def finish(self):
        self.writer.finish(self.samples)
        self.writer.close()
        self.status.state, self.status.done = "finished", True
        return self
