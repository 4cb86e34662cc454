"""An emulated node that records into its flash, and a host that visits it over BLE in the node's own time."""

import asyncio
from contextlib import contextmanager
from datetime import UTC, datetime
from types import SimpleNamespace

from ecg_host.capture.conductor import Conductor
from ecg_host.capture.errand import Fetch, Start
from ecg_host.recording import Recording
from support.lockstep import Lockstep
from support.nodes import node_on

EPOCH_S = datetime(2026, 1, 1, 8, tzinfo=UTC).timestamp()
CHIP_SETTINGS = {"flash_cs_pin": 5}
_ERASE_SAMPLES = 29  # 80 ms


def blank_image(path, kilobytes=256):
    path.write_bytes(b"\xff" * 1024 * kilobytes)
    return path


def restart_outages(recording):
    """All but the stalls. After a restart littlefs picks a block by chance, and it may be one that needs an erase."""
    stalls = [(start, stop) for start, stop in recording.outages if stop - start <= _ERASE_SAMPLES]
    assert len(stalls) <= len(recording.restarts)
    return [outage for outage in recording.outages if outage not in stalls]


class Holter:
    """The host's clock runs `clock_rate` times as fast as the node's."""

    def __init__(self, node, world, path):
        self.node, self.world, self.path = node, world, path
        self.clock_rate = 1.0
        self.notices = []

    def unix_s(self):
        return EPOCH_S + self.world.now_s * self.clock_rate

    def visit(self, errand, until=None):
        """It is broken off once `until` holds for its status."""

        async def main():
            conductor = Conductor(self.world.link(), errand, self.notices.append)
            running = asyncio.create_task(conductor.run())
            while until and not running.done():
                if until(errand.status):
                    conductor.stop()
                await asyncio.sleep(0.05)
            await running

        errand.status.clock = SimpleNamespace(now=lambda: datetime.fromtimestamp(self.unix_s(), UTC))
        self.world.run(main())
        return errand

    def start(self, profile="lossless", force=False):
        return self.visit(Start("node", profile, force, self.notices.append)).result()

    def fetch(self, stop=False, path=None, force=False, until=None):
        errand = self.visit(Fetch("node", path or self.path, stop, force, self.notices.append), until)
        errand.check_result()
        return Recording(errand.status.path)

    def wear(self, seconds):
        self.world.run(asyncio.sleep(seconds), within_s=seconds + 1)


@contextmanager
def holter(folder, source=None, kilobytes=256, mtu=247, on_chip=False, board="esp32", **settings):
    image = folder / "flash.img"
    images = {"chip_image" if on_chip else "flash_image": image if image.exists() else blank_image(image, kilobytes)}
    with node_on(source, link="ble", board=board, settings=settings, **images) as node, Lockstep(node, mtu) as world:
        yield Holter(node, world, folder / "day.ecgz")
