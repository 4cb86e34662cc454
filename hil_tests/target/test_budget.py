"""What the firmware costs. A board's figures are printed; the limits on time apply where instructions are counted."""

from dataclasses import replace
from functools import cache

import pytest

from ecg_host.flashing.board import LEAST_HEAP_BYTES, WHOLE_BACKLOG_HEAP_BYTES
from ecg_host.wire import commands
from ecg_host.wire.messages import Status, parse_message
from ecg_host.wire.packets import MESSAGE_TAG
from ecg_node.spec.profiles import NAMES, parameters_for
from hil_tests.target.node import RATE_HZ, STREAM_ID, frames_of, packets_of, run_node
from hil_tests.target.runner import Target

_HEAP_BYTES = 64000  # what the collector's own tables leave of 64 KiB
_PYBOARD_HEAP_BYTES = 101_808
_FULL_BACKLOG_BYTES = 24 * 1024


def _stream(target, profile, seconds, **options):
    """As with a host that confirms each frame. Where the whole node is timed, it also asks for a status every 5 s."""
    frame_ms = 1000 * parameters_for(profile, RATE_HZ, 732).frame_samples // RATE_HZ
    frames = range(1, 1000 * seconds // frame_ms)
    script = [(frame * frame_ms + 500, commands.confirm(STREAM_ID, frame)) for frame in frames]
    if options.get("times_whole"):
        script += [(time_ms, commands.hello(STREAM_ID)) for time_ms in range(5000, 1000 * seconds, 5000)]
    return run_node(target, profile, seconds, script, **options)


@cache
def _measure(target, profile, **options):
    """The bytes sent, and the costs: a sample's, the longest slice's, and bytes of heap.

    They are in instructions where those are counted, and else in ns.
    """
    sent, costs = _stream(target, profile, 59 if target.architecture else 9, **options)  # an audit comes once a minute
    assert costs["ticks"], sent
    each_us = 1000 // (target.instruction_ns or 1)
    figures = {name: each_us * costs[name] // costs["ticks"] for name in ("stream", "connection", "idle", "loop")}
    figures["callback"] = each_us * costs["callback"] // costs["timed_ticks"]
    figures["longest"] = each_us * costs["longest"]
    return sent, figures | {name: costs[name] for name in ("pauses", "heap_bytes")}


def _but_for_memory(sent):
    """All that was sent. A status tells the free heap and the backlog's room, which depend on the size of the code."""
    said = [parse_message(each.body) if each.tag == MESSAGE_TAG else each for each in packets_of(sent)]
    unknown = {"free_heap_bytes": None, "backlog_capacity_bytes": None}
    return [replace(each, **unknown) if isinstance(each, Status) else each for each in said]


@pytest.fixture(scope="module")
def plain_target(target, tmp_path_factory):
    if target.form != "mpy":
        pytest.skip("bytecode is compared with the firmware as it is flashed")
    return Target(target.machine, tmp_path_factory.mktemp("plain"), "plain")


@pytest.fixture(scope="module")
def board(target):
    if not target.architecture:
        pytest.skip("this computer's times and 64-bit heap say nothing of a board's: name one with --target")
    return target


@pytest.fixture(scope="module")
def counting_target(board):
    if not board.instruction_ns:
        pytest.skip("the budget is in instructions: it needs QEMU's -icount shift=0")
    return board


@pytest.fixture(scope="module")
def cortex_m(counting_target):
    if not counting_target.architecture.startswith("arm"):
        pytest.skip("this limit is in a Cortex-M's instructions")
    return counting_target


@pytest.mark.parametrize("profile", ["monitor", "classic"])
def test_plain_bytecode_sends_the_same_bytes(target, plain_target, profile, capsys):
    (sent, figures), (plain_sent, plain_figures) = _measure(target, profile), _measure(plain_target, profile)
    if target.architecture:  # on this computer other programs' time would swamp them
        with capsys.disabled():
            print(f"\n{profile}\n  viper    {figures}\n  bytecode {plain_figures}")
    assert _but_for_memory(sent) == _but_for_memory(plain_sent)


@pytest.mark.parametrize(("profile", "limit"), [("monitor", 900), ("classic", 1000)])
def test_instructions_a_sample(cortex_m, profile, limit):
    assert _measure(cortex_m, profile)[1]["stream"] <= limit


def test_instructions_a_tick(cortex_m):
    assert _measure(cortex_m, "monitor")[1]["callback"] <= 600


@pytest.mark.parametrize(("profile", "limit"), [("monitor", 700_000), ("holter", 1_000_000)])
def test_instructions_a_second_of_the_whole_node(counting_target, profile, limit, capsys):
    is_arm = counting_target.architecture.startswith("arm")
    figures = _measure(counting_target, profile, times_whole=True, board="stm32" if is_arm else "esp32")[1]
    each_second = RATE_HZ * (figures["loop"] + figures["callback"])
    with capsys.disabled():
        print(f"\n{profile}, whole node, a second: {each_second:,} instructions, {figures['pauses'] / 59:.1f} pauses")
    assert each_second <= limit or not is_arm


@pytest.mark.parametrize("options", [{"has_registers": False}, {"board": "esp32"}], ids=["called-pins", "esp32"])
def test_each_kind_of_callback_sends_the_same_bytes(board, options, capsys):
    sent, figures = _measure(board, "monitor", **options)
    with capsys.disabled():
        print(f"\nmonitor with {options}: {figures}")
    assert frames_of(sent) == frames_of(_measure(board, "monitor")[0])


@pytest.mark.parametrize("profile", NAMES)
def test_no_slice_is_long(counting_target, profile, capsys):
    figures = _measure(counting_target, profile)[1]
    with capsys.disabled():
        print(f"\n{profile}: {figures}")
    # On the other chips: one period of the fastest sampling at 80 MHz, as an ESP32's tick waits for the slice to end.
    assert figures["longest"] <= (100_000 if counting_target.architecture.startswith("arm") else 160_000)


@pytest.mark.parametrize("profile", NAMES)
def test_frozen_it_runs_in_64_kb(board, profile):
    if board.form != "frozen":
        pytest.skip("code that is loaded from files lives in the heap")
    costs = _stream(board, profile, 19, heap_limit_bytes=_HEAP_BYTES)[1]
    assert costs["heap_bytes"] <= _HEAP_BYTES
    assert costs["backlog_bytes"] == _FULL_BACKLOG_BYTES


@pytest.fixture(scope="module")
def installed(board):
    if not board.has_archive:
        pytest.skip("these figures are for the firmware as flash installs it, in a heap of a fixed size")
    return board


@pytest.mark.parametrize("link", ["ble", "uart"])
@pytest.mark.parametrize(
    ("heap_bytes", "backlog_bytes"),
    [(LEAST_HEAP_BYTES, 2000), (WHOLE_BACKLOG_HEAP_BYTES, _FULL_BACKLOG_BYTES)],
    ids=["least", "whole"],
)
def test_it_runs_in_the_heap_that_the_manual_asks_for(installed, link, heap_bytes, backlog_bytes, capsys):
    settings = {"link": link, "uart_id": 1}
    sent, costs = _stream(installed, "monitor", 3, settings=settings, heap_limit_bytes=heap_bytes[link])
    with capsys.disabled():
        print(f"\n{link} in {heap_bytes[link]:,}: {costs['heap_bytes']:,} used, backlog {costs['backlog_bytes']:,}")
    assert frames_of(sent)
    assert costs["backlog_bytes"] >= backlog_bytes


@pytest.mark.parametrize("profile", [name for name in NAMES if name != "holter"])
def test_it_records_in_a_pyboards_heap(installed, profile):
    if not installed.architecture.startswith("arm"):
        pytest.skip("a pyboard has a Cortex-M")
    settings = {"link": "uart", "uart_id": 1}
    sent, costs = run_node(installed, profile, 1, [], settings=settings, heap_limit_bytes=_PYBOARD_HEAP_BYTES)
    assert costs["ticks"] >= RATE_HZ, sent
