"""How often `ecg-host check` is right, and what `--mains auto` costs, on MIT-BIH's test records.

python tools/measure_checkup.py --data DIR findings
python tools/measure_checkup.py --data DIR mains
"""

import argparse
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import wfdb

import ecg_host
from ecg_host.inputs import source_from_array
from ecg_host.inputs.physionet import TEST_RECORDS
from ecg_host.recording.checkup import check_recording
from ecg_host.recording.encoder import Mains
from ecg_host.recording.signal_file import SignalFile, open_input
from ecg_host.signals import Floats

RATE_HZ = 360
EXCERPT_S = 20
MAINS_S = 60
DRIFT_HZ = 0.2
DRIFT_PERIOD_S = 40


def first_lead(data: Path, record: str, start_s: int, seconds: int) -> Floats:
    """In mV."""
    read = wfdb.rdrecord(str(data / record), start_s * RATE_HZ, (start_s + seconds) * RATE_HZ, channels=[0])
    values_mv: Floats = read.p_signal[:, 0]
    return values_mv


def drifting_hum(amplitude_uv: float, mains_hz: int, seconds: int) -> Floats:
    """In mV."""
    time_s = np.arange(seconds * RATE_HZ) / RATE_HZ
    frequency_hz = mains_hz + DRIFT_HZ * np.cos(2 * np.pi * time_s / DRIFT_PERIOD_S)
    return amplitude_uv / 1000 * np.sin(2 * np.pi * np.cumsum(frequency_hz) / RATE_HZ)


def faults(data: Path) -> list[tuple[str, str, Callable[[Floats], Floats]]]:
    """Each fault's name, the kind of finding that it should raise, and how it is made."""

    def noise(name: str) -> Callable[[Floats], Floats]:
        recorded = first_lead(data, f"nstdb/{name}", 1200, EXCERPT_S)  # the half that nothing is tuned on
        scaled = (recorded - recorded.mean()) / recorded.reshape(-1, RATE_HZ).std(axis=1).mean()
        return lambda ecg: ecg + scaled * np.median(np.ptp(ecg.reshape(-1, 2 * RATE_HZ), axis=1)) / 8**0.5 / 2

    def cut_off(ecg: Floats) -> Floats:
        return np.minimum(ecg, np.median(ecg) + 0.7 * (np.quantile(ecg, 0.998) - np.median(ecg)))

    is_stuck = np.arange(EXCERPT_S * RATE_HZ) // RATE_HZ // 3 == 3
    return [
        ("100 µV of hum", "hum", lambda ecg: ecg + drifting_hum(100, 50, EXCERPT_S)),
        ("muscle noise at 6 dB", "noise", noise("ma")),
        ("electrode motion at 6 dB", "noise", noise("em")),
        ("R waves cut at 70%", "clipping", cut_off),
        ("3 s at a rail", "clipping", lambda ecg: np.where(is_stuck, ecg.max() + 1, ecg)),
        ("swapped leads", "inverted", np.negative),
        ("volts read as mV", "scale", lambda ecg: ecg / 1000),
    ]


def kinds_in(values_mv: Floats) -> list[str]:
    """What `check` finds."""
    signal = SignalFile(Path("excerpt"), source_from_array(values_mv, RATE_HZ))
    return [finding.kind for finding in check_recording(signal)]


def measure_findings(data: Path) -> None:
    """Print the findings in the records as they are, and how many of each added fault are named."""
    for name, seconds in (("whole", None), (f"first {EXCERPT_S} s", EXCERPT_S)):
        found = {record: check_recording(open_input(data / "mitdb" / record), seconds) for record in TEST_RECORDS}
        raised = {record: [each.kind for each in findings] for record, findings in found.items() if findings}
        print(f"as recorded, {name}: {len(raised)} of {len(found)} raise a finding {raised}")
    excerpts = [first_lead(data, f"mitdb/{record}", 300, EXCERPT_S) for record in TEST_RECORDS]
    for name, kind, spoil in faults(data):
        print(f"{name}: {kind} in {sum(kind in kinds_in(spoil(ecg)) for ecg in excerpts)} of {len(excerpts)}")


def measure_mains(data: Path, folder: Path) -> None:
    """Print how much more PRD `monitor` has with `auto` than with the right setting, against the ECG without hum."""

    def coded(ecg: Floats, hum: Floats, mains_hz: Mains) -> tuple[float, int | None]:
        values_mv = np.round((ecg + hum) * 200) / 200
        recording = ecg_host.encode(values_mv, folder / "a.ecgz", sample_rate_hz=RATE_HZ, mains_hz=mains_hz, force=True)
        return ecg_host.prd(ecg, recording.read().values), recording.mains_hz

    excerpts = [first_lead(data, f"mitdb/{record}", 0, MAINS_S) for record in TEST_RECORDS]
    for amplitude_uv, mains_hz in [(0, None), *((uv, hz) for uv in (30, 100, 1000) for hz in (50, 60))]:
        hum = drifting_hum(amplitude_uv, mains_hz or 0, MAINS_S)
        pairs = [(coded(ecg, hum, "auto"), coded(ecg, hum, mains_hz)) for ecg in excerpts]
        rises = [auto[0] - fixed[0] for auto, fixed in pairs]
        right = sum(auto[1] == mains_hz for auto, _ in pairs)
        print(
            f"{amplitude_uv} µV at {mains_hz} Hz: PRD {np.mean(rises):+.3f} points on average and "
            f"{max(rises):+.3f} at worst; the right frequency in {right} of {len(pairs)}"
        )


def main() -> None:
    """Run the measurement that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, required=True, help="the folder that holds mitdb/ and nstdb/")
    parser.add_argument("what", choices=("findings", "mains"))
    arguments = parser.parse_args()
    if arguments.what == "findings":
        measure_findings(arguments.data)
    else:
        with tempfile.TemporaryDirectory() as folder:
            measure_mains(arguments.data, Path(folder))


if __name__ == "__main__":
    main()
