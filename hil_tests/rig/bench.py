"""Driving one node and its stimulus board, through their ports alone."""

import os
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from unittest import mock

import ecg_host
from ecg_host.errors import EcgError
from ecg_host.flashing import Order, flash
from ecg_host.flashing.board import Board, examine
from ecg_host.flashing.mpremote import MpremoteError, run_mpremote
from ecg_host.flashing.settings import carried_over, scale_settings
from ecg_host.links.serial_port import DEFAULT_BAUD
from ecg_host.recording import Recording
from ecg_node.settings import REPLAY_NAME_PREFIX, Settings
from ecg_node.spec.identity import name_for
from hil_tests.rig.description import Setup
from hil_tests.rig.excerpt import DAC_RATE_HZ, SUPPLY_MV, UV_PER_COUNT, Excerpt
from hil_tests.rig.stopwatch import rate_bounds_hz

_STIMULUS_SCRIPT = Path(__file__).parents[1] / "stimulus" / "ecg_stimulus.py"


class Bench:
    def __init__(self, setup: Setup, excerpt: Excerpt) -> None:
        self.setup = setup
        self.excerpt = excerpt
        self.settings: dict[str, object] = {}  # as flashed

    @contextmanager
    def prepared(self) -> Iterator[None]:
        """Flash the node and start the stimulus. Afterwards the node gets back the settings and key that it had."""
        with ExitStack() as stack:
            keys = stack.enter_context(tempfile.TemporaryDirectory(prefix="ecg-hil-keys-"))
            stack.enter_context(mock.patch.dict(os.environ, ECG_HOST_CONFIG=keys))
            board = examine(self.setup.port)
            if board.has_foreign_main():
                raise EcgError(f"The board on {self.setup.port} has its own main.py. Run `ecg-host flash` once.")
            stack.callback(self._restore, board)
            self._flash(self._order(board))
            if self.setup.stimulus_port:
                stack.callback(run_mpremote, self.setup.stimulus_port, [("soft-reset",)], {})
                self._start_stimulus()
            yield

    def record(self, path: Path, profile: str, seconds: float) -> Recording:
        if self.setup.link == "ble":
            return ecg_host.listen(path, seconds=seconds, ble=str(self.settings["name"]), profile=profile, force=True)
        port, baud = self.setup.port, DEFAULT_BAUD
        if self.setup.link == "uart":
            port, baud = self.setup.uart_port, int(str(self.settings.get("uart_baud", Settings.uart_baud)))
        return ecg_host.listen(path, seconds=seconds, serial=port, baud=baud, profile=profile, force=True)

    def time_sampling(self, seconds: float) -> tuple[float, float]:
        return rate_bounds_hz(self.setup.port, seconds, self.now_s, self.wait)

    def now_s(self) -> float:
        return time.perf_counter()

    def wait(self, seconds: float) -> None:
        time.sleep(seconds)

    def _order(self, board: Board) -> Order:
        setup, excerpt = self.setup, self.excerpt
        changes: dict[str, object] = {"link": "ble" if setup.link == "ble" else "uart", "rate_hz": excerpt.rate_hz}
        changes |= {"mains": "off", "lo_plus_pin": None, "lo_minus_pin": None, "sdn_pin": None}
        changes |= {"name": REPLAY_NAME_PREFIX + name_for(bytes.fromhex(board.unique_id))}
        if setup.stimulus_port:
            changes |= scale_settings(board.family, excerpt.dac_gain, excerpt.dac_zero_mv, SUPPLY_MV)
        else:
            changes |= {"span_uv": UV_PER_COUNT, "span_counts": 1}
        order = Order(setup.port, changes=changes | setup.settings, from_defaults=True)
        return order if setup.stimulus_port else replace(order, replay=excerpt.replay_file())

    def _flash(self, order: Order) -> None:
        self.settings = dict(flash(order, print, may_replace_main=lambda: False).settings)

    def _restore(self, board: Board) -> None:
        had_key = bool((board.settings or {}).get("key"))
        self._flash(Order(self.setup.port, changes=carried_over(board, print), key="keep" if had_key else "none"))

    def _start_stimulus(self) -> None:
        port = self.setup.stimulus_port
        codes = self.excerpt.dac_codes(examine(port).family)
        files = {_STIMULUS_SCRIPT.name: _STIMULUS_SCRIPT.read_bytes(), "ecg_stimulus.bin": codes}
        play = f"import gc; gc.collect(); import ecg_stimulus; ecg_stimulus.play({DAC_RATE_HZ})"
        try:
            run_mpremote(port, [*(("cp", name, f":{name}") for name in files), ("exec", play)], files)
        except MpremoteError as error:
            raise EcgError(f"The stimulus did not start on {port} ({error}). Has that board a DAC?") from error
