"""The host's side of the conversation, fed by hand with what a faulty node might say."""

from contextlib import suppress
from datetime import UTC, datetime
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

from ecg_host import EcgError, Recording
from ecg_host.capture.session import Session
from ecg_host.capture.status import LinkStatus, Request
from ecg_host.signals import MISSING
from ecg_host.system import clocks
from ecg_host.wire import fields
from ecg_host.wire.frames import Frame
from ecg_host.wire.messages import Header
from ecg_host.wire.packets import Packet
from ecg_node.spec.profiles import parameters_for
from support.crafting import crafted, file_of, open_and_read

NOON = datetime(2026, 1, 1, 12, tzinfo=UTC)


def header(stream_id):
    parameters = parameters_for("monitor", 360, 5000)
    return Packet(0, Header(stream_id, 1, 360_000, Fraction(5), 0, 30, "monitor", "n", "0", parameters).pack())


def status(stream_id, oldest, following, since=0, running=True):
    return Packet(0, b"".join(map(fields.number, [2, 1, 1, stream_id, running, oldest, following, since, *[0] * 6])))


def frame(stream_id, index):
    return Packet(stream_id, Frame(index, b"payload", 720).pack(720))


def play(path, script, **request):
    """`script` holds the time in seconds, and the bytes that arrive then."""
    session = Session(Request(force=True, **request), LinkStatus("n", path), False, lambda _: None)
    try:
        for now_s, data in script:
            session.receive(data, now_s, NOON)
            session.commands_due(now_s)
    finally:
        session.close(script[-1][0])


def test_days_of_outage_and_a_reboot_leave_every_frame_in_its_place(tmp_path):
    day_s = 86400
    script = [
        (0, [header(7), status(7, 0, 0)]),
        (2, [frame(7, 0)]),
        (3 * day_s, [status(7, 3 * day_s // 2 - 1, 3 * day_s // 2), frame(7, 3 * day_s // 2 - 1)]),
        (5 * day_s, [status(0, 0, 0, running=False)]),
        (5 * day_s + 1, [header(8), status(8, 0, 0, since=360)]),
        (5 * day_s + 2, [frame(8, 0)]),
    ]
    play(tmp_path / "a.ecgz", [(now_s, file_of(packets)) for now_s, packets in script])
    recording = Recording(tmp_path / "a.ecgz")
    gaps_s = [(start / 360, stop / 360) for start, stop in recording.spans(MISSING)]
    assert gaps_s == [(2, 3 * day_s - 2), (3 * day_s, 5 * day_s)]
    assert recording.samples == (5 * day_s + 2) * 360


@pytest.mark.parametrize("claim", [status(7, 2**28, 2**28), status(7, 0, 1, since=2**60), frame(7, 2**28)])
def test_a_node_that_claims_an_absurd_position_cannot_spoil_what_was_recorded(tmp_path, claim):
    script = [(0, file_of([header(7), status(7, 0, 0)])), (2, file_of([frame(7, 0)])), (2, file_of([claim]))]
    with pytest.raises(EcgError, match="90 days"):
        play(tmp_path / "a.ecgz", script)
    recording = Recording(tmp_path / "a.ecgz")
    assert (recording.samples, recording.damaged_frames) == (720, 0)


def test_readings_of_the_clock_run_on_evenly_past_a_step(tmp_path, monkeypatch):
    now = SimpleNamespace(steady_s=0, offset_s=NOON.timestamp())
    monkeypatch.setattr(clocks, "_read_both", lambda: (now.steady_s + now.offset_s, now.steady_s))
    link = LinkStatus("n", tmp_path / "a.ecgz")
    session = Session(Request(), link, False, lambda _: None)
    for now.steady_s in range(0, 181, 60):
        now.offset_s -= 500 * (now.steady_s == 120)
        said = file_of([header(7), status(7, 0, now.steady_s // 2)])
        session.receive(said, now.steady_s, link.clock.now())
        session.commands_due(now.steady_s)
    session.close(180)
    recording, seconds = Recording(link.path), np.arange(180)
    np.testing.assert_allclose(recording.unix_time_s(360 * seconds) - NOON.timestamp(), seconds, atol=1e-3)
    assert [(step.sample, step.forward_s) for step in recording.clock_steps] == [(120 * 360, -500)]


def try_crafted_conversation(chance, path):
    honest = [header(7), status(7, 0, 0), frame(7, 0), frame(7, 2), status(7, 1, 3), frame(7, 1), status(7, 5, 6)]
    honest += [status(0, 0, 0, running=False), header(8), status(8, 0, 1), frame(8, 0), status(8, 1, 1, running=False)]
    pieces = crafted(chance, file_of(honest)).split(b"\xc0")
    path.unlink(missing_ok=True)
    with suppress(EcgError):
        play(path, [(now_s, b"\xc0" + piece) for now_s, piece in enumerate(pieces)], seconds=chance.choice([None, 9]))
    if path.exists():
        assert Recording(path).finished
        open_and_read(path)
    for leftover in path.parent.glob("*earlier*"):
        leftover.unlink()


def test_whatever_a_node_says_the_recording_opens(tmp_path, fuzz):
    for chance in fuzz(100):
        try_crafted_conversation(chance, tmp_path / "a.ecgz")
