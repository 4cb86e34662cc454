"""The command line's jobs as functions, with NumPy arrays in and out. docs/api.md describes them."""

import asyncio
import logging
import math
import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from numpy.typing import ArrayLike

from ecg_host import exports
from ecg_host.capture.find_link import ble_link
from ecg_host.capture.recorder import Recorder
from ecg_host.capture.status import Request
from ecg_host.decoders import DEFAULT_DECODER
from ecg_host.emulator.demo_signal import demo_source
from ecg_host.emulator.front_ends import ideal
from ecg_host.emulator.node import NODE_NAME, EmulatedNode
from ecg_host.errors import EcgError
from ecg_host.exports.excerpt import select
from ecg_host.inputs import open_source, source_from_array
from ecg_host.inputs.lead import DEFAULT_MAX_GAP_HOURS
from ecg_host.links.base import Link
from ecg_host.links.serial_port import DEFAULT_BAUD, SerialLink
from ecg_host.recording import Recording
from ecg_host.recording.encoder import encode_source
from ecg_host.signals import Source, Trace
from ecg_node.spec.profiles import NAMES

AnyPath = str | os.PathLike[str]

_log = logging.getLogger("ecg_host")


def encode(
    signal: ArrayLike | AnyPath,
    path: AnyPath,
    *,
    sample_rate_hz: float | None = None,
    unit: str | None = None,
    channel: str | int | None = None,
    profile: str = "monitor",
    seconds: float | None = None,
    mains_hz: int | None = None,
    audit: bool = False,
    window: int | None = None,
    measurements: int | None = None,
    ones: int | None = None,
    seed: int | None = None,
    max_gap_hours: float = DEFAULT_MAX_GAP_HOURS,
    force: bool = False,
) -> Recording:
    """Compress an array (in mV unless `unit` says otherwise; NaN is a gap) or a signal file, as a node would."""
    _check_positive(seconds=seconds)
    if isinstance(signal, str | os.PathLike):
        exports.refuse_replacing(Path(signal), [Path(path)])
    encode_source(
        _source(signal, sample_rate_hz, unit, channel, max_gap_hours),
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
    _tell(recording.loss_notice, *recording.notices)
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
    _tell(recording.loss_notice, *recording.notices, *notices)


def listen(
    path: AnyPath,
    *,
    seconds: float,
    serial: str | None = None,
    ble: str | bool = False,
    baud: int = DEFAULT_BAUD,
    pair: bool = False,
    profile: str | None = None,
    audit: bool = True,
    force: bool = False,
) -> Recording:
    """Record from the node on a `serial` port, or over `ble`: True for the only one in range, or a name or address."""
    if bool(serial) == bool(ble):
        raise EcgError("Say where the node is: give either `serial` or `ble`.")
    _check_positive(seconds=seconds)
    _check_profile(profile or NAMES[0])

    async def record() -> None:
        link: Link
        if serial:
            link = SerialLink(serial, baud)
        else:
            link = await ble_link(ble if isinstance(ble, str) else None, pair)
        await Recorder(link, Path(path), Request(profile, audit, seconds, force), _tell).run()

    # A thread of its own, as a notebook's is already running an event loop.
    loop = asyncio.new_event_loop()
    task = loop.create_task(record())
    try:
        with ThreadPoolExecutor(1) as thread:
            try:
                thread.submit(loop.run_until_complete, task).result()
            finally:
                loop.call_soon_threadsafe(task.cancel)  # after an interrupt, this finishes the file
    finally:
        loop.close()
    return Recording(path)


@contextmanager
def emulate(
    signal: ArrayLike | AnyPath | None = None,
    *,
    sample_rate_hz: float | None = None,
    unit: str | None = None,
    channel: str | int | None = None,
    profile: str = "monitor",
    speed: float = 1.0,
) -> Iterator[str]:
    """Run the firmware on a signal, by default the demo's, and give the serial port that it answers on."""
    _check_positive(speed=speed)
    _check_profile(profile)
    adc_signal = ideal(demo_source() if signal is None else _source(signal, sample_rate_hz, unit, channel))
    _tell(*adc_signal.notices)
    with EmulatedNode(adc_signal, speed=speed, settings={"name": NODE_NAME, "profile": profile}) as node:
        yield node.port


def _source(
    signal: ArrayLike | AnyPath,
    rate_hz: float | None,
    unit: str | None,
    channel: str | int | None,
    max_gap_hours: float = DEFAULT_MAX_GAP_HOURS,
) -> Source:
    _check_positive(sample_rate_hz=rate_hz)
    if isinstance(signal, str | os.PathLike):
        source = open_source(signal, channel=channel, rate_hz=rate_hz, unit=unit, max_gap_hours=max_gap_hours)
    elif rate_hz is None:
        raise EcgError("An array does not tell its sample rate. Give `sample_rate_hz`.")
    elif channel is not None:
        raise EcgError("`channel` chooses among a file's leads. Pass the array of the one lead instead.")
    else:
        source = source_from_array(signal, rate_hz, unit or "mV")
    _tell(*source.notices)
    return source


def _tell(*notices: str | None) -> None:
    for notice in filter(None, notices):
        _log.warning(notice)


def _check_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0 < value < math.inf:
            raise EcgError(f"`{name}` must be a finite number above 0, not {value}.")


def _check_profile(profile: str) -> None:
    if profile not in NAMES:
        raise EcgError(f"There is no profile named {profile!r}. Choose one of: {', '.join(NAMES)}.")
