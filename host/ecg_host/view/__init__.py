"""The page that shows recordings, growing or finished, in a browser on this machine."""

from ecg_host.view.served_recording import Channel
from ecg_host.view.server import LivePage

__all__ = ["Channel", "LivePage"]
