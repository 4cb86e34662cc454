"""Changing a marker in a file that is only ever appended to."""

from pathlib import Path

from ecg_host.recording.records import Marker, MarkerEdit
from ecg_host.recording.writer import append_message, checked_marker


def edit_marker(path: Path, old: Marker, new: Marker | None) -> None:
    """Put `new` in the place of the marker `old` in the recording at `path`, or with None delete it.

    The change is one packet, so a crash leaves either the old marker or the new.
    """
    append_message(path, MarkerEdit(old, new and checked_marker(new.sample, new.note)).pack())
