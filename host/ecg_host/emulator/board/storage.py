"""The board's file system, which is a folder of this computer's or littlefs in a flash image, and its SPI chip."""

import os
import sys

import vfs
from chips import Module
from nor import Nor, Partition, W25q
from world import Reset, World

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_IS_FOLDER = 0x4000


class Storage:
    def __init__(self, world: World) -> None:
        self._world = world
        self._boot = 0
        self._folder: Any = vfs.VfsPosix(os.getcwd())  # type: ignore[attr-defined]  # only the Unix port has it
        own, chip = world.config["flash_image"], world.config["chip_image"]
        self._own = Nor(open(own, "r+b")) if own else None
        self._chip = Nor(open(chip, "r+b")) if chip else None
        world.control.handlers.update(cut_power=self._cut_power)
        sys.path[:] = ["", "/lib"]
        if self._own:
            self._install(Partition(self._own, lambda duration_us: None, lambda: False))
            self._own.erases = 0

    @property
    def erases(self) -> int:
        return self._own.erases if self._own else 0

    def mount(self) -> None:
        """At each boot. Files that an earlier one left open can no longer write."""
        self._boot += 1
        Reset.under_way, boot, world = None, self._boot, self._world

        def is_off() -> bool:
            if Reset.under_way and boot == self._boot:
                raise Reset.under_way  # or a `finally` would write after the power has gone
            return boot != self._boot

        root = self._folder
        if self._own:
            root = Partition(self._own, world.block_us, is_off)
            sys.modules["flashbdev"] = Module(bdev=root)  # type: ignore[assignment]
        if self._chip:
            world.spi_chip = W25q(self._chip, lambda: world.now_us, is_off)
        for _, mount_point in vfs.mount():  # type: ignore[call-overload, call-arg, unused-ignore]
            vfs.umount(mount_point)
        vfs.mount(root, "/")

    def _install(self, partition: "Any") -> None:
        """As on a new board that is then flashed: the image gets the folder's files, and keeps its others."""
        littlefs: Any = vfs.VfsLfs2
        try:
            target = littlefs(partition)
        except OSError:
            littlefs.mkfs(partition)
            target = littlefs(partition)
        self._copy("", target)

    def _copy(self, folder: str, target: "Any") -> None:
        present = [entry[0] for entry in target.ilistdir(folder or "/")]
        for entry in self._folder.ilistdir(folder or "/"):
            path = folder + "/" + entry[0]
            if entry[1] & _IS_FOLDER:
                if entry[0] not in present:
                    target.mkdir(path)
                self._copy(path, target)
            elif entry[0] not in present or _read(target, path) != _read(self._folder, path):
                with target.open(path, "wb") as file:
                    file.write(_read(self._folder, path))

    def _cut_power(self, operations: int, done_share: float, down_ms: int) -> None:
        def fail() -> None:
            raise Reset(down_ms, "PWRON_RESET")

        if nor := self._chip or self._own:
            nor.cut(operations, done_share, fail)


def _read(file_system: "Any", path: str) -> "Any":
    with file_system.open(path, "rb") as file:
        return file.read()
