"""A day in an emulated ESP32's flash, with power cuts, and then one fetch. Exits 1 if anything is out of place.

python tools/soak_flash.py [--hours 24] [--cuts 3]
python tools/soak_flash.py --hours 8 --cuts 0 --flash-kb 256 --fetch-every 1    # used flash, erased between beats

The signal is the 16 test records, half an hour each in turn, through the AD8232 model. Linux only.
"""

import argparse
import asyncio
import random
import sys
import tempfile
import time
from collections.abc import Iterator
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path

import numpy as np

from ecg_host.capture.conductor import Conductor
from ecg_host.capture.errand import Errand, Fetch, Start
from ecg_host.capture.status import LinkStatus
from ecg_host.emulator.flash_image import STOCK_BYTES
from ecg_host.emulator.front_ends import AdcSignal, ad8232
from ecg_host.emulator.node import EmulatedNode
from ecg_host.flashing.settings import scale_settings
from ecg_host.inputs.physionet import TEST_RECORDS, Data
from ecg_host.links.serial_port import SerialLink
from ecg_host.recording import Recording
from ecg_host.signals import MISSING, Counts, Flags, Floats, Source
from ecg_host.system.clocks import WallClock

RATE_HZ = 360
RECORD_SAMPLES = 1800 * RATE_HZ
DIVIDER = 0.75  # as the manual wires it
TRUE_RATE_HZ = 1e7 / int(1e7 / RATE_HZ)  # an ESP32's timer counts whole tenths of a µs
BEAT_LABELS = list("NLRBAaJSVrFejnE/fQ")
NEAR_BEAT_S = 0.04
MOST_TIME_ERROR_S = 0.5
MOST_DRIFT = 30e-6  # a stream that only one clock reading has seen keeps the timer's error, of 28 ppm
MOST_STALL_SHARE = 0.0005
MOST_LOSS_S = 240


class NodeClock(WallClock):
    """A true clock in the emulated world. Asking the node is slow, so it stands still during a transfer."""

    EPOCH_S = datetime(2026, 1, 1, 8, tzinfo=UTC).timestamp()

    def __init__(self, node: EmulatedNode, status: LinkStatus) -> None:
        super().__init__()
        self._node, self._status, self._node_s = node, status, 0.0

    def unix_s(self) -> float:
        if not self._status.flash_pending_bytes:
            self._node_s = self._node.report()["now_us"] / 1e6
        return self.EPOCH_S + self._node_s


def signal_and_beats(data: Data) -> tuple[AdcSignal, Counts]:
    """One round through the records, which the emulator repeats."""
    beats = []
    for number, record in enumerate(TEST_RECORDS):
        samples, labels = data.labels(record)
        beats.append(samples[np.isin(labels, BEAT_LABELS) & (samples < RECORD_SAMPLES)] + number * RECORD_SAMPLES)

    def read_blocks() -> Iterator[tuple[Counts, Flags]]:
        for record in TEST_RECORDS:
            values_mv = data.lead(record).values_mv[:RECORD_SAMPLES]
            yield np.rint(200 * values_mv).astype(np.int64), np.zeros(RECORD_SAMPLES, np.uint8)

    source = Source(read_blocks, len(TEST_RECORDS) * RECORD_SAMPLES, RATE_HZ, Fraction(5))
    return ad8232(source, "esp32", divider=DIVIDER), np.concatenate(beats)


def run_errand(node: EmulatedNode, errand: Errand) -> None:
    async def run() -> None:
        node.configure(speed=1)
        errand.status.clock = NodeClock(node, errand.status)
        running = asyncio.create_task(Conductor(SerialLink(node.port), errand, print).run())
        while not running.done():
            if errand.status.flash_pending_bytes:  # the clocks have been compared
                node.configure(speed=10 if errand.status.flash_pending_bytes > 50_000 else 1)
            await asyncio.sleep(0.1)
        await running

    asyncio.run(run())


def run_until(node: EmulatedNode, time_s: float) -> None:
    node.sprint(max(round(1000 * time_s - node.report()["now_us"] / 1000), 0))
    while node.report()["now_us"] < time_s * 1e6:
        time.sleep(0.5)


def misplaced_minutes(recording: Recording, start: int, stop: int, readings: Floats, first: int) -> tuple[int, int]:
    """Of one stream's whole minutes, those that fit the ADC's readings better at another place, and all."""
    wrong = minutes = 0
    for trace in recording.blocks(start, stop, "linear"):
        for at in range(0, len(trace.values) - 60 * RATE_HZ, 60 * RATE_HZ):
            change = np.nan_to_num(np.diff(trace.values[at : at + 60 * RATE_HZ]))
            places = first + trace.first_sample - start + at + np.arange(60 * RATE_HZ)
            fits = [np.corrcoef(change, np.diff(readings.take(places + lag, mode="wrap")))[0, 1] for lag in (0, -1, 1)]
            wrong, minutes = wrong + (np.argmax(fits) != 0 or fits[0] < 0.3), minutes + 1
    return int(wrong), minutes


def is_found(recording: Recording, beat: int) -> bool:
    found = recording.beats(max(beat - 10 * RATE_HZ, 0), beat + 10 * RATE_HZ).samples
    return bool((np.abs(found - beat) <= 0.15 * RATE_HZ).any())


