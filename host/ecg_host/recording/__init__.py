"""The `.ecgz` file: a node's own frames, placed in time."""

from ecg_host.recording.audit import Audit
from ecg_host.recording.reader import Recording
from ecg_host.recording.records import Marker
from ecg_host.recording.writer import append_marker

__all__ = ["Audit", "Marker", "Recording", "append_marker"]
