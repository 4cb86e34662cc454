"""What every test suite shares."""

import random
import signal
import threading
import time

import pytest


def pytest_addoption(parser):
    parser.addoption("--fuzz", type=float, metavar="SECONDS", help="run only the fuzzers, each for this long")
    parser.addoption("--fuzz-seed", type=int, default=1)


def pytest_configure():
    # A run in the background inherits an ignored Ctrl-C, and some tests press it.
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_collection_modifyitems(config, items):
    if config.getoption("--fuzz"):
        items[:] = [item for item in items if "fuzz" in item.fixturenames]
        for item in items:
            item.add_marker(pytest.mark.timeout(2 * config.getoption("--fuzz") + 300), append=False)


@pytest.fixture
def fuzz(pytestconfig):
    """`fuzz(rounds)` yields one seeded generator that many times, and with --fuzz goes on until the time is up."""
    chance = random.Random(pytestconfig.getoption("--fuzz-seed"))

    def repeat(rounds):
        done, end_s = 0, time.monotonic() + (pytestconfig.getoption("--fuzz") or 0)
        while done < rounds or time.monotonic() < end_s:
            yield chance
            done += 1
        print(f"{done} rounds")

    return repeat


@pytest.fixture(autouse=True)
def own_keys_and_bus(tmp_path_factory, monkeypatch):
    """No test sees the user's keys or cache, or the computer's real Bluetooth, or asks its desktop to stay awake."""
    folder = tmp_path_factory.mktemp("config")
    monkeypatch.setenv("ECG_HOST_CONFIG", str(folder))
    monkeypatch.setenv("ECG_HOST_CACHE", str(folder / "cache"))
    monkeypatch.setenv("WAKEPY_FAKE_SUCCESS", "1")
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={folder / 'no-bus'}")
