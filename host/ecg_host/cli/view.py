"""`ecg-host view`: open recordings in the browser."""

import argparse
import asyncio
from contextlib import suppress
from pathlib import Path

from ecg_host.cli.input_options import INPUT_HELP, add_input_options, input_from_arguments
from ecg_host.cli.options import add_decoder, tell
from ecg_host.inputs.resample import DRAWN_RATES
from ecg_host.view import Channel, LivePage


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", type=Path, nargs="+", metavar="INPUT", help=f"{INPUT_HELP}; several are shown together"
    )
    add_input_options(parser)
    add_decoder(parser)
    parser.add_argument("--port", type=_port, default=0, help="on 127.0.0.1 (default: any free one)")
    parser.add_argument("--no-browser", action="store_true", help="only print the page's address")


def run(arguments: argparse.Namespace) -> None:
    with suppress(KeyboardInterrupt):  # the ordinary way to end
        opened = [input_from_arguments(path, arguments, rates=DRAWN_RATES) for path in arguments.inputs]
        asyncio.run(_serve([Channel(recording.path, opened=recording) for recording in opened], arguments))


async def _serve(channels: list[Channel], arguments: argparse.Namespace) -> None:
    async with LivePage(channels, arguments.decoder, arguments.port) as page:
        print(f"page: {page.url}", flush=True)
        tell("Press Ctrl-C to stop.")
        if not arguments.no_browser:
            page.open_browser()
        await asyncio.Event().wait()


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 1 << 16):
        raise argparse.ArgumentTypeError("must be a whole number from 0 to 65535")
    return int(text)
