"""`ecg-host demo`: an emulated node and its recording, with no hardware."""

import argparse
import asyncio
import math
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ecg_host.capture.recorder import Recorder
from ecg_host.capture.status import Request
from ecg_host.cli import live
from ecg_host.cli.options import add_decoder, add_force, add_profile, add_speed, duration, tell
from ecg_host.cli.page import add_page_options, page_options
from ecg_host.cli.phrases import recording_gaps_in_words
from ecg_host.cli.status_line import StatusLine
from ecg_host.emulator import front_ends
from ecg_host.emulator.demo_signal import DESCRIPTION, demo_source
from ecg_host.emulator.host_node import HostNode
from ecg_host.emulator.node import NODE_NAME, EmulatedNode, why_unavailable
from ecg_host.errors import EcgError
from ecg_host.links.serial_port import SerialLink
from ecg_host.recording import Recording
from ecg_host.signals import Trace
from ecg_host.system.safe_files import check_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--seconds", type=duration, default=60.0, metavar="S", help="of signal (default: 60)")
    add_speed(parser)
    parser.add_argument("--out", type=Path, metavar="F.ecgz", help="the recording (default: named after the time)")
    parser.add_argument("--no-view", action="store_true", help="do not show the ECG in the browser")
    add_profile(parser)
    add_decoder(parser)
    add_force(parser)
    add_page_options(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.no_view and page_options(arguments).share:
        raise EcgError("--no-view leaves no page to share. Use --no-browser instead.")
    path = arguments.out or live.default_path("demo")
    live.check_suffix(path)
    check_output(path, arguments.force)
    source = demo_source()
    counts, flags = next(source.read_blocks())
    original = Trace(counts * float(source.uv_per_count) / 1000, flags, source.sample_rate_hz)
    request = Request(arguments.profile, seconds=arguments.seconds, force=arguments.force)
    line = StatusLine()
    with ExitStack() as stack:
        job: live.Job
        if reason := why_unavailable():
            tell(f"The firmware cannot run here: {reason}. The host's encoder, which gives the same bytes, stands in.")
            job = HostNode(demo_source(arguments.seconds), path, request, arguments.speed, line.tell)
        else:
            node = EmulatedNode(front_ends.ideal(source), speed=arguments.speed, settings={"name": NODE_NAME})
            stack.enter_context(node)
            tell(f"The firmware is running on MicroPython, as an emulated ESP32 on {node.port}.")
            job = Recorder(SerialLink(node.port), path, request, line.tell)
        tell(f"Replaying {DESCRIPTION}. Ctrl-C ends it early.")
        page = None if arguments.no_view else page_options(arguments)
        if failures := asyncio.run(live.record([job], line, arguments.decoder, page=page, original=original)):
            raise failures[0]
    if not job.status.recorded_s:
        raise EcgError("Stopped before the first frame, so there is nothing to show.")
    _summarise(Recording(job.status.path), original, arguments.decoder)


def _summarise(recording: Recording, original: Trace, decoder: str) -> None:
    error_energy = energy = total = count = 0.0
    for trace in recording.blocks(decoder=decoder):
        present = np.flatnonzero(~np.isnan(trace.values))
        truth = original.values[(trace.first_sample + present) % len(original.values)]
        error_energy += np.sum((trace.values[present] - truth) ** 2)
        energy, total, count = energy + float(truth @ truth), total + float(truth.sum()), count + len(truth)
    rate_hz = recording.sample_rate_hz
    gaps = recording_gaps_in_words(recording)
    print(f"Recorded {recording.samples / rate_hz:.1f} s at {rate_hz:g} Hz in {recording.profile}, with {gaps}.")
    print(f"  bits per sample: {recording.bits_per_sample:.2f}, counting every byte of the file and its audit")
    if (variation := energy - total**2 / max(count, 1)) > 0:
        prd, prdn = 100 * math.sqrt(error_energy / energy), 100 * math.sqrt(error_energy / variation)
        print(f"  PRD:             {prd:.2f}% about 0 mV, {prdn:.2f}% about the mean (PRDN), decoded by {decoder}")
    print(f"  file:            {recording.path}")
    print(f"Next: `ecg-host view {recording.path}` or `ecg-host decode {recording.path} ecg.csv`.")
