"""One thing that is wrong, and what is known about where a signal came from."""

from dataclasses import dataclass
from fractions import Fraction

from ecg_host.wire.messages import Status


@dataclass(frozen=True)
class Finding:
    """`message` says in plain words what is wrong and what to try. `kind` is for programs."""

    kind: str
    message: str


@dataclass(frozen=True)
class Origin:
    """The advice depends on this: a node can be flashed, and a file can only be read or encoded again."""

    is_node: bool = False
    notch_hz: int | None = None
    uv_per_count: Fraction = Fraction(1)
    status: Status | None = None  # the node's last
    frame_samples: int = 0
