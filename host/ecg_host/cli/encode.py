"""`ecg-host encode`: run the node's codec on a signal file."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from ecg_host.cli.batch import Job, add_jobs, convert_file, convert_folder
from ecg_host.cli.input_options import add_input_options, source_from_arguments
from ecg_host.cli.options import add_force, add_profile, duration
from ecg_host.errors import EcgError
from ecg_host.exports import refuse_replacing
from ecg_host.inputs import main_file
from ecg_host.recording import Recording
from ecg_host.recording.encoder import Mains, encode_source, hum_in
from ecg_host.system.progress import progress_bar
from ecg_host.system.safe_files import check_output

_MAINS: dict[str, Mains] = {"auto": "auto", "50": 50, "60": 60, "off": None}
_FOLDER_SUFFIXES = (".hea", ".edf", ".bdf", ".csv", ".tsv", ".txt")
# These often hold something else, such as a list of subjects or another file's settings.
_FOLDER_EXTRAS = (".mat", ".npy", ".npz", ".wav", ".xlsx", ".xls", ".json")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", type=Path, metavar="INPUT", help="WFDB, EDF, text, Excel, JSON, MATLAB, NumPy or WAV; or a folder"
    )
    parser.add_argument("output", type=Path, metavar="OUT.ecgz", help="the recording to write, or a folder")
    add_profile(parser)
    add_input_options(parser)
    parser.add_argument("--seconds", type=duration, metavar="S", help="take only the first S seconds, or as 15:00")
    parser.add_argument(
        "--mains", choices=("auto", "50", "60", "off"), help="the notch in Hz; auto finds it (default: off)"
    )
    parser.add_argument("--audit", action="store_true", help="add exact windows from which `info` measures the error")
    add_force(parser)
    add_jobs(parser)
    matrix = parser.add_argument_group("the sensing matrix (default: the profile's)")
    matrix.add_argument("--window", type=int, metavar="N", help="samples in a window")
    matrix.add_argument("--measurements", type=int, metavar="M", help="measurements of a window")
    matrix.add_argument("--ones", type=int, metavar="D", help="ones in a column")
    matrix.add_argument("--seed", type=int, metavar="K", help="the seed that places them")


def run(arguments: argparse.Namespace) -> None:
    if main_file(arguments.input).is_dir():
        convert_folder(_encode, arguments, _FOLDER_SUFFIXES, lambda source: f"{source.stem}.ecgz", _FOLDER_EXTRAS)
    else:
        convert_file(_encode, arguments)


def _encode(job: Job, arguments: argparse.Namespace) -> str:
    if job.target.suffix.lower() != ".ecgz":
        raise EcgError(f"The output {job.target} must end in .ecgz. The input comes first: encode INPUT OUT.ecgz.")
    refuse_replacing(job.source, [job.target])
    check_output(job.target, arguments.force)  # before the input is read, which may take long
    source = source_from_arguments(job.source, arguments, job.tell)
    total = round(min(source.samples, (arguments.seconds or source.samples) * source.sample_rate_hz))
    with ExitStack() as stack:
        encode_source(
            source,
            job.target,
            profile=arguments.profile,
            seconds=arguments.seconds,
            mains_hz=_MAINS.get(arguments.mains),
            audit=arguments.audit,
            window=arguments.window,
            measurements=arguments.measurements,
            ones=arguments.ones,
            seed=arguments.seed,
            force=arguments.force,
            progress=stack.enter_context(progress_bar(total, "encoding")).update if job.show_progress else None,
        )
    if arguments.mains is None and (hum := hum_in(source, arguments.seconds)):
        size = "" if source.input_scale else f" of {hum[1]:.0f} µV"
        job.tell(f"There is mains hum{size} at {hum[0]} Hz, which costs bits. `--mains auto` removes it.")
    recording = Recording(job.target)
    rate_hz = recording.sample_rate_hz
    found = f", {recording.mains_hz} Hz hum removed" if recording.mains_hz else ", no hum found"
    found = found if recording.mains_is_auto else ""
    return (
        f"{job.target}: {recording.samples} samples ({recording.samples / rate_hz:.1f} s at {rate_hz:g} Hz), "
        f"{recording.missing_samples or 'none'} missing, {job.target.stat().st_size} bytes, "
        f"{recording.bits_per_sample:.2f} bits a sample in {recording.profile}{found}"
    )
