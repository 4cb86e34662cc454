"""The node's codec and framing, run on a file's signal."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from fractions import Fraction
from pathlib import Path
from typing import Literal
from zlib import crc32

import numpy as np

from ecg_host.codec.codec import Codec
from ecg_host.codec.hum_finder import HumFinder
from ecg_host.codec.notch import AutoNotch, Notch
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

Mains = int | Literal["auto"] | None  # the notch: at 50 or 60 Hz, at whichever it finds, or off

_BATCH_SAMPLES = 1 << 19
_BEAT_BATCH_FRAMES = 256  # the beat model is quick only on hundreds at once
_HUM_LOOK_S = 300


def encode_source(
    source: Source,
    path: str | os.PathLike[str],
    *,
    profile: str = "monitor",
    seconds: float | None = None,
    mains_hz: Mains = None,
    audit: bool = False,
    window: int | None = None,
    measurements: int | None = None,
    ones: int | None = None,
    seed: int | None = None,
    force: bool = False,
    progress: Callable[[int], object] | None = None,
) -> None:
    """Write `source` as a recording. `progress` is told how many more samples are done."""
    samples = source.samples if seconds is None else round(min(source.samples, seconds * source.sample_rate_hz))
    if samples <= 0:
        raise EcgError("There is not one sample to encode. Check the input, and --seconds.")
    header = make_header(source, profile, mains_hz, audit, window, measurements, ones, seed)
    frame_samples = header.parameters.frame_samples
    if header.mains_is_auto:  # a file has no statuses to tell what was found, so its header does
        header = replace(header, mains_hz=_found_mains_hz(source, header, samples))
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
    mains_hz: Mains = None,
    audit: bool = False,
    window: int | None = None,
    measurements: int | None = None,
    ones: int | None = None,
    seed: int | None = None,
) -> Header:
    if mains_hz not in (None, 50, 60, "auto"):
        raise EcgError(f'The mains frequency is 50 or 60 Hz, or "auto", not {mains_hz!r}.')
    rate_hz, nv_per_count = round(source.sample_rate_hz), _nv_per_count(source.uv_per_count)
    try:
        parameters = parameters_for(
            profile, rate_hz, nv_per_count, source.sample_bits, window, measurements, ones, seed
        )
    except ValueError as error:
        raise EcgError(f"These settings do not make a codec: {error}.") from error
    audit_every = audit_every_frames(profile, rate_hz, parameters.frame_samples) if audit else 0
    rate_millihz = round(source.sample_rate_hz * 1000)
    notch_hz = 0 if mains_hz == "auto" else int(mains_hz or 0)
    header = Header(1, 0, rate_millihz, source.uv_per_count, notch_hz, audit_every, profile, "", VERSION, parameters)
    return replace(header, mains_is_auto=mains_hz == "auto", format_version=parameters.format_version)


def encode_frames(source: Source, header: Header, samples: int) -> Iterator[list[Frame]]:
    """The frames that cover the first `samples`, in batches.

    Like a node's, the last one runs on if the signal does, but for a long frame of the beat model: that would add up to
    half a minute of bits for signal that nobody asked for.
    """
    parameters = header.parameters
    frame_samples = parameters.frame_samples
    codec, exact_codec = Codec(parameters), Codec(parameters.exact())
    notch = _notch_for(header, source.sample_bits)
    first_index = 0
    if parameters.beats:
        batches = _whole_frames(source, frame_samples, samples, _BEAT_BATCH_FRAMES, runs_on=False)
    else:
        batches = _whole_frames(source, frame_samples, samples)
    for counts, flags in batches:
        rows = (notch.filter(counts) if notch else counts).reshape(-1, frame_samples)
        audits: dict[int, bytes] = {}
        if every := header.audit_every_frames:
            audited = range(-first_index % every, len(rows), every)
            if audited:
                audits = dict(zip(audited, exact_codec.encode(rows[audited, : parameters.window]), strict=True))
        frames = []
        for row, payload in enumerate(codec.encode(rows)):
            own_flags = flags[row * frame_samples : (row + 1) * frame_samples]
            frames.append(flagged_frame(first_index + row, payload, own_flags, frame_samples, audits.get(row)))
        yield frames
        first_index += len(frames)


def hum_in(source: Source, seconds: float | None = None) -> tuple[int, float] | None:
    """The frequency and amplitude in µV of lasting hum in the first `seconds` of `source`, or its first minutes."""
    rate_hz = round(source.sample_rate_hz)
    finder = HumFinder(rate_hz, _nv_per_count(source.uv_per_count))
    heights = []
    for counts, _ in _whole_frames(source, rate_hz, round(min(seconds or _HUM_LOOK_S, _HUM_LOOK_S) * rate_hz)):
        for second in counts.reshape(-1, rate_hz):
            finder.listen(second)
            heights.append(finder.height)
    heard = [height for height in heights if height]
    if len(heard) <= len(heights) / 4:
        return None
    return finder.mains_hz, float(np.median(heard)) / 16 * float(source.uv_per_count)


def _nv_per_count(uv_per_count: Fraction) -> int:
    return max(int(uv_per_count * 1000), 1)


def _notch_for(header: Header, sample_bits: int) -> Notch | AutoNotch | None:
    rate_hz = round(header.sample_rate_hz)
    if header.mains_is_auto:
        return AutoNotch(rate_hz, _nv_per_count(header.uv_per_count), header.parameters.window, sample_bits)
    return Notch(header.mains_hz, rate_hz, sample_bits) if header.mains_hz else None


def _found_mains_hz(source: Source, header: Header, samples: int) -> int:
    finder = HumFinder(round(header.sample_rate_hz), _nv_per_count(header.uv_per_count))
    for counts, _ in _whole_frames(source, header.parameters.frame_samples, samples):
        finder.listen(counts)
    return finder.mains_hz


def _whole_frames(
    source: Source, frame_samples: int, samples: int, least_frames: int = 1, runs_on: bool = True
) -> Iterator[tuple[Counts, Flags]]:
    """Batches of frames with a count for every sample. Only the flags end where the signal does."""
    held_count = 0
    batch_samples = max(_BATCH_SAMPLES // frame_samples, least_frames) * frame_samples
    for counts, flags in _batches(source, batch_samples, samples + (-samples % frame_samples if runs_on else 0)):
        counts = np.pad(_hold_through_gaps(counts, flags, held_count), (0, -len(counts) % frame_samples), "edge")
        held_count = int(counts[-1])
        yield counts, flags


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
