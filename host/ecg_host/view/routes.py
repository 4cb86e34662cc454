"""The page's routes. Those that only read are apart from those that write, as a shared page gets only the first."""

import asyncio
import re
import secrets
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from aiohttp import web

from ecg_host.errors import EcgError
from ecg_host.recording import Marker
from ecg_host.view.chart import DIRECTIONS, EVENT_KINDS
from ecg_host.view.downloads import FORMATS, Downloads
from ecg_host.view.served_recording import Channel, ServedRecording
from ecg_host.view.tiles import Json

_STATIC = Path(__file__).parent / "static"
# Not `mimetypes`: on Windows it follows the registry, which may call a script plain text.
_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_CHANNEL = "api/channels/{channel:[0-9]{1,4}}"
_MOST_BINS = 4096
_FAREWELL_S = 1.0  # longer than a page's time between two looks at the state


class Routes:
    """Answers for `channels`, as `decoder` rebuilds them."""

    def __init__(self, channels: list[Channel], decoder: str) -> None:
        self._serve = partial(ServedRecording, decoder=decoder, turn=asyncio.Lock())
        self._served = [self._serve(channel) for channel in channels]
        self._downloads = Downloads()
        self._instance = secrets.token_hex(8)  # tells a page left open that it is of other recordings
        self._files = {path.name: path.read_bytes() for path in _STATIC.iterdir() if path.suffix in _CONTENT_TYPES}
        self._asked_s: float | None = None

    async def open(self) -> None:
        for served in self._served:
            await served.open()

    async def close(self) -> None:
        await asyncio.gather(self._downloads.close(), *(served.close() for served in self._served))

    async def let_pages_see_the_end(self) -> None:
        """A page that has seen its recordings end takes the host's leaving calmly."""
        is_watched = self._asked_s is not None and time.monotonic() - self._asked_s < _FAREWELL_S
        if is_watched and any(served.channel.status for served in self._served):
            await asyncio.sleep(_FAREWELL_S)

    def reading(self, root: str, read_only: bool) -> list[web.RouteDef]:
        """The page and what it shows, under the path `root`. `read_only` tells the page to hide what would write."""
        return [
            web.get(f"{root}api/state", partial(self._state, read_only)),
            web.get(f"{root}{_CHANNEL}/tiles/{{index:[0-9]{{1,12}}}}", self._tile),
            web.get(f"{root}{_CHANNEL}/overview", self._overview),
            web.get(f"{root}{_CHANNEL}/stretch", self._stretch),
            web.get(f"{root}{_CHANNEL}/events/{{kind:{'|'.join(EVENT_KINDS)}}}", self._event),
            web.get(f"{root}{{name:[a-z_.]*}}", self._file),
        ]

    def writing(self) -> list[web.RouteDef]:
        """Markers and downloads."""
        return [
            web.post(f"/{_CHANNEL}/markers", self._add_marker),
            web.post(f"/{_CHANNEL}/marker-edits", self._edit_marker),
            web.post(f"/{_CHANNEL}/downloads", self._prepare_download),
            web.get("/api/downloads/{key}", self._download),
        ]

    def _recording(self, request: web.Request) -> ServedRecording:
        if (channel := int(request.match_info["channel"])) >= len(self._served):
            raise web.HTTPNotFound(text=f"There is no channel {channel}.")
        return self._served[channel]

    async def _file(self, request: web.Request) -> web.Response:
        if (name := request.match_info["name"] or "index.html") not in self._files:
            raise web.HTTPNotFound
        return web.Response(body=self._files[name], content_type=_CONTENT_TYPES[Path(name).suffix], charset="utf-8")

    async def _state(self, read_only: bool, _: web.Request) -> web.Response:
        self._asked_s = time.monotonic()
        channels = await asyncio.gather(*map(self._channel_state, range(len(self._served))))
        return web.json_response({"instance": self._instance, "read_only": read_only, "channels": channels})

    async def _channel_state(self, number: int) -> Json:
        state = await self._served[number].state()
        if not (served := self._served[number]).is_replaced:
            return state
        self._served[number] = successor = self._serve(Channel(served.path))
        self._instance = secrets.token_hex(8)
        await asyncio.shield(served.close())
        with suppress(EcgError):  # its state names the problem
            await successor.open()
        return await successor.state()

    async def _tile(self, request: web.Request) -> web.Response:
        return web.json_response(text=await self._recording(request).tile_json(int(request.match_info["index"])))

    async def _overview(self, request: web.Request) -> web.Response:
        bins = min(max(_number(request, "bins"), 1), _MOST_BINS)
        return web.json_response(await asyncio.to_thread(self._recording(request).chart.bins, *_span(request), bins))

    async def _stretch(self, request: web.Request) -> web.Response:
        return web.json_response(await asyncio.to_thread(self._recording(request).chart.stretch, *_span(request)))

    async def _event(self, request: web.Request) -> web.Response:
        if (direction := request.query.get("direction")) not in DIRECTIONS:
            raise EcgError(f"The direction is one of {', '.join(DIRECTIONS)}.")
        served, kind = self._recording(request), request.match_info["kind"]
        markers = await served.markers() if kind == "marker" else []
        find = partial(served.chart.event, kind, _number(request, "from"), direction, markers)
        return web.json_response(await asyncio.to_thread(find))

    async def _add_marker(self, request: web.Request) -> web.Response:
        body = await _body(request)
        sample, note = body.get("sample"), body.get("note")
        if not isinstance(note, str) or not (sample is None or type(sample) is int):
            raise EcgError('A marker is {"note": text}, or {"note": text, "sample": a whole number}.')
        return web.json_response({"sample": await self._recording(request).add_marker(sample, _encodable(note))})

    async def _edit_marker(self, request: web.Request) -> web.Response:
        body = await _body(request)
        old, new = _marker(body.get("old")), None if body.get("new", {}) is None else _marker(body.get("new"))
        await self._recording(request).edit_marker(old, new)
        return web.json_response({})

    async def _prepare_download(self, request: web.Request) -> web.Response:
        body = await _body(request)
        start, stop, suffix = body.get("start"), body.get("stop"), body.get("format")
        if type(start) is not int or type(stop) is not int or suffix not in FORMATS:
            raise EcgError(f"A download has a start and a stop in samples, and a format: {', '.join(FORMATS)}.")
        made = await self._downloads.prepare(partial(self._recording(request).excerpt, start, stop), suffix)
        return web.json_response({"url": f"api/downloads/{made.pop('key')}", **made})

    async def _download(self, request: web.Request) -> web.FileResponse:
        if (path := self._downloads.files.get(request.match_info["key"])) is None:
            raise web.HTTPNotFound(text="That file is no longer kept. Save it again.")
        return web.FileResponse(path, headers={"Content-Disposition": "attachment"})


