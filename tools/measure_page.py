"""Times `ecg-host view` in Chromium on a day of ECG: the 48 MIT-BIH records, end to end."""

import argparse
import os
import shutil
import signal
import statistics
import subprocess
import sys
import tempfile
import time
from datetime import datetime
from fractions import Fraction
from pathlib import Path

import numpy as np
from playwright.sync_api import Page, sync_playwright

from ecg_host.cli.options import add_decoder, add_profile
from ecg_host.inputs.physionet import MITDB_RATE_HZ, MITDB_RECORDS, MITDB_UV_PER_COUNT, Data
from ecg_host.recording.encoder import encode_source
from ecg_host.signals import Source

DAY_S = 86400
HAS_TRACE = "() => !['', 'Not decoded yet'].includes(document.querySelector('.quality')?.textContent ?? '')"
IS_COMPLETE = """() => document.querySelector('.progress').textContent === ''
    && /^0:00 to 24:00:00 .* analysed$/.test(document.querySelector('.extent').textContent)"""
JUMP_MS = """async (tile) => {
    const started = performance.now();
    await (await fetch(`api/channels/0/tiles/${tile}`)).json();
    return performance.now() - started;
}"""


def write_a_day(data: Data, path: Path, profile: str) -> None:
    leads = [data.lead(record, seconds=DAY_S / len(MITDB_RECORDS)).counts for record in MITDB_RECORDS]
    blocks = [(counts, np.zeros(len(counts), np.uint8)) for counts in leads]
    scale = Fraction(MITDB_UV_PER_COUNT)
    source = Source(lambda: iter(blocks), DAY_S * MITDB_RATE_HZ, MITDB_RATE_HZ, scale, start_time=datetime.now())
    encode_source(source, path, profile=profile, audit=True)


def processor_time(pid: int) -> str:
    """Of a process and the workers that have ended, where Linux tells it. On a busy machine it means more."""
    if not (stat := Path(f"/proc/{pid}/stat")).exists():
        return ""
    ticks = sum(map(int, stat.read_text().rpartition(")")[2].split()[11:15]))
    return f", after {ticks / os.sysconf('SC_CLK_TCK'):.2f} s of processor time"


def time_an_opening(page: Page, path: Path, decoder: str, with_jumps: bool, screenshot: Path | None) -> None:
    command = [sys.executable, "-m", "ecg_host", "view", str(path), "--decoder", decoder, "--no-browser"]
    started_s = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as host:
        try:
            assert host.stdout
            url = host.stdout.readline().removeprefix("page: ").strip()
            print(f"  the address is printed: {time.monotonic() - started_s:.2f} s{processor_time(host.pid)}")
            page.goto(url, wait_until="commit")
            for event, condition in (("the paper shows", HAS_TRACE), ("the overview is complete", IS_COMPLETE)):
                page.wait_for_function(condition, polling=100, timeout=0)
                print(f"  {event}: {time.monotonic() - started_s:.2f} s{processor_time(host.pid)}")
            if with_jumps:
                page.wait_for_function("() => document.querySelector('.audit').textContent !== '–'", timeout=0)
                jumps_ms = [page.evaluate(JUMP_MS, tile) for tile in range(400, 8640, 800)]
                print(f"  a jump, median: {statistics.median(jumps_ms):.0f} ms")
            if screenshot:
                page.keyboard.press("v")
                page.wait_for_selector(".found:not(:empty)")
                page.wait_for_function(HAS_TRACE)
                page.wait_for_timeout(3000)
                page.screenshot(path=screenshot)
        finally:
            host.send_signal(signal.SIGTERM)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder that holds mitdb/")
    parser.add_argument("--keep", type=Path, metavar="F.ecgz", help="keep the day here, or use the one that is there")
    parser.add_argument("--screenshot", type=Path, metavar="F.png", help="of the finished page")
    add_profile(parser)
    add_decoder(parser)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        os.environ["ECG_HOST_CACHE"] = folder
        if not (path := arguments.keep or Path(folder, "day.ecgz")).exists():
            write_a_day(Data.locate(arguments.data), path, arguments.profile)
        print(f"{path.stat().st_size / 1e6:.1f} MB, {arguments.decoder} decoder; times count from the command's start")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for opening in ("first", "second"):
            is_second = opening == "second"
            print(f"{opening} opening")
            with browser.new_page(viewport={"width": 1280, "height": 800}) as page:
                time_an_opening(page, path, arguments.decoder, is_second, arguments.screenshot if is_second else None)


if __name__ == "__main__":
    main()
