"""`ecg-host fetch`: bring over what a node has recorded into its flash."""

import argparse
from pathlib import Path

from ecg_host.arguments import recording_path
from ecg_host.capture.errand import Fetch
from ecg_host.cli.errands import add_node_options, run_errand
from ecg_host.cli.options import tell
from ecg_host.cli.phrases import recording_gaps_in_words
from ecg_host.recording import Recording
from ecg_host.recording.time_text import length_text
from ecg_host.system.safe_files import check_output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_node_options(parser)
    parser.add_argument(
        "--out", type=Path, required=True, metavar="F.ecgz", help="the recording; a later fetch adds to it"
    )
    parser.add_argument("--stop", action="store_true", help="end the recording (default: the node records on)")
    parser.add_argument("--force", action="store_true", help="replace the output if it holds another recording")


def run(arguments: argparse.Namespace) -> None:
    path = recording_path(arguments.out)
    check_output(path, force=True)  # whether it may be added to shows once the node has answered
    errand = run_errand(arguments, lambda name: Fetch(name, path, arguments.stop, arguments.force, tell))
    errand.check_result()
    recording = Recording(errand.status.path)
    print(
        f"{recording.path}: {length_text(recording.samples / recording.sample_rate_hz)}, of which "
        f"{length_text(errand.recording.new_s)} is new, {recording_gaps_in_words(recording)}"
    )
    if undated_samples := sum(stop - start for start, stop in recording.undated):
        length = length_text(undated_samples / recording.sample_rate_hz)
        tell(f"For {length} of it the time of day is unknown, as the node restarted before and after that.")
    tell("The node records on." if errand.is_still_logging else "The node is not recording into its flash any more.")
