"""The loop that holds a conversation over a link, and what it needs of the system. No node takes part."""

import asyncio
import io
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest
import wakepy

from ecg_host import append_marker, encode
from ecg_host.capture import conductor
from ecg_host.capture.conductor import Conductor
from ecg_host.capture.restarts import ConsoleText
from ecg_host.capture.status import LinkStatus
from ecg_host.cli.status_line import StatusLine
from ecg_host.links.base import Link, LinkError, LinkLostError
from ecg_host.system import clocks
from ecg_host.system.interrupts import ending_signals, on_interrupt
from ecg_host.system.keep_awake import keep_awake
from support.nodes import wait_until


class Echo:
    """A conversation that asks until it has heard "end"."""

    reply_timeout_s, needs_sync, heard_s = 0.0, False, 0.0
    has_answered = is_stopping = is_complete = False

    def __init__(self):
        self.status, self.console_text, self.heard = LinkStatus("n", Path("a.ecgz")), ConsoleText(), []

    def receive(self, data, now_s, moment):
        self.heard.append(data)
        self.heard_s, self.has_answered, self.is_complete, self.status.state = now_s, True, data == b"end", "streaming"

    def stop(self):
        self.is_stopping = True

    def commands_due(self, now_s):
        return b"?"

    def connected(self): ...
    def is_overdue(self, now_s): ...
    def close(self, now_s): ...


class Scripted(Link):
    """Each write runs the next of `writes`, which is given the link's `deliver`."""

    name, silence_advice = "n", ""

    def __init__(self, *writes):
        self.writes, self.opened = list(writes), 0

    async def open(self, deliver):
        self.deliver, self.opened = deliver, self.opened + 1

    async def write(self, data):
        await (self.writes.pop(0)(self.deliver) if self.writes else asyncio.sleep(0.01))

    async def close(self): ...


async def end(deliver):
    deliver(b"end")


@pytest.fixture
def clock(monkeypatch):
    """The steady clock, which moves only when a test moves it."""
    clock = SimpleNamespace(s=0.0)
    monkeypatch.setattr(conductor, "steady_s", lambda: clock.s)
    return clock


def test_what_arrives_during_a_failed_write_is_kept():
    async def fail(deliver):
        deliver(b"one")
        await asyncio.sleep(0.01)
        deliver(b"two")
        raise LinkLostError("gone")

    asyncio.run(Conductor(link := Scripted(fail, end), echo := Echo(), print).run())
    assert (echo.heard, link.opened) == ([b"one", b"two", b"end"], 2)


def test_what_arrives_during_a_slow_write_is_taken_in_at_once():
    async def hang(deliver):
        deliver(b"end")
        await asyncio.Event().wait()

    asyncio.run(Conductor(Scripted(hang), echo := Echo(), print).run())
    assert echo.is_complete


def test_a_pairing_dialog_is_no_silence_but_silence_after_it_is(clock):
    def taking(seconds):
        async def write(_):
            clock.s += seconds

        return write

    asyncio.run(Conductor(Scripted(taking(40), taking(1), end), Echo(), print).run())
    with pytest.raises(LinkError, match="No node answers"):
        asyncio.run(Conductor(Scripted(taking(40), *[taking(1)] * 20, end), Echo(), print).run())


def test_a_stop_long_after_the_last_frame_still_reaches_the_node(clock):
    def stop_late():
        clock.s += 7  # `saver` sends a frame every 8 s
        job.stop()

    async def answer(deliver):
        deliver(b"frame")
        asyncio.get_running_loop().call_soon(stop_late)

    echo = Echo()
    echo.status.state = "streaming"
    job = Conductor(Scripted(answer, lambda _: asyncio.sleep(0), end), echo, print)
    asyncio.run(job.run())
    assert echo.is_complete


@pytest.fixture
def desktop(monkeypatch):
    desktop = SimpleNamespace(events=[], active=True)

    @contextmanager
    def running(**_):
        desktop.events.append("held")
        yield desktop
        desktop.events.append("released")

    monkeypatch.setattr(wakepy.keep, "running", running)
    monkeypatch.setenv("XDG_CURRENT_DESKTOP", "any")
    return desktop


