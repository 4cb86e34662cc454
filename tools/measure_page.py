"""Times the page's server on a 24-hour recording: the processor time to open it, to jump in it, and to scroll."""

import argparse
import asyncio
import statistics
import tempfile
import time
from fractions import Fraction
from pathlib import Path

import aiohttp
import numpy as np
import sleepecg

from ecg_host.cli.options import add_decoder
from ecg_host.recording.encoder import encode_source
from ecg_host.signals import Source
from ecg_host.view import Channel, LivePage

REPEATS = 288  # of five minutes


def write_a_day(path: Path) -> None:
    values_mv, rate_hz = sleepecg.get_toy_ecg()
    block = np.round(values_mv * 200).astype(np.int64), np.zeros(len(values_mv), np.uint8)
    source = Source(lambda: iter([block] * REPEATS), REPEATS * len(values_mv), rate_hz, Fraction(5))
    encode_source(source, path, audit=True)


async def measure(path: Path, decoder: str) -> None:
    started_s = time.process_time()
    async with (
        LivePage([Channel(path)], decoder) as page,
        aiohttp.ClientSession(page.url, raise_for_status=True) as session,
    ):

        async def cost_ms(route: str) -> float:
            before_s = time.process_time()
            async with session.get(f"/api/{route}") as response:
                await response.read()
            return 1000 * (time.process_time() - before_s)

        await cost_ms("state")
        await cost_ms("channels/0/tiles/0")
        print(f"open, up to the first trace: {time.process_time() - started_s:.2f} s")
        for name, tiles in (("jump anywhere", range(400, 8640, 400)), ("scroll on by 10 s", range(1, 21))):
            print(f"{name}: {statistics.median([await cost_ms(f'channels/0/tiles/{tile}') for tile in tiles]):.0f} ms")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_decoder(parser)
    decoder = parser.parse_args().decoder
    with tempfile.TemporaryDirectory() as folder:
        write_a_day(path := Path(folder, "day.ecgz"))
        print(f"{path.stat().st_size / 1e6:.1f} MB, {decoder} decoder")
        asyncio.run(measure(path, decoder))


if __name__ == "__main__":
    main()
