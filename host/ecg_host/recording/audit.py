"""The error of a decoder on this very signal, measured on the windows that the node also sent without loss."""

import math
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ecg_host.recording.contents import Contents, Stream
from ecg_host.recording.rebuild import Rebuilder
from ecg_host.signals import Floats
from ecg_host.wire.frames import Frame

TOO_COARSE_PRDN = 15.0
_MAX_WINDOWS = 128  # a long recording is thinned evenly to this many, so that `info` stays quick
_FLAT_UV = 1.0  # RMS; on a flat line a relative error means nothing


@dataclass(frozen=True)
class Audit:
    """Errors over all the audited windows together. PRD is relative to 0 mV, PRDN to each window's mean."""

    windows: int
    prd: float
    prdn: float
    rms_error_uv: float

    @property
    def text(self) -> str:
        """The one error figure that people are shown, wherever that is."""
        return f"PRDN {self.prdn:.1f}%"

    @property
    def too_coarse(self) -> bool:
        """The PRDN is above 15%, so a finer profile would be better for this signal."""
        return self.prdn > TOO_COARSE_PRDN


class Auditor:
    def __init__(self, contents: Contents, rebuilder: Rebuilder) -> None:
        self._contents = contents
        self._rebuilder = rebuilder
        self._powers: dict[tuple[str, int], Floats | None] = {}

    def forget_from(self, position: int) -> None:
        """Frames have arrived that may change what is rebuilt from `position` on."""
        self._powers = {key: powers for key, powers in self._powers.items() if key[1] < position}

    def measure(self, decoder: str) -> Audit | None:
        audited = [
            (stream, frame)
            for stream, start, stop in self._contents.extents()
            for _, frame in sorted(item for item in stream.frames.items() if item[1].audit is not None)
            if start <= stream.position(frame.index) < stop
        ]
        stride = 1 << ((len(audited) - 1) // _MAX_WINDOWS).bit_length()  # a power of two keeps earlier results in use
        known, self._powers = self._powers, {key: powers for key, powers in self._powers.items() if key[0] != decoder}
        rows = []
        for _, group in groupby(audited[::stride], key=lambda pair: id(pair[0])):
            streams, frames = zip(*group, strict=True)
            stream = streams[0]
            starts = [stream.position(frame.index) for frame in frames]
            spans = [(start, start + stream.placement.header.parameters.window) for start in starts]
            self._rebuilder.expect(stream, [span for span in spans if (decoder, span[1]) not in known], decoder)
            for frame, (_, stop) in zip(frames, spans, strict=True):
                key = decoder, stop
                self._powers[key] = known[key] if key in known else self._measure_window(stream, frame, decoder)
                if (powers := self._powers[key]) is not None:
                    rows.append(powers)
        if not rows:
            return None
        error, power, variance = np.mean(rows, axis=0)
        return Audit(len(rows), 100 * math.sqrt(error / power), 100 * math.sqrt(error / variance), math.sqrt(error))

    def _measure_window(self, stream: Stream, frame: Frame, decoder: str) -> Floats | None:
        """The mean squares, in µV², of the error, the signal, and the signal less its mean."""
        header = stream.placement.header
        start = stream.position(frame.index)
        exact = self._rebuilder.codec(header.parameters.exact()).decode([frame.audit or b""])
        rebuilt, flags = self._rebuilder.rebuild(stream, start, start + header.parameters.window, decoder)
        clean = flags == 0
        if not exact.valid[0] or clean.mean() < 0.5:
            return None
        original_uv = exact.values[0, clean] * float(header.uv_per_count)
        error_uv = rebuilt[clean] * float(header.uv_per_count) - original_uv
        if original_uv.std() < _FLAT_UV:
            return None
        return np.array([np.mean(error_uv**2), np.mean(original_uv**2), original_uv.var()])
