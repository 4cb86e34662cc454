"""The replay of a file in place of the ADC."""

import json
import subprocess
from pathlib import Path

import numpy as np
import pytest

from ecg_host.emulator.node import find_micropython
from ecg_host.errors import EcgError
from ecg_host.recording import Recording
from ecg_host.signals import CLIPPED, MISSING
from support.nodes import assert_in_place, needs_emulator, node_on, record, source_of

pytestmark = needs_emulator
COUNTS = np.arange(-250, 251) * 7
CONTENT = (COUNTS + 32768).astype("<u2").tobytes()

# The heap is locked while several passes over the file are taken.
STEADY_STATE = """
import micropython
from array import array
from ecg_node.boards.base import Board
from ecg_node.sampling.flag_notes import FlagNotes
from ecg_node.sampling.replay import ReplaySampler
from ecg_node.settings import Settings

class Idle(Board):
    def start(self, rate_hz, on_tick):
        pass

replay = ReplaySampler(Idle(), Settings({"name": "replay-1"}))
replay.begin_frame(FlagNotes(2000, False))
window, taken, _ = array("H", bytes(400)), 0, 0  # a new global would allocate
replay.start()
replay.pad(2000)
micropython.heap_lock()
for _ in range(10):
    taken += replay.take(window, 0, 200, 0)
micropython.heap_unlock()
print([taken, window[199] - 32768])
"""


def replaying(node, content):
    if content is not None:
        (node.folder / "ecg_replay.bin").write_bytes(content)
    node.reboot()
    node.report()
    return node.port


def test_the_file_loops_from_its_start_and_keeps_its_place_through_lost_ticks(tmp_path):
    flags = np.zeros(10_000, np.uint8)
    flags[700:730] = MISSING
    settings = {"replay": True, "name": "replay-1", "clip_high_count": 5, "zero_count": 0}
    with node_on(source_of(np.zeros(len(flags)), flags=flags), speed=10, settings=settings) as node:
        port = replaying(node, CONTENT + b"\x01")  # half a sample is left out
        for name in ("first.ecgz", "second.ecgz"):
            record(port, tmp_path / name, seconds=4, profile="lossless")
            assert_in_place(tmp_path / name, source_of(np.tile(COUNTS, 3)))
    recording = Recording(tmp_path / "first.ecgz")
    assert (recording.spans(MISSING), recording.spans(CLIPPED), recording.node_name) == ([(700, 730)], [], "replay-1")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [("chest", CONTENT, "the name must begin with replay-"), ("replay-1", None, "ENOENT"), ("replay-1", b"1", "empty")],
    ids=["a wearer's name", "no file", "no sample"],
)
def test_a_replay_that_is_unmarked_or_has_no_samples_is_refused(tmp_path, name, content, words):
    with (
        node_on(source_of([0]), settings={"replay": True, "name": name}) as node,
        pytest.raises(EcgError, match=f"ecg_replay.bin cannot be replayed: .*{words}"),
    ):
        record(replaying(node, content), tmp_path / "a.ecgz", seconds=1)


def test_the_steady_state_allocates_nothing(tmp_path):
    (tmp_path / "ecg_replay.bin").write_bytes(CONTENT)
    environment = {"MICROPYPATH": str(Path(__file__).parents[1])}
    command = [find_micropython(), "-c", STEADY_STATE]
    output = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False)
    assert output.returncode == 0, output.stdout + output.stderr
    assert json.loads(output.stdout) == [2000, COUNTS[1999 % len(COUNTS)]]
