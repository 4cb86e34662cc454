"""One stream on its way from the node's backlog onto a timeline."""

from ecg_host.capture.ledger import Ledger
from ecg_host.capture.link_delay import LinkDelay
from ecg_host.capture.timeline import Timeline
from ecg_host.wire import commands
from ecg_host.wire.frames import parse_frame
from ecg_host.wire.log_messages import Presses, StreamPlace
from ecg_host.wire.messages import Header, Status

_CONFIRM_AGAIN_S = 5.0


class StreamReceiver:
    def __init__(self, header: Header, status: Status, timeline: Timeline, delay: LinkDelay, now_s: float) -> None:
        timeline.begin_stream(header, status, now_s)
        self.header = header
        self.timeline = timeline
        self.ledger = Ledger(status.oldest_frame, timeline.frame_limit, delay)
        self.node_has_stopped = False
        self._confirmed: int | None = None
        self._confirmed_s = now_s
        self._presses: set[StreamPlace] = set()

    def take_presses(self, presses: Presses) -> None:
        for place in presses.places if presses.stream_id == self.header.stream_id else ():
            if place not in self._presses:
                self._presses.add(place)
                self.timeline.add_press(place)

    def take_frame(self, body: bytes, now_s: float) -> None:
        frame = parse_frame(body, self.header.parameters.frame_samples)
        self.timeline.check_frame(frame)
        if self.ledger.add(frame.index, now_s):
            self.timeline.add_frame(frame, now_s)

    def take_status(self, status: Status) -> None:
        self.timeline.check_status(status)
        self.node_has_stopped = not status.running
        self._give_up(status.oldest_frame, status.next_frame)
        if status.oldest_frame < self.ledger.confirmable:
            self._confirmed = None  # the node may not have heard

    def abandon(self) -> None:
        """What is still missing will never come."""
        self._give_up(self.ledger.node_next, self.ledger.node_next)

    def reconnected(self) -> None:
        self.ledger.forget_requests()
        self._confirmed = None

    def confirmation(self, now_s: float) -> bytes:
        """The command that is due, if any. It may be sent only once the timeline is synced."""
        ledger = self.ledger
        wanted_mask = ledger.take_request(now_s)
        has_news = self._confirmed is None or (ledger.confirmable > self._confirmed and not ledger.pending_frames)
        if not (wanted_mask or has_news or now_s - self._confirmed_s > _CONFIRM_AGAIN_S):
            return b""
        self._confirmed, self._confirmed_s = ledger.confirmable, now_s
        return commands.confirm(self.header.stream_id, ledger.confirmable, wanted_mask)

    def _give_up(self, oldest_frame: int, next_frame: int) -> None:
        for first_frame, stop_frame in self.ledger.note_backlog(oldest_frame, next_frame):
            self.timeline.note_lost(first_frame, stop_frame)
