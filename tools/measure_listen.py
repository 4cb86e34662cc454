"""The bits a sample that `listen` shows in each profile: real recordings of the test records, from an emulated node."""

import argparse
import tempfile
from pathlib import Path
from statistics import mean

import ecg_host
from ecg_host.inputs.physionet import TEST_RECORDS, Data
from ecg_node.spec.profiles import NAMES

EXCERPT_S = 300
SPEED = 60


def record(data: Data, name: str, profile: str) -> tuple[float, float, float]:
    """The bits a sample, the bytes a second and the PRD of the file that `listen` writes, with the audit on."""
    lead = data.lead(name, seconds=EXCERPT_S)
    with (
        tempfile.TemporaryDirectory() as folder,
        ecg_host.emulate(lead.values_mv, sample_rate_hz=lead.sample_rate_hz, speed=SPEED) as port,
    ):
        recording = ecg_host.listen(Path(folder, "a.ecgz"), serial=port, profile=profile, seconds=EXCERPT_S)
        error = ecg_host.prd(lead.values_mv, recording.read().values)
    if recording.missing_samples:
        raise SystemExit(f"Record {name} has gaps in {profile}. This machine is too busy for a speed of {SPEED}.")
    return recording.bits_per_sample, recording.bits_per_sample * recording.sample_rate_hz / 8, error


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder that holds mitdb/")
    data = Data.locate(parser.parse_args().data)
    for profile in NAMES:
        bits, bytes_per_s, errors = zip(*(record(data, name, profile) for name in TEST_RECORDS), strict=True)
        print(
            f"{profile}: {mean(bits):.3f} bits a sample, from {min(bits):.2f} to {max(bits):.2f}; "
            f"{mean(bytes_per_s):.1f} bytes a second; PRD {mean(errors):.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