def _number(request: web.Request, name: str) -> int:
    if not re.fullmatch(r"-?[0-9]{1,15}", text := request.query.get(name, "")):
        raise EcgError(f"The request needs a whole number as {name}.")
    return int(text)


def _span(request: web.Request) -> tuple[int, int]:
    start, stop = _number(request, "start"), _number(request, "stop")
    if not 0 <= start < stop:
        raise EcgError("A stretch starts at 0 or later, and stops after its start.")
    return start, stop


async def _body(request: web.Request) -> Json:
    """Empty if it is no JSON object."""
    if request.content_type != "application/json":  # the one type that no foreign form can send
        raise web.HTTPUnsupportedMediaType(text="Send it as application/json.")
    try:
        body = await request.json()
    except (ValueError, LookupError, RecursionError):
        return {}
    return body if isinstance(body, dict) else {}


def _marker(fields: Any) -> Marker:
    if not (isinstance(fields, dict) and type(fields.get("sample")) is int and isinstance(fields.get("note"), str)):
        raise EcgError('An edit is {"old": a marker, "new": a marker or null}, each with a "sample" and a "note".')
    return Marker(fields["sample"], _encodable(fields["note"]))


def _encodable(note: str) -> str:
    """Half an emoji, as a length limit can leave, has no UTF-8 form."""
    return note.encode(errors="replace").decode()
