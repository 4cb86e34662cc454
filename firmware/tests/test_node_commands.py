"""The node's side of the conversation, spoken to by hand."""

import pytest

from ecg_host.wire import commands
from ecg_host.wire.frames import parse_frame
from ecg_host.wire.messages import Header
from support.nodes import let_node_run, needs_emulator, node_on, wait_until
from support.talk import Talk, odd_command

pytestmark = needs_emulator


def start(talk, stream_id=7, profile="monitor"):
    return talk.status(commands.start(talk.status().boot_id, stream_id, profile, True), lambda status: status.running)


def indices(talk):
    return [parse_frame(body, 720).index for body in talk.frames]


def test_a_host_that_comes_late_gets_the_header_but_cannot_restart_the_stream():
    with node_on() as node, Talk(node.port) as talk:
        boot_id = start(talk).boot_id
        talk.write(commands.start(boot_id, 8, "fine", False) + commands.stop(8) + commands.hello())
        headers = []
        wait_until(lambda: headers.extend(each for each in talk.messages() if isinstance(each, Header)) or headers)
        let_node_run(node, 2)
        status = talk.status()
    assert {(header.stream_id, header.profile) for header in headers} == {(7, "monitor")}
    assert (status.stream_id, status.running) == (7, True)


def test_a_start_meant_for_another_boot_is_not_obeyed():
    with node_on() as node, Talk(node.port) as talk:
        talk.write(commands.start(talk.status().boot_id ^ 1, 7, None, True))
        let_node_run(node, 2)
        assert talk.status().stream_id == 0


def test_frames_stay_until_they_are_confirmed_and_come_again_when_asked_for():
    with node_on() as node, Talk(node.port) as talk:
        start(talk)
        talk.status(when=lambda status: status.next_frame >= 8)
        assert talk.status(commands.stop(7), lambda status: not status.running).oldest_frame == 0
        wait_until(lambda: not talk.messages() and not talk.in_waiting)
        first_copies, talk.frames = talk.frames, []
        talk.write(commands.confirm(7, 2, 0b10101))
        wait_until(lambda: talk.messages() == [] and len(talk.frames) >= 3)
        assert talk.frames[-3:] == [first_copies[index] for index in (2, 4, 6)]
        assert talk.status().oldest_frame == 2


def test_new_frames_overtake_the_catch_up():
    with node_on(link="uart", settings={"uart_baud": 1200}) as node, Talk(node.port) as talk:
        start(talk)
        wait_until(lambda: talk.messages() is None or len(talk.frames) >= 20)
        talk.frames.clear()
        talk.write(commands.confirm(7, 0, (1 << 12) - 1))
        wait_until(lambda: talk.messages() is None or 11 in indices(talk))
    order = indices(talk)
    assert sum(index >= 20 for index in order[order.index(0) : order.index(11)]) >= 3


@pytest.mark.parametrize("keys", [b"\r\x03", b"\x03\x03", b"\x03"])
def test_ctrl_c_reaches_the_repl_and_stops_the_timer(keys):
    with node_on(speed=5) as node, Talk(node.port) as talk:
        start(talk)
        let_node_run(node, 1)
        talk.write(keys)
        wait_until(lambda: talk.messages() is None or b">>> " in talk.heard)
        assert not node.report()["is_awake"]


def test_a_byte_damaged_into_ctrl_c_does_not_end_the_stream():
    hello = commands.hello()
    with node_on(speed=10) as node, Talk(node.port) as talk:
        start(talk)
        for position in range(len(hello)):
            let_node_run(node, 0.3)
            talk.write(hello[:position] + b"\x03" + hello[position + 1 :])
        let_node_run(node, 1)
        assert talk.status(when=lambda status: status.health["bad_commands"] >= 5).running


def test_no_command_crashes_the_node(fuzz):
    with node_on(speed=100) as node, Talk(node.port) as talk:
        boot_id = start(talk).boot_id
        for chance in fuzz(30):
            stream_id = talk.status().stream_id
            talk.write(b"".join(odd_command(chance, boot_id, stream_id) for _ in range(8)))
        assert talk.status().boot_id == boot_id
    assert b"Traceback" not in talk.heard
