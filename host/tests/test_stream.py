"""`ecg_host.stream` hands a program what the finished file will hold, whatever the program does meanwhile."""

import numpy as np
import pytest

import ecg_host
from ecg_host import Beats, EcgError, Recording
from ecg_host.emulator.cable import Cable
from ecg_node.settings import FILE_NAME
from support.nodes import assert_in_place, assert_undisturbed, let_node_run, needs_emulator, node_on, wait_until

pytestmark = needs_emulator


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.ecgz"


def assert_whole(pieces, path):
    lengths = [len(piece.values) for piece in pieces]
    assert [piece.first_sample for piece in pieces] == np.cumsum([0, *lengths[:-1]]).tolist()
    whole = ecg_host.decode(path)
    np.testing.assert_allclose(np.concatenate([piece.values for piece in pieces]), whole.values, atol=1e-4)
    np.testing.assert_array_equal(np.concatenate([piece.flags for piece in pieces]), whole.flags)


@pytest.mark.parametrize("profile", ["monitor", "lossless"])
def test_samples_and_beats_equal_those_of_the_finished_file(path, profile):
    with node_on(speed=15) as node, ecg_host.stream(path, serial=node.port, seconds=25.1, profile=profile) as live:
        pieces, beats = zip(*((piece, live.new_beats()) for piece in live), strict=True)
    assert_whole(pieces, path)
    offline = Recording(path).beats()
    assert len(offline) > 25
    for found in (Beats.join(beats), live.beats()):
        np.testing.assert_allclose(
            [found.time_s, found.rr_ms / 1000], [offline.time_s, offline.rr_ms / 1000], atol=1e-3
        )
        assert found.labels.tolist() == offline.labels.tolist()
    assert (live.has_ended, len(live.new_beats()), live.recording.finished) == (True, 0, True)


def test_a_program_that_takes_nothing_until_the_end_costs_no_frame(path):
    with node_on() as node, ecg_host.stream(path, serial=node.port, seconds=30) as live:
        wait_until(lambda: live.recording.finished)
        pieces = list(live)
    assert_undisturbed(path, 30)
    assert_whole(pieces, path)


@pytest.mark.parametrize("outage_s", [20, 200])
def test_an_outage_and_a_deletion_leave_the_pieces_in_order_with_only_true_gaps(path, outage_s):
    with node_on(speed=10) as node, Cable(node.port, path.with_name("port")) as cable:  # noqa: SIM117
        with ecg_host.stream(path, serial=cable.port, profile="lossless") as live:
            pieces = [next(live)]
            path.unlink()
            cable.unplug()
            let_node_run(node, outage_s)
            cable.plug_in()
            for piece in live:
                pieces.append(piece)
                if piece.time_s[-1] > outage_s + 10:
                    live.stop()
    assert_whole(pieces, path)
    assert bool(assert_in_place(path)) == (outage_s == 200)


def test_a_fault_in_the_program_stops_the_node_and_keeps_its_marker(path):
    def experiment():
        with ecg_host.stream(path, serial=node.port, profile="lossless") as live:
            piece = next(live)
            assert live.mark("stimulus") >= len(piece.values)
            raise ZeroDivisionError

    with node_on(speed=10) as node:
        with pytest.raises(ZeroDivisionError):
            experiment()
        assert not node.report()["is_awake"]
    assert (Recording(path).finished, Recording(path).markers[0].note) == (True, "stimulus")
    assert assert_in_place(path) == 0


def test_errors_reach_the_program(path):
    with pytest.raises(EcgError, match="no such port"), ecg_host.stream(path, serial=path.with_name("nowhere")):
        pytest.fail("the block must not begin")
    with node_on() as node, ecg_host.stream(path, serial=node.port) as live:
        pieces = [next(live)]
        (node.folder / FILE_NAME).write_text('{"name": "stranger"}')
        node.reboot()
        with pytest.raises(EcgError, match="now stranger"):
            pieces.extend(live)
    assert_whole(pieces, path)
