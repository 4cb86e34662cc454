"""Signals into recordings, and recordings into signals and other files."""

import os
from pathlib import Path

from numpy.typing import ArrayLike

from ecg_host import exports
from ecg_host.api.common import AnyPath, check_positive, signal_source, tell
from ecg_host.decoders import DEFAULT_DECODER
from ecg_host.exports.excerpt import select
from ecg_host.inputs.lead import DEFAULT_MAX_GAP_HOURS
from ecg_host.recording import Recording
from ecg_host.recording.encoder import Mains, encode_source
from ecg_host.signals import Trace


def encode(
    signal: ArrayLike | AnyPath,
    path: AnyPath,
    *,
    sample_rate_hz: float | None = None,
    unit: str | None = None,
    channel: str | int | None = None,
    profile: str = "monitor",
    seconds: float | None = None,
    mains_hz: Mains = None,
    audit: bool = False,
    window: int | None = None,
    measurements: int | None = None,
    ones: int | None = None,
    seed: int | None = None,
    max_gap_hours: float = DEFAULT_MAX_GAP_HOURS,
    force: bool = False,
) -> Recording:
    """Compress an array (in mV unless `unit` says otherwise; NaN is a gap) or a signal file, as a node would."""
    check_positive(seconds=seconds)
    if isinstance(signal, str | os.PathLike):
        exports.refuse_replacing(Path(signal), [Path(path)])
    encode_source(
        signal_source(signal, sample_rate_hz, unit, channel, max_gap_hours),
        path,
        profile=profile,
        seconds=seconds,
        mains_hz=mains_hz,
        audit=audit,
        window=window,
        measurements=measurements,
        ones=ones,
        seed=seed,
        force=force,
    )
    return Recording(path)


def decode(path: AnyPath, *, decoder: str = DEFAULT_DECODER) -> Trace:
    """Rebuild a whole recording. `Recording` reads parts of one."""
    recording = Recording(path)
    trace = recording.read(decoder=decoder)
    tell(recording.loss_notice, *recording.notices)
    return trace


def export(
    path: AnyPath,
    output: AnyPath,
    *,
    decoder: str = DEFAULT_DECODER,
    max_gap_hours: float = DEFAULT_MAX_GAP_HOURS,
    force: bool = False,
) -> None:
    """Rebuild a recording as the CSV, WFDB (.hea) or EDF+ file that `output` names."""
    recording = Recording(path)
    notices = exports.export(select(recording, 0, None, decoder), Path(output), force, max_gap_hours)
    tell(recording.loss_notice, *recording.notices, *notices)
