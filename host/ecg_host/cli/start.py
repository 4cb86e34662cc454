"""`ecg-host start`: set a node recording into its flash."""

import argparse

from ecg_host.capture.errand import Start
from ecg_host.cli.errands import add_node_options, run_errand
from ecg_host.cli.options import add_profile, tell


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_node_options(parser)
    add_profile(parser, default="holter")
    parser.add_argument("--force", action="store_true", help="drop what the node holds, though no host has fetched it")


def run(arguments: argparse.Namespace) -> None:
    errand = run_errand(arguments, lambda name: Start(name, arguments.profile, arguments.force, tell))
    started = errand.result()
    when_full = "Then it drops its oldest signal." if started.overwrites else "Then it stops."
    print(
        f"{errand.status.name} is recording into its flash, in {arguments.profile}. It has room for about "
        f"{started.hours:.1f} hours, or {started.hours_in_motion:.1f} if the wearer never rests. {when_full}"
    )
    tell("You can leave now. Afterwards, `ecg-host fetch` with --out FILE.ecgz brings the recording over.")
