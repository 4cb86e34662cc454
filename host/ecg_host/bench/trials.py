"""The steps that the papers' experiments share: choosing signal, decoding it against the clock, and scoring it."""

import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ecg_host.analysis.metrics import prd, prdn, rms_error
from ecg_host.bench.experiment import Row, Settings
from ecg_host.decoders import make_decoder
from ecg_host.errors import EcgError
from ecg_host.inputs import source_from_array
from ecg_host.inputs.physionet import TEST_RECORDS, Lead, windows_of
from ecg_host.recording import Recording
from ecg_host.recording.encoder import encode_source
from ecg_host.signals import Counts, Floats

GOOD_PRD = 9.0  # the papers' limit for a good reconstruction


def records_for(settings: Settings, records: Sequence[str] = TEST_RECORDS) -> Sequence[str]:
    return records[:1] if settings.quick else records


def spread(available: int, wanted: float) -> Counts:
    """About `wanted` of the indices below `available`, evenly spaced, so that a few stand for a whole record."""
    if available < 1:
        raise EcgError("A record is too short for this experiment. Point --data at the whole MIT-BIH records.")
    count = min(max(round(wanted), 1), available)
    return (2 * np.arange(count) + 1) * available // (2 * count)


def spread_windows(values: Floats, window: int, samples: float) -> Floats:
    """Windows from all through `values`, one a row, that hold about `samples` together."""
    windows = windows_of(values, window)
    return windows[spread(len(windows), samples / window)]


def quantized(values: Floats, bits: int) -> tuple[Floats, float]:
    """`values` on a uniform grid of `bits` that spans them, and its step."""
    lowest = values.min()
    step = float(values.max() - lowest) / (2**bits - 1) or 1.0
    return lowest + np.round((values - lowest) / step) * step, step


def timed_decode(
    name: str, matrix: Floats, measurements: Floats, rate_hz: float, step_mv: float = 0.0, **options: Any
) -> tuple[Floats, float]:
    """The rebuilt windows, and the CPU time of each in ms once the decoder is built."""
    decoder = make_decoder(name, matrix, rate_hz, **options)
    start_s = time.process_time()
    windows = decoder.decode(measurements, np.full(len(measurements), step_mv))
    return windows, 1000 * (time.process_time() - start_s) / len(measurements)


def scores(original_mv: Floats, rebuilt_mv: Floats) -> Row:
    return {
        "samples": original_mv.size,
        "prd": prd(original_mv, rebuilt_mv),
        "prdn": prdn(original_mv, rebuilt_mv),
        "rms_uv": 1000 * rms_error(original_mv, rebuilt_mv),
    }


@contextmanager
def recorded(lead: Lead, profile: str, **overrides: Any) -> Iterator[Recording]:
    """The file that `ecg-host encode` makes of a lead."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "lead.ecgz")
        encode_source(source_from_array(lead.values_mv, lead.sample_rate_hz), path, profile=profile, **overrides)
        yield Recording(path)


def recording_scores(recording: Recording, lead: Lead, decoder: str, seconds: float | None = None) -> Row:
    """Every byte of the file, and the error over all of it or over `seconds` of frames from all through it."""
    spans = [(0, recording.samples)]
    if seconds is not None and seconds * lead.sample_rate_hz < recording.samples:
        length = recording.parameters.frame_samples
        starts = length * spread(recording.samples // length, seconds * lead.sample_rate_hz / length)
        spans = [(start, start + length) for start in starts.tolist()]
    values_mv = lead.values_mv
    original = np.concatenate([values_mv[start:stop] for start, stop in spans])
    rebuilt = np.concatenate([recording.read(start, stop, decoder).values for start, stop in spans])
    return {"bits_per_sample": recording.bits_per_sample, **scores(original, rebuilt)}


def crossing(settings: Sequence[float], errors: Sequence[float], limit: float) -> float | None:
    """Where the error first passes `limit`, by interpolation, as `settings` go from generous to sparing.

    It is None if the first setting is already over the limit, and the last setting if none is.
    """
    for index, error in enumerate(errors):
        if not error <= limit:
            pair = slice(index - 1, index + 1)
            return float(np.interp(limit, errors[pair], settings[pair])) if index else None
    return float(settings[-1])


def verdict(holds: bool) -> str:
    """The cell for a column whose heading asks a question, such as "within limit"."""
    return "yes" if holds else "no"
