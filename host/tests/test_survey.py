"""A survey has the recording's own beats, however they were found, and its cache holds nothing stale."""

import multiprocessing
import os
from pathlib import Path

import numpy as np
import pytest

from ecg_host.recording import Recording, append_marker
from ecg_host.survey import Surveyor, cache, plan_sections, sections, survey
from support.eventful_night import write_eventful_night
from support.growing import GrowingRecording
from support.heartbeats import steady_ecg


@pytest.fixture(autouse=True)
def short_sections(monkeypatch):
    monkeypatch.setattr(sections, "SECTION_S", 80)  # a seam lies in the night's pause


@pytest.fixture
def searched(monkeypatch):
    """The second at which each search starts."""
    starts, beats = [], Recording.beats
    monkeypatch.setattr(Recording, "beats", lambda self, at, *rest: starts.append(at // 360) or beats(self, at, *rest))
    return starts


@pytest.fixture
def node(tmp_path):
    return GrowingRecording(tmp_path / "a.ecgz", steady_ecg(75, 200), profile="lossless").begin()


def whole(path, decoder="linear"):
    recording = Recording(path)
    return survey(recording, decoder, (0, recording.samples), lambda samples: None)


def cached_files():
    return sorted(Path(os.environ["ECG_HOST_CACHE"]).rglob("*.gz"))


def assert_same(ours, theirs):
    np.testing.assert_allclose([ours.time_s, ours.rr_ms / 1000], [theirs.time_s, theirs.rr_ms / 1000], atol=1e-3)
    assert ("".join(ours.labels), ours.gaps, len(ours.pauses)) == ("".join(theirs.labels), theirs.gaps, 1)
    assert (ours.start, ours.stop, len(ours.unclear)) == (theirs.start, theirs.stop, len(theirs.unclear))


def test_workers_and_the_cache_give_the_beats_of_the_whole(tmp_path, monkeypatch, searched):
    path = write_eventful_night(tmp_path / "night.ecgz")
    before, expected = path.read_bytes(), Recording(path).beats(0, None, "linear")
    monkeypatch.setattr("ecg_host.survey.surveyor._FEWEST_FOR_WORKERS", 2)
    monkeypatch.setattr("ecg_host.survey.surveyor._cores", lambda: 2)
    assert_same(whole(path), expected)
    assert_same(whole(path), expected)
    assert searched == [0]  # only the comparison was made in this process
    assert not multiprocessing.active_children()
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (before, [path])


def test_only_what_has_changed_is_searched_again(node, searched):
    def cost(decoder="linear"):
        searched.clear()
        beats = whole(node.path, decoder)
        return searched.copy(), len(beats.gaps)

    node.write([index for index in range(len(node.frames) - 1) if index != 1])
    assert cost() == ([0, 80, 160], 1)
    assert cost() == ([160], 1)  # its end is not final, so it was not kept
    node.write([len(node.frames) - 1]).finish()
    assert cost() == ([160], 1)
    append_marker(node.path, 5, "no matter")
    assert cost() == ([], 1)
    assert cost("fce") == ([0, 80, 160], 1)


def test_a_gap_that_fills_is_searched_again(node):
    node.write([index for index in range(len(node.frames)) if index != 1])
    assert len(whole(node.path).gaps) == 1
    assert whole(node.write([1]).finish().path).gaps == []


def test_another_recording_with_the_same_name_and_time_is_not_mistaken_for_it(node):
    stamp = node.write().finish().path.stat()
    assert len(whole(node.path)) == 249
    node.path.unlink()
    GrowingRecording(node.path, steady_ecg(60, 200), profile="lossless").begin().write().finish()
    os.utime(node.path, ns=(stamp.st_atime_ns, stamp.st_mtime_ns))
    assert len(whole(node.path)) == 200


@pytest.mark.parametrize("changed", ["analysis/detector/*.npz", "analysis/finder.py", "decoders/data/learned.npz"])
def test_other_weights_or_code_have_other_keys(node, monkeypatch, changed):
    recording, read = Recording(node.write().finish().path), Path.read_bytes
    before = plan_sections(recording, "linear")
    monkeypatch.setattr(sections, "_code_fingerprint", sections._code_fingerprint.__wrapped__)
    assert plan_sections(recording, "linear") == before
    monkeypatch.setattr(Path, "read_bytes", lambda path: read(path) + b"!" * path.match(changed))
    assert not set(plan_sections(recording, "linear")) & set(before)


def test_a_damaged_full_or_unwritable_cache_only_costs_time(node, monkeypatch, searched):
    expected = whole(node.write().finish().path).samples.tolist()
    cut, flipped, _ = cached_files()
    cut.write_bytes(cut.read_bytes()[:-9])
    flipped.write_bytes(flipped.read_bytes()[:99] + b"??" + flipped.read_bytes()[101:])
    monkeypatch.setattr(cache, "_MOST_FILES", 2)
    assert (whole(node.path).samples.tolist(), len(searched), len(cached_files())) == (expected, 3 + 2, 2)
    monkeypatch.setenv("ECG_HOST_CACHE", str(node.path))  # a file, so no folder can be made there
    assert whole(node.path).samples.tolist() == expected


def test_a_month_of_gap_has_no_sections(node):
    node.samples += 30 * 86400 * 360
    beats = whole(node.write().finish().path)
    assert (len(plan_sections(Recording(node.path), "linear")), beats.gaps) == (3, [(200 * 360, node.samples)])


def test_a_surveyor_that_is_stopped_does_no_more(node):
    surveyor = Surveyor(node.write().finish().path, "linear")
    found = surveyor.find(plan_sections(Recording(node.path), "linear"))
    next(found)
    surveyor.stop()
    assert list(found) == []
