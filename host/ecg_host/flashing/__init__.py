"""Putting the firmware, its settings and its key on a board that runs MicroPython."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from ecg_host.capture.keys import save_key
from ecg_host.errors import EcgError
from ecg_host.flashing import ownership
from ecg_host.flashing.board import Board, examine
from ecg_host.flashing.compiler import compile_firmware
from ecg_host.flashing.console import Console, find_port
from ecg_host.flashing.firmware_files import firmware_files
from ecg_host.flashing.install import NoRoomError, Plan
from ecg_host.flashing.mpremote import MpremoteError, run_mpremote
from ecg_host.flashing.settings import check_values, settle
from ecg_node.settings import FILE_NAME, REPLAY_FILE_NAME


@dataclass(frozen=True)
class Order:
    port: str | None = None  # None: the only USB serial port
    family: str | None = None  # refuse any other
    changes: Mapping[str, object] = field(default_factory=dict)  # to the settings on the board
    divider: float | None = None
    from_defaults: bool = False
    key: ownership.KeyWish = "keep"
    replay: bytes | None = None  # samples to play in place of the ADC's


@dataclass(frozen=True)
class Flashed:
    port: str
    board: Board  # as it was before
    settings: Mapping[str, object]


def flash(order: Order, tell: Callable[[str], None], may_replace_main: Callable[[], bool]) -> Flashed:
    """Nothing is written, here or on the board, until every check has passed and the user has agreed."""
    check_values(order.changes)
    console = Console(order.port or find_port())
    board = examine(console.port, order.family)
    tell(f"{console.port}: {board.describe()}.")
    for notice in board.notices():
        tell(notice)

    changes = {**order.changes, **({"replay": True} if order.replay else {})}
    settings = settle(board, changes, order.divider, order.from_defaults, tell)
    board.check_heap(str(settings["link"]), tell)
    name = str(settings["name"])
    key = ownership.choose_key(board, name, order.key, bool(settings.get("pair")), tell)
    stored = settings | ({"key": key.secret.hex()} if key else {})
    last_files = {
        FILE_NAME: json.dumps(stored, indent=2).encode() + b"\n",
        "main.py": firmware_files()["main.py"].read_bytes(),
    }
    plan = plan_for(board, settings, order.replay, last_files)
    if board.has_foreign_main() and not may_replace_main():
        with suppress(MpremoteError):
            run_mpremote(console.port, [("reset",)], {})  # so that it runs again
        raise EcgError(
            "The board has a main.py that is not this firmware's, so nothing was changed. "
            f"Add --yes to replace it; it is then kept on the board as {plan.main_copy}."
        )

    if key:
        tell(f"The node's key is in {save_key(name, key)}. Another computer needs a copy of that file for BLE.")
    if plan.main_copy:
        tell(f"The board's main.py is kept there as {plan.main_copy}.")
    tell("Copying the firmware, which can take a minute.")
    plan.carry_out(console.port)
    ownership.forget_outdated_keys(board, name if key else None)
    console.await_node()
    return Flashed(console.port, board, settings)


def plan_for(board: Board, settings: Mapping[str, object], replay: bytes | None, last_files: dict[str, bytes]) -> Plan:
    """Where room is short, the firmware goes without the parts that its settings do not call for."""
    without, extras = board.unusable_modules(), {REPLAY_FILE_NAME: replay} if replay else {}
    try:
        return Plan(board, compile_firmware(board.architecture, without) | extras, last_files)
    except NoRoomError:
        without += [] if replay else ["sampling/replay"]
        if board.family == "stm32" and settings.get("flash_cs_pin") is None:
            without += ["boards/spi_flash", "conversation/logbook", "conversation/log_desk"]
        return Plan(board, compile_firmware(board.architecture, without) | extras, last_files)
