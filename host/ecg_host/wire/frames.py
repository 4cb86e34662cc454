"""A frame's body. Frame `index` of a stream always covers the same samples, so the index is its place in time."""

from dataclasses import dataclass

from ecg_host.wire import fields
from ecg_node.spec.protocol import MISSING

MAX_FRAMES = 1 << 29


@dataclass(frozen=True, slots=True)
class Frame:
    index: int
    payload: bytes
    samples: int  # less than the stream's frame length only in its last frame
    flag_changes: tuple[tuple[int, int], ...] = ()  # (offset, the flags from there on); a frame starts with none set
    audit: bytes | None = None  # the frame's first window, coded without loss

    @property
    def is_empty(self) -> bool:
        """Nothing in it was sampled."""
        changes = self.flag_changes
        return bool(changes) and changes[0][0] == 0 and all(flags & MISSING for _, flags in changes)

    def flag_runs(self) -> list[tuple[int, int, int]]:
        """`(start, stop, flags)` for each stretch that has a flag set."""
        stops = [offset for offset, _ in self.flag_changes[1:]] + [self.samples]
        return [(start, stop, flags) for (start, flags), stop in zip(self.flag_changes, stops, strict=False) if flags]

    def pack(self, frame_samples: int) -> bytes:
        is_short = self.samples < frame_samples
        notes = 4 * len(self.flag_changes) + 2 * (self.audit is not None) + is_short
        parts = [fields.number(2 * self.index + bool(notes))]
        if notes:
            parts.append(fields.number(notes))
            parts += [fields.number(8 * offset + flags) for offset, flags in self.flag_changes]
            if is_short:
                parts.append(fields.number(self.samples))
            if self.audit is not None:
                parts.append(fields.blob(self.audit))
        return b"".join(parts) + self.payload


def parse_frame(body: bytes, frame_samples: int) -> Frame:
    reader = fields.Reader(body)
    index, has_notes = divmod(reader.number(), 2)
    if index >= MAX_FRAMES:
        raise fields.MalformedError("the frame's index is past the limit")
    if not has_notes:
        return Frame(index, reader.rest(), frame_samples)
    notes = reader.number()
    changes = tuple(divmod(reader.number(), 8) for _ in range(notes >> 2))
    samples = reader.number() if notes & 1 else frame_samples
    audit = reader.blob() if notes & 2 else None
    offsets = [offset for offset, _ in changes] + [samples]
    if not 0 < samples <= frame_samples or offsets != sorted(set(offsets)):
        raise fields.MalformedError("the frame's notes point outside it")
    return Frame(index, reader.rest(), samples, changes, audit)
