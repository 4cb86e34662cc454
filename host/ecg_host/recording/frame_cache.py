"""Keeps decoded frames of the beat model, and decodes ahead of a reader that is going through a recording.

Such a frame takes about a tenth of a second alone, and a twentieth of that among hundreds.
"""

from collections import OrderedDict
from collections.abc import Sequence

import numpy as np

from ecg_host.codec.codec import Codec, Measured
from ecg_host.recording.contents import Stream
from ecg_host.signals import Floats
from ecg_host.wire.frames import Frame
from ecg_node.spec.parameters import Parameters

_MOST_AHEAD = 480
_MOST_KEPT = 640  # about 18 MB
_LEAST_FOR_READ_AHEAD = 4  # someone who asks for fewer frames is looking at the trace, and should not be kept waiting
_GROWTH = 5


class FrameCache:
    """Frames are known by their bytes, so nothing in here can go stale."""

    def __init__(self) -> None:
        self._kept: OrderedDict[tuple[Parameters, bytes], tuple[Floats, Floats, bool]] = OrderedDict()
        self._batch_frames = 0

    def decode(self, codec: Codec, stream: Stream, frames: Sequence[Frame]) -> Measured:
        """As `codec.decode` of the payloads of `frames`, which are some of `stream`'s, in order."""
        keys = [(codec.parameters, frame.payload) for frame in frames]
        if unknown := sum(key not in self._kept for key in keys):
            before = stream.frames.get(frames[0].index - 1, frames[0])
            goes_on = len(frames) >= _LEAST_FOR_READ_AHEAD and (codec.parameters, before.payload) in self._kept
            self._batch_frames = min(_GROWTH * max(self._batch_frames, unknown), _MOST_AHEAD) if goes_on else 0
            following = range(frames[-1].index + 1, frames[-1].index + 1 + self._batch_frames - unknown)
            self.prepare(codec, [*frames, *(stream.frames[index] for index in following if index in stream.frames)])
        values, steps, valid = zip(*(self._kept[key] for key in keys), strict=True)
        return Measured(np.concatenate(values), np.concatenate(steps), np.array(valid))

    def prepare(self, codec: Codec, frames: Sequence[Frame]) -> None:
        """Decode those of `frames` that are not kept yet, all at once."""
        keys = dict.fromkeys((codec.parameters, frame.payload) for frame in frames)
        if unknown := [key for key in keys if key not in self._kept]:
            measured = codec.decode([payload for _, payload in unknown])
            parts = np.split(measured.values, len(unknown)), np.split(measured.steps, len(unknown)), measured.valid
            for key, values, steps, valid in zip(unknown, *parts, strict=True):
                self._kept[key] = values.copy(), steps.copy(), valid  # a view would keep its whole batch alive
        for key in keys:
            self._kept.move_to_end(key)
        while len(self._kept) > max(_MOST_KEPT, len(keys)):
            self._kept.popitem(last=False)
