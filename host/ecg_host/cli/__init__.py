"""The `ecg-host` command. Only the chosen command's module is imported, so `--help` stays quick."""

import argparse
import os
import signal
import sys
from importlib import import_module

from ecg_host.errors import EcgError
from ecg_host.system.console import prepare_console
from ecg_host.system.interrupts import ending_signals
from ecg_node import VERSION

# Each has a module here with `add_arguments(parser)` and `run(arguments)`.
_COMMANDS = {
    "demo": "run an emulated node and record it: no hardware needed",
    "flash": "put the firmware and its settings on a board",
    "scan": "list the nodes in Bluetooth range",
    "check": "say what is wrong with a node's signal or a file's, and what to try",
    "listen": "record from one or more nodes",
    "start": "set a node recording into its own flash, for a day away from the computer",
    "fetch": "bring over what a node has recorded into its flash",
    "emulate": "run the firmware on a signal file, behind a serial port",
    "encode": "compress a signal file as a node would",
    "decode": "rebuild a recording as CSV, WFDB or EDF+",
    "info": "describe a recording",
    "beats": "list the heartbeats, their intervals and their variability",
    "view": "open a recording in the browser",
    "report": "draw a printable PDF or PNG of a recording",
    "bench": "measure the profiles and decoders against the papers",
}


def _parse(argv: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="ecg-host", description="Record and rebuild a compressed ECG. Not a medical device."
    )
    parser.add_argument("--version", action="version", version=f"ecg-host {VERSION}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary[0].upper() + summary[1:] + ".")
        if argv[:1] == [name]:
            module = import_module(f"{__name__}.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser.parse_args(argv)


def main(argv: list[str] | None = None) -> int:
    if argv is None:  # as a program
        prepare_console()
        for number in ending_signals():  # these should clear up half files as Ctrl-C does
            signal.signal(number, signal.default_int_handler)
    try:
        arguments = _parse(sys.argv[1:] if argv is None else argv)
        arguments.run(arguments)
        sys.stdout.flush()
    except EcgError as error:
        print(f"ecg-host: {error}", file=sys.stderr)
        return 1
    except BrokenPipeError:  # as under `| head`; the interpreter must not try the pipe again at exit
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"ecg-host: {place}{error.strerror or error}.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("ecg-host: interrupted.", file=sys.stderr)
        return 130
    return 0
