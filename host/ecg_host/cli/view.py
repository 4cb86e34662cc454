"""`ecg-host view`: open recordings in the browser."""

import argparse
import asyncio
import gc
from contextlib import suppress
from pathlib import Path

from ecg_host.cli.input_options import INPUT_HELP, add_input_options, input_from_arguments
from ecg_host.cli.options import add_decoder, tell
from ecg_host.cli.page import add_page_options, offered_page, page_options
from ecg_host.inputs.resample import DRAWN_RATES
from ecg_host.view import Channel


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs", type=Path, nargs="+", metavar="INPUT", help=f"{INPUT_HELP}; several are shown together"
    )
    add_input_options(parser)
    add_decoder(parser)
    add_page_options(parser)


def run(arguments: argparse.Namespace) -> None:
    with suppress(KeyboardInterrupt):  # the ordinary way to end
        gc.disable()  # a day is a hundred thousand objects and no garbage, and searching them slows the opening
        try:
            opened = [input_from_arguments(path, arguments, rates=DRAWN_RATES) for path in arguments.inputs]
            gc.freeze()
        finally:
            gc.enable()
        asyncio.run(_serve([Channel(recording.path, opened=recording) for recording in opened], arguments))


async def _serve(channels: list[Channel], arguments: argparse.Namespace) -> None:
    async with offered_page(channels, arguments.decoder, page_options(arguments)):
        tell("Press Ctrl-C to stop.")
        await asyncio.Event().wait()
