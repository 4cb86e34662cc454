"""From what a user calls a node to a link that reaches it."""

from ecg_host.capture.keys import load_key
from ecg_host.links.base import Link


async def ble_link(name_or_address: str | None, pair: bool = False) -> Link:
    """None is the only node in range. A node that was flashed here to insist on pairing is paired unasked."""
    from ecg_host.links.ble import BleLink, find_node  # bleak is slow to import

    node = await find_node(name_or_address)
    key = load_key(node.name)
    return BleLink(node, pair or bool(key and key.pair))
