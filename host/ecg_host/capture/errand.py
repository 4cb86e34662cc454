"""A short conversation with a node about its flash log: `start` and `fetch`."""

import math
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from ecg_host.capture.keys import answer_to, refused_key
from ecg_host.capture.link_delay import LinkDelay
from ecg_host.capture.log_client import Ask, LogClient, Script
from ecg_host.capture.log_recording import LogRecording
from ecg_host.capture.log_scripts import Started, empty_log, leave_date, start_logging
from ecg_host.capture.restarts import ConsoleText
from ecg_host.capture.status import LinkStatus
from ecg_host.errors import EcgError
from ecg_host.wire import commands
from ecg_host.wire.fields import MalformedError
from ecg_host.wire.log_messages import LogBytes, LogReport
from ecg_host.wire.messages import Challenge, Problem, Refusal, Status, parse_message, printable
from ecg_host.wire.packets import MESSAGE_TAG, Packet, Parser

_GIVE_UP_S = 120.0  # without a word from the node


class Errand:
    """A `Conversation` that runs one script."""

    def __init__(self, status: LinkStatus, script: Script[None]) -> None:
        self.status = status
        self.console_text = ConsoleText()
        self.heard_s = -math.inf
        self.has_answered = self.is_stopping = self.is_complete = False
        self._delay = LinkDelay()
        self._client = LogClient(script, self._delay)
        self._parser = Parser()
        self._outgoing = b""

    @property
    def is_done(self) -> bool:
        """Whether the script has run to its end."""
        return self._client.step is None

    @property
    def reply_timeout_s(self) -> float:
        return self._delay.timeout_s

    @property
    def needs_sync(self) -> bool:
        return False

    def sync(self) -> None:
        pass

    def connected(self) -> None:
        self._parser, self._outgoing = Parser(), b""
        self._delay.reset()
        self._client.connected()

    def receive(self, data: bytes, now_s: float, moment: datetime) -> None:
        if not self.has_answered:
            self.console_text.feed(data)
        for event in self._parser.feed(data):
            if isinstance(event, Packet) and event.tag == MESSAGE_TAG:
                with suppress(MalformedError):  # as good as lost, and so asked for again
                    self._take_message(event.body, now_s, moment)
        self.status.flash_pending_bytes = self._client.pending_bytes
        self.is_complete = self.is_done or self.is_stopping

    def commands_due(self, now_s: float) -> bytes:
        outgoing, self._outgoing = self._outgoing, b""
        return outgoing + self._client.commands_due(now_s)

    def stop(self) -> None:
        self.is_stopping = self.is_complete = True

    def is_overdue(self, now_s: float) -> bool:
        return self.has_answered and now_s - self.heard_s > _GIVE_UP_S

    def close(self, now_s: float) -> None:
        pass

    def _take_message(self, body: bytes, now_s: float, moment: datetime) -> None:
        match message := parse_message(body):
            case LogReport() | LogBytes():
                self.has_answered, self.heard_s, self.status.state = True, now_s, "streaming"
                self._client.receive(message, now_s, moment)
            case Status(has_flash=False):
                raise _no_flash(message)
            case Problem():
                raise EcgError(f"The node cannot record: {message.text}. `ecg-host flash` writes new settings.")
            case Challenge():
                self._outgoing += answer_to(message)
                self._client.connected()
            case Refusal():
                raise refused_key()


def _no_flash(status: Status) -> EcgError:
    if not status.reset_cause:  # the first release tells none
        return EcgError("This node's firmware cannot record into flash. Upgrade it with `ecg-host flash`.")
    return EcgError(
        "This node has no flash to record into. That takes an ESP32 with littlefs or an SPI flash chip, and the "
        "setting flash_log left on; `ecg-host emulate` needs --flash-image. `ecg-host listen` works without."
    )


class Start(Errand):
    """Sets the node recording into its flash."""

    def __init__(self, link_name: str, profile: str, force: bool, tell: Callable[[str], None]) -> None:
        self._started: Started | None = None
        super().__init__(LinkStatus(link_name, Path()), self._script(profile, force, tell))

    def result(self) -> Started:
        if not self._started:
            raise EcgError("It is not known whether the node has begun. Run `ecg-host start` again to find out.")
        return self._started

    def _script(self, profile: str, force: bool, tell: Callable[[str], None]) -> Script[None]:
        self._started = yield from start_logging(profile, force, tell)


class Fetch(Errand):
    """Brings all that the node holds into the recording at `path`."""

    def __init__(self, link_name: str, path: Path, stop: bool, force: bool, tell: Callable[[str], None]) -> None:
        self.recording = LogRecording(path, force, tell)
        self.is_still_logging = False
        super().__init__(LinkStatus(link_name, path), self._script(stop, tell))

    @property
    def needs_sync(self) -> bool:
        return self._client.is_about_to_free and not self.recording.is_synced

    def sync(self) -> None:
        self.recording.sync()

    def close(self, now_s: float) -> None:
        self.recording.close()
        self.status.path = self.recording.path

    def check_result(self) -> None:
        """Raises unless the file now holds all that the node did."""
        if not self.is_done:
            raise EcgError("The fetch broke off. Nothing is lost: run the same command again to go on.")
        if not self.recording.is_open:
            is_early = self.is_still_logging
            advice = "Its first frame takes half a minute." if is_early else "`ecg-host start` sets it going."
            raise EcgError(f"The node holds no signal. {advice}")

    def _script(self, stop: bool, tell: Callable[[str], None]) -> Script[None]:
        reply = yield Ask(commands.log_ask)
        report = reply.report
        if report.is_logging or report.first < report.end or (report.log_id and not report.holds_ram_signal):
            self.recording.begin(report.log_id)  # a wrong file is refused before the node is stopped
        if report.problem:
            tell(f"The node could not go on recording: {printable(report.problem)}.")
        if report.is_full and report.is_logging:
            tell("The node's flash is full, so it had stopped." + ("" if stop else " It goes on after this fetch."))
        reply = yield from empty_log(reply, self.recording, stop)
        self.is_still_logging = reply.report.is_logging
        if self.is_still_logging:
            yield from leave_date()
