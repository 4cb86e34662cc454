"""What `start` and `fetch` share: finding the one node, and running an errand there."""

import argparse
import asyncio
from collections.abc import Callable
from typing import TypeVar

from ecg_host.capture.conductor import Conductor
from ecg_host.capture.errand import Errand
from ecg_host.capture.find_link import ble_link
from ecg_host.capture.status import LinkStatus
from ecg_host.cli.options import baud_rate, tell
from ecg_host.links.base import Link
from ecg_host.links.serial_port import DEFAULT_BAUD, SerialLink
from ecg_host.system.interrupts import on_interrupt
from ecg_host.system.progress import progress_bar

_REDRAW_S = 0.2

AnErrand = TypeVar("AnErrand", bound=Errand)


def add_node_options(parser: argparse.ArgumentParser) -> None:
    node = parser.add_mutually_exclusive_group(required=True)
    node.add_argument("--ble", nargs="?", const="", metavar="NAME_OR_ADDRESS", help="alone: the only node in range")
    node.add_argument("--serial", metavar="PORT", help="a USB or UART port")
    parser.add_argument(
        "--baud", type=baud_rate, default=DEFAULT_BAUD, help=f"of a serial port (default: {DEFAULT_BAUD})"
    )
    parser.add_argument("--pair", action="store_true", help="also encrypt the BLE link, by pairing")


def run_errand(arguments: argparse.Namespace, make_errand: Callable[[str], AnErrand]) -> AnErrand:
    """`make_errand` gets the link's name."""

    async def run() -> AnErrand:
        link: Link
        if arguments.serial is not None:
            link = SerialLink(arguments.serial, arguments.baud)
        else:
            tell("Looking for the node. If its radio sleeps, press its button.")
            link = await ble_link(arguments.ble or None, arguments.pair)
        errand = make_errand(link.name)
        conductor, loop = Conductor(link, errand, tell), asyncio.get_running_loop()
        progress = asyncio.create_task(_show_progress(errand.status))
        try:
            with on_interrupt(lambda: loop.call_soon_threadsafe(conductor.stop)):
                await conductor.run()
        finally:
            progress.cancel()
            await asyncio.wait([progress])
        return errand

    return asyncio.run(run())


async def _show_progress(status: LinkStatus) -> None:
    while not status.flash_pending_bytes:
        await asyncio.sleep(_REDRAW_S)
    total_bytes = status.flash_pending_bytes
    tell(f"Fetching {total_bytes / 1000:,.0f} kB.")
    with progress_bar(total_bytes, "Fetching", "bytes") as bar:
        while True:
            bar.update(max(total_bytes - status.flash_pending_bytes - bar.n, 0))
            await asyncio.sleep(_REDRAW_S)
