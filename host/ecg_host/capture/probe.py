"""A short look at a node that leaves it as it was, and writes no file.

An idle node is started without loss, stopped again and emptied. One that holds signal, or is recording, is only
listened to: it is never started or stopped, and no frame of its is confirmed, so it forgets nothing.
"""

import math
import secrets
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ecg_host.capture.keys import answer_to, refused_key
from ecg_host.capture.restarts import ConsoleText, cause_in_words, quoted
from ecg_host.capture.status import LinkStatus
from ecg_host.capture.warnings import node_warnings
from ecg_host.errors import EcgError
from ecg_host.recording.reader import Recording
from ecg_host.recording.records import MAGIC, End, Placement
from ecg_host.wire import commands
from ecg_host.wire.fields import MalformedError
from ecg_host.wire.frames import parse_frame
from ecg_host.wire.messages import Challenge, Header, Problem, Refusal, Status, parse_message
from ecg_host.wire.packets import MESSAGE_TAG, Packet, Parser, pack
from ecg_node.spec.protocol import WANTED_FRAMES

_ASK_EVERY_S = 1.0
_SETTLING_S = 2.0  # of an AD8232 that has just been woken
_GRACE_S = 30.0  # on top of twice the time that the frames should take; then what has come is enough


class Probe:
    """The conversation that gets `seconds` of signal from the node called `name`. A `Conductor` runs it.

    Afterwards `header` and `node_status` are the node's last, and `recording` gives the signal.
    """

    reply_timeout_s = 0.0
    needs_sync = False

    def __init__(self, name: str, seconds: float, tell: Callable[[str], None]) -> None:
        self.status = LinkStatus(name, Path(name))
        self.console_text = ConsoleText()
        self.heard_s = -math.inf
        self.has_answered = self.is_stopping = self.is_complete = False
        self.header: Header | None = None
        self.node_status: Status | None = None
        self.memory_problem = ""  # what the node said, if it has too little memory to start
        self._seconds = seconds
        self._tell = tell
        self._parser = Parser()
        self._own_id = secrets.randbelow((1 << 28) - 1) + 1
        self._profile: str | None = "lossless"
        self._status_body = self._outgoing = b""
        self._asked_s = -math.inf
        self._deadline_s = math.inf
        self._frames: dict[int, bytes] = {}
        self._newest_frame = -1
        self._has_sent_start = False
        self._wanted = range(0)  # the frames to look at; empty until the stream is known

    def recording(self) -> Recording | None:
        """What was received, or None if no frame was."""
        if not (self.header and self._frames):
            return None
        frame_samples, first = self.header.parameters.frame_samples, min(self._frames)
        last = parse_frame(self._frames[max(self._frames)], frame_samples)
        messages = (
            Placement(self.header, -first * frame_samples).pack(),
            self._status_body,
            End((last.index - first) * frame_samples + last.samples).pack(),
        )
        frames = [pack(body, self.header.stream_id) for body in self._frames.values()]
        return _InMemory(self.status.path, b"".join([MAGIC, *map(pack, messages), *frames]))

    def connected(self) -> None:
        self._parser, self._outgoing, self._asked_s = Parser(), b"", -math.inf

    def stop(self) -> None:
        self.is_stopping, self._asked_s = True, -math.inf

    def receive(self, data: bytes, now_s: float, moment: datetime) -> None:
        self.console_text.feed(data)
        for event in self._parser.feed(data):
            if isinstance(event, Packet) and not self.is_complete:
                with suppress(MalformedError):  # as good as lost
                    self._take_packet(event, now_s)

    def commands_due(self, now_s: float) -> bytes:
        outgoing, self._outgoing = self._outgoing, b""
        if now_s - self._asked_s > _ASK_EVERY_S:
            self._asked_s = now_s
            outgoing += commands.hello(self.header.stream_id if self.header else 0)
        return outgoing

    def sync(self) -> None:
        pass

    def is_overdue(self, now_s: float) -> bool:
        return now_s > min(self._deadline_s, self.heard_s + _GRACE_S)

    def close(self, now_s: float) -> None:
        if not self.is_complete and self.node_status and self.node_status.stream_id == self._own_id:
            self._tell("The node could not be stopped, and is still sampling. Reset it, or run `ecg-host listen`.")

    def _take_packet(self, packet: Packet, now_s: float) -> None:
        if packet.tag == MESSAGE_TAG:
            self._take_message(packet.body, now_s)
        elif self.header and packet.tag == self.header.stream_id:
            self.heard_s = now_s
            self._take_frame(parse_frame(packet.body, self.header.parameters.frame_samples).index, packet.body)

    def _take_frame(self, index: int, body: bytes) -> None:
        if self._wanted and not self._frames and index > self._wanted.start:  # the first were done too soon, or lost
            self._wanted = range(index, index + len(self._wanted))
        self._newest_frame = max(self._newest_frame, index)
        if index in self._wanted:
            self._frames[index] = body
            if len(self._frames) == len(self._wanted):
                self._asked_s = -math.inf

    def _take_message(self, body: bytes, now_s: float) -> None:
        match message := parse_message(body):
            case Header() if not self._wanted:
                self.header = message
            case Status():
                self._take_status(message, body, now_s)
            case Problem() if "too little memory" in message.text:
                self.is_complete = self._profile is None
                self.memory_problem = message.text if self.is_complete else ""
                self._profile = None  # its own may still fit
            case Problem():
                raise EcgError(f"The node cannot record: {message.text}. `ecg-host flash` writes new settings.")
            case Challenge():
                self._outgoing += answer_to(message)
            case Refusal():
                raise refused_key()

    def _take_status(self, status: Status, body: bytes, now_s: float) -> None:
        if self.node_status and status.boot_id != self.node_status.boot_id:
            cause = cause_in_words(status.reset_cause)
            raise EcgError(f"The node restarted during the check: {cause}.{quoted(self.console_text.take())}")
        self.console_text.take()
        self.has_answered, self.heard_s, self.status.state = True, now_s, "streaming"
        self.node_status, self._status_body = status, body
        header = self.header if self.header and self.header.stream_id == status.stream_id else None
        if status.is_logging:  # its frames go to its flash and to no link, so its status is all there is
            self.is_complete = header is not None or self.is_stopping
        elif not (status.running or status.oldest_frame < status.next_frame):
            # A START that may be on its way is seen through, or the node would be left running.
            self.is_complete = bool(self._wanted) or (self.is_stopping and not self._has_sent_start)
            if not self.is_complete:
                self._has_sent_start = True
                self._outgoing += commands.start(status.boot_id, self._own_id, self._profile, audit=False)
        elif header:
            if not self._wanted:
                self._choose_frames(header, status, now_s)
            self._go_on(status, now_s)
        else:
            self.is_complete = bool(self._wanted)  # another host has started it anew

    def _choose_frames(self, header: Header, status: Status, now_s: float) -> None:
        frame_s = header.parameters.frame_samples / header.sample_rate_hz
        count = math.ceil(self._seconds / frame_s - 0.01) or 1
        for warning in node_warnings(header, status):
            self._tell(warning)
        if status.stream_id == self._own_id:
            first = max(round(_SETTLING_S / frame_s), status.oldest_frame)
            self._tell(f"Listening for {self._seconds:g} s. Sit still.")
        elif status.running:
            first = status.next_frame
            self._tell(f"The node is recording, and goes on undisturbed. Listening in for {count * frame_s:.0f} s.")
        else:
            first, count = status.oldest_frame, min(count, WANTED_FRAMES, status.next_frame - status.oldest_frame)
            self._tell(
                "The node still holds an earlier recording, which starting it would destroy. This checks that "
                "signal, not the present one. `ecg-host listen` saves it."
            )
        self._wanted = range(first, first + count)
        self._deadline_s = now_s + 2 * (count + 1) * frame_s + _GRACE_S

    def _go_on(self, status: Status, now_s: float) -> None:
        """New frames come in order, so a later one shows that the earlier ones have come or are lost."""
        has_all = len(self._frames) == len(self._wanted)
        has_passed = status.running and self._newest_frame >= self._wanted[-1]
        is_done = has_all or has_passed or self.is_stopping or now_s > self._deadline_s
        if status.stream_id != self._own_id and is_done:
            self.is_complete = True
        elif status.stream_id == self._own_id and not status.running:
            self._outgoing += commands.confirm(status.stream_id, status.next_frame)
        elif is_done:
            self._outgoing += commands.stop(status.stream_id)
        else:
            # Confirming up to the oldest frame frees none, and has new ones sent to this link.
            lacking = [index for index in self._wanted if index not in self._frames and self._is_lost(index, status)]
            mask = sum(1 << index - status.oldest_frame for index in lacking)
            self._outgoing += commands.confirm(status.stream_id, status.oldest_frame, mask)

    def _is_lost(self, index: int, status: Status) -> bool:
        """It will not come unasked, and can be asked for without freeing those before it."""
        can_ask = 0 <= index - status.oldest_frame < WANTED_FRAMES
        return can_ask and (not status.running or index < self._newest_frame)


class _InMemory(Recording):
    def __init__(self, path: Path, data: bytes) -> None:
        self._data = data
        super().__init__(path)

    def refresh(self) -> int | None:
        return self._contents.feed(self._data[self._contents.size_bytes :])
