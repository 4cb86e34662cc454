"""What every test suite shares."""

import pytest


@pytest.fixture(autouse=True)
def own_keys_and_bus(tmp_path_factory, monkeypatch):
    """No test sees the user's keys or the computer's real Bluetooth."""
    folder = tmp_path_factory.mktemp("config")
    monkeypatch.setenv("ECG_HOST_CONFIG", str(folder))
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", f"unix:path={folder / 'no-bus'}")
