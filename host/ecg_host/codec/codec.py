"""Frames to payloads, byte for byte as the node makes them, and payloads back to measurements."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ecg_host.codec import banded, beat_coder, gaussian_coder, level_coder
from ecg_host.codec.matrix import MatrixSpec
from ecg_host.codec.scattered import MAX_SIGMA, Quantizer, choose_quantizer
from ecg_host.signals import Counts, Floats
from ecg_node.spec.layout import max_payload_bytes
from ecg_node.spec.parameters import SCATTERED, Parameters

_BATCH_SAMPLES = 1 << 21  # frames are coded in step, this much at a time: enough to hide NumPy's cost a call
_LEAST_BATCH_FRAMES = 512
_MAX_SYMBOLS = 1 << 14


@dataclass(frozen=True, eq=False)
class Measured:
    values: Floats  # (windows, measurements): the estimate of Φx in counts; 0 where the frame is not valid
    steps: Floats  # (windows,): the quantization step in counts, or 0 where the values are exact
    valid: NDArray[np.bool_]  # (frames,): False for a payload that no encoder wrote


class Codec:
    def __init__(self, parameters: Parameters) -> None:
        self.parameters = parameters
        self._scattered = parameters.spread == SCATTERED
        self._batch_frames = max(_BATCH_SAMPLES // parameters.frame_samples, _LEAST_BATCH_FRAMES)
        # The identity without quantization: the measurements are the samples, and no decoder is needed.
        self.is_exact = (
            parameters.measurements == parameters.window
            and parameters.step == 1
            and not (parameters.spread or parameters.hold or parameters.lead or parameters.beats)
        )

    @cached_property
    def matrix(self) -> Floats:
        """Φ, of shape `(measurements, window)`."""
        p = self.parameters
        return MatrixSpec(p.window, p.measurements, p.ones, p.spread, p.seed).dense()

    def encode(self, frames: Counts) -> list[bytes]:
        """A payload for each row of `frames`, which holds signed counts that fit `sample_bits`."""
        frames = np.asarray(frames, np.int64)
        limit = 1 << self.parameters.sample_bits - 1
        if frames.ndim != 2 or frames.shape[1] != self.parameters.frame_samples:
            raise ValueError(f"frames must have the shape (count, {self.parameters.frame_samples})")
        if frames.size and not -limit <= frames.min() <= frames.max() < limit:
            raise ValueError(f"counts must fit {self.parameters.sample_bits} bits")
        encode = self._encode_scattered if self._scattered else self._encode_banded
        batches = (frames[start : start + self._batch_frames] for start in range(0, len(frames), self._batch_frames))
        return [payload for batch in batches for payload in encode(batch)]

    def decode(self, payloads: Sequence[bytes]) -> Measured:
        """Never raises, whatever the bytes. Banded frames are much quicker when given hundreds at once."""
        p = self.parameters
        values = np.zeros((len(payloads), p.windows_per_frame * p.measurements))
        steps = np.zeros((len(payloads), p.windows_per_frame))
        valid = np.zeros(len(payloads), bool)
        decode_banded = self._decode_by_beats if p.beats else self._decode_banded
        decode = self._decode_scattered if self._scattered else decode_banded
        longest = max_payload_bytes(p)
        for start in range(0, len(payloads), self._batch_frames):
            batch = slice(start, start + self._batch_frames)
            plausible = [bytes(payload) if len(payload) <= longest else b"" for payload in payloads[batch]]
            values[batch], steps[batch], valid[batch] = decode(plausible)
        values[~valid] = 0
        return Measured(values.reshape(-1, p.measurements), steps.ravel(), valid)

    def _encode_banded(self, frames: Counts) -> list[bytes]:
        sums = banded.sense(frames, self.parameters)
        if self.parameters.beats:
            return beat_coder.encode_sums(sums, self.parameters)
        return level_coder.encode_levels(banded.quantize(sums, self.parameters), self.parameters)

    def _decode_banded(self, payloads: list[bytes]) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        levels, valid = level_coder.decode_levels(payloads, self.parameters)
        steps = banded.row_steps(self.parameters).astype(float)
        return levels * steps, np.full((len(payloads), 1), 0 if steps.max() == 1 else steps.mean()), valid

    def _decode_by_beats(self, payloads: list[bytes]) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        levels, doublings, valid = beat_coder.decode_levels(payloads, self.parameters)
        steps = banded.row_steps(self.parameters).astype(float)
        coarsest = doublings.reshape(len(payloads), self.parameters.windows_per_frame, -1).max(axis=2)
        return levels * steps, steps.mean() * 2.0**coarsest, valid

    def _encode_scattered(self, frames: Counts) -> list[bytes]:
        p = self.parameters
        windows = frames.reshape(-1, p.window)
        offsets = (windows.sum(axis=1, keepdims=True) + p.window // 2) // p.window
        sums = ((windows - offsets) @ self.matrix.T).astype(np.int64).reshape(len(frames), -1)  # exact below 2**53
        quantizers = [choose_quantizer(frame, p) for frame in sums]
        levels = np.array([quantizer.levels(frame) for quantizer, frame in zip(quantizers, sums, strict=True)])
        streams = gaussian_coder.encode_levels(levels, quantizers, max_payload_bytes(p))
        offset_bytes = (offsets + (1 << p.sample_bits - 1)).astype("<u4").view(np.uint8)[:, : p.sample_bits // 8]
        parts = zip(quantizers, offset_bytes.reshape(len(frames), -1), streams, strict=True)
        return [bytes(astuple(quantizer)) + offset.tobytes() + stream for quantizer, offset, stream in parts]

    def _decode_scattered(self, payloads: list[bytes]) -> tuple[Floats, Floats, NDArray[np.bool_]]:
        p = self.parameters
        offset_width = p.sample_bits // 8
        header_bytes = 4 + offset_width * p.windows_per_frame
        row_weights = self.matrix.sum(axis=1)
        values = np.zeros((len(payloads), p.windows_per_frame * p.measurements))
        steps = np.zeros(len(payloads))
        for index, payload in enumerate(payloads):
            if len(payload) < header_bytes + 4 or not self._header_fits(payload):
                continue
            quantizer = Quantizer(*payload[:4])
            if levels := gaussian_coder.decode_levels(payload[header_bytes:], quantizer, values.shape[1]):
                offset_bytes = np.frombuffer(payload[4:header_bytes], np.uint8).reshape(-1, offset_width)
                offsets = offset_bytes @ 256 ** np.arange(offset_width) - (1 << p.sample_bits - 1)
                steps[index] = 1 << quantizer.shift
                values[index] = np.array(levels) * steps[index] + np.outer(offsets, row_weights).ravel()
        return values, np.where(steps > 1, steps, 0)[:, None], steps > 0

    def _header_fits(self, payload: bytes) -> bool:
        shift, raw_bits, sigma, reach = payload[:4]
        widest = self.parameters.sample_bits + self.parameters.window.bit_length()
        return shift + raw_bits <= widest and 1 <= sigma <= MAX_SIGMA and 1 <= 2 * sigma * reach < _MAX_SYMBOLS
