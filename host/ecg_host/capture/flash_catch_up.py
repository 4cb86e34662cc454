"""For `listen`: bringing over the frames that a node put in its flash while no host was there."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ecg_host.capture.link_delay import LinkDelay
from ecg_host.capture.log_client import Ask, LogClient, Script
from ecg_host.capture.log_recording import LogRecording
from ecg_host.capture.log_scripts import empty_log
from ecg_host.capture.stream_receiver import StreamReceiver
from ecg_host.system.safe_files import free_name
from ecg_host.wire import commands
from ecg_host.wire.fields import MalformedError
from ecg_host.wire.log_messages import Date, Presses
from ecg_host.wire.messages import parse_message
from ecg_host.wire.packets import MESSAGE_TAG, Packet, Parser


class FlashCatchUp:
    """The frames of `receiver`'s stream go to it. Those of an earlier recording get a file beside `path`."""

    def __init__(
        self, receiver: StreamReceiver | None, path: Path, delay: LinkDelay, tell: Callable[[str], None]
    ) -> None:
        self.now_s = 0.0
        self._receiver = receiver
        self._earlier: LogRecording | None = None
        self._parser = Parser()
        self.client = LogClient(self._script(path, tell), delay)

    def sync(self) -> None:
        if self._earlier:
            self._earlier.sync()

    def close(self) -> None:
        if self._earlier:
            self._earlier.close()

    def begin(self, log_id: int) -> int:
        return 0

    def take_date(self, date: Date) -> None:
        """The recording has its own clock."""

    def take_bytes(self, position: int, data: bytes) -> None:
        for event in self._parser.feed(data):
            if isinstance(event, Packet) and self._receiver:
                with suppress(MalformedError):
                    self._take_packet(event, self._receiver)

    def end(self, position: int) -> None:
        """The recording goes on."""

    def _take_packet(self, packet: Packet, receiver: StreamReceiver) -> None:
        if packet.tag == receiver.header.stream_id:
            receiver.take_frame(packet.body, self.now_s)
        elif packet.tag == MESSAGE_TAG and isinstance(message := parse_message(packet.body), Presses):
            receiver.take_presses(message)

    def _script(self, path: Path, tell: Callable[[str], None]) -> Script[None]:
        reply = yield Ask(commands.log_ask)
        report = reply.report
        if report.first == report.end:
            return
        if self._receiver and report.log_id == self._receiver.header.stream_id:
            yield from empty_log(reply, self, stop=False)
            return
        self._earlier = LogRecording(free_name(path, "earlier"), False, tell)
        tell(f"The node's flash holds signal from an earlier recording. That goes to {self._earlier.path} first.")
        yield from empty_log(reply, self._earlier, stop=False)
