"""Signals into recordings, and recordings into signals and other files."""

import os

from numpy.typing import ArrayLike

from ecg_host import exports
from ecg_host.api.common import gap_limit_hours, profile_named, signal_source, tell
from ecg_host.arguments import AnyPath, as_flag, as_path, as_positive, as_whole, plain, recording_path
from ecg_host.decoders import DEFAULT_DECODER, check_decoder_name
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
    """Compress a signal as a node would, and return the recording.

    Args:
        signal: an array, in which NaN is a gap, or a signal file.
        path: the recording to write.
        sample_rate_hz: needed for an array; overrules a file's.
        unit: "V", "mV", "uV" or "counts". An array's is mV unless this says otherwise.
        channel: a file's lead, by name or by number from 0.
        profile: how to compress.
        seconds: only so much, from the start.
        mains_hz: 50, 60 or "auto", to filter out that hum.
        audit: also store an exact window each minute.
        window, measurements, ones, seed: overrule the profile's sensing matrix.
        max_gap_hours: the longest jump in a file's time column that is believed.
        force: replace `path` if it exists.
    """
    path, profile = recording_path(path), profile_named(profile)
    seconds = None if seconds is None else as_positive(seconds, "seconds")
    audit, force = as_flag(audit, "audit"), as_flag(force, "force")
    window, measurements, ones, seed = (
        None if value is None else as_whole(value, name)
        for name, value in {"window": window, "measurements": measurements, "ones": ones, "seed": seed}.items()
    )
    if isinstance(signal, str | os.PathLike):
        exports.refuse_replacing(as_path(signal, "signal"), [path])
    encode_source(
        signal_source(signal, sample_rate_hz, unit, channel, max_gap_hours),
        path,
        profile=profile,
        seconds=seconds,
        mains_hz=_mains(mains_hz),
        audit=audit,
        window=window,
        measurements=measurements,
        ones=ones,
        seed=seed,
        force=force,
    )
    return Recording(path)


def _mains(value: object) -> Mains:
    if (value := plain(value)) is None:
        return None
    return "auto" if isinstance(value, str) and value == "auto" else as_whole(value, "mains_hz")


def decode(path: AnyPath, *, decoder: str = DEFAULT_DECODER) -> Trace:
    """Rebuild the whole recording at `path` with the `decoder` so named. `Recording` reads parts of one."""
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
    """Rebuild the recording at `path`, with `decoder`, as the CSV, WFDB (.hea) or EDF+ file that `output` names.

    Gaps of more than `max_gap_hours` are refused, as the output would hold them in full. `force` replaces `output`.
    """
    output, decoder, force = as_path(output, "output"), check_decoder_name(decoder), as_flag(force, "force")
    max_gap_hours = gap_limit_hours(max_gap_hours)
    recording = Recording(path)
    notices = exports.export(select(recording, 0, None, decoder), output, force, max_gap_hours)
    tell(recording.loss_notice, *recording.notices, *notices)
