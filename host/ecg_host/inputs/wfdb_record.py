"""Reading one lead of a WFDB record. Digital values pass through, less the baseline."""

from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from ecg_host.errors import EcgError
from ecg_host.inputs.counts import flags_of
from ecg_host.inputs.lead import (
    BLOCK_SAMPLES,
    Blocks,
    Choices,
    Lead,
    chosen_notice,
    find_channel,
    first_ecg,
    quoted,
    unit_named,
)
from ecg_host.inputs.resample import check_rate
from ecg_host.inputs.wfdb_header import mended, names_file
from ecg_host.signals import Floats

_MAX_SKEW_OR_FRAME_SAMPLES = 4096
_SAMPLE_BYTES = {"8": 1, "80": 1, "212": 1.5, "16": 2, "61": 2, "160": 2, "24": 3, "32": 4}
_PADDING_FRAMES = 3
_FINEST_GAIN = 10**6


def header_of(path: Path) -> Path | None:
    """The header that `path` stands for: itself, or the one beside a signal file or a record name."""
    if path.suffix.lower() == ".hea":
        return path
    if not path.is_file() and (header := Path(f"{path}.hea")).is_file():
        return header
    header = path.with_suffix(".hea") if path.suffix else path
    is_its_own = header != path and header.is_file() and (path.suffix == ".dat" or names_file(header, path.name))
    return header if is_its_own else None


def read_wfdb(header_path: Path, choices: Choices) -> Lead:
    """The lead that `choices` select of the record whose header is at `header_path`."""
    import wfdb

    channel = choices.channel
    with _explained(header_path):
        sound = mended(header_path)
        header = wfdb.rdheader(sound.name, rd_segments=True)
        segmented = isinstance(header, wfdb.MultiRecord)
        layout = next(segment for segment in header.segments if segment) if segmented else header
        names = [text or "" for text in layout.sig_name or ()]
        names = [name if own.isascii() else own for name, own in zip(names, sound.descriptions or names, strict=False)]
        if not names:
            raise EcgError(f"{header_path} lists no signal. Check that it is the header of an ECG record.")
        rates_hz = [header.fs * (size or 1) for size in layout.samps_per_frame]
        index = (first_ecg(names, rates_hz) or 0) if channel is None else find_channel(names, channel)
        per_frame = int(layout.samps_per_frame[index] or 1)
        gain = Fraction(str(layout.adc_gain[index]))
        check_rate(choices.rate_hz or rates_hz[index])
        _check_sizes(header_path, header)
        notices = [chosen_notice(names, index)] if channel is None and len(names) > 1 else []
        notices += [] if segmented else _about_length(header, index, Path(sound.name).parent)
        if segmented:
            choices.check_gap(_empty_frames(header), header.fs, f"from an empty segment of {header_path}")

    # Segments may each have their own gain, and 32 bits may be finer than any use. Then a step is searched for.
    keeps_counts = not segmented and abs(gain) <= _FINEST_GAIN
    # wfdb reads every signal in a file to return one.
    frames_at_once = max(4 * BLOCK_SAMPLES // max(sum(size or 1 for size in layout.samps_per_frame), 4), 1)

    def read(start: int, stop: int | None) -> Floats:
        with _explained(header_path):
            record = wfdb.rdrecord(sound.name, start, stop, channels=[index], smooth_frames=False)
            values: Floats = record.e_p_signal[0]
        return np.rint(values * abs(float(gain))) if keeps_counts else values

    # wfdb cannot seek in a record of unstated length, nor in format 8, which stores differences.
    whole = read(0, None) if not header.sig_len or "8" in layout.fmt else None

    def read_blocks() -> Blocks:
        if whole is not None:
            parts = (whole[start : start + BLOCK_SAMPLES] for start in range(0, len(whole), BLOCK_SAMPLES))
        else:
            starts = range(0, header.sig_len, frames_at_once)
            parts = (read(start, min(start + frames_at_once, header.sig_len)) for start in starts)
        return ((values, flags_of(values)) for values in parts)

    return Lead(
        read_blocks,
        header.sig_len * per_frame if whole is None else len(whole),
        float(header.fs * per_frame),
        unit_named(layout.units[index] or "mV"),
        per_count=(1 / abs(gain)).limit_denominator(10**9) if keeps_counts else None,
        start_time=sound.start_time,
        notices=tuple(notices),
    )


def _about_length(header: Any, index: int, folder: Path) -> list[str]:
    """A signal file may hold more than its header states."""
    if not header.sig_len or header.fmt[index] not in _SAMPLE_BYTES:
        return []
    file_name = header.file_name[index]
    per_frame = sum(
        size or 1 for name, size in zip(header.file_name, header.samps_per_frame, strict=True) if name == file_name
    )
    size_bytes = (folder / file_name).stat().st_size - (header.byte_offset[index] or 0)
    extra = (
        int(size_bytes / _SAMPLE_BYTES[header.fmt[index]] / per_frame)
        - header.sig_len
        - max(skew or 0 for skew in header.skew)
    )
    if extra <= _PADDING_FRAMES:
        return []
    return [f"Left out {extra} frames of the signal file that lie beyond the {header.sig_len} that the header states."]


def _check_sizes(header_path: Path, header: Any) -> None:
    """wfdb sets memory aside by these fields before it looks at the signal file."""
    for segment in filter(None, getattr(header, "segments", [header])):
        if max(size or 0 for size in (*segment.skew, *segment.samps_per_frame)) > _MAX_SKEW_OR_FRAME_SAMPLES:
            raise EcgError(
                f"{header_path} has a skew or a frame of more than {_MAX_SKEW_OR_FRAME_SAMPLES} samples. "
                "Check the header."
            )


def _empty_frames(header: Any) -> int:
    return sum(int(frames) for name, frames in zip(header.seg_name, header.seg_len, strict=True) if name == "~")


@contextmanager
def _explained(header_path: Path) -> Iterator[None]:
    try:
        yield
    except (EcgError, PermissionError):
        raise
    except FileNotFoundError as error:
        raise EcgError(f"{header_path} needs {error.filename}, which is missing. Put it beside the header.") from error
    except Exception as error:  # wfdb reports a damaged record with whatever error its code happens to meet
        raise EcgError(
            f"{header_path} cannot be read as a WFDB record: its header is malformed or its signal file is cut "
            f"short ({quoted(str(error))}). Copy the record again."
        ) from error
