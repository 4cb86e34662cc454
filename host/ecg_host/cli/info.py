"""`ecg-host info`: describe a recording."""

import argparse
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from ecg_host.cli.input_options import INPUT_HELP, add_input_options, input_from_arguments
from ecg_host.cli.options import add_decoder, tell
from ecg_host.cli.phrases import coarseness_warning, recording_gaps_in_words
from ecg_host.recording import Audit, Recording
from ecg_host.recording.signal_file import SignalFile
from ecg_host.recording.time_text import length_text
from ecg_host.signals import CLIPPED, LEAD_OFF, MISSING
from ecg_host.wire.messages import printable

_LISTED = 10
_CODING_FACTS = (  # null for a signal file
    *("format_version", "frames", "damaged_frames", "bits_per_sample", "profile", "window", "measurements"),
    *("ones", "seed", "frame_samples", "firmware_version"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", type=Path, metavar="INPUT", help=INPUT_HELP)
    parser.add_argument("--json", action="store_true", help="for programs")
    add_decoder(parser)
    add_input_options(parser)


def run(arguments: argparse.Namespace) -> None:
    recording = input_from_arguments(arguments.input, arguments)
    audit = recording.audit(arguments.decoder)
    if arguments.json:
        unknown = dict.fromkeys(_CODING_FACTS if isinstance(recording, SignalFile) else ())
        print(json.dumps(_facts(recording, audit, arguments.decoder) | unknown, indent=2))
    else:
        for label, text in _rows(recording, audit, arguments.decoder):
            print(f"{label:10} {text}")
    for notice in recording.notices:
        tell(notice)
    if audit and audit.too_coarse:
        tell(coarseness_warning(audit))


def _flagged_samples(recording: Recording, flag: int) -> int:
    return sum(stop - start for start, stop in recording.spans(flag))


def _facts(recording: Recording, audit: Audit | None, decoder: str) -> dict[str, Any]:
    parameters, rate_hz, start_time = recording.parameters, recording.sample_rate_hz, recording.start_time
    return {
        "format_version": recording.format_version,
        "sample_rate_hz": rate_hz,
        "samples": recording.samples,
        "missing_samples": recording.missing_samples,
        "frames": recording.frames,
        "damaged_frames": recording.damaged_frames,
        "bits_per_sample": recording.bits_per_sample,
        "duration_s": recording.samples / rate_hz,
        "start_time": start_time.isoformat() if start_time else None,
        "finished": recording.finished,
        "unit": recording.unit,
        "uv_per_count": recording.uv_per_count if recording.unit == "mV" else None,
        "profile": recording.profile,
        "window": parameters.window,
        "measurements": parameters.measurements,
        "ones": parameters.ones,
        "seed": parameters.seed,
        "frame_samples": parameters.frame_samples,
        "mains_hz": recording.mains_hz,
        "mains_is_auto": recording.mains_is_auto,
        "node_name": recording.node_name or None,
        "firmware_version": recording.firmware_version,
        "gaps": [{"start_sample": start, "samples": stop - start} for start, stop in recording.spans(MISSING)],
        "outages": [{"start_sample": start, "samples": stop - start} for start, stop in recording.outages],
        "undated": [{"start_sample": start, "samples": stop - start} for start, stop in recording.undated],
        "clock_drift_ppm": recording.clock_drift_ppm,
        "late_samples": recording.late_samples,
        "restarts": [asdict(restart) for restart in recording.restarts],
        "clock_steps": [{"sample": step.sample, "forward_s": step.forward_s} for step in recording.clock_steps],
        "scale_is_approximate": recording.scale_is_approximate,
        "lead_off_samples": _flagged_samples(recording, LEAD_OFF),
        "clipped_samples": _flagged_samples(recording, CLIPPED),
        "markers": [asdict(marker) for marker in recording.markers],
        "health": recording.health,
        "battery_mv": recording.battery_mv,
        "backlog_capacity_bytes": recording.backlog_capacity_bytes,
        "free_heap_bytes": recording.free_heap_bytes,
        "audit": asdict(audit) | {"too_coarse": audit.too_coarse, "decoder": decoder} if audit else None,
    }


def _rows(recording: Recording, audit: Audit | None, decoder: str) -> list[tuple[str, str]]:
    parameters, rate_hz, gaps = recording.parameters, recording.sample_rate_hz, recording.outages
    origin = f"node {recording.node_name}, firmware" if recording.node_name else "encoded by ecg-host"
    notch = f"notch at {recording.mains_hz} Hz" if recording.mains_hz else "notch off"
    if recording.mains_is_auto:
        notch += " (found by itself)" if recording.mains_hz else " (no hum was found)"
    rows = [
        ("file", f"{recording.path}, format {recording.format_version}, {origin} {recording.firmware_version}"),
        ("start", f"{recording.start_time:%Y-%m-%d %H:%M:%S %z}" if recording.start_time else "not known"),
        ("length", f"{length_text(recording.samples / rate_hz)}, {recording.samples} samples at {rate_hz:g} Hz"),
        ("profile", f"{recording.profile}: {parameters.measurements} of {parameters.window} samples, {notch}"),
        ("size", f"{recording.bits_per_sample:.3f} bits a sample in {recording.frames} frames, every byte counted"),
        ("gaps", recording_gaps_in_words(recording)),
    ]
    if isinstance(recording, SignalFile):
        unit = "mV" if recording.unit == "mV" else "not known"
        rows = [("file", f"{recording.path}, a signal file"), *rows[1:3], ("unit", unit), rows[-1]]
    rows += _listed([f"{start / rate_hz:.3f} s to {stop / rate_hz:.3f} s" for start, stop in gaps])
    for label, flag in (("lead off", LEAD_OFF), ("clipped", CLIPPED)):
        if samples := _flagged_samples(recording, flag):
            rows.append((label, f"{samples / rate_hz:.2f} s"))
    for restart in recording.restarts[:_LISTED]:
        rows.append(("restart", f"at {restart.sample / rate_hz:.1f} s: {printable(restart.cause)}"))
        rows += _listed([f"  {printable(line)}" for line in restart.printed.splitlines()])
    for start, stop in recording.undated[:_LISTED]:
        rows.append(("undated", f"{start / rate_hz:.1f} s to {stop / rate_hz:.1f} s: time of day unknown"))
    if (drift_ppm := recording.clock_drift_ppm) is not None:
        rows.append(("drift", f"the node's clock was off by {drift_ppm:+.0f} ppm; times of day allow for that"))
    for step in recording.clock_steps[:_LISTED]:
        rows.append(("clock", f"{step.text} at {step.sample / rate_hz:.1f} s; the times here keep to it as it was"))
    if recording.scale_is_approximate:
        rows.append(("scale", "approximate: the node's ADC has no calibration"))
    if recording.damaged_frames:
        rows.append(("damage", f"{recording.damaged_frames} damaged or cut off, and left out"))
    if not recording.finished:
        rows.append(("ending", "none: it is still being recorded, or was cut short"))
    if audit:
        rows.append(("audit", f"{audit.text} with {decoder}; exact windows: {audit.windows}"))
    if recording.health:
        rows.append(("health", ", ".join(f"{name.replace('_', ' ')} {n}" for name, n in recording.health.items())))
    if recording.battery_mv:
        rows.append(("battery", f"{recording.battery_mv / 1000:.2f} V as last reported"))
    if recording.backlog_capacity_bytes:
        free_bytes = recording.free_heap_bytes or 0
        rows.append(("memory", f"a backlog of {recording.backlog_capacity_bytes:,} bytes, and {free_bytes:,} free"))
    if recording.markers:
        rows.append(("markers", str(len(recording.markers))))
        rows += _listed([f"{marker.sample / rate_hz:.3f} s  {printable(marker.note)}" for marker in recording.markers])
    return rows


def _listed(lines: list[str]) -> list[tuple[str, str]]:
    if len(lines) > _LISTED:
        lines = [*lines[:_LISTED], f"and {len(lines) - _LISTED} more; --json lists all"]
    return [("", line) for line in lines]
