import asyncio
import sys
import time
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import support.loopback_lsl  # noqa: F401
from ecg_host.capture.status import LinkStatus
from ecg_host.errors import EcgError
from ecg_host.exports import lsl
from ecg_host.recording import Recording, append_marker
from ecg_host.signals import LEAD_OFF, MISSING
from support.growing import GrowingRecording
from support.heartbeats import steady_ecg

RATE_HZ = 360


@pytest.fixture
def pylsl():
    try:
        lsl.check_available()
    except EcgError as error:
        pytest.skip(str(error))
    return sys.modules["pylsl"]


@pytest.fixture
def node(tmp_path):
    flags = np.zeros(20 * RATE_HZ, np.uint8)
    flags[100:200] = LEAD_OFF
    return GrowingRecording(tmp_path / f"{tmp_path.name}.ecgz", steady_ecg(70, 20), flags, profile="lossless")


class Inlet:
    def __init__(self, pylsl, name):
        self.inlet = pylsl.StreamInlet(pylsl.resolve_byprop("name", name, timeout=60)[0], recover=False)
        self.inlet.open_stream(60)
        self.info = self.inlet.info(60)
        self.rows, self.stamps_s = [], []

    async def pull(self, total, patience_s=60):
        deadline_s = time.monotonic() + patience_s
        while len(self.rows) < total and time.monotonic() < deadline_s:
            rows, stamps_s = await asyncio.to_thread(self.inlet.pull_chunk, 0.05, total - len(self.rows))
            self.rows += list(rows)
            self.stamps_s += list(stamps_s)
        return np.array(self.rows)


@asynccontextmanager
async def published(pylsl, node, start_time=None, decoder="linear"):
    task = asyncio.create_task(lsl.publish(node.status, decoder))
    await asyncio.sleep(0)  # it starts before there is a file
    node.begin(start_time)
    try:
        yield await asyncio.to_thread(Inlet, pylsl, node.status.name)
    finally:
        if not node.status.done:
            node.finish()
        await task


def test_an_inlet_gets_each_sample_and_marker_with_the_time_it_was_taken(pylsl, node):
    async def scenario():
        start_s, start_time = pylsl.local_clock() - 100, datetime.now(UTC) - timedelta(seconds=100)
        async with published(pylsl, node, start_time) as signal:
            markers = await asyncio.to_thread(Inlet, pylsl, f"{node.status.name} markers")
            node.write()
            append_marker(node.path, 5 * RATE_HZ, "stood up ✓")
            rows = await signal.pull(node.samples)
            assert (await markers.pull(1)).tolist() == [["stood up ✓"]]
        trace = Recording(node.path).read()
        np.testing.assert_allclose(rows, np.column_stack([trace.values, trace.flags]), atol=1e-6)
        np.testing.assert_allclose(signal.stamps_s, start_s + trace.time_s, atol=0.5, rtol=0)
        assert np.median(np.diff(signal.stamps_s)) == pytest.approx(1 / RATE_HZ, rel=0.011)
        assert markers.stamps_s[0] == pytest.approx(signal.stamps_s[5 * RATE_HZ], abs=0.1)
        assert (signal.info.type(), signal.info.nominal_srate()) == ("ECG", RATE_HZ)
        assert signal.info.get_channel_units()[0] == "millivolts"

    asyncio.run(scenario())


def test_a_gap_waits_for_the_backlog_and_what_never_comes_is_nan(pylsl, node):
    frame = node.frame_samples

    async def scenario():
        async with published(pylsl, node) as signal:
            node.write([0, 1, 4, 5])
            await signal.pull(2 * frame)
            assert len(await signal.pull(6 * frame, patience_s=0.7)) == 2 * frame
            node.write([2]).status.final_samples = 6 * frame  # the node no longer has the fourth
            rows = await signal.pull(6 * frame)
        assert np.flatnonzero(np.isnan(rows[:, 0])).tolist() == list(range(3 * frame, 4 * frame))
        assert (rows[3 * frame : 4 * frame, 1] == MISSING).all()
        assert signal.stamps_s[4 * frame] - signal.stamps_s[0] == pytest.approx(4 * frame / RATE_HZ, abs=0.1)

    asyncio.run(scenario())


def test_stamps_follow_the_hosts_clock_and_never_step_back(pylsl, node):
    start_time = datetime.now(UTC)

    async def scenario():
        async with published(pylsl, node, start_time) as signal:
            node.write([0, 1])
            await signal.pull(2 * node.frame_samples)
            node.writer.write_clock(4 * RATE_HZ, start_time + timedelta(seconds=3.9))
            node.write(range(2, len(node.frames)))
            await signal.pull(node.samples)
        assert np.diff(signal.stamps_s).min() > 0.98 / RATE_HZ
        assert signal.stamps_s[-1] - signal.stamps_s[0] == pytest.approx(19.9, abs=0.04)

    asyncio.run(scenario())


def test_a_node_that_never_answers_publishes_nothing(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)  # any use of it would raise
    assert asyncio.run(lsl.publish(LinkStatus("node", tmp_path / "none.ecgz", done=True))) is None


def test_a_missing_pylsl_is_named_with_the_way_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pylsl", None)
    with pytest.raises(EcgError, match="pip install pylsl"):
        lsl.check_available()
