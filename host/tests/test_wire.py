"""The wire format, with no I/O."""

from fractions import Fraction
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecg_host.signals import CLIPPED, MISSING, runs_of
from ecg_host.wire import commands, fields
from ecg_host.wire.frames import Frame, flagged_frame, parse_frame
from ecg_host.wire.messages import Header, VersionError, parse_message
from ecg_host.wire.packets import MAX_BODY_BYTES, Noise, Packet, Parser, pack
from ecg_node.spec.profiles import parameters_for

seeded = settings(derandomize=True, deadline=None, database=None)
# Drawn mostly from the bytes that mean something to the parser.
awkward_bytes = st.lists(
    st.sampled_from([0, 1, 2, 0x80, 0x81, 0xC0, 0xC1, 0xFF]) | st.integers(0, 255), max_size=40
).map(bytes)
packets = st.builds(Packet, st.integers(0, 2**28), awkward_bytes.filter(bool))
HEADER = Header(7, 9, 360_000, Fraction(5), 50, 30, "monitor", "ecg-1", "0.1.0", parameters_for("monitor", 360, 5000))


def wire(packet):
    return pack(packet.body, packet.tag)


@seeded
@given(st.lists(packets.map(wire) | awkward_bytes, max_size=8).map(b"".join), st.data())
def test_any_way_of_splitting_a_stream_gives_the_same_events(stream, data):
    whole = Parser()
    expected = whole.feed(stream)
    cuts = sorted(data.draw(st.lists(st.integers(0, len(stream)), max_size=10)))
    for edges in ([0, *cuts, len(stream)], range(len(stream) + 1)):
        parser = Parser()
        events = [event for start, stop in pairwise(edges) for event in parser.feed(stream[start:stop])]
        assert (events, parser.pending_bytes) == (expected, whole.pending_bytes)


@seeded
@given(awkward_bytes, packets, st.booleans())
def test_a_packet_is_found_after_anything(rubbish, packet, for_console):
    assert Parser().feed(rubbish + pack(packet.body, packet.tag, for_console=for_console))[-1] == packet


def test_boot_text_and_tracebacks_are_noise():
    text = b"rst:0x1 (POWERON_RESET)\r\nTraceback (most recent call last):\r\n"
    events = Parser().feed(text + pack(b"one", 7) + text + pack(b"two", 7))
    assert events == [Noise(len(text)), Packet(7, b"one"), Noise(len(text)), Packet(7, b"two")]


def test_no_flipped_bit_or_lost_byte_passes_and_none_costs_the_next_packet():
    body = bytes(range(150, 220))
    packet = pack(body, 7)
    flipped = [
        packet[:at] + bytes([packet[at] ^ 1 << bit]) + packet[at + 1 :] for at in range(len(packet)) for bit in range(8)
    ]
    for damaged in flipped + [packet[:at] + packet[at + 1 :] for at in range(len(packet))]:
        events = Parser().feed(damaged + pack(b"next", 7))
        assert [event.body for event in events if isinstance(event, Packet) and event.tag in (0, 7)] == [b"next"]


def test_a_length_past_the_limit_is_not_waited_for():
    parser = Parser()
    parser.feed(b"\xc0" + fields.number(MAX_BODY_BYTES + 1) + bytes(MAX_BODY_BYTES + 5))
    assert parser.feed(pack(b"next")) == [Noise(MAX_BODY_BYTES + 8), Packet(0, b"next")]


def test_no_command_holds_a_character_that_a_repl_would_act_on():
    every = commands.hello(3), commands.confirm(3, 4, 13), commands.answer(b"k", b"n"), commands.start(1, 3, None, True)
    assert min(b"".join(every)) >= 0x20


@pytest.mark.parametrize(
    "frame",
    [Frame(0, b"abc", 720), Frame(2**29 - 1, b"", 5, ((0, 1), (3, 6)), b"audit"), Frame(64, b"x", 720, audit=b"")],
)
def test_a_frame_survives_packing(frame):
    assert parse_frame(frame.pack(720), 720) == frame


@pytest.mark.parametrize(
    "frame", [Frame(2**29, b"", 720), Frame(0, b"", 720, ((720, 1),)), Frame(0, b"", 720, ((5, 1), (5, 0)))]
)
def test_a_frame_that_points_outside_itself_is_refused(frame):
    with pytest.raises(fields.MalformedError):
        parse_frame(frame.pack(720), 720)


def test_later_versions_may_add_fields_and_kinds():
    assert parse_message(HEADER.pack() + b"more") == HEADER
    assert parse_message(b"\x0fnew") is None


def test_another_format_version_is_named_with_ours():
    with pytest.raises(VersionError, match=r"version 3.*version 2.*flash"):
        parse_message(b"\x01\x03" + HEADER.pack()[2:])


def test_a_nodes_words_cannot_steer_the_terminal():
    assert parse_message(b"\x03\x01" + fields.text("\x1b[2Jhello")).text == "?[2Jhello"


def test_a_brief_list_gives_the_runs_of_its_flags():
    flags = np.zeros(900, np.uint8)
    flags[[0, 1, 7, 263, 264, 265, 520, 898]] = MISSING
    frame = flagged_frame(0, b"", flags, 900)
    assert (frame.flag_changes, frame.flag_runs()) == ((), [(*run, MISSING) for run in runs_of(flags)])


def test_a_long_frame_spends_two_bytes_on_a_beat_that_reaches_the_rail():
    flags = np.where(np.arange(10440) % 120 // 9 == 5, CLIPPED, 0).astype(np.uint8)
    frame = parse_frame(flagged_frame(0, b"", flags, 10440).pack(10440), 10440)
    assert (frame.flag_changes, len(frame.brief), frame.flags().tolist()) == ((), 2 * 87, flags.tolist())
    assert not flagged_frame(0, b"", flags[:720], 720).brief
