"""`ecg-host listen`: record from one or more nodes."""

import argparse
import asyncio
import re
from pathlib import Path

from ecg_host.capture.find_link import ble_link
from ecg_host.capture.recorder import Recorder
from ecg_host.capture.status import Request
from ecg_host.cli import live
from ecg_host.cli.options import add_decoder, add_force, add_profile, baud_rate, duration
from ecg_host.cli.page import add_page_options, page_options
from ecg_host.cli.status_line import StatusLine
from ecg_host.errors import EcgError
from ecg_host.links.base import Link
from ecg_host.links.serial_port import DEFAULT_BAUD, SerialLink
from ecg_host.system.safe_files import check_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    nodes = parser.add_argument_group("nodes (repeat to record several at once, a file each)")
    nodes.add_argument(
        "--ble", nargs="?", action="append", default=[], metavar="NAME_OR_ADDRESS", help="alone: the only node in range"
    )
    nodes.add_argument("--serial", action="append", default=[], metavar="PORT", help="a USB or UART port")
    nodes.add_argument(
        "--baud", type=baud_rate, default=DEFAULT_BAUD, help=f"of a serial port (default: {DEFAULT_BAUD})"
    )
    nodes.add_argument("--pair", action="store_true", help="also encrypt the BLE link, by pairing")
    parser.add_argument("--out", type=Path, metavar="F.ecgz", help="the recording (default: named after the time)")
    parser.add_argument("--seconds", type=duration, metavar="S", help="of signal (default: until Ctrl-C)")
    add_profile(parser, default=None)
    add_decoder(parser)
    parser.add_argument("--view", action="store_true", help="show the ECG live in the browser")
    parser.add_argument("--lsl", action="store_true", help="publish it on Lab Streaming Layer")
    parser.add_argument("--no-audit", action="store_true", help="do without the exact window sent once a minute")
    add_force(parser)
    add_page_options(parser)


def run(arguments: argparse.Namespace) -> None:
    count = len(arguments.ble) + len(arguments.serial)
    if not count:
        raise EcgError("Say where the node is: --ble, or --serial PORT. Without hardware, try `ecg-host demo`.")
    path = arguments.out or live.default_path("ecg")
    live.check_suffix(path)
    if count == 1:
        check_output(path, arguments.force)  # before a scan, which takes seconds
    if arguments.lsl:
        from ecg_host.exports.lsl import check_available

        check_available()
    asyncio.run(_listen(arguments, path))


async def _listen(arguments: argparse.Namespace, path: Path) -> None:
    line = StatusLine()
    links: list[Link] = [SerialLink(port, arguments.baud) for port in arguments.serial]
    if arguments.ble:
        line.tell("Looking for the node." if len(arguments.ble) == 1 else "Looking for the nodes.")
        links += [await ble_link(name, arguments.pair) for name in arguments.ble]
    request = Request(arguments.profile, not arguments.no_audit, arguments.seconds, arguments.force)
    recorders = [Recorder(link, own, request, line.tell) for link, own in zip(links, _paths(path, links), strict=True)]
    options = page_options(arguments)
    page = options if arguments.view or options.share else None
    failures = await live.record(recorders, line, arguments.decoder, page=page, lsl=arguments.lsl)
    recorded = [recorder.status for recorder in recorders if recorder.status.has_file]
    for status in recorded:
        print(live.summary(status))
    if failures:
        raise failures[-1]
    if not recorded:
        raise EcgError("Stopped before a node had answered, so nothing was recorded.")


def _paths(path: Path, links: list[Link]) -> list[Path]:
    if len(links) == 1:
        return [path]
    words = [re.sub(r"[^\w-]+", "-", link.name.removeprefix("/dev/")).strip("-") for link in links]
    paths = [path.with_stem(f"{path.stem}-{word}") for word in words]
    if doubled := next((link for link, own in zip(links, paths, strict=True) if paths.count(own) > 1), None):
        raise EcgError(f"The node {doubled.name} is named twice. Name each node once.")
    return paths
