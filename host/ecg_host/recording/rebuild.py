"""From a stream's frames to its samples, through a decoder."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np

from ecg_host.codec.banded import row_steps
from ecg_host.codec.codec import Codec
from ecg_host.decoders import HOLTER_WEIGHTS_PATH, make_decoder
from ecg_host.decoders.base import Decoder
from ecg_host.recording.contents import Stream
from ecg_host.recording.frame_cache import FrameCache
from ecg_host.signals import MISSING, Flags, Floats, runs_of
from ecg_host.wire.messages import Header
from ecg_node.spec.parameters import Parameters

_COARSE_NOTICE = "In places the signal was too noisy for this profile's bits, so it is coarser there and just after."


class Rebuilder:
    """Keeps the codecs and decoders of one recording, as each is costly to build."""

    def __init__(self) -> None:
        self.notices: list[str] = []
        self.codec = lru_cache(maxsize=8)(Codec)
        self._cache = FrameCache()
        self._decoder = lru_cache(maxsize=4)(self._build_decoder)

    def context_samples(self, header: Header, name: str) -> tuple[int, int]:
        """How far back and how far ahead the decoder looks."""
        decoder = self._decoder(header.parameters, header.sample_rate_hz, name)
        window = header.parameters.window
        return (decoder.history_windows * window, decoder.lookahead_windows * window) if decoder else (0, 0)

    def expect(self, stream: Stream, spans: Iterable[tuple[int, int]], name: str) -> None:
        """These `(start, stop)` are about to be rebuilt. Frames that are slow one by one are decoded together now."""
        parameters = stream.placement.header.parameters
        if parameters.beats:
            indices = [index for start, stop in spans for index in self._indices(stream, start, stop, name)]
            frames = [stream.frames[index] for index in indices if index in stream.frames]
            self._cache.prepare(self.codec(parameters), frames)

    def rebuild(self, stream: Stream, start: int, stop: int, name: str) -> tuple[Floats, Flags]:
        """Positions `start` to `stop` of the recording, in counts."""
        header = stream.placement.header
        parameters = header.parameters
        window, frame_samples = parameters.window, parameters.frame_samples
        history, lookahead = self.context_samples(header, name)
        indices = self._indices(stream, start, stop, name)
        first = indices.start
        frames = [frame for index in indices if (frame := stream.frames.get(index)) and not frame.is_empty]

        counts = np.full((len(indices) * parameters.windows_per_frame, window), np.nan)
        flags = np.full((len(indices), frame_samples), MISSING, np.uint8)
        for index in indices:
            if frame := stream.frames.get(index):
                flags[index - first, : frame.samples] = frame.flags()
        start, stop = start - stream.position(first), stop - stream.position(first)

        if frames:
            codec = self.codec(parameters)
            if parameters.beats:
                measured = self._cache.decode(codec, stream, frames)
                if measured.steps.max() >= 2 * row_steps(parameters).mean():
                    self._notice(_COARSE_NOTICE)
            else:
                measured = codec.decode([frame.payload for frame in frames])
            slots = np.array([frame.index - first for frame in frames])
            if not measured.valid.all():
                flags[slots[~measured.valid]] = MISSING
                self._notice("Some frames passed their check but do not decode; they are left as gaps.")
            usable = np.zeros(len(indices), bool)
            usable[slots[measured.valid]] = True
            needed = usable.repeat(parameters.windows_per_frame)
            needed[: (start - history) // window] = needed[(stop - 1 + lookahead) // window + 1 :] = False
            for run_start, run_stop in runs_of(needed):
                slot, within = divmod(run_start, parameters.windows_per_frame)
                row = int(np.searchsorted(slots, slot)) * parameters.windows_per_frame + within
                rows = slice(row, row + run_stop - run_start)
                counts[run_start:run_stop] = self._solve(header, name, measured.values[rows], measured.steps[rows])

        wanted_counts, wanted_flags = counts.ravel()[start:stop], flags.ravel()[start:stop]
        wanted_counts[wanted_flags & MISSING != 0] = np.nan
        return wanted_counts, wanted_flags

    def _indices(self, stream: Stream, start: int, stop: int, name: str) -> range:
        history, lookahead = self.context_samples(stream.placement.header, name)
        return range(stream.frame_at(start - history), stream.frame_at(stop - 1 + lookahead) + 1)

    def _solve(self, header: Header, name: str, measurements: Floats, steps: Floats) -> Floats:
        decoder = self._decoder(header.parameters, header.sample_rate_hz, name)
        if decoder is None:
            return measurements
        mv_per_count = float(header.uv_per_count / 1000)
        samples_mv = decoder.decode(measurements * mv_per_count, steps * mv_per_count)
        self._notice(decoder.notice)
        return samples_mv / mv_per_count

    def _build_decoder(self, parameters: Parameters, sample_rate_hz: float, name: str) -> Decoder | None:
        codec = self.codec(parameters)
        if codec.is_exact:
            return None
        options = {"weights": HOLTER_WEIGHTS_PATH} if name == "learned" and parameters.beats else {}
        return make_decoder(name, codec.matrix, sample_rate_hz, **options)

    def _notice(self, notice: str | None) -> None:
        if notice and notice not in self.notices:
            self.notices.append(notice)
