"""What `view`, `listen` and `demo` share about the page: its options, and telling the user where it is."""

import argparse
import io
import sys
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from ipaddress import IPv4Address
from typing import TYPE_CHECKING

from ecg_host.cli.options import tell

if TYPE_CHECKING:
    from ecg_host.view import Channel

_VIRTUAL_ADAPTERS = ("docker", "br-", "veth", "virbr", "vbox", "virtual", "vmnet", "vmware", "tun", "tap", "wg", "vpn")
_WHITE_ON_BLACK, _PLAIN = "\x1b[97;40m", "\x1b[0m"
_SHARE_WARNING = (
    "Warning: the shared page is not encrypted. Anyone who has its address, or who can read this network's traffic, "
    "can see the ECG and its notes. It is read-only, and ends with this command."
)


@dataclass(frozen=True)
class PageOptions:
    """How to offer the page. `share` asks for a read-only copy on the network, at `share_address` if that is given."""

    port: int = 0
    browser: bool = True
    share: bool = False
    share_address: str | None = None


def add_page_options(parser: argparse.ArgumentParser) -> None:
    """Add to `parser` the options that `page_options` reads."""
    page = parser.add_argument_group("the page")
    page.add_argument("--port", type=_port, default=0, help="on 127.0.0.1, and when shared (default: any free one)")
    page.add_argument("--no-browser", action="store_true", help="only print the page's address")
    page.add_argument("--share", action="store_true", help="let a phone on this network watch; not encrypted")
    page.add_argument("--share-address", type=_address, metavar="IP", help="share on this address of this computer")


def page_options(arguments: argparse.Namespace) -> PageOptions:
    """What the user's `arguments` say about the page."""
    share = arguments.share or arguments.share_address is not None
    return PageOptions(arguments.port, not arguments.no_browser, share, arguments.share_address)


@asynccontextmanager
async def offered_page(channels: Sequence["Channel"], decoder: str, options: PageOptions) -> AsyncIterator[None]:
    """Serve `channels`, rebuilt by `decoder`, as `options` say, and print the addresses."""
    from ecg_host.view import LivePage

    addresses = [options.share_address] if options.share_address else _own_addresses() if options.share else []
    async with LivePage(channels, decoder, options.port, next(iter(addresses), None)) as page:
        print(f"page: {page.url}", flush=True)
        if page.shared_url:
            print(f"shared: {page.shared_url}", flush=True)
            tell(_qr_code(page.shared_url) + _SHARE_WARNING)
            if IPv4Address(addresses[0]).is_loopback:
                tell("That address is on no network, so no other device can reach it.")
            elif addresses[1:]:
                tell(f"If the phone cannot reach it, try --share-address {' or '.join(addresses[1:])}.")
        if options.browser:
            page.open_browser()
        yield


def _own_addresses() -> list[str]:
    """This computer's, with the one that a phone most likely reaches first. With no network, the loopback's."""
    import ifaddr

    found = [
        (any(word in adapter.nice_name.lower() for word in _VIRTUAL_ADAPTERS), not address.is_private, str(address))
        for adapter in ifaddr.get_adapters()
        for address in (IPv4Address(each.ip) for each in adapter.ips if each.is_IPv4)
        if not (address.is_loopback or address.is_link_local)
    ]
    return [address for *_, address in sorted(found, key=lambda entry: entry[:2])] or ["127.0.0.1"]


def _qr_code(url: str) -> str:
    import segno

    is_unicode = (sys.stderr.encoding or "").lower().startswith("utf")
    segno.make_qr(url, error="L").terminal(drawing := io.StringIO(), border=2, compact=is_unicode)
    before, after = (_WHITE_ON_BLACK, _PLAIN) if sys.stderr.isatty() else ("", "")  # whatever the terminal's theme
    return "".join(f"{before}{line}{after}\n" for line in drawing.getvalue().splitlines())


def _port(text: str) -> int:
    if not (text.isdecimal() and len(text) < 6 and int(text) < 1 << 16):
        raise argparse.ArgumentTypeError("is the page's, and must be a whole number from 0 to 65535")
    return int(text)


def _address(text: str) -> str:
    try:
        address = IPv4Address(text)
    except ValueError:
        address = IPv4Address(0)
    if address.is_unspecified or address.is_multicast:
        raise argparse.ArgumentTypeError("must be one IPv4 address of this computer, such as 192.168.1.20")
    return str(address)
