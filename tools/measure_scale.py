"""Time and peak memory of the file commands, from 30 minutes of signal to 24 hours. Exits 1 if one is over its limit.

    python tools/measure_scale.py [--hours 0.5 24] [--only decode-wfdb ...]

The signal is sleepecg's five minutes of ECG at 360 Hz, repeated. A day needs 1.5 GB of scratch space. Times are CPU
seconds, start-up included. Linux and macOS only.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

_RATE_HZ = 360
_MAX_PEAK_MB = 500
_MAX_HELP_S = 0.3
_MAX_DAY_TO_WFDB_S = 30
_MAX_EXCESS_GROWTH = 1.3  # of the time for an hour of signal, from one length to the next

# In the order of running: some read what an earlier one wrote.
_COMMANDS = {
    "encode-wfdb": "encode in.hea in.ecgz",
    "info": "info in.ecgz",
    "decode-wfdb": "decode in.ecgz out.hea --decoder linear",
    "decode-edf": "decode in.ecgz out.edf --decoder linear",
    "decode-csv": "decode in.ecgz out.csv --decoder linear",
    "encode-edf": "encode out.edf edf.ecgz",
    "encode-csv": "encode out.csv csv.ecgz",
    "report": "report in.ecgz out.pdf --decoder linear",
}
_NEEDS = {"encode-edf": "decode-edf", "encode-csv": "decode-csv"}


@dataclass(frozen=True)
class Cost:
    cpu_s: float
    peak_mb: float


def _write_record(folder: Path, hours: float) -> None:
    from sleepecg import get_toy_ecg

    data = (get_toy_ecg()[0] * 200).round().astype("<i2").tobytes()
    samples = round(hours * 3600 * _RATE_HZ)
    with (folder / "in.dat").open("wb") as file:
        for written in range(0, 2 * samples, len(data)):
            file.write(data[: 2 * samples - written])
    (folder / "in.hea").write_text(f"in 1 {_RATE_HZ} {samples}\nin.dat 16 200/mV 16 0 0 0 0 ECG\n")


def _run(command: str, folder: Path) -> Cost:
    with tempfile.TemporaryFile("w+") as output:
        arguments = [sys.executable, "-m", "ecg_host", *command.split()]
        environment = os.environ | {"ECG_HOST_CACHE": str(folder / "cache")}  # or `report` would find its beats there
        process = subprocess.Popen(arguments, cwd=folder, env=environment, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            output.seek(0)
            sys.exit(f"ecg-host {command} failed:\n{output.read()}")
    return Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)


def _measure(hours: float, names: list[str]) -> dict[str, Cost]:
    costs = {}
    with tempfile.TemporaryDirectory() as scratch:
        # In a process of its own, since a child's peak memory starts from its parent's.
        writer = multiprocessing.Process(target=_write_record, args=(Path(scratch), hours))
        writer.start()
        writer.join()
        for name in names:
            cost = costs[name] = _run(_COMMANDS[name], Path(scratch))
            print(f"{hours:4g} h  {name:12} {cost.cpu_s:6.1f} s {cost.peak_mb:5.0f} MB", flush=True)
    return costs


def _excesses(costs: dict[float, dict[str, Cost]], help_s: float) -> list[str]:
    excesses = [f"--help takes {help_s:.2f} s, over {_MAX_HELP_S}"] if help_s >= _MAX_HELP_S else []
    for hours, row in costs.items():
        shorter = max((other for other in costs if other < hours), default=None)
        for name, cost in row.items():
            if cost.peak_mb >= _MAX_PEAK_MB:
                excesses.append(f"{name} peaks at {cost.peak_mb:.0f} MB on {hours:g} h, over {_MAX_PEAK_MB}")
            if shorter and cost.cpu_s / hours > _MAX_EXCESS_GROWTH * costs[shorter][name].cpu_s / shorter:
                excesses.append(f"{name} grows faster than the signal from {shorter:g} h to {hours:g} h")
            if name == "decode-wfdb" and hours <= 24 and cost.cpu_s >= _MAX_DAY_TO_WFDB_S:
                excesses.append(f"{name} takes {cost.cpu_s:.1f} s on {hours:g} h, over {_MAX_DAY_TO_WFDB_S}")
    return excesses


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--hours", type=float, nargs="+", default=[0.5, 6, 24], help="lengths of signal to try")
    parser.add_argument("--only", choices=_COMMANDS, nargs="+", default=list(_COMMANDS), help="commands to time")
    arguments = parser.parse_args()
    wanted = {"encode-wfdb", *arguments.only, *(_NEEDS.get(name) for name in arguments.only)}
    help_s = sorted(_run("--help", Path()).cpu_s for _ in range(5))[2]
    print(f"--help {help_s:.2f} s", flush=True)
    costs = {hours: _measure(hours, [name for name in _COMMANDS if name in wanted]) for hours in arguments.hours}
    excesses = _excesses(costs, help_s)
    print("\n".join(f"{excess}." for excess in excesses) or "All are within their limits.")
    return bool(excesses)


if __name__ == "__main__":
    sys.exit(main())
