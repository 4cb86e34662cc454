"""From the sampler's ring, through the notch and the codec, to frames in the backlog. It works in short slices."""

from array import array

from micropython import const

from ecg_node.backlog import Backlog
from ecg_node.codec import Encoder
from ecg_node.notch import Notch
from ecg_node.packets import put_number
from ecg_node.parameters import Parameters
from ecg_node.sampler import MAX_FLAG_CHANGES, Sampler

_BATCH_SAMPLES = const(128)  # fewer, and the calls cost more than the work
_SLICE_SAMPLES = const(192)
_WRAP = const(0x3FFFFFFF)


class Framer:
    def __init__(
        self, sampler: Sampler, backlog: Backlog, parameters: Parameters, mains_hz: int, audit_every_frames: int
    ) -> None:
        self.finished = False  # the sampler has stopped, and all that it took is in the backlog
        self._sampler = sampler
        self._backlog = backlog
        self._window_samples = parameters.window
        self._frame_samples = parameters.frame_samples
        self._audit_every_frames = audit_every_frames
        self._notch = Notch(mains_hz, parameters.rate_hz) if mains_hz else None
        self._encoder = Encoder(parameters)
        self._audit_encoder = Encoder(parameters.exact()) if audit_every_frames else None
        self._working: Encoder | None = None
        self._window = array("H", (0 for _ in range(parameters.window)))
        self._head = bytearray(16 + 3 * MAX_FLAG_CHANGES)
        self._filled = 0
        self._window_offset = 0
        self._short_samples = 0
        self._frame_slot = 0
        sampler.begin_frame()

    def samples_since_frame(self) -> int:
        return 0 if self.finished else (self._sampler.slots() - self._frame_slot) & _WRAP

    def work(self) -> bool:
        """Do one slice. Returns False if there was nothing to do."""
        encoder = self._working
        if encoder is None:
            return self._collect()
        if not encoder.work():
            self._working = None
            if encoder is self._audit_encoder:
                self._encode_with(self._encoder)
            else:
                self._filled = 0
                self._window_offset += self._window_samples
        return True

    def _collect(self) -> bool:
        if self._window_offset == self._frame_samples:
            self._store_frame()
            return True
        sampler, start = self._sampler, self._filled
        room = self._window_samples - start
        waiting = sampler.waiting()
        if sampler.running:
            if waiting < room and waiting < _BATCH_SAMPLES:
                return False
        elif not waiting:
            self._short_samples = self._window_offset + start
            self.finished = not self._short_samples
            if self.finished:
                return False
            sampler.pad(self._frame_samples - self._short_samples)
        self._filled = sampler.take(self._window, start, start + min(room, _SLICE_SAMPLES), self._window_offset)
        if self._notch:
            self._notch.filter(self._window, start, self._filled)
        if self._filled == self._window_samples:
            self._encode_with((not self._window_offset and self._auditor()) or self._encoder)
        return True

    def _encode_with(self, encoder: Encoder) -> None:
        encoder.begin_window(self._window)
        self._working = encoder

    def _auditor(self) -> "Encoder | None":
        """The exact encoder, if this frame carries an audit."""
        every = self._audit_every_frames
        return self._audit_encoder if every and not self._backlog.next_frame % every else None

    def _store_frame(self) -> None:
        backlog, head, encoder, auditor = self._backlog, self._head, self._encoder, self._auditor()
        changes = self._sampler.flag_change_count()
        notes = 4 * changes + (2 if auditor else 0) + (1 if self._short_samples else 0)
        size = put_number(head, 0, 2 * backlog.next_frame + (1 if notes else 0))
        if notes:
            size = put_number(head, size, notes)
        for change in range(changes):
            size = put_number(head, size, self._sampler.flag_changes[change])
        if self._short_samples:
            size = put_number(head, size, self._short_samples)
        audit_bytes = 0
        if auditor:
            audit_bytes = auditor.payload_stop - auditor.payload_start
            size = put_number(head, size, audit_bytes)

        backlog.begin_frame(size + audit_bytes + encoder.payload_stop - encoder.payload_start)
        backlog.add(head, 0, size)
        if auditor:
            backlog.add(auditor.payload, auditor.payload_start, auditor.payload_stop)
        backlog.add(encoder.payload, encoder.payload_start, encoder.payload_stop)

        self.finished = bool(self._short_samples)
        self._frame_slot = (self._frame_slot - _WRAP - 1 + self._frame_samples) & _WRAP  # stays a small int
        self._window_offset = 0
        self._sampler.begin_frame()
