"""Long and crowded runs of `ecg-host listen` on emulated nodes. Exits 1 if a sample is lost or memory grows.

python tools/soak.py day [--hours 24] [--speed 150]
python tools/soak.py crowd [--nodes 50] [--seconds 120]

Linux only.
"""

import argparse
import random
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from ecg_host.emulator.cable import Cable
from ecg_host.emulator.demo_signal import demo_source
from ecg_host.emulator.front_ends import ideal
from ecg_host.emulator.node import EmulatedNode
from ecg_host.recording import Recording
from ecg_host.recording.encoder import encode_source

_BYTE_DAMAGE = 0.0005  # the chance of a drop, and again of a flip
_LONGEST_OUTAGE_S = 240
_RECONNECT_SPEED = 20  # reconnecting takes real seconds, which must not outlast the backlog
_MAX_HOST_GROWTH_MB = 10
_MAX_NODE_GROWTH_BYTES = 4096
_LEAST_PACE = 0.99


def _listen(ports: list[str], path: Path, seconds: float) -> subprocess.Popen[bytes]:
    where = [word for port in ports for word in ("--serial", port)]
    command = [sys.executable, "-m", "ecg_host", "listen", *where, "--seconds", str(seconds), "--out", str(path)]
    return subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def _resident_mb(process: subprocess.Popen[bytes]) -> float:
    return int(Path(f"/proc/{process.pid}/statm").read_text().split()[1]) * 4096 / 1e6


def _wrong_samples(path: Path, reference_path: Path) -> int:
    """Missing, misplaced or different, against the host's encoder."""
    recording, reference = Recording(path), Recording(reference_path)
    pairs = zip(recording.blocks(decoder="linear"), reference.blocks(decoder="linear"), strict=False)
    equal = sum(int((ours.values == theirs.values[: len(ours.values)]).sum()) for ours, theirs in pairs)
    return reference.samples - equal


def day(folder: Path, hours: float, speed: float) -> bool:
    seconds, chance, path = hours * 3600, random.Random(1), folder / "day.ecgz"
    memory: list[tuple[float, int]] = []
    outages = 0
    # ticks_us wraps every 18 minutes anyway; this start makes ticks_ms wrap half way.
    node = EmulatedNode(ideal(demo_source()), speed=speed, first_tick_us=2**30 - round(seconds * 500))
    with node, Cable(node.port, folder / "port") as cable:
        cable.drop = cable.flip = _BYTE_DAMAGE
        started_s = time.monotonic()
        host = _listen([cable.port], path, seconds)
        while host.poll() is None:
            memory.append((_resident_mb(host), node.report()["heap_bytes"]))
            time.sleep(2)
            if path.exists() and chance.random() < 0.15:
                outages += 1
                node.configure(speed=_RECONNECT_SPEED)
                cable.unplug()
                node.sprint(1000 * chance.randrange(_LONGEST_OUTAGE_S))
                time.sleep(1)
                cable.plug_in()
                time.sleep(5)
                node.configure(speed=speed)
        took_s = time.monotonic() - started_s
    encode_source(demo_source(seconds), folder / "reference.ecgz", seconds=seconds)
    wrong = _wrong_samples(path, folder / "reference.ecgz")
    tenth = max(len(memory) // 10, 1)
    early, late = np.median(memory[tenth : 2 * tenth], axis=0), np.median(memory[-tenth:], axis=0)
    print(f"{hours:g} h in {took_s:.0f} s, with {outages} outages and {cable.damaged_bytes} damaged bytes")
    print(f"samples lost, misplaced or different: {wrong} of {Recording(folder / 'reference.ecgz').samples}")
    print(f"host: {early[0]:.0f} MB in the second tenth, {late[0]:.0f} MB in the last")
    print(f"emulated node's heap: {early[1]:.0f} bytes, then {late[1]:.0f}")
    is_flat = late[0] - early[0] < _MAX_HOST_GROWTH_MB and late[1] - early[1] < _MAX_NODE_GROWTH_BYTES
    return bool(is_flat and not wrong and host.returncode == 0)


def crowd(folder: Path, count: int, seconds: float) -> bool:
    adc_signal = ideal(demo_source())
    with ExitStack() as stack:
        nodes = [stack.enter_context(EmulatedNode(adc_signal, board=("esp32", "stm32")[n % 2])) for n in range(count)]
        before = [(node.report()["now_us"], time.monotonic()) for node in nodes]
        _listen([node.port for node in nodes], folder / "crowd.ecgz", seconds).wait()
        paces = [
            (node.report()["now_us"] - node_us) / 1e6 / (time.monotonic() - host_s)
            for node, (node_us, host_s) in zip(nodes, before, strict=True)
        ]
    encode_source(demo_source(seconds), folder / "reference.ecgz", seconds=seconds)
    wrong = [_wrong_samples(path, folder / "reference.ecgz") for path in folder.glob("crowd*.ecgz")]
    print(f"{len(wrong)} of {count} nodes recorded for {seconds:g} s; the slowest ran at {min(paces):.3f} of real time")
    print(f"samples lost, misplaced or different: {sum(wrong)}")
    return len(wrong) == count and not any(wrong) and min(paces) >= _LEAST_PACE


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("run", choices=("day", "crowd"))
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--speed", type=float, default=150)
    parser.add_argument("--nodes", type=int, default=50)
    parser.add_argument("--seconds", type=float, default=120)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="ecg-soak-") as folder:
        if arguments.run == "day":
            return not day(Path(folder), arguments.hours, arguments.speed)
        return not crowd(Path(folder), arguments.nodes, arguments.seconds)


if __name__ == "__main__":
    sys.exit(main())
