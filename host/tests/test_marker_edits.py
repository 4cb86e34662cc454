"""Markers are edited and deleted by appending."""

import json

import pytest

from ecg_host.errors import EcgError
from ecg_host.recording import Marker, Recording, append_marker
from ecg_host.recording.marker_edits import edit_marker
from support.growing import GrowingRecording
from support.heartbeats import steady_ecg
from support.released import released_host, released_tree

TWIN, OTHER = Marker(5, "twin"), Marker(9, "other")


@pytest.fixture
def path(tmp_path):
    path = GrowingRecording(tmp_path / "a.ecgz", steady_ecg(75, 4)).begin().write().finish().path
    for marker in (TWIN, TWIN, OTHER):
        append_marker(path, marker.sample, marker.note)
    return path


def test_an_edit_touches_one_marker_and_no_byte_that_was_there(path):
    before, follower = path.read_bytes(), Recording(path)
    edit_marker(path, TWIN, Marker(20, "moved"))
    edit_marker(path, OTHER, None)
    edit_marker(path, OTHER, None)
    append_marker(path, OTHER.sample, OTHER.note)
    assert path.read_bytes().startswith(before)
    assert follower.refresh() is None
    assert follower.markers == Recording(path).markers == [TWIN, OTHER, Marker(20, "moved")]


def test_an_edit_that_is_cut_short_leaves_the_old_marker(path):
    size = path.stat().st_size
    edit_marker(path, OTHER, Marker(20, "moved"))
    whole = path.read_bytes()
    for cut in range(size, len(whole)):
        path.write_bytes(whole[:cut])
        assert Recording(path).markers == [TWIN, TWIN, OTHER]


@pytest.mark.parametrize("new", [Marker(-1, ""), Marker(1, "x" * 1001)])
def test_a_bad_edit_writes_nothing(path, new):
    before = path.read_bytes()
    with pytest.raises(EcgError):
        edit_marker(path, OTHER, new)
    assert path.read_bytes() == before


def test_the_first_release_opens_an_edited_file_whole(path, tmp_path):
    edit_marker(path, OTHER, None)
    result = released_host(released_tree(tmp_path / "released"), "info", path, "--json", "--decoder", "linear")
    facts = json.loads(result.stdout)
    assert (facts["damaged_frames"], facts["samples"], len(facts["markers"])) == (0, 4 * 360, 3)
