"""Speaking to a node by hand, and making up commands to try it with."""

import serial

from ecg_host.wire import commands, fields
from ecg_host.wire.messages import Status, parse_message
from ecg_host.wire.packets import Packet, Parser, pack
from ecg_node.spec import protocol
from support.nodes import wait_until


class Talk(serial.Serial):
    def __init__(self, port):
        super().__init__(port, timeout=0.02)
        self.heard = b""
        self.frames = []
        self._parser = Parser()

    def messages(self):
        data = self.read(self.in_waiting or 1)
        self.heard += data
        packets = [event for event in self._parser.feed(data) if isinstance(event, Packet)]
        self.frames += [packet.body for packet in packets if packet.tag]
        return [parse_message(packet.body) for packet in packets if not packet.tag]

    def status(self, command=None, when=lambda status: True):
        """Repeats the command until a status meets the condition."""
        found = []

        def ask():
            self.write(command or commands.hello())
            for _ in range(5):
                found.extend(each for each in self.messages() if isinstance(each, Status) and when(each))
            return found

        wait_until(ask)
        return found[-1]


def odd_command(random, boot_id, stream_id):
    """Mostly intact packets with wrong insides, as those get past the check."""
    edges = [0, 1, 2, 27, 28, 127, 128, 2**28 - 1, 2**29, 2**30 - 1, 2**30, 2**64, random.randrange(40)]
    kind = random.choice([protocol.HELLO, protocol.ANSWER, protocol.START, protocol.STOP, *[protocol.CONFIRM] * 4, 99])
    numbers = [random.choice([boot_id if kind == protocol.START else stream_id] * 20 + edges)]
    numbers += random.choices(edges, k=random.choice([0, 1, 2, 2, 2, 2, 3]))
    words = [b"", b"fine", b"classic", b"lossless", b"nonsense", b"\xff\xfe", random.randbytes(random.randrange(70))]
    body = b"".join(map(fields.number, [kind, *numbers])) + fields.blob(random.choice(words))
    packet = pack(body[: random.choice([None] * 5 + [random.randint(1, len(body))])], for_console=True)
    if random.random() < 0.2:
        packet = packet[: random.randrange(len(packet))] + random.randbytes(random.randrange(12)).replace(b"\x03", b"")
    return packet
