"""The node's codec and framing, run on a file's signal."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from zlib import crc32

import numpy as np

from ecg_host.codec.codec import Codec
from ecg_host.codec.notch import Notch
from ecg_host.errors import EcgError
from ecg_host.recording.records import Placement
from ecg_host.recording.writer import Writer
from ecg_host.signals import MISSING, Counts, Flags, Source
from ecg_host.system.safe_files import staged
from ecg_host.wire.frames import Frame, flagged_frame
from ecg_host.wire.messages import Header
from ecg_node import VERSION
from ecg_node.spec.profiles import parameters_for
from ecg_node.spec.protocol import audit_every_frames

_BATCH_SAMPLES = 1 << 19


def encode_source(
    source: Source,
    path: str | os.PathLike[str],
    *,
    profile: str = "monitor",
    seconds: float | None = None,
    mains_hz: int | None = None,
    audit: bool = False,
    window: int | None = None,
    measurements: int | None = None,
    ones: int | None = None,
    seed: int | None = None,
    force: bool = False,
    progress: Callable[[int], object] | None = None,
) -> None:
    """Write `source` as a recording. `progress` is told how many more samples are done."""
    samples = source.samples if seconds is None else min(source.samples, round(seconds * source.sample_rate_hz))
    if samples <= 0:
        raise EcgError("There is not one sample to encode. Check the input, and --seconds.")
    header = make_header(source, profile, mains_hz, audit, window, measurements, ones, seed)
    frame_samples = header.parameters.frame_samples
    path = Path(path)
    with staged(path, force=force) as scratch:
        writer = Writer(scratch / path.name)
        try:
            for number, frames in enumerate(encode_frames(source, header, samples)):
                if number == 0:
                    # Drawn from the signal: the same input gives the same file, and other inputs' frames don't fit it.
                    stream_id = crc32(b"".join(frame.payload for frame in frames)) % (1 << 28) + 1
                    writer.begin_stream(Placement(replace(header, stream_id=stream_id), 0, source.input_scale))
                    if source.start_time:
                        writer.write_clock(0, source.start_time)
                for frame in frames:
                    writer.write_frame(frame)
                if progress:
                    progress(min(len(frames) * frame_samples, samples - frames[0].index * frame_samples))
            writer.finish(samples)
        finally:
            writer.close()


def make_header(
    source: Source,
    profile: str,
    mains_hz: int | None = None,
    audit: bool = False,
    window: int | None = None,
    measurements: int | None = None,
    ones: int | None = None,
    seed: int | None = None,
) -> Header:
    if mains_hz not in (None, 50, 60):
        raise EcgError(f"The mains frequency is 50 or 60 Hz, not {mains_hz}.")
    rate_hz, nv_per_count = round(source.sample_rate_hz), max(int(source.uv_per_count * 1000), 1)
    try:
        parameters = parameters_for(
            profile, rate_hz, nv_per_count, source.sample_bits, window, measurements, ones, seed
        )
    except ValueError as error:
        raise EcgError(f"These settings do not make a codec: {error}.") from error
    audit_every = audit_every_frames(profile, rate_hz, parameters.frame_samples) if audit else 0
    rate_millihz = round(source.sample_rate_hz * 1000)
    return Header(1, 0, rate_millihz, source.uv_per_count, mains_hz or 0, audit_every, profile, "", VERSION, parameters)


def encode_frames(source: Source, header: Header, samples: int) -> Iterator[list[Frame]]:
    """The frames that cover the first `samples`, in batches. Like a node's, the last one runs on if the signal does."""
    parameters = header.parameters
    frame_samples = parameters.frame_samples
    codec, exact_codec = Codec(parameters), Codec(parameters.exact())
    notch = Notch(header.mains_hz, round(header.sample_rate_hz), source.sample_bits) if header.mains_hz else None
    first_index = held_count = 0
    batch_samples = max(_BATCH_SAMPLES // frame_samples, 1) * frame_samples
    for counts, flags in _batches(source, batch_samples, samples + -samples % frame_samples):
        counts = np.pad(_hold_through_gaps(counts, flags, held_count), (0, -len(counts) % frame_samples), "edge")
        held_count = int(counts[-1])
        rows = (notch.filter(counts) if notch else counts).reshape(-1, frame_samples)
        audits: dict[int, bytes] = {}
        if every := header.audit_every_frames:
            audited = range(-first_index % every, len(rows), every)
            if audited:
                audits = dict(zip(audited, exact_codec.encode(rows[audited, : parameters.window]), strict=True))
        frames = []
        for row, payload in enumerate(codec.encode(rows)):
            own_flags = flags[row * frame_samples : (row + 1) * frame_samples]
            frames.append(flagged_frame(first_index + row, payload, own_flags, audits.get(row)))
        yield frames
        first_index += len(frames)


def _batches(source: Source, size: int, limit: int) -> Iterator[tuple[Counts, Flags]]:
    """The source's first `limit` samples, cut anew into pieces of `size`."""
    waiting: list[tuple[Counts, Flags]] = []
    waiting_samples = 0
    for counts, flags in source.read_blocks():
        waiting.append((counts[:limit], flags[:limit]))
        waiting_samples += min(len(counts), limit)
        limit -= min(len(counts), limit)
        if waiting_samples >= size:
            counts, flags = (np.concatenate(parts) for parts in zip(*waiting, strict=True))
            waiting_samples %= size
            whole = len(counts) - waiting_samples
            yield from ((counts[at : at + size], flags[at : at + size]) for at in range(0, whole, size))
            waiting = [(counts[whole:], flags[whole:])]
        if not limit:
            break
    if waiting_samples:
        yield np.concatenate([counts for counts, _ in waiting]), np.concatenate([flags for _, flags in waiting])


def _hold_through_gaps(counts: Counts, flags: Flags, held_count: int) -> Counts:
    """The codec needs a value everywhere, and the last one costs least. The flags keep it from being shown."""
    missing = flags & MISSING != 0
    if not missing.any():
        return counts
    latest = np.maximum.accumulate(np.where(missing, -1, np.arange(len(counts))))
    return np.where(latest < 0, held_count, counts[latest])
