"""One recording in the making: it lays a node's streams on one line of time, and counts what is missing."""

from datetime import datetime

from ecg_host.errors import EcgError
from ecg_host.recording.records import MAX_GAP_DAYS, MAX_POSITION, PRESS_NOTE, Marker, Placement, pack_marker
from ecg_host.recording.writer import Writer
from ecg_host.signals import BRIEF_GAP_S, MISSING
from ecg_host.wire.frames import Frame
from ecg_host.wire.log_messages import StreamPlace
from ecg_host.wire.messages import Header, Status

_CLOCK_EVERY_S = 60
_HEALTH_EVERY_S = 300


class Timeline:
    """Takes over `writer`. Times in seconds are by a steady clock of the host's that also runs while it sleeps."""

    def __init__(self, writer: Writer, header: Header, seconds: float | None) -> None:
        self.writer = writer
        self.header = header
        self.limit = None if seconds is None else max(round(min(seconds * header.sample_rate_hz, MAX_POSITION)), 1)
        self.end = 0  # the position after the last frame known to exist
        self.gaps = self.gap_samples = self.late_samples = 0
        self._held_samples = self._held_end = 0
        self._origin = 0
        self._gap_start = self._gap_end = -1
        self._sighting: tuple[int, float] | None = None  # a position of the node's, and when it was there
        self._next_clock = self._next_health = self._hum_hz = 0
        self._unwritten_status: bytes | None = None

    @property
    def samples(self) -> int:
        return self._within_limit(self.end)

    @property
    def bits_per_sample(self) -> float:
        return 8 * self.writer.size_bytes / self._held_samples if self._held_samples else 0.0

    @property
    def frame_limit(self) -> int | None:
        """The current stream's first frame that lies past the limit."""
        return None if self.limit is None else -((self._origin - self.limit) // self.header.parameters.frame_samples)

    def final_samples(self, first_awaited_frame: int | None) -> int:
        """How much of the recording no later frame can change. None: the current stream will bring no more."""
        if first_awaited_frame is None:
            return self.samples
        return max(min(self.samples, self._position(first_awaited_frame)), 0)

    def position_by_clock(self, now_s: float) -> int:
        position, seen_s = self._sighting or (0, now_s)
        return position + round((now_s - seen_s) * self.header.sample_rate_hz)

    def begin_stream(self, header: Header, status: Status, now_s: float) -> None:
        """The first stream starts the recording with its oldest frame. Later ones are placed by the host's clock."""
        if (header.node_name, header.rate_millihz) != (self.header.node_name, self.header.rate_millihz):
            raise EcgError(
                f"The node is now {header.node_name} at {header.sample_rate_hz:g} Hz, which does not belong in a "
                f"recording of {self.header.node_name} at {self.header.sample_rate_hz:g} Hz. Start a new one."
            )
        frame_samples = header.parameters.frame_samples
        if self._sighting is None:
            origin = -status.oldest_frame * frame_samples
        else:
            age = status.next_frame * frame_samples + status.samples_since_frame
            origin = max(self.position_by_clock(now_s) - age, self.end)
            self.skip_to(origin + status.oldest_frame * frame_samples)
        self.header, self._origin = header, origin
        self._next_clock = 0
        self.writer.begin_stream(Placement(header, origin))

    def add_frame(self, frame: Frame, now_s: float) -> None:
        start = self._position(frame.index)
        self.writer.write_frame(frame)
        self.end = max(self.end, start + frame.samples)
        if not frame.is_empty:
            self._held_end = max(self._held_end, start)
        self._held_samples += self._within_limit(start + frame.samples) - start
        for run_start, run_stop, flags in frame.flag_runs():
            if flags & MISSING:
                self._held_samples -= self._note_gap(start + run_start, start + run_stop)
        if self.end > self.position_by_clock(now_s):
            self._sighting = self.end, now_s

    def add_press(self, place: StreamPlace) -> None:
        position = self._position(place.frame) + place.samples_since
        if 0 <= position == self._within_limit(position):
            self.writer.write_message(pack_marker(Marker(position, PRESS_NOTE)))

    def note_lost(self, first_frame: int, stop_frame: int) -> None:
        self._note_gap(self._position(first_frame), self._position(stop_frame))
        self.end = max(self.end, self._position(stop_frame))

    def note_status(self, status: Status, body: bytes, now_s: float, moment: datetime) -> None:
        self._unwritten_status = body
        if not status.running:
            self._sighting = self._sighting or (self._position(status.next_frame), now_s)
            return
        position = self._position(status.next_frame) + status.samples_since_frame
        self._sighting = position, now_s
        if position >= self._next_clock:
            self.writer.write_clock(position, moment)
            self._next_clock = position + round(_CLOCK_EVERY_S * self.header.sample_rate_hz)
        if position >= self._next_health or status.hum_hz != self._hum_hz:  # so that a growing file tells of hum too
            self._hum_hz = status.hum_hz
            self._write_health()
            self._next_health = position + round(_HEALTH_EVERY_S * self.header.sample_rate_hz)

    def _check_reach(self, position: int) -> None:
        """A gap past the format's limit would keep the whole file from opening."""
        if position - self._held_end > MAX_GAP_DAYS * 86400 * self.header.sample_rate_hz:
            raise EcgError(f"The node is over {MAX_GAP_DAYS} days past its last frame. Start a new recording.")

    def check_frame(self, frame: Frame) -> None:
        self._check_reach(self._position(frame.index + 1))

    def check_status(self, status: Status) -> None:
        self._check_reach(self._position(status.next_frame + 1) + status.samples_since_frame)

    def skip_to(self, position: int) -> None:
        self._check_reach(position)
        self._note_gap(self.end, position)
        self.end = max(self.end, position)

    def finish(self) -> None:
        try:
            self._write_health()
            self.writer.finish(self.samples)
        finally:
            self.writer.close()

    def _write_health(self) -> None:
        if self._unwritten_status:
            self.writer.write_message(self._unwritten_status)
        self._unwritten_status = None

    def _position(self, frame_index: int) -> int:
        return self._origin + frame_index * self.header.parameters.frame_samples

    def _within_limit(self, position: int) -> int:
        return position if self.limit is None else min(position, self.limit)

    def _note_gap(self, start: int, stop: int) -> int:
        """Returns how much of it lies in the recording."""
        start, stop = self._within_limit(start), self._within_limit(stop)
        if start < stop:
            if start == self._gap_end:  # it goes on, and may no longer be brief
                self._count_gap(-1)
            else:
                self._gap_start = start
            self._gap_end = stop
            self._count_gap(1)
        return stop - start

    def _count_gap(self, times: int) -> None:
        samples = self._gap_end - self._gap_start
        if samples < BRIEF_GAP_S * self.header.sample_rate_hz:
            self.late_samples += times * samples
        else:
            self.gaps += times
            self.gap_samples += times * samples
