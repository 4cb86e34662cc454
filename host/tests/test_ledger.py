"""Which frames the host asks for again, and when."""

from ecg_host.capture.ledger import Ledger
from ecg_host.capture.link_delay import LinkDelay, Question


def ledger_with(indices, limit=None):
    ledger = Ledger(0, limit, LinkDelay())
    assert all(ledger.add(index, 0.0) for index in indices)
    return ledger


def test_holes_are_asked_for_once_and_with_no_answer_the_last_one_finds_out_what_was_lost():
    ledger = ledger_with([0, 2, 5])
    assert (ledger.confirmable, ledger.pending_frames) == (1, 3)
    assert [ledger.take_request(now_s) for now_s in (1.0, 1.1, 2.0)] == [0b1101, 0, 0b1000]
    ledger.add(4, 2.1)
    assert ledger.take_request(2.1) == 0b101


def test_a_link_that_was_only_slow_brings_one_copy_too_many():
    ledger = ledger_with([4])
    assert [ledger.take_request(now_s) for now_s in (0.0, 1.0)] == [0b1111, 0b1000]
    for index in range(4):
        ledger.add(index, 1.2)
        assert ledger.take_request(1.2) == 0


def batch_sizes(delays_s):
    ledger, now_s, sizes = ledger_with([1000]), 0.0, []
    for delay_s in delays_s:
        sizes.append(ledger.take_request(now_s).bit_count())
        now_s += delay_s
        for index in range(ledger.floor, ledger.floor + sizes[-1]):
            ledger.add(index, now_s)
    return sizes


def test_batches_grow_on_a_link_that_is_far_and_shrink_on_one_that_queues():
    assert batch_sizes([3.0] * 7)[-1] == 28
    assert batch_sizes([0.1] * 7 + [3.0] * 5)[-1] == 2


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


def test_the_timeout_settles_just_above_a_steady_delay():
    delay = LinkDelay()
    for _ in range(30):
        delay.note(4.0)
    assert 4.0 < delay.timeout_s < 4.1


def test_a_question_backs_off_until_one_copy_is_enough_and_learns_only_from_that():
    delay, now_s, copies = LinkDelay(), 0.0, []
    question = Question(delay)
    for _ in range(4):
        answer_s, count = now_s + 2.0, 0
        while now_s < answer_s:
            if question.is_due(now_s) or not question.is_open:
                question.ask(now_s)
                count += 1
            now_s += 1 / 64
        question.answer(now_s)
        copies.append(count)
    assert copies == [3, 2, 1, 1]
    assert 2.0 < delay.expected_s < 6.0
