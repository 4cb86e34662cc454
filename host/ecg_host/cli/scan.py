"""`ecg-host scan`: list the nodes in Bluetooth range."""

import argparse
import asyncio

from ecg_host.capture.keys import load_key
from ecg_host.cli.options import positive_number
from ecg_host.errors import EcgError
from ecg_host.links.ble_scan import SCAN_S, WHY_NO_NODE, scan


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seconds", type=positive_number, default=SCAN_S, metavar="S", help=f"how long to look (default: {SCAN_S:g})"
    )


def run(arguments: argparse.Namespace) -> None:
    sightings = asyncio.run(scan(arguments.seconds))
    if not sightings:
        raise EcgError(f"No node is in range. {WHY_NO_NODE}")
    for sighting in sightings:
        key = "key on this computer" if load_key(sighting.name) else "no key on this computer"
        print(f"{sighting.name:20}  {sighting.device.address}  {sighting.rssi_dbm:4} dBm  {key}")
