"""The Holter summary of beats that are given, so that every figure is known."""

import numpy as np
import pytest

from ecg_host.analysis.beats import Beats
from ecg_host.analysis.holter import Holter, coverage

RATE_HZ = 100


def holter_of(times_s, labels=None, gaps_s=()):
    times_s = np.asarray(times_s, float)
    rr_ms = 1000 * np.diff(times_s, prepend=np.nan)
    rr_ms[np.searchsorted(times_s, [stop for _, stop in gaps_s])] = np.nan
    gaps = [(round(start * RATE_HZ), round(stop * RATE_HZ)) for start, stop in gaps_s]
    labels = np.array(list(labels or "N" * len(times_s)), "U1")
    return Holter(Beats(RATE_HZ, 0, round((times_s.max(initial=0) + 1) * RATE_HZ), times_s, labels, rr_ms, gaps=gaps))


def test_the_extreme_minutes_are_found_wherever_they_start():
    holter = holter_of([*np.arange(0, 97), *np.arange(97, 157, 0.5), *np.arange(157, 217, 1.5), *np.arange(217, 300)])
    slowest, fastest = holter.extreme_minutes()
    assert (slowest.start, slowest.stop, slowest.beats, slowest.rate_bpm) == (15700, 21700, 40, 40)
    assert (fastest.start, fastest.stop, fastest.beats, fastest.rate_bpm) == (9700, 15700, 120, 120)
    assert [minute.rate_bpm for minute in holter.extreme_minutes((0, 6000))] == [60, 60]


def test_a_gap_is_no_slow_minute_and_a_scrap_between_gaps_no_fast_one():
    holter = holter_of([*range(100), *np.arange(200, 220, 0.4), *range(300, 400)], gaps_s=[(99.5, 199.5), (220, 299.5)])
    assert [minute.rate_bpm for minute in holter.extreme_minutes()] == [60, 60]
    assert holter.analysed_s == 400 - 100 - 79.5
    assert holter.longest_pauses == []


@pytest.mark.parametrize("times_s", [[], [1], range(50)])
def test_too_few_beats_have_no_minute(times_s):
    holter = holter_of(list(times_s))
    assert (holter.extreme_minutes(), holter.runs, holter.pairs) == (None, [], [])


def test_runs_and_pairs_do_not_reach_across_a_gap():
    holter = holter_of(np.arange(16) / 2, "VNVVNVVVVNVVVVNV", gaps_s=[(5.6, 5.9)])
    assert [(run.start, run.stop, run.beats, run.rate_bpm) for run in holter.runs] == [(250, 400, 4, 120)]
    assert [pair.start for pair in holter.pairs] == [100, 500, 600]
    assert len(holter.ventricular) == 12


def test_the_longest_pause_comes_first():
    assert holter_of([0, 1, 4.5, 5, 7.5, 13, 14]).longest_pauses == [(750, 1300), (100, 450)]


def test_the_trend_has_each_bins_range_and_nothing_in_a_gap():
    holter = holter_of([*range(100), *range(200, 250), *np.arange(250, 300, 0.5)], gaps_s=[(99.5, 200)])
    low, mean, high = holter.trend(0, 30000, 3)
    np.testing.assert_allclose([low, high], [[60, np.nan, 60], [60, np.nan, 120]])
    assert mean[2] == pytest.approx(88, abs=2)


def test_the_poincare_plot_pairs_only_normal_intervals_that_share_a_beat():
    holter = holter_of([0, 0.8, 1.7, 2.5, 3.4, 3.9, 5, 5.8, 6.6], "NNNNNVNNN")
    assert sorted(holter.poincare()) == [(800, 800, 1), (800, 900, 2), (900, 800, 1)]


def test_coverage_is_each_bins_share():
    np.testing.assert_allclose(coverage([(5, 25), (31, 32), (90, 95)], 0, 50, 5), [0.5, 1, 0.5, 0.1, 0])
