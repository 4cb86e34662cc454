"""Emulated nodes, and recordings of them that a test can meddle with while they run."""

import asyncio
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager
from fractions import Fraction
from functools import cache
from unittest import mock

import numpy as np
import pytest

from ecg_host.capture.find_link import ble_link
from ecg_host.capture.recorder import Recorder
from ecg_host.capture.status import Request
from ecg_host.emulator.demo_signal import demo_source
from ecg_host.emulator.front_ends import ideal
from ecg_host.emulator.node import EmulatedNode, why_unavailable
from ecg_host.links.serial_port import SerialLink
from ecg_host.recording import Recording
from ecg_host.recording.encoder import encode_source
from ecg_host.signals import Source

needs_emulator = pytest.mark.skipif(bool(why_unavailable()), reason=f"no emulator: {why_unavailable()}")
needs_bus = pytest.mark.skipif(not shutil.which("dbus-daemon"), reason="dbus-daemon is not installed")
COMMAND = [sys.executable, "-m", "ecg_host"]
PATIENCE_S = 120


@cache
def real_ecg():
    return demo_source(1800)


def source_of(counts, rate_hz=360.0, flags=None):
    counts = np.asarray(counts, np.int64)
    flags = np.zeros(len(counts), np.uint8) if flags is None else flags
    return Source(lambda: iter([(counts, flags)]), len(counts), rate_hz, Fraction(5))


def node_on(source=None, speed=40, **options):
    return EmulatedNode(ideal(source or real_ecg()), speed=speed, **options)


@contextmanager
def ble_nodes(*nodes, state="on"):
    """Gives each node's radio path, with bleak pointed at them."""
    from ecg_host.emulator.bluetooth.bluez import EmulatedBluez

    with EmulatedBluez(nodes, state) as bluez, mock.patch.dict("os.environ", DBUS_SYSTEM_BUS_ADDRESS=bluez.address):
        yield bluez.airs


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def let_node_run(node, seconds):
    until_us = node.report()["now_us"] + seconds * 1e6
    node.sprint(round(1000 * seconds))
    wait_until(lambda: time.sleep(0.02) or node.report()["now_us"] >= until_us)


class Run:
    """A recording in progress, as a test's script sees it from its own thread."""

    def __init__(self, recorder, loop, notices):
        self.status, self.notices = recorder.status, notices
        self.stop = lambda: loop.call_soon_threadsafe(recorder.stop)

    def wait_for(self, more_s):
        until_s = self.status.recorded_s + more_s
        wait_until(lambda: self.status.recorded_s >= until_s or self.status.done)


def record(where, path, script=None, pair=False, **request):
    """Record from a serial port or a radio path. Returns the finished `Run`."""

    async def main():
        if isinstance(where, str):
            link = SerialLink(where)
        else:
            link = await ble_link(where.address, pair)
        notices = []
        recorder = Recorder(link, path, Request(**request), notices.append)
        run = Run(recorder, asyncio.get_running_loop(), notices)
        await asyncio.gather(recorder.run(), asyncio.to_thread(script or (lambda _: None), run))
        return run

    return asyncio.run(asyncio.wait_for(main(), 2 * PATIENCE_S))


def encoded(source, folder, **options):
    encode_source(source, folder / "reference.ecgz", force=True, **options)
    return Recording(folder / "reference.ecgz")


def assert_undisturbed(path, seconds, source=None, **options):
    """The recording is, sample for sample, what the host's encoder makes of the signal."""
    recording, reference = Recording(path), encoded(source or real_ecg(), path.parent, seconds=seconds, **options)
    assert (recording.samples, recording.damaged_frames, recording.finished) == (reference.samples, 0, True)
    np.testing.assert_array_equal(recording.read(decoder="linear").values, reference.read(decoder="linear").values)


def assert_in_place(path, source=None):
    """Every sample of a lossless recording is the signal's own at that time. Returns how many are missing."""
    values_mv = Recording(path).read().values
    counts = np.concatenate([counts for counts, _ in (source or real_ecg()).read_blocks()])[: len(values_mv)]
    present = ~np.isnan(values_mv)
    np.testing.assert_array_equal(np.rint(values_mv[present] * 200), counts[present])
    return int((~present).sum())


def ecg_host(*arguments, **options):
    return subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, check=False, **options)


def assert_refused(result, *words):
    assert result.returncode == 1, result.stderr
    assert "Traceback" not in result.stderr
    message = result.stderr.splitlines()[-1]
    assert all(word in message for word in words), message
