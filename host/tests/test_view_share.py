"""The read-only page for another device, on loopback."""

import asyncio
import io
import json
from types import SimpleNamespace
from urllib.parse import urlsplit

import ifaddr
import pytest
import segno

from ecg_host.cli import main
from ecg_host.cli.page import PageOptions, _own_addresses, offered_page
from ecg_host.view import Channel, LivePage
from support.growing import GrowingRecording
from support.heartbeats import steady_ecg
from support.pages import JSON, ask, running


@pytest.fixture
def channel(tmp_path):
    return Channel(GrowingRecording(tmp_path / "a.ecgz", steady_ecg(75, 4)).begin().write().finish().path)


def with_adapters(monkeypatch, **addresses):
    adapters = [SimpleNamespace(nice_name=name, ips=[ifaddr.IP(ip, 24, name)]) for name, ip in addresses.items()]
    monkeypatch.setattr(ifaddr, "get_adapters", lambda: adapters)


def offer(channel, **options):
    async def run():
        async with offered_page([channel], "linear", PageOptions(browser=False, **options)):
            pass

    asyncio.run(run())


def test_a_shared_page_needs_its_token_and_writes_nothing(channel):
    before = channel.path.read_bytes()
    with running(LivePage([channel], "linear", share_address="127.0.0.1")) as page:
        url, root = page.shared_url, urlsplit(page.shared_url).path
        assert json.loads(ask(url, f"{root}api/state")[1])["read_only"]
        assert [ask(url, root + path)[0] for path in ("", "main.js", "api/channels/0/tiles/0")] == [200] * 3
        assert ask(url, root[:-1])[0] == 302
        for wrong in ("/", "/api/state", f"{root[:-2]}/api/state", f"{root[:-1]}x/api/state", "/%C3%A9/"):
            assert ask(url, wrong)[0] == 403
        body = json.dumps({"sample": 1, "note": "", "start": 0, "stop": 9, "format": "csv"})
        for route in ("markers", "marker-edits", "downloads"):
            assert ask(url, f"{root}api/channels/0/{route}", body, JSON) == (403, "A shared page is read-only.")
            assert ask(url, f"/api/channels/0/{route}", body, JSON)[0] == 403
        assert channel.path.read_bytes() == before
        assert ask(page.url, "/api/channels/0/markers", body, JSON)[0] == 200


def test_sharing_is_off_unless_asked_for_and_then_comes_with_a_code_and_a_warning(channel, capsys, monkeypatch):
    with_adapters(monkeypatch, lo="127.0.0.1")
    offer(channel)
    assert "shared" not in "".join(capsys.readouterr())
    tokens = set()
    for _ in range(2):
        offer(channel, share=True)
        out, err = capsys.readouterr()
        url = out.splitlines()[1].removeprefix("shared: ")
        segno.make_qr(url, error="L").terminal(code := io.StringIO(), border=2, compact=True)
        assert code.getvalue() in err
        assert "not encrypted" in err
        assert "no other device can reach it" in err
        tokens.add(urlsplit(url).path)
    assert [len(token) for token in tokens] == [24, 24]


def test_the_address_of_a_real_network_is_preferred(monkeypatch):
    with_adapters(monkeypatch, lo="127.0.0.1", docker0="172.17.0.1", eth0="169.254.3.4", wlan0="192.168.1.20")
    assert _own_addresses() == ["192.168.1.20", "172.17.0.1"]


@pytest.mark.parametrize("address", ["0.0.0.0", "phone", "1.2.3"])
def test_what_is_not_one_address_is_refused(channel, capsys, address):
    with pytest.raises(SystemExit):
        main(["view", str(channel.path), "--share-address", address])
    assert "one IPv4 address of this computer" in capsys.readouterr().err
