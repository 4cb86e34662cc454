"""The page's web server. The page asks and the server answers: nothing is queued for a browser that has stalled."""

import asyncio
import os
import re
import secrets
import sys
import threading
import webbrowser
from collections.abc import Sequence
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Self

from aiohttp import web
from aiohttp.typedefs import Handler

from ecg_host.decoders import DEFAULT_DECODER, check_decoder_name
from ecg_host.errors import EcgError
from ecg_host.view.served_recording import Channel, ServedRecording

_ADDRESS = "127.0.0.1"
_OWN_HOST = re.compile(r"(127\.0\.0\.1|localhost)(:\d+)?")  # any port, as an SSH tunnel may change it
_STATIC = Path(__file__).parent / "static"
# Not `mimetypes`: on Windows it follows the registry, which may call a script plain text.
_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}
_MAX_REQUEST_BYTES = 1 << 14


class LivePage:
    """Serves `channels` at `url` for as long as its `async with` block runs. Port 0 takes any free one."""

    url: str

    def __init__(self, channels: Sequence[Channel], decoder: str = DEFAULT_DECODER, port: int = 0) -> None:
        check_decoder_name(decoder)
        self._channels = channels
        self._decoder = decoder
        self._port = port
        self._instance = secrets.token_hex(8)  # tells a page left open that another run now has the port
        self._files = {path.name: path.read_bytes() for path in _STATIC.iterdir() if path.suffix in _CONTENT_TYPES}
        self._served: list[ServedRecording] = []

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            for channel in self._channels:
                self._served.append(served := ServedRecording(channel, self._decoder))
                stack.push_async_callback(served.close)
                await served.open()
            runner = web.AppRunner(self._app(), access_log=None, handler_cancellation=True, shutdown_timeout=0.5)
            await runner.setup()
            stack.push_async_callback(runner.cleanup)
            try:
                await web.TCPSite(runner, _ADDRESS, self._port).start()
            except OSError as error:
                reason = os.strerror(error.errno) if error.errno else error
                raise EcgError(f"Cannot serve the page on port {self._port}: {reason}. Choose another.") from error
            self.url = f"http://{_ADDRESS}:{runner.addresses[0][1]}/"
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    def open_browser(self) -> None:
        """Returns at once. With no desktop it does nothing, as a text browser would take over the terminal."""
        if sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER"))):
            threading.Thread(target=webbrowser.open, args=(self.url,), daemon=True).start()

    def _app(self) -> web.Application:
        app = web.Application(middlewares=[_guard], client_max_size=_MAX_REQUEST_BYTES)
        app.on_response_prepare.append(_add_headers)
        app.router.add_get("/api/state", self._state)
        app.router.add_get("/api/channels/{channel:[0-9]{1,4}}/tiles/{index:[0-9]{1,12}}", self._tile)
        app.router.add_post("/api/channels/{channel:[0-9]{1,4}}/markers", self._marker)
        app.router.add_get("/{name:[a-z.]*}", self._file)
        return app

    def _served_recording(self, request: web.Request) -> ServedRecording:
        if (channel := int(request.match_info["channel"])) >= len(self._served):
            raise web.HTTPNotFound(text=f"There is no channel {channel}.")
        return self._served[channel]

    async def _file(self, request: web.Request) -> web.Response:
        if (name := request.match_info["name"] or "index.html") not in self._files:
            raise web.HTTPNotFound
        return web.Response(body=self._files[name], content_type=_CONTENT_TYPES[Path(name).suffix], charset="utf-8")

    async def _state(self, _: web.Request) -> web.Response:
        channels = await asyncio.gather(*(served.state() for served in self._served))
        return web.json_response({"instance": self._instance, "channels": channels})

    async def _tile(self, request: web.Request) -> web.Response:
        return web.json_response(text=await self._served_recording(request).tile_json(int(request.match_info["index"])))

    async def _marker(self, request: web.Request) -> web.Response:
        if request.content_type != "application/json":  # the one type that no foreign form can send
            raise web.HTTPUnsupportedMediaType(text="Send the marker as application/json.")
        try:
            body = await request.json()
        except (ValueError, LookupError, RecursionError):
            body = None
        sample, note = (body.get("sample"), body.get("note")) if isinstance(body, dict) else (None, None)
        if not isinstance(note, str) or not (sample is None or type(sample) is int):
            raise EcgError('A marker is {"note": text}, or {"note": text, "sample": a whole number}.')
        note = note.encode(errors="replace").decode()  # half an emoji, as a length limit can leave, has no UTF-8 form
        return web.json_response({"sample": await self._served_recording(request).add_marker(sample, note)})


@web.middleware
async def _guard(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Any site that the user visits can aim requests at loopback, also under its own name by rebinding that."""
    host = request.headers.get("Host", "").lower()
    is_foreign = request.headers.get("Sec-Fetch-Site", "none") not in ("none", "same-origin")
    if (
        not _OWN_HOST.fullmatch(host)
        or request.headers.get("Origin", f"http://{host}") != f"http://{host}"
        or (is_foreign and request.path != "/")  # a link may lead to the page, which holds no data
    ):
        raise web.HTTPForbidden(text="Only the page itself may ask. Open the address that ecg-host printed.")
    try:
        return await handler(request)
    except EcgError as error:
        raise web.HTTPBadRequest(text=str(error)) from error


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