def test_the_computer_stays_awake_until_the_last_conversation_ends(desktop):
    async def once_held(deliver):
        await asyncio.to_thread(wait_until, lambda: desktop.events)
        deliver(b"end")

    asyncio.run(Conductor(Scripted(once_held), Echo(), print).run())
    wait_until(lambda: desktop.events == ["held", "released"])
    with keep_awake(print):
        asyncio.run(Conductor(Scripted(end), Echo(), print).run())
        wait_until(lambda: len(desktop.events) > 2)
        assert desktop.events[2:] == ["held"]
    wait_until(lambda: desktop.events[2:] == ["held", "released"])


def test_a_desktop_that_refuses_is_mentioned(desktop):
    desktop.active, notices = False, []
    with keep_awake(notices.append):
        wait_until(lambda: notices)
    assert "turn off sleep" in notices[0]


def test_every_ending_signal_asks_to_stop_and_a_terminal_that_hangs_up_twice_only_once():
    stops = []
    for number in [signal.SIGINT, *ending_signals()]:
        with on_interrupt(partial(stops.append, signal.Signals(number).name)):
            signal.raise_signal(number)
            signal.raise_signal(number)
    assert {"SIGINT", "SIGTERM", *(["SIGBREAK"] if sys.platform == "win32" else [])} <= set(stops)
    assert stops.count("SIGHUP") <= 1 < stops.count("SIGINT")


def test_the_steady_clock_is_not_the_wall_clock_on_any_system(monkeypatch):
    monkeypatch.delattr(time, "CLOCK_BOOTTIME", raising=False)
    before_s = clocks.steady_s()
    monkeypatch.setattr(time, "time", lambda: 0.0)
    assert 0 <= clocks.steady_s() - before_s < 600


def test_the_wall_clock_follows_a_slew_and_ignores_a_step(monkeypatch):
    now = SimpleNamespace(steady_s=5.0, wall_s=1e9)
    monkeypatch.setattr(clocks, "steady_s", lambda: now.steady_s)
    monkeypatch.setattr(clocks, "time", SimpleNamespace(time=lambda: now.wall_s))
    clock = clocks.WallClock()
    now.steady_s, now.wall_s = 3605.0, 1e9 + 3600.25
    assert (clock.unix_s(), clock.stepped_s()) == (1e9 + 3600.25, 0)
    now.steady_s, now.wall_s = 3606.0, 1e9 + 3599.25
    assert (clock.unix_s(), clock.stepped_s()) == (1e9 + 3601.25, -2)


def test_a_paused_terminal_holds_up_nobody_and_later_gets_every_message(monkeypatch):
    class Paused(io.StringIO):
        def write(self, text):
            assert threading.current_thread() is not threading.main_thread()
            resumed.wait()
            return super().write(text)

    resumed = threading.Event()
    monkeypatch.setattr(sys, "stderr", terminal := Paused())
    line = StatusLine()
    with line.detached():
        line.tell("one")
        print("a library's warning", file=sys.stderr)
        for gaps in [0, 1] * 100:
            line.show([LinkStatus("n", Path("a.ecgz"), gaps=gaps)], {})
        line.tell("two")
        resumed.set()
    assert terminal.getvalue().splitlines() == ["one", "a library's warning", "two"]


@pytest.mark.parametrize("encoding", [None, "cp1252"])
def test_no_output_encoding_makes_a_command_fail(tmp_path, encoding):
    append_marker(encode([0.0] * 400, tmp_path / "a.ecgz", sample_rate_hz=360).path, 1, "−5 µV 起立")
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONIOENCODING"}
    environment |= {"PYTHONIOENCODING": encoding} if encoding else {"LC_ALL": "C.UTF-8"}
    command = [sys.executable, "-m", "ecg_host", "info", tmp_path / "a.ecgz"]
    output = subprocess.run(command, env=environment, capture_output=True, check=True).stdout
    assert "−5 µV 起立".encode(encoding or "utf-8", "backslashreplace") in output
