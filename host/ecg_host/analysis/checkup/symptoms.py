"""All that is measured of a signal, from pieces of about ten seconds. `signal_findings` judges it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ecg_host.analysis.checkup.limits import Limits, Mask, find_limits
from ecg_host.analysis.checkup.shape import Shape, measure_shape
from ecg_host.signals import BRIEF_GAP_S, LEAD_OFF, Trace, runs_of

PIECE_S = 10.0
SHORTEST_S = 3.0  # that can be judged
_COARSEST_STEP = {"mV": 0.02, "counts": 1.0}
_LEAST_BEAT_STEPS = 3  # a flicker of the last bit is no heart


@dataclass(frozen=True)
class Symptoms:
    """Shares are of the time that has samples."""

    unit: str
    step: float  # from one value to the next
    seconds: float
    level: float  # the median
    late_share: float  # lost in gaps so brief that a late tick would explain them
    lead_off_share: float
    stuck_share: float
    limits: Limits
    shapes: list[Shape]  # of each piece's longest usable stretch, if it has one

    @property
    def beat_height(self) -> float | None:
        """The typical QRS complex's, or None if no piece has beats."""
        heights = [shape.beat_height for shape in self.shapes if shape.beat_height]
        return float(np.median(heights)) if heights else None


def measure_symptoms(pieces: Sequence[Trace]) -> Symptoms:
    """`pieces` are of one signal, and need not adjoin. At least one of their samples must be there."""
    rate_hz = pieces[0].sample_rate_hz
    present = np.concatenate([piece.values[~np.isnan(piece.values)] for piece in pieces])
    step = float(np.diff(np.unique(present)).min(initial=_COARSEST_STEP[pieces[0].unit]))
    limits = find_limits(pieces, step)
    shapes = [_shape_of(piece, stuck, step) for piece, stuck in zip(pieces, limits.stuck, strict=True)]
    return Symptoms(
        unit=pieces[0].unit,
        step=step,
        seconds=len(present) / rate_hz,
        level=float(np.median(present)),
        late_share=sum(np.count_nonzero(_brief_gaps(piece)) for piece in pieces) / len(present),
        lead_off_share=sum(np.count_nonzero(piece.flags & LEAD_OFF) for piece in pieces) / len(present),
        stuck_share=sum(map(np.count_nonzero, limits.stuck)) / len(present),
        limits=limits,
        shapes=[shape for shape in shapes if shape],
    )


def _brief_gaps(piece: Trace) -> Mask:
    brief = np.isnan(piece.values)
    for start, stop in runs_of(brief):
        brief[start:stop] = stop - start < BRIEF_GAP_S * piece.sample_rate_hz
    return brief


def _shape_of(piece: Trace, stuck: Mask, step: float) -> Shape | None:
    usable = (~np.isnan(piece.values) | _brief_gaps(piece)) & ~stuck & (piece.flags & LEAD_OFF == 0)
    start, stop = max(runs_of(usable), key=lambda run: run[1] - run[0], default=(0, 0))
    if stop - start < SHORTEST_S * piece.sample_rate_hz:
        return None
    values = piece.values[start:stop]
    known = np.flatnonzero(~np.isnan(values))
    bridged = np.interp(np.arange(len(values)), known, values[known])
    return measure_shape(bridged, piece.sample_rate_hz, _LEAST_BEAT_STEPS * step)
