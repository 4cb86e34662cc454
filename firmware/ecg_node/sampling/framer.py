"""From the sampler's ring, through the notch and the codec, to frames in the backlog. It works in short slices."""

import gc
import sys
from array import array

from micropython import const

from ecg_node.codec import Encoder
from ecg_node.codec.fields import put_number
from ecg_node.sampling.flag_notes import MAX_CHANGES, FlagNotes
from ecg_node.sampling.notch import Notch
from ecg_node.sampling.sampler import FIRST_SLOT, Sampler
from ecg_node.spec.layout import max_payload_bytes
from ecg_node.spec.parameters import Parameters
from ecg_node.storage.backlog import Backlog

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator

_BATCH_SAMPLES = const(180)  # fewer, and the calls cost more than the work
_WRAP = const(0x3FFFFFFF)
_AUDIT_CODE_BYTES = const(11000)  # of heap, in a profile that is not itself coded as the audit is
_FRAGMENTS_BYTES = const(7000)  # what is free, but in pieces too small for the backlog


def _has_room_for_audit(parameters: Parameters, backlog: Backlog) -> bool:
    """A small board had better record without its audit than not at all."""
    audit_bytes = max_payload_bytes(parameters.exact())
    frame_bytes = max_payload_bytes(parameters) + audit_bytes
    code_bytes = 0 if "ecg_node.codec.banded" in sys.modules else _AUDIT_CODE_BYTES
    gc.collect()
    return gc.mem_free() >= code_bytes + audit_bytes + (0 if backlog.data else frame_bytes + _FRAGMENTS_BYTES)


class Framer:
    """`work(None)` does one slice, and returns False if there was nothing to do."""

    def __init__(
        self,
        sampler: Sampler,
        backlog: Backlog,
        parameters: Parameters,
        notch: Notch,
        audit_every_frames: int,
        has_brief_list: bool,
    ) -> None:
        self.finished = False  # the sampler has stopped, and all that it took is in the backlog
        self._sampler = sampler
        self._frame_slot = FIRST_SLOT
        self._notes = FlagNotes(parameters.frame_samples, has_brief_list)
        self.work = self._slices(backlog, parameters, notch, audit_every_frames).send
        self.work(None)  # the first slice allocates all that the others need

    def samples_since_frame(self) -> int:
        return 0 if self.finished else (self._sampler.slots() - self._frame_slot) & _WRAP

    def _slices(self, backlog: Backlog, parameters: Parameters, notch: Notch, audit_every: int) -> "Generator[bool]":
        """A generator, because a local costs a fraction of an attribute or of a method's look-up."""
        sampler, flags = self._sampler, self._notes
        count_waiting, take = sampler.waiting, sampler.take
        window_samples, frame_samples = parameters.window, parameters.frame_samples
        listen_for_hum, remove_hum = notch.finder.listen, notch.filter
        encoder = Encoder(parameters)
        encode = encoder.work
        if audit_every and not _has_room_for_audit(parameters, backlog):
            audit_every = 0
        self.audit_every_frames = audit_every
        audit_encoder = Encoder(parameters.exact()) if audit_every else None
        window = array("H", range(window_samples))
        head = bytearray(20 + 3 * MAX_CHANGES)
        short_samples = 0
        # Last, because on a small board it takes what is left.
        payload_bytes = len(encoder.payload) + (len(audit_encoder.payload) if audit_encoder else 0)
        backlog.reserve(len(head) + len(flags.brief) + payload_bytes, sampler.board.system_has_room)
        yield False
        while not short_samples:
            auditor = audit_encoder if audit_every and not backlog.next_frame % audit_every else None
            sampler.begin_frame(flags)
            offset = 0
            while offset < frame_samples:
                filled = 0
                while room := window_samples - filled:
                    waiting = count_waiting()
                    if sampler.running:
                        if waiting < room and waiting < _BATCH_SAMPLES:
                            yield False
                            continue
                    elif not waiting:
                        short_samples = offset + filled
                        self.finished = not short_samples
                        while self.finished:
                            yield False
                        sampler.pad(frame_samples - short_samples)
                    start = filled
                    filled = take(window, start, start + (room if room < _BATCH_SAMPLES else _BATCH_SAMPLES), offset)
                    if not short_samples:  # in the last frame's fill, the hum would seem to have gone
                        listen_for_hum(window, start, filled)
                    yield True
                # Only now, so that hum which was found in this window is removed from all of it.
                start = 0 if notch.begin_window() else window_samples
                while start + _BATCH_SAMPLES < window_samples:
                    remove_hum(window, start, start + _BATCH_SAMPLES)
                    start += _BATCH_SAMPLES
                    yield True
                remove_hum(window, start, window_samples)  # this leaves time for the encoder's first slice, a short one
                if auditor and not offset:
                    auditor.begin_window(window)
                    while auditor.work():
                        yield True
                    yield True
                encoder.begin_window(window)
                while encode():
                    yield True
                offset += window_samples
                yield True

            changes, brief_bytes = flags.change_count(), flags.brief_bytes()
            notes = 4 * changes + (2 if auditor else 0) + (1 if short_samples else 0)
            size = put_number(head, 0, 2 * backlog.next_frame + (1 if notes or brief_bytes else 0))
            if brief_bytes:
                size = put_number(head, put_number(head, size, 0), 2 * brief_bytes + (1 if notes else 0))
            brief_at = size
            if notes:
                size = put_number(head, size, notes)
            for change in range(changes):
                size = put_number(head, size, flags.change(change))
                if change & 31 == 31:
                    yield True
            if short_samples:
                size = put_number(head, size, short_samples)
            audit_bytes = 0
            if auditor:
                audit_bytes = auditor.payload_stop - auditor.payload_start
                size = put_number(head, size, audit_bytes)
            while not backlog.begin_frame(
                size + brief_bytes + audit_bytes + encoder.payload_stop - encoder.payload_start
            ):
                yield True
            backlog.add(head, 0, brief_at)
            backlog.add(flags.brief, 0, brief_bytes)
            backlog.add(head, brief_at, size)
            if auditor:
                backlog.add(auditor.payload, auditor.payload_start, auditor.payload_stop)
            backlog.add(encoder.payload, encoder.payload_start, encoder.payload_stop)
            self._frame_slot = (self._frame_slot - _WRAP - 1 + frame_samples) & _WRAP  # stays a small int
            self.finished = short_samples > 0
            yield True
        while True:
            yield False