def judge(
    recording: Recording, firsts: list[int], span_s: tuple[float, float], adc_signal: AdcSignal, beats: Counts
) -> bool:
    """`firsts` are where each stream began in the signal, and `span_s` is when that began and how long it lasted."""
    began_s, length_s = span_s
    readings = np.concatenate([block for block, _ in adc_signal.read_blocks()]).astype(float)
    breaks = [next(gap for gap in recording.spans(MISSING) if gap[1] > each.sample) for each in recording.restarts]
    starts, stops = [0, *(gap[1] for gap in breaks)], [*(gap[0] for gap in breaks), recording.samples]
    stalls = [gap for gap in recording.spans(MISSING) if gap not in breaks]
    is_sound, near_beats = len(starts) == len(firsts), []
    for number, (start, stop, first) in enumerate(zip(starts, stops, firsts, strict=False)):
        wrong, minutes = misplaced_minutes(recording, start, stop, readings, first)
        edges = np.array([start, stop - 1])
        error_s = np.abs(recording.unix_time_s(edges) - began_s - (first + edges - start) / TRUE_RATE_HZ).max()
        dating = "no time of day" if np.isnan(error_s) else f"time of day within {error_s:.2f} s"
        print(f"stream {number + 1}: {wrong} of {minutes} minutes out of place, {dating}")
        is_sound &= not wrong and not error_s > MOST_TIME_ERROR_S + MOST_DRIFT * (stop - start) / RATE_HZ
        is_sound &= bool(np.isnan(error_s)) == (0 < number < len(starts) - 1)
        for gap in (gap for gap in stalls if start <= gap[0] < stop):
            since = (beats - (first + gap[0] - start) + NEAR_BEAT_S * RATE_HZ) % len(readings)
            near = since[since < gap[1] - gap[0] + 2 * NEAR_BEAT_S * RATE_HZ]
            near_beats += np.rint(gap[0] + near - NEAR_BEAT_S * RATE_HZ).astype(int).tolist()
    hidden_beats = sum(not is_found(recording, beat) for beat in near_beats)
    lost_s = (np.diff(firsts) - np.subtract(stops, starts)[: len(firsts) - 1]) / RATE_HZ
    stall_share = sum(stop - start for start, stop in stalls) / recording.samples
    reach_s = (firsts[-1] + stops[-1] - starts[-1]) / RATE_HZ
    print(f"it reaches {reach_s / 3600:.2f} h; seconds lost at each cut, the restart included: {lost_s.round()}")
    print(f"{len(stalls)} stalls cost {100 * stall_share:.4f}% of the samples")
    print(f"{len(near_beats)} labelled beats lie within 40 ms of one, and the detector misses {hidden_beats} of those")
    is_sound &= reach_s >= length_s
    return is_sound and not hidden_beats and stall_share < MOST_STALL_SHARE and max(lost_s, default=0) <= MOST_LOSS_S


def soak(folder: Path, arguments: argparse.Namespace) -> bool:
    adc_signal, beats = signal_and_beats(Data.locate(arguments.data))
    image, path, chance, length_s = folder / "flash", folder / "day.ecgz", random.Random(1), 3600 * arguments.hours
    image.write_bytes(b"\xff" * 1024 * arguments.flash_kb)
    events = [(chance.uniform(0.1, 0.9) * length_s, "cut") for _ in range(arguments.cuts)]
    events += [(time_s, "fetch") for time_s in np.arange(0, length_s, 3600 * arguments.fetch_every)[1:]]
    settings = scale_settings("esp32", 1100 * DIVIDER, 1650 * DIVIDER, 1550 * DIVIDER)
    with EmulatedNode(adc_signal, settings=settings, flash_image=image) as node:
        start = Start("the node", "holter", False, print)
        run_errand(node, start)
        report = node.report()
        began_s, firsts = report["signal_start_us"] / 1e6, [report["first_index"]]
        print(f"`start` expects room for {start.result().hours:.1f} h")
        for time_s, event in sorted(events):
            run_until(node, began_s + time_s)
            if event == "cut":
                node.cut_power(chance.randrange(40), chance.random(), down_ms=2000)
                run_until(node, began_s + time_s + 600)
                firsts.append(node.report()["first_index"])
            else:
                run_errand(node, Fetch("the node", path, False, False, print))
        run_until(node, began_s + length_s)
        fetch = Fetch("the node", path, True, False, print)
        run_errand(node, fetch)
        fetch.check_result()
    recording = Recording(path)
    print(f"{path.stat().st_size:,} bytes, {recording.bits_per_sample:.3f} bits a sample")
    return judge(recording, firsts, (NodeClock.EPOCH_S + began_s, length_s), adc_signal, beats)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--data", type=Path, help="a folder that holds mitdb/")
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--cuts", type=int, default=3)
    parser.add_argument("--flash-kb", type=int, default=STOCK_BYTES // 1024)
    parser.add_argument("--fetch-every", type=float, default=1e6, metavar="HOURS")
    with tempfile.TemporaryDirectory(prefix="ecg-soak-") as folder:
        return not soak(Path(folder), parser.parse_args())


if __name__ == "__main__":
    sys.exit(main())
