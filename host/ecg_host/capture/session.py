"""The host's side of the conversation with one node: bytes and the time in, commands and a recording out.

Every command is safe to repeat, and every status tells the node's whole state. So the session never waits for a
particular reply: it compares the latest status with what it wants, and asks again until the two agree.
"""

import math
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

from ecg_host.capture.flash_catch_up import FlashCatchUp
from ecg_host.capture.keys import answer_to, refused_key
from ecg_host.capture.link_delay import LinkDelay, Question
from ecg_host.capture.restarts import ConsoleText, cause_in_words, quoted
from ecg_host.capture.status import LinkStatus, Request
from ecg_host.capture.stream_receiver import StreamReceiver
from ecg_host.capture.timeline import Timeline
from ecg_host.capture.warnings import busy_logging, node_warnings
from ecg_host.errors import EcgError
from ecg_host.recording.records import ClockStep, Restart
from ecg_host.recording.writer import Writer
from ecg_host.system.safe_files import check_output, free_name
from ecg_host.wire import commands
from ecg_host.wire.fields import MalformedError
from ecg_host.wire.log_messages import LogBytes, LogReport, Presses
from ecg_host.wire.messages import Challenge, Crash, Header, Problem, Refusal, Status, parse_message
from ecg_host.wire.packets import MESSAGE_TAG, Packet, Parser

_PIECES = re.compile(rb"[^\n]*\n|[^\n]+")
_POLL_S = 5.0
_FIRST_POLL_S = 1.0  # for a node that is still booting
_OVERDUE_S = 1800  # past the end asked for; no backlog would still reach back into the recording


