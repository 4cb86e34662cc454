"""Which frames the host asks for again."""

from ecg_host.capture.ledger import Ledger


def ledger_with(indices, limit=None):
    ledger = Ledger(0, limit)
    assert all(ledger.add(index, 0.0) for index in indices)
    return ledger


def test_holes_are_asked_for_once_and_again_when_no_answer_comes():
    ledger = ledger_with([0, 2, 5])
    assert (ledger.confirmable, ledger.pending_frames) == (1, 3)
    assert [ledger.take_request(now_s) for now_s in (1.0, 1.1, 2.0)] == [0b1101, 0, 0b1101]


def test_an_answer_that_skips_a_frame_shows_at_once_that_it_was_lost():
    ledger = ledger_with([4])
    assert ledger.take_request(1.0) == 0b1111
    ledger.add(1, 1.0)
    assert ledger.take_request(1.0) == 0b1


def test_copies_and_frames_past_the_limit_are_not_kept():
    ledger = ledger_with([0, 2], limit=3)
    assert not any(ledger.add(index, 0.0) for index in (0, 2, 3, 9))
    assert (ledger.confirmable, ledger.limit_reached) == (1, True)
    assert ledger.add(1, 0.0)
    assert ledger.confirmable == 10


def test_only_what_the_node_has_forgotten_and_never_arrived_is_lost():
    ledger = ledger_with([0, 3, 4, 8])
    assert ledger.note_backlog(7, 12) == [(1, 3), (5, 7)]
    assert (ledger.confirmable, ledger.pending_frames, ledger.take_request(1.0)) == (7, 4, 0b11101)
