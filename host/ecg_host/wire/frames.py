"""A frame's body. Frame `index` of a stream always covers the same samples, so the index is its place in time."""

from dataclasses import dataclass

import numpy as np

from ecg_host.signals import Flags, runs_of
from ecg_host.wire import fields
from ecg_node.spec.protocol import LATE_SKIP, MISSING, MOST_LATE_RUN

MAX_FRAMES = 1 << 29


@dataclass(frozen=True, slots=True)
class Frame:
    index: int
    payload: bytes
    samples: int  # less than the stream's frame length only in its last frame
    flag_changes: tuple[tuple[int, int], ...] = ()  # (offset, the flags from there on); a frame starts with none set
    audit: bytes | None = None  # the frame's first window, coded without loss
    late: bytes = b""  # lists further missing samples: each byte counts the samples that lie before the next one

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
        if self.late:
            passed = np.frombuffer(self.late, np.uint8).astype(np.int64)
            marks = passed < LATE_SKIP
            flags[np.cumsum(passed + marks)[marks] - 1] = MISSING
        return flags

    def flag_runs(self) -> list[tuple[int, int, int]]:
        """`(start, stop, flags)` for each stretch that has a flag set."""
        if self.late and not self.flag_changes:
            return self._late_runs()
        changes = _changes_in(self.flags()) if self.late else self.flag_changes
        stops = [offset for offset, _ in changes[1:]] + [self.samples]
        return [(start, stop, flags) for (start, flags), stop in zip(changes, stops, strict=False) if flags]

    def _late_runs(self) -> list[tuple[int, int, int]]:
        """Without an array of flags: on an ESP32 most frames of a day have a late list, and opening it reads all."""
        runs: list[tuple[int, int, int]] = []
        at = 0
        for passed in self.late:
            at += passed
            if passed < LATE_SKIP:
                runs.append((runs.pop()[0] if runs and runs[-1][1] == at else at, at + 1, MISSING))
                at += 1
        return runs

    def pack(self, frame_samples: int) -> bytes:
        is_short = self.samples < frame_samples
        notes = 4 * len(self.flag_changes) + 2 * (self.audit is not None) + is_short
        parts = [fields.number(2 * self.index + bool(notes or self.late))]
        if self.late:
            parts += [fields.number(0), fields.number(2 * len(self.late) + bool(notes)), self.late]
        if notes:
            parts.append(fields.number(notes))
            parts += [fields.number(8 * offset + flags) for offset, flags in self.flag_changes]
            if is_short:
                parts.append(fields.number(self.samples))
            if self.audit is not None:
                parts.append(fields.blob(self.audit))
        return b"".join(parts) + self.payload


def flagged_frame(index: int, payload: bytes, flags: Flags, audit: bytes | None = None) -> Frame:
    """As a node notes `flags`: a short run of missing samples that ends within the frame goes into the late list."""
    if not flags.any():
        return Frame(index, payload, len(flags), (), audit)
    flags, late, listed_to = flags.copy(), bytearray(), 0
    for start, stop in runs_of(flags == MISSING):
        if stop - start <= MOST_LATE_RUN and stop < len(flags):
            skips, passed = divmod(start - listed_to, LATE_SKIP)
            late += bytes([*[LATE_SKIP] * skips, passed, *[0] * (stop - start - 1)])
            flags[start:stop] = flags[start - 1] if start else 0
            listed_to = stop
    return Frame(index, payload, len(flags), _changes_in(flags), audit, bytes(late))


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
    late = b""
    if not (notes := reader.number()):
        late_bytes, has_notes = divmod(reader.number(), 2)
        late = reader.take(late_bytes)
        notes = reader.number() if has_notes else 0
    changes = tuple(divmod(reader.number(), 8) for _ in range(notes >> 2))
    samples = reader.number() if notes & 1 else frame_samples
    audit = reader.blob() if notes & 2 else None
    offsets = [offset for offset, _ in changes] + [samples]
    listed_to = sum(late) + len(late) - late.count(LATE_SKIP)
    if not 0 < samples <= frame_samples or offsets != sorted(set(offsets)) or listed_to > samples:
        raise fields.MalformedError("the frame's notes point outside it")
    return Frame(index, reader.rest(), samples, changes, audit, late)