class Session:
    def __init__(self, request: Request, status: LinkStatus, is_radio: bool, tell: Callable[[str], None]) -> None:
        self.status = status
        self.heard_s = -math.inf
        self.has_answered = self.is_stopping = self.is_complete = False
        self.console_text = ConsoleText()
        self._request = request
        self._warnings: set[str] = set()
        self._restart: Restart | None = None  # the last
        self._noted_step_s = 0.0
        self._is_radio = is_radio
        self._tell = tell
        self._parser = Parser()
        self._timeline: Timeline | None = None
        self._receiver: StreamReceiver | None = None
        self._header: Header | None = None
        self._catch_up: FlashCatchUp | None = None
        self._proposed_id = _new_stream_id()
        self._outgoing = b""
        self.delay = LinkDelay()
        self._poll = Question(self.delay)  # any command that brings a status

    def connected(self) -> None:
        self._parser, self._outgoing = Parser(), b""
        self.delay.reset()
        self._poll = Question(self.delay)
        if self._receiver:
            self._receiver.reconnected()
        if self._catch_up:
            self._catch_up.client.connected()

    def stop(self) -> None:
        """Stop the node, and fetch what it still holds."""
        self.is_stopping = True
        self._poll = Question(self.delay)

    def receive(self, data: bytes, now_s: float, moment: datetime) -> None:
        for piece in _PIECES.findall(data):
            self.console_text.feed(piece)
            for event in self._parser.feed(piece):
                if isinstance(event, Packet) and not self.is_complete:
                    if event.tag == MESSAGE_TAG or (self._header and event.tag == self._header.stream_id):
                        self.console_text.note_packet(self._parser.pending_bytes)
                    with suppress(MalformedError):  # as good as lost, and so asked for again
                        self._take_packet(event, now_s, moment)
        self._publish()

    def commands_due(self, now_s: float) -> bytes:
        """To be sent only after `sync`, because they let the node forget frames."""
        self._note_clock_step(now_s)
        outgoing, self._outgoing = self._outgoing, b""
        poll = self._poll
        if outgoing:
            poll.ask(now_s)
        receiver = self._receiver
        if self._catch_up and self.status.state == "streaming":
            return outgoing + self._catch_up_commands(self._catch_up, now_s)
        if receiver and self.status.state == "streaming":
            outgoing += receiver.confirmation(now_s)
        is_ending = receiver and (
            self.is_stopping or receiver.ledger.limit_reached or receiver.timeline is not self._timeline
        )
        is_waiting = poll.is_open or not receiver or (is_ending and not receiver.ledger.pending_frames)
        must_stop = receiver and is_ending and not receiver.node_has_stopped
        is_time = now_s - poll.asked_s > (_POLL_S if self.has_answered else _FIRST_POLL_S)
        if is_time or ((is_waiting or must_stop) and poll.is_due(now_s)):
            poll.ask(now_s)
            stream_id = receiver.header.stream_id if receiver else 0
            outgoing += commands.stop(stream_id) if must_stop else commands.hello(stream_id)
        return outgoing

    @property
    def reply_timeout_s(self) -> float:
        return 2 * self.delay.expected_s  # enough for a second try

    @property
    def needs_sync(self) -> bool:
        if self._catch_up and self.status.state == "streaming":
            return self._catch_up.client.is_about_to_free
        return self._receiver is not None and not self._receiver.timeline.writer.is_synced

    def sync(self) -> None:
        if self._catch_up:
            self._catch_up.sync()
        if self._receiver:
            self._receiver.timeline.writer.sync()

    def is_overdue(self, now_s: float) -> bool:
        timeline = self._timeline
        if not timeline or timeline.limit is None:
            return False
        has_all = self._receiver and self._receiver.ledger.limit_reached and not self._receiver.ledger.pending_frames
        return (
            bool(has_all)
            or timeline.position_by_clock(now_s) > timeline.limit + _OVERDUE_S * timeline.header.sample_rate_hz
        )

    def close(self, now_s: float) -> None:
        """Finish the file. If the node could not be asked, the time since its last frame is a gap."""
        was_running = not (self._receiver and self._receiver.node_has_stopped)
        self._end_catch_up()
        self._drop_receiver()
        if self._timeline:
            try:
                self._note_clock_step(now_s)
                if was_running and not self.is_complete:
                    if printed := self.console_text.take():
                        self._tell(f"The node stopped answering.{quoted(printed)}")
                        restart = Restart(self._timeline.end, "it stopped answering", printed)
                        self._timeline.writer.write_message(restart.pack())
                    self._timeline.skip_to(self._timeline.position_by_clock(now_s))
            finally:
                self._timeline.finish()
                self._publish()

    def _take_packet(self, packet: Packet, now_s: float, moment: datetime) -> None:
        if packet.tag != MESSAGE_TAG:
            if self._receiver and packet.tag == self._receiver.header.stream_id:
                self._receiver.take_frame(packet.body, now_s)
                self.heard_s = now_s
            return
        match message := parse_message(packet.body):
            case Header():
                self._header = message
            case Status():
                self._take_status(message, packet.body, now_s, moment)
            case Problem():
                raise EcgError(f"The node cannot record: {message.text}. `ecg-host flash` writes new settings.")
            case Crash():
                self._tell(f"The exception in the node was {message.text}.")
                if self._timeline and self._restart and not self._restart.printed:  # no console carried it
                    self._timeline.writer.write_message(replace(self._restart, printed=message.text).pack())
            case Challenge():
                self._poll.answer(now_s)
                self._outgoing += answer_to(message)
            case Refusal():
                raise refused_key()
            case Presses() if self._receiver:
                self._receiver.take_presses(message)
            case LogReport() | LogBytes() if self._catch_up:
                self.heard_s = self._catch_up.now_s = now_s
                self._catch_up.client.receive(message, now_s, moment)
                if not self._catch_up.client.step:
                    self._end_catch_up()
                    self._poll = Question(self.delay)

    def _end_catch_up(self) -> None:
        catch_up, self._catch_up = self._catch_up, None
        if catch_up:
            catch_up.close()

    def _catch_up_commands(self, catch_up: FlashCatchUp, now_s: float) -> bytes:
        """Meanwhile new frames keep coming, and the rest of the conversation waits."""
        outgoing = catch_up.client.commands_due(now_s)
        if self._receiver and now_s - self._poll.asked_s > _POLL_S:
            self._poll.asked_s, stream_id = now_s, self._receiver.header.stream_id
            outgoing += commands.stop(stream_id) if self.is_stopping else commands.confirm(stream_id, 0)
        return outgoing

    def _take_status(self, status: Status, body: bytes, now_s: float, moment: datetime) -> None:
        if self._is_radio and not status.keyed and not self.has_answered:
            self._tell("This node has no key, so anyone in range can read its ECG. `ecg-host flash` gives it one.")
        self.has_answered, self.heard_s = True, now_s
        self._poll.answer(now_s)
        self.status.state, self.status.lead_off, self.status.health = "streaming", status.lead_off, status.health
        self.status.battery_mv, self.status.free_heap_bytes = status.battery_mv, status.free_heap_bytes
        self.status.backlog_capacity_bytes = status.backlog_capacity_bytes
        if status.is_logging:
            raise busy_logging()
        if status.flash_holds_signal and not self._catch_up:
            self._catch_up = FlashCatchUp(self._receiver, self.status.path, self.delay, self._tell)
            self._poll = Question(self.delay)
        if self._catch_up:  # else what the flash holds would count as lost
            return
        if self._receiver and self._receiver.header.stream_id != status.stream_id:
            self._note_restart(status)
            self._drop_receiver()
        holds_signal = status.running or status.oldest_frame < status.next_frame
        if holds_signal and not self._receiver and self._header and self._header.stream_id == status.stream_id:
            self._adopt(self._header, status, now_s)
        if receiver := self._receiver:
            receiver.take_status(status)
            receiver.timeline.note_status(status, body, now_s, moment)
        if holds_signal:
            return
        self._drop_receiver()
        timeline = self._timeline
        if self.is_stopping or (timeline and timeline.limit is not None and timeline.end >= timeline.limit):
            self.is_complete = True
        else:
            profile = timeline.header.profile if timeline else self._request.profile
            self._outgoing += commands.start(status.boot_id, self._proposed_id, profile, self._request.audit)

    def _note_clock_step(self, now_s: float) -> None:
        if self._timeline and (stepped_s := self.status.clock.stepped_s()) != self._noted_step_s:
            step_s, self._noted_step_s = stepped_s - self._noted_step_s, stepped_s
            step = ClockStep(self._timeline.position_by_clock(now_s), round(step_s * 1e6))
            self._timeline.writer.write_message(step.pack())
            self._tell(f"The computer's clock was {step.text}. The recording's times keep to the clock as it was.")

    def _note_restart(self, status: Status) -> None:
        if self._receiver and self._receiver.header.boot_id == status.boot_id:
            self._tell("Another host has started the node anew. The time without it is a gap.")
            return
        cause, printed = cause_in_words(status.reset_cause), self.console_text.take()
        self._tell(f"The node has restarted: {cause}. The time without it is a gap.{quoted(printed)}")
        if self._timeline:
            self._restart = Restart(self._timeline.end, cause, printed)
            self._timeline.writer.write_message(self._restart.pack())

    def _adopt(self, header: Header, status: Status, now_s: float) -> None:
        is_ours, self._proposed_id = header.stream_id == self._proposed_id, _new_stream_id()
        self.console_text.take()  # what it printed as it booted explains no later restart
        for warning in node_warnings(header, status):
            if warning not in self._warnings:
                self._warnings.add(warning)
                self._tell(warning)
        timeline = self._timeline or self._open_timeline(header, status, is_ours)
        self._receiver = StreamReceiver(header, status, timeline, self.delay, now_s)

    def _open_timeline(self, header: Header, status: Status, is_ours: bool) -> Timeline:
        """What an earlier host left on the node begins this recording if it fits the request, or gets its own file."""
        request, path = self._request, self.status.path
        held_s = (status.next_frame - status.oldest_frame) * header.parameters.frame_samples / header.sample_rate_hz
        fits = (
            status.running
            and request.profile in (None, header.profile)
            and (request.audit == bool(header.audit_every_frames) or header.profile == "lossless")
            and held_s < (request.seconds or math.inf)
        )
        if not (is_ours or fits):
            path = free_name(path, "earlier")
            self._tell(f"The node holds {held_s:.0f} s from an earlier recording. That goes to {path} first.")
            return Timeline(Writer(path, self._tell), header, None)
        if not is_ours:
            self._tell(f"The node was already running. This recording begins with the {held_s:.0f} s that it held.")
        check_output(path, request.force)
        path.unlink(missing_ok=True)  # only now that there is something to put in its place
        self._timeline = Timeline(Writer(path, self._tell), header, request.seconds)
        self.status.has_file = True
        return self._timeline

    def _drop_receiver(self) -> None:
        receiver, self._receiver = self._receiver, None
        if receiver:
            receiver.abandon()
            if receiver.timeline is not self._timeline:
                receiver.timeline.finish()

    def _publish(self) -> None:
        status, receiver, timeline = self.status, self._receiver, self._timeline
        status.pending_frames = receiver.ledger.pending_frames if receiver else 0
        frame_s = receiver.header.parameters.frame_samples / receiver.header.sample_rate_hz if receiver else 0.0
        status.flash_pending_bytes = self._catch_up.client.pending_bytes if self._catch_up else 0
        status.backlog_s = status.pending_frames * frame_s
        if timeline:
            status.path = timeline.writer.path
            is_fed = receiver and receiver.timeline is timeline
            status.final_samples = timeline.final_samples(receiver.ledger.floor if receiver and is_fed else None)
            status.recorded_s = timeline.samples / timeline.header.sample_rate_hz
            status.bits_per_sample = timeline.bits_per_sample
            status.gaps, status.gap_s = timeline.gaps, timeline.gap_samples / timeline.header.sample_rate_hz
            status.late_share = timeline.late_samples / max(timeline.samples, 1)


def _new_stream_id() -> int:
    return secrets.randbelow((1 << 28) - 1) + 1
