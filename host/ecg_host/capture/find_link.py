"""From what a user calls a node to a link that reaches it."""

from ecg_host.links.base import Link


async def ble_link(name_or_address: str | None, pair: bool = False) -> Link:
    """None is the only node in range. A node that was flashed here to insist on pairing is paired unasked.

    The link compares the node's full name whenever it opens, and goes on to the next node if that is another.
    """
    from ecg_host.capture.named_link import NamedLink  # bleak is slow to import
    from ecg_host.links.ble_scan import find_node

    node = await find_node(name_or_address)
    return NamedLink(node, None if node.has_address(name_or_address or "") else name_or_address, pair)
