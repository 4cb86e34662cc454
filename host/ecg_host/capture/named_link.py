"""A BLE link that reaches one node by its full name, and never another.

An advertisement holds eight characters of a name, so `subject12` can look like `subject1`. At every connection the
node's own word is compared before anything of it is passed on. The firmware tells its name as the link opens. The
first release does so only in its challenge or its header, which are asked for. With no key and no stream it has
neither. The header of the stream that the caller starts then decides, and a wrong node's stream is stopped and dropped.
"""

import asyncio
from contextlib import suppress

from ecg_host.capture.keys import load_key
from ecg_host.errors import EcgError
from ecg_host.links.base import Deliver, Link, LinkError, LinkLostError, NeedsUserError
from ecg_host.links.ble import BleLink, InUseError
from ecg_host.links.ble_scan import Sighting, find_node
from ecg_host.wire import commands, fields
from ecg_host.wire.frames import MAX_FRAMES
from ecg_host.wire.messages import Challenge, Header, Message, Problem, Status, parse_message
from ecg_host.wire.packets import MESSAGE_TAG, Packet, Parser
from ecg_node.spec import protocol

_ASK_AGAIN_S = 2.0
_MOST_ASKS = 5
_LAST_FRAME_S = 1.0  # for a stopped node to finish it


class _WrongNodeError(Exception):
    pass


class NamedLink(Link):
    """Tries `first`, then the other nodes that may be called `name`. With no `name`, it keeps to `first`."""

    is_radio = True
    silence_advice = BleLink.silence_advice

    def __init__(self, first: Sighting, name: str | None, pair: bool) -> None:
        self.name = name if name and len(name) > len(first.name) else first.name
        self._wanted_name = name
        self._pair = pair
        self._has_been_met = False  # from then on, `name` is exact and the address is fixed
        self._others: dict[str, str] = {}  # their names, by address
        self._failure: LinkError | None = None  # of one that was passed over without having told its name
        self._link = self._link_to(first)
        self._begin_connection()

    def _begin_connection(self) -> None:
        self._deliver: Deliver | None = None
        self._parser = Parser()
        self._is_proven = self._is_lost = False
        self._wrong_name: str | None = None
        self._has_said_all = asyncio.Event()
        self._started_ids: set[int] = set()
        self._stream_to_undo = 0

    async def open(self, deliver: Deliver) -> None:
        while True:
            if self._link.address in self._others:
                await self._turn_to_next()
            self._begin_connection()
            try:
                await self._link.open(self._watch)
                await self._ask_for_name()
            except _WrongNodeError:
                await self.close()
                if self._has_been_met:
                    raise NeedsUserError(
                        f"The node that was {self.name} is now called {self._wrong_name}, so it is not recorded."
                    ) from None
            except LinkError as error:
                if isinstance(error, LinkLostError) or not self._may_be_another():
                    raise
                await self.close()
                if isinstance(error, InUseError):  # it advertises again if it is not the other link's either
                    await self._turn_to_next()
                else:  # it must not hide the right one
                    self._others[self._link.address], self._failure = self._link.name, error
            else:
                self._deliver = deliver
                return

    async def write(self, data: bytes) -> None:
        if self._wrong_name is not None:
            raise LinkLostError(f"This node is {self._wrong_name}, and not {self.name}.")
        if not self._is_proven:
            self._started_ids.update(_started_stream_ids(data))
        await self._link.write(data)

    async def close(self) -> None:
        try:
            if stream_id := self._stream_to_undo:
                self._stream_to_undo = 0
                with suppress(LinkError):
                    await self._link.write(commands.stop(stream_id))
                    await asyncio.sleep(_LAST_FRAME_S)
                    await self._link.write(commands.confirm(stream_id, MAX_FRAMES))
                    await asyncio.sleep(_LAST_FRAME_S)
        finally:
            await self._link.close()

    def _link_to(self, node: Sighting) -> BleLink:
        return BleLink(node, self._pair or _insists_on_pairing(self.name), self._take_name_and_its_pairing)

    async def _turn_to_next(self) -> None:
        try:
            self._link = self._link_to(await find_node(self._wanted_name, self._others))
        except LinkError as error:  # for good, even if a wrong node has answered the caller by now
            raise EcgError(str(self._failure or error)) from error

    def _may_be_another(self) -> bool:
        return not self._has_been_met and len(self._wanted_name or "") >= protocol.ADVERTISED_NAME_CHARACTERS

    async def _ask_for_name(self) -> None:
        for _ in range(_MOST_ASKS):
            if not self._has_said_all.is_set():
                await self._link.write(commands.hello())
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._has_said_all.wait(), _ASK_AGAIN_S)
        if self._wrong_name is not None:
            raise _WrongNodeError
        if self._is_lost:
            raise LinkLostError(f"The link to {self.name} was lost before the node answered. Try again.")

    def _take_name(self, name: str) -> None:
        self._has_said_all.set()
        if not (name == self.name if self._has_been_met else (self._wanted_name or name).casefold() == name.casefold()):
            self._wrong_name = name
            if not self._has_been_met:
                self._others[self._link.address] = name
            raise _WrongNodeError
        self.name = self._link.name = name
        self._is_proven = self._has_been_met = True

    def _take_name_and_its_pairing(self, name: str) -> None:
        self._take_name(name)
        self._link.pair = self._pair or _insists_on_pairing(name)

    def _watch(self, data: bytes | None) -> None:
        """The bytes that complete a wrong name are not passed on, nor any after them."""
        if data is None:
            self._is_lost = True
            self._has_said_all.set()
        elif self._wrong_name is not None:
            return
        elif not self._is_proven:
            try:
                for event in self._parser.feed(data):
                    if isinstance(event, Packet) and event.tag == MESSAGE_TAG:
                        self._inspect(_message_in(event))
            except _WrongNodeError:
                data = None
        if self._deliver:
            self._deliver(data)

    def _inspect(self, message: Message | None) -> None:
        if isinstance(message, Challenge | Header):
            try:
                self._take_name(message.node_name)
            except _WrongNodeError:
                if isinstance(message, Header) and message.stream_id in self._started_ids:
                    self._stream_to_undo = message.stream_id
                raise
        elif isinstance(message, Problem) or (isinstance(message, Status) and not message.stream_id):
            self._has_said_all.set()


def _insists_on_pairing(name: str) -> bool:
    key = load_key(name)
    return bool(key and key.pair)


def _message_in(packet: Packet) -> Message | None:
    try:
        return parse_message(packet.body)
    except (fields.MalformedError, EcgError):  # the caller will meet it too, and knows what to do
        return None


def _started_stream_ids(sent: bytes) -> list[int]:
    readers = [fields.Reader(event.body) for event in Parser().feed(sent) if isinstance(event, Packet)]
    starts = [reader for reader in readers if reader.number() == protocol.START]
    return [stream_id for _boot_id, stream_id in ((start.number(), start.number()) for start in starts)]
