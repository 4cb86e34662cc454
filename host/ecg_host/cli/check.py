"""`ecg-host check`: say what is wrong with a node's signal or a file's, and what to try."""

import argparse
import asyncio
import json
import textwrap
from dataclasses import asdict
from pathlib import Path

from ecg_host.analysis.checkup.finding import Finding, Origin
from ecg_host.analysis.checkup.node_findings import node_findings
from ecg_host.analysis.checkup.symptoms import SHORTEST_S
from ecg_host.capture.conductor import Conductor
from ecg_host.capture.find_link import ble_link
from ecg_host.capture.probe import Probe
from ecg_host.cli.input_options import INPUT_HELP, add_input_options, input_from_arguments
from ecg_host.cli.options import baud_rate, duration, tell
from ecg_host.errors import EcgError
from ecg_host.links.serial_port import DEFAULT_BAUD, SerialLink
from ecg_host.recording.checkup import check_recording
from ecg_host.system.interrupts import on_interrupt

_NODE_SECONDS = 20.0
_ALL_WELL = "Nothing is wrong with this signal, as far as this check can tell. It says nothing about the heart."
_LINE_CHARACTERS = 100
_KIND_CHARACTERS = 14


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("input", nargs="?", type=Path, metavar="INPUT", help=INPUT_HELP)
    what.add_argument("--ble", nargs="?", const="", metavar="NAME_OR_ADDRESS", help="alone: the only node in range")
    what.add_argument("--serial", metavar="PORT", help="a node's USB or UART port")
    parser.add_argument(
        "--baud", type=baud_rate, default=DEFAULT_BAUD, help=f"of a serial port (default: {DEFAULT_BAUD})"
    )
    parser.add_argument("--pair", action="store_true", help="also encrypt the BLE link, by pairing")
    parser.add_argument(
        "--seconds",
        type=duration,
        metavar="S",
        help=f"how much to look at (default: {_NODE_SECONDS:g} from a node, and all of a file)",
    )
    parser.add_argument("--json", action="store_true", help="for programs")
    add_input_options(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.seconds is not None and arguments.seconds < SHORTEST_S:
        raise EcgError(f"It takes at least {SHORTEST_S:g} s to judge a signal. Raise --seconds.")
    if arguments.input:
        findings, saw_signal = _check_file(arguments), True
    elif given := [f"--{name}" for name in ("channel", "rate", "unit") if getattr(arguments, name) is not None]:
        raise EcgError(f"{given[0]} says how to read a file. A node tells its own rate and unit, so leave it out.")
    else:
        probe = asyncio.run(_probe(arguments))
        findings, saw_signal = _judge(probe), not (probe.node_status and probe.node_status.is_logging)
    if arguments.json:
        print(json.dumps({"findings": [asdict(finding) for finding in findings]}, indent=2))
        return
    for finding in findings:
        print(_paragraph(finding))
    if not findings:
        print(_ALL_WELL if saw_signal else "The node reports nothing wrong.")


def _check_file(arguments: argparse.Namespace) -> list[Finding]:
    recording = input_from_arguments(arguments.input, arguments)
    findings = check_recording(recording, arguments.seconds)
    for notice in filter(None, [recording.loss_notice, *recording.notices]):
        tell(notice)
    return findings


async def _probe(arguments: argparse.Namespace) -> Probe:
    if arguments.serial is None:
        tell("Looking for the node.")
        link = await ble_link(arguments.ble or None, arguments.pair)
    else:
        link = SerialLink(arguments.serial, arguments.baud)
    probe = Probe(link.name, arguments.seconds or _NODE_SECONDS, tell)
    conductor, loop = Conductor(link, probe, tell), asyncio.get_running_loop()
    with on_interrupt(lambda: loop.call_soon_threadsafe(conductor.stop)):
        await conductor.run()
    if probe.is_stopping:
        raise KeyboardInterrupt
    return probe


def _judge(probe: Probe) -> list[Finding]:
    header, status = probe.header, probe.node_status
    if header and status and status.is_logging:
        tell(
            "The node is recording into its flash, and goes on undisturbed. This is only what it reports itself: "
            "to check its signal, run `ecg-host fetch` and check that file."
        )
        frame_samples = header.parameters.frame_samples
        return node_findings(Origin(True, status.notch_hz, header.uv_per_count, status, frame_samples))
    if recording := probe.recording():
        return check_recording(recording)
    if probe.memory_problem:
        return [Finding("memory", f"The node cannot record: {probe.memory_problem}.")]
    raise EcgError(f"The node {probe.status.name} answered, but sent no signal. Bring it closer, and try again.")


def _paragraph(finding: Finding) -> str:
    """A command in backquotes stays on one line, so that it can be copied."""
    parts = finding.message.split("`")
    parts[1::2] = [part.replace(" ", "\N{NO-BREAK SPACE}") for part in parts[1::2]]
    lines = textwrap.fill(
        "`".join(parts),
        _LINE_CHARACTERS,
        initial_indent=finding.kind.ljust(_KIND_CHARACTERS),
        subsequent_indent=" " * _KIND_CHARACTERS,
        break_on_hyphens=False,
    )
    return lines.replace("\N{NO-BREAK SPACE}", " ")
