"""The page's web server. The page asks and the server answers: nothing is queued for a browser that has stalled.

The owner's page is on loopback. A shared page is a second server, which has no route that writes.
"""

import os
import re
import secrets
import sys
import threading
import webbrowser
from collections.abc import Sequence
from contextlib import AsyncExitStack
from typing import Self

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from ecg_host.decoders import DEFAULT_DECODER, check_decoder_name
from ecg_host.errors import EcgError
from ecg_host.view.routes import Routes
from ecg_host.view.served_recording import Channel

LOOPBACK = "127.0.0.1"

_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")  # any port, as an SSH tunnel may change it
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_MAX_REQUEST_BYTES = 1 << 14
_TOKEN_BYTES = 16


class LivePage:
    """Serves `channels`, rebuilt by `decoder`, at `url` for as long as its `async with` block runs.

    `port` 0 takes any free one. With `share_address`, one of this machine's, a read-only page is at `shared_url` too.
    """

    url: str
    shared_url: str | None = None

    def __init__(
        self,
        channels: Sequence[Channel],
        decoder: str = DEFAULT_DECODER,
        port: int = 0,
        share_address: str | None = None,
    ) -> None:
        check_decoder_name(decoder)
        self._channels = list(channels)
        self._decoder = decoder
        self._port = port
        self._share_address = share_address

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            routes = Routes(self._channels, self._decoder)
            stack.push_async_callback(routes.close)
            await routes.open()
            table = routes.reading("/", read_only=False) + routes.writing()
            self.url = await _serve(stack, table, _own_page_only, LOOPBACK, self._port)
            if address := self._share_address:
                token = secrets.token_urlsafe(_TOKEN_BYTES)
                table = routes.reading(f"/{token}/", read_only=True)
                port = 0 if address == LOOPBACK else self._port
                self.shared_url = f"{await _serve(stack, table, _holders_only(token), address, port)}{token}/"
            stack.push_async_callback(routes.let_pages_see_the_end)
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def open_browser(self) -> None:
        """Returns at once. With no desktop it does nothing, as a text browser would take over the terminal."""
        if sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
            threading.Thread(target=webbrowser.open, args=(self.url,), daemon=True).start()


async def _serve(stack: AsyncExitStack, table: list[web.RouteDef], guard: Middleware, address: str, port: int) -> str:
    """Returns the URL."""
    app = web.Application(middlewares=[guard, _explain_errors], client_max_size=_MAX_REQUEST_BYTES)
    app.on_response_prepare.append(_add_headers)
    app.add_routes(table)
    runner = web.AppRunner(app, access_log=None, handler_cancellation=True, shutdown_timeout=0.5)
    await runner.setup()
    stack.push_async_callback(runner.cleanup)
    try:
        await web.TCPSite(runner, address, port).start()
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else error
        raise EcgError(f"Cannot serve the page on port {port} of {address}: {reason}. Choose another.") from error
    return f"http://{address}:{runner.addresses[0][1]}/"


@web.middleware
async def _own_page_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Any site that the user visits can aim requests at loopback, also under its own name by rebinding that."""
    host = request.headers.get("Host", "").lower()
    is_foreign = request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
    if (
        not _OWN_HOST.fullmatch(host)
        or request.headers.get("Origin", f"http://{host}") != f"http://{host}"
        or (is_foreign and request.path != "/")  # a link may lead to the page, which holds no data
    ):
        raise web.HTTPForbidden(text="Only the page itself may ask. Open the address that ecg-host printed.")
    return await handler(request)


def _holders_only(token: str) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        offered = request.path.removeprefix("/").partition("/")[0]
        if not secrets.compare_digest(offered.encode(errors="replace"), token.encode()):
            raise web.HTTPForbidden(text="Open the whole address that ecg-host printed. It is new each time.")
        if request.method not in ("GET", "HEAD"):
            raise web.HTTPForbidden(text="A shared page is read-only.")
        if request.path == f"/{token}":
            raise web.HTTPFound(f"/{token}/")
        return await handler(request)

    return guard


@web.middleware
async def _explain_errors(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        return await handler(request)
    except EcgError as error:
        raise web.HTTPBadRequest(text=str(error)) from error


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
