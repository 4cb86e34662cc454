"""What a recorder is asked to do, and what it tells those who watch it."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from ecg_host.analysis.checkup.finding import Finding
from ecg_host.system.clocks import WallClock


@dataclass(frozen=True)
class Request:
    profile: str | None = None  # None: the node's own setting
    audit: bool = True
    seconds: float | None = None  # of signal, gaps included
    force: bool = False


@dataclass
class LinkStatus:
    name: str
    path: Path  # exists once the node has answered
    state: Literal["connecting", "streaming", "reconnecting", "finished"] = "connecting"
    pending_frames: int = 0  # still to be fetched from the node's backlog
    backlog_s: float = 0.0
    flash_pending_bytes: int = 0  # still to come from the node's flash
    lead_off: bool = False
    health: dict[str, int] = field(default_factory=dict)
    battery_mv: int | None = None  # this and the next two are None where the node does not tell
    backlog_capacity_bytes: int | None = None
    free_heap_bytes: int | None = None
    clock: WallClock = field(default_factory=WallClock)  # the one that the recording's times are by
    heart_rate_bpm: float | None = None  # None while it is withheld
    hints: list[Finding] = field(default_factory=list)  # what `ecg-host check` would say, oldest first
    done: bool = False
    has_file: bool = False  # `path` is this recording, and not an older file that it will replace
    recorded_s: float = 0.0
    final_samples: int = 0  # no frame will come for a position before this
    bits_per_sample: float = 0.0
    gaps: int = 0  # those that nothing will fill any more
    gap_s: float = 0.0
    late_share: float = 0.0  # of the samples: those that late ticks cost, which are not among the gaps above
