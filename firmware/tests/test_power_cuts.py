"""The flash log on the real littlefs, with the power cut at every program and erase of a short run."""

import json
import subprocess
from pathlib import Path

import pytest

import ecg_host.emulator
import ecg_node
from ecg_host.emulator.node import find_micropython
from support.nodes import needs_emulator

PATH = f"{Path(ecg_node.__file__).parents[1]}:{Path(ecg_host.emulator.__file__).with_name('board')}"
SCRIPT = """
import io, json, os, sys, vfs
from nor import Nor, Partition, W25q

class Module:
    def __init__(self, **names):
        for name, value in names.items():
            setattr(self, name, value)

class Cut(BaseException):
    pass

class Pin:
    OUT = 1
    def __init__(self, *_, **__): pass
    def __call__(self, level): board.chip.select(level)

sys.modules["machine"] = Module(Pin=Pin, SPI=lambda *_, **__: board.chip)
sys.modules["time"] = Module(sleep_ms=lambda ms: None, ticks_ms=lambda: 0, ticks_diff=lambda a, b: 0)
from ecg_node.boards.esp32_flash import Esp32Flash
from ecg_node.boards.spi_flash import SpiFlash
from ecg_node.settings import Settings
from ecg_node.storage.flash_log import FlashLog

IS_CHIP, DONE_SHARE = sys.argv[1] == "chip", float(sys.argv[2])
OTHERS = {} if IS_CHIP else {"/ecg_node.json": b'{"name": "chest"}', "/firmware.mpy": bytes(range(256)) * 20}
STEP, LENGTH = 1000, 22000
SIGNAL = bytes(index * 7 % 251 for index in range(LENGTH + STEP))

class Board:
    def __init__(self, image):
        self.image, self.is_off, self.is_stale = io.BytesIO(image), False, False
        self.nor = Nor(self.image)
        self.chip = W25q(self.nor, iter(range(0, 1 << 60, 1000000)).__next__, self.check_power)
        self.partition = Partition(self.nor, lambda us: None, self.check_power)

    def check_power(self):
        if self.is_off and not self.is_stale:
            raise Cut
        return self.is_stale

    def fail(self):
        self.is_off = True
        raise Cut

    def boot(self):
        for _, place in vfs.mount():
            vfs.umount(place)
        if IS_CHIP:
            return SpiFlash(Settings({"flash_cs_pin": 5}))
        vfs.mount(self.partition, "/")
        return Esp32Flash(self.partition)

def append(log, count):
    while count:
        piece = min(count, log.block_left_bytes)
        log.append(SIGNAL[log.end : log.end + piece], piece)
        count -= piece

def run(flash, promised):
    log = FlashLog(flash)
    log.begin(0xABC)
    for _ in range(3):
        flash.erase_ahead()
    while log.end < LENGTH:
        append(log, STEP)
        if log.end == 10000:
            log.seal()
            promised["saved"], promised["freed"] = log.saved, 9000
            log.free(9000)
        promised["saved"] = log.saved
        assert log.end - log.saved <= 4096
    log.close()

def check(flash, promised):
    for path, content in OTHERS.items():
        with open(path, "rb") as file:
            assert file.read() == content
    log, piece = FlashLog(flash), bytearray(4096)
    assert log.first <= promised["freed"] and log.end >= promised["saved"] and log.id in (0, 0xABC)
    append(log, STEP)
    log.seal()
    position = log.first
    while count := log.read(position, memoryview(piece), 4096):
        assert piece[:count] == SIGNAL[position : position + count]
        position += count
    assert position == log.end
    log.close()

board = Board(b"\\xff" * 8192 + (b"\\xff" if IS_CHIP else b"\\x55") * (62 * 4096))
if not IS_CHIP:
    vfs.VfsLfs2.mkfs(board.partition)
    board.boot()
    for path, content in OTHERS.items():
        with open(path, "wb") as file:
            file.write(content)
start, cuts = board.image.getvalue(), 0
while True:
    board, promised = Board(start), {"saved": 0, "freed": 0}
    board.nor.cut(cuts, DONE_SHARE, board.fail)
    try:
        run(board.boot(), promised)
        break
    except Cut:
        board.is_stale = True
    board = Board(board.image.getvalue())
    check(board.boot(), promised)
    cuts += 1
print(json.dumps({"cuts": cuts, "operations": board.nor.operations, "erases": board.nor.erases}))
"""


@needs_emulator
@pytest.mark.parametrize(("device", "done_share"), [("own", 0), ("own", 0.1), ("own", 0.6), ("chip", 0), ("chip", 0.4)])
def test_a_cut_at_any_operation_loses_nothing_that_was_saved(tmp_path, device, done_share):
    (tmp_path / "cuts.py").write_text(SCRIPT)
    command = [find_micropython(), "-X", "heapsize=16M", tmp_path / "cuts.py", device, str(done_share)]
    result = subprocess.run(command, env={"MICROPYPATH": PATH}, capture_output=True, text=True, check=False)
    assert result.returncode == 0, result.stdout[-1500:] + result.stderr[-1500:]
    counts = json.loads(next(line for line in result.stdout.splitlines() if line.startswith("{")))
    assert counts["cuts"] == counts["operations"] > 170
    assert counts["erases"] >= 6
