"""Changing a marker in a file that is only ever appended to."""

from pathlib import Path

from ecg_host.errors import EcgError
from ecg_host.recording.records import MAX_NOTE_CHARACTERS, Marker, MarkerEdit
from ecg_host.recording.writer import append_message


def edit_marker(path: Path, old: Marker, new: Marker | None) -> None:
    """Put `new` in the place of the marker `old` in the recording at `path`, or with None delete it.

    The change is one packet, so a crash leaves either the old marker or the new.
    """
    if new and len(new.note) > MAX_NOTE_CHARACTERS:
        raise EcgError(f"A marker's note holds at most {MAX_NOTE_CHARACTERS} characters. Shorten it.")
    if new and new.sample < 0:
        raise EcgError("A marker cannot lie before the start of the recording.")
    append_message(path, MarkerEdit(old, new).pack())
