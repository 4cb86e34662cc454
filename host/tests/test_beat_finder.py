"""A stream, a stretch and the whole recording have the same beats."""

import tracemalloc
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from sleepecg import get_toy_ecg

import ecg_host
from ecg_host import CLIPPED, LEAD_OFF, BeatFinder, Beats, EcgError
from ecg_host.analysis.detector.search import search
from ecg_host.analysis.finder import CONTEXT_AFTER_S, SETTLING_S, beats_in
from ecg_host.capture.status import LinkStatus
from ecg_host.cli.status_line import StatusLine
from ecg_host.recording.recent import RecentRate
from support.growing import GrowingRecording
from support.heartbeats import steady_ecg, trace_of

RATE_HZ = 360


def at(start_s, stop_s):
    return slice(round(start_s * RATE_HZ), round(stop_s * RATE_HZ))


@pytest.fixture(scope="module")
def eventful():
    """A real ECG with ventricular beats, and then one of every kind of trouble."""
    random = np.random.default_rng(0)
    values = get_toy_ecg()[0][at(0, 220)].copy()
    flags = np.zeros(len(values), np.uint8)
    pause = at(50.1, 59.7)  # from the end of one T wave to that of another
    values[pause] = np.linspace(values[pause.start], values[pause.stop], pause.stop - pause.start)
    values[at(150, 175)] = values[150 * RATE_HZ]
    values[at(75, 90)] += random.normal(0, np.linspace(0, 2, 15 * RATE_HZ))
    values[at(100, 100.1)] = values[at(110, 114)] = values[random.random(len(values)) < 0.01] = np.nan
    flags[at(125, 127)], flags[at(135, 135.4)] = LEAD_OFF, CLIPPED
    return trace_of(values, flags=flags)


def pieces(trace, cuts):
    for start, stop in pairwise([0, *cuts, len(trace.values)]):
        yield replace(trace, values=trace.values[start:stop], flags=trace.flags[start:stop], first_sample=start)


def assert_same(found, expected):
    for name in ("start", "stop", "noisy", "faults", "gaps"):
        assert getattr(found, name) == getattr(expected, name), name
    for name in ("time_s", "labels", "rr_ms"):
        np.testing.assert_array_equal(getattr(found, name), getattr(expected, name))


@pytest.mark.parametrize("count", [0, 3, 70])
def test_any_split_gives_what_one_search_of_the_whole_does(eventful, count):
    whole = search(eventful)
    assert all(map(len, (whole.noisy, whole.faults, whole.gaps, whole.pauses)))
    cuts = np.sort(np.random.default_rng(count).integers(len(eventful.values), size=count)).tolist()
    assert_same(beats_in(pieces(eventful, cuts)), whole)


def test_beats_settle_within_seconds_and_a_flat_line_does_too():
    values = np.append(steady_ecg(60, 20), np.zeros(30 * RATE_HZ))
    finder, settled_to = BeatFinder(RATE_HZ), 0
    for piece in pieces(trace_of(values), range(2 * RATE_HZ, len(values), 2 * RATE_HZ)):
        settled = finder.feed(piece)
        assert (settled.start, settled.stop) == (settled_to, finder.pending.start)
        settled_to, fed_s = settled.stop, finder.pending.stop / RATE_HZ
        assert fed_s - settled_to / RATE_HZ <= (SETTLING_S + 1 if fed_s < 20 else CONTEXT_AFTER_S)
    assert finder.finish().stop == len(values)


@pytest.mark.parametrize("gap_s", [0.02, 0.3, 0.9, 4])
def test_samples_that_are_skipped_are_a_gap(gap_s):
    values, gap = steady_ecg(70, 30), at(15, 15 + gap_s)
    before, _, after = pieces(trace_of(values), [gap.start, gap.stop])
    values[gap] = np.nan
    assert_same(beats_in([before, after]), search(trace_of(values)))


def test_memory_stays_bounded_over_hours_of_signal_and_a_year_of_gap():
    block, year = trace_of(steady_ecg(60, 600)), 365 * 86400 * RATE_HZ
    finder = BeatFinder(RATE_HZ)
    tracemalloc.start()
    held = []
    for start in (0, *range(year, year + 4 * len(block.values), len(block.values))):
        finder.feed(replace(block, first_sample=start))
        held.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert held[-1] < 1.05 * held[2] < 10e6


def test_a_piece_out_of_order_is_refused():
    finder = BeatFinder(RATE_HZ)
    finder.feed(trace_of(np.zeros(100)))
    with pytest.raises(EcgError, match="before the end"):
        finder.feed(trace_of(np.zeros(100), first_sample=99))


def test_stretches_of_a_recording_join_into_the_whole(eventful, tmp_path):
    values = eventful.values.copy()
    values[at(180, 195)] = np.nan  # long enough to be stepped over
    recording = ecg_host.encode(values, tmp_path / "a.ecgz", sample_rate_hz=RATE_HZ, profile="lossless")
    whole = search(recording.read())
    assert_same(recording.beats(), whole)
    cuts = [0, *(round(time_s * RATE_HZ) for time_s in (55, 61.3, 88, 160, 176, 185, 190)), recording.samples]
    parts = [recording.beats(start, stop) for start, stop in pairwise(cuts)]
    assert_same(Beats.join(parts), whole)
    holed = Beats.join([parts[0], parts[2]])
    assert (cuts[1], cuts[2]) in holed.gaps
    assert np.isnan(holed.rr_ms[len(parts[0])])


def test_the_status_line_has_the_rate_of_a_growing_recording_while_it_is_clear(tmp_path, capsys):
    values = np.concatenate([steady_ecg(60, 20), steady_ecg(90, 20), np.zeros(20 * RATE_HZ)])
    node = GrowingRecording(tmp_path / "node.ecgz", values, np.zeros(len(values), np.uint8)).begin()
    rate, rates_bpm = RecentRate("linear"), []
    for frames in (range(1), range(1, 10), range(10, 20), range(20, 30)):
        rates_bpm.append(rate.measure_bpm(node.write(frames).path))
    assert rates_bpm == pytest.approx([None, 60, 90, None], abs=0.1)
    for state in ("streaming", "reconnecting"):
        StatusLine().show([LinkStatus("node", node.path, state, heart_rate_bpm=90)], {})
        assert ("90 bpm" in capsys.readouterr().err) == (state == "streaming")
