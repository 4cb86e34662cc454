"""A frame's body. Frame `index` of a stream always covers the same samples, so the index is its place in time."""

from dataclasses import dataclass

import numpy as np

from ecg_host.signals import Flags
from ecg_host.wire import fields
from ecg_host.wire.brief_list import brief_reach, brief_runs, take_brief_runs
from ecg_node.spec.protocol import MISSING

MAX_FRAMES = 1 << 29


@dataclass(frozen=True, slots=True)
class Frame:
    index: int
    payload: bytes
    samples: int  # less than the stream's frame length only in its last frame
    flag_changes: tuple[tuple[int, int], ...] = ()  # (offset, the flags from there on); a frame starts with none set
    audit: bytes | None = None  # the frame's first window, coded without loss
    brief: bytes = b""  # lists further short runs of missing or clipped samples

    @property
    def is_empty(self) -> bool:
        """Nothing in it was sampled."""
        changes = self.flag_changes
        return bool(changes) and changes[0][0] == 0 and all(flags & MISSING for _, flags in changes)

    def flags(self) -> Flags:
        """Each sample's."""
        flags = np.zeros(self.samples, np.uint8)
        for offset, flags_from_there in self.flag_changes:
            flags[offset:] = flags_from_there
        for start, stop, flag in brief_runs(self.brief):
            flags[start:stop] = flag
        return flags

    def flag_runs(self) -> list[tuple[int, int, int]]:
        """`(start, stop, flags)` for each stretch that has a flag set."""
        if self.brief and not self.flag_changes:
            return brief_runs(self.brief)
        changes = _changes_in(self.flags()) if self.brief else self.flag_changes
        stops = [offset for offset, _ in changes[1:]] + [self.samples]
        return [(start, stop, flags) for (start, flags), stop in zip(changes, stops, strict=False) if flags]

    def pack(self, frame_samples: int) -> bytes:
        is_short = self.samples < frame_samples
        notes = 4 * len(self.flag_changes) + 2 * (self.audit is not None) + is_short
        parts = [fields.number(2 * self.index + bool(notes or self.brief))]
        if self.brief:
            parts += [fields.number(0), fields.number(2 * len(self.brief) + bool(notes)), self.brief]
        if notes:
            parts.append(fields.number(notes))
            parts += [fields.number(8 * offset + flags) for offset, flags in self.flag_changes]
            if is_short:
                parts.append(fields.number(self.samples))
            if self.audit is not None:
                parts.append(fields.blob(self.audit))
        return b"".join(parts) + self.payload


def flagged_frame(index: int, payload: bytes, flags: Flags, frame_samples: int, audit: bytes | None = None) -> Frame:
    """With each sample's `flags` noted as a node would."""
    if not flags.any():
        return Frame(index, payload, len(flags), (), audit)
    flags = flags.copy()
    brief = take_brief_runs(flags, frame_samples)
    return Frame(index, payload, len(flags), _changes_in(flags), audit, brief)


def _changes_in(flags: Flags) -> tuple[tuple[int, int], ...]:
    offsets = np.flatnonzero(np.diff(flags, prepend=0))
    return tuple(zip(offsets.tolist(), flags[offsets].tolist(), strict=True))


def parse_frame(body: bytes, frame_samples: int) -> Frame:
    reader = fields.Reader(body)
    index, has_notes = divmod(reader.number(), 2)
    if index >= MAX_FRAMES:
        raise fields.MalformedError("the frame's index is past the limit")
    if not has_notes:
        return Frame(index, reader.rest(), frame_samples)
    brief = b""
    if not (notes := reader.number()):
        brief_bytes, has_notes = divmod(reader.number(), 2)
        brief = reader.take(brief_bytes)
        notes = reader.number() if has_notes else 0
    changes = tuple(divmod(reader.number(), 8) for _ in range(notes >> 2))
    samples = reader.number() if notes & 1 else frame_samples
    audit = reader.blob() if notes & 2 else None
    offsets = [offset for offset, _ in changes] + [samples]
    if not 0 < samples <= frame_samples or offsets != sorted(set(offsets)) or brief_reach(brief) > samples:
        raise fields.MalformedError("the frame's notes point outside it")
    return Frame(index, reader.rest(), samples, changes, audit, brief)
