"""The live page's server on a thread of its own, for tests that block."""

import asyncio
import http.client
import json
import threading
import time
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest

from ecg_host.view import LivePage

JSON = {"Content-Type": "application/json"}


@contextmanager
def serving(*channels, decoder="linear", port=0):
    with running(LivePage(channels, decoder, port)) as page:
        yield page.url


@contextmanager
def running(page):
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    try:
        asyncio.run_coroutine_threadsafe(page.__aenter__(), loop).result()
        try:
            yield page
        finally:
            asyncio.run_coroutine_threadsafe(page.__aexit__(), loop).result()
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


def ask(url, path, body=None, headers=None):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=60)
    try:
        connection.request("GET" if body is None else "POST", path, body, headers or {})
        response = connection.getresponse()
        return response.status, response.read().decode()
    finally:
        connection.close()


def tile(url, index):
    return json.loads(ask(url, f"/api/channels/0/tiles/{index}")[1])


def state_when(url, condition):
    for _ in range(600):
        state = json.loads(ask(url, "/api/state")[1])["channels"][0]
        if condition(state):
            return state
        time.sleep(0.05)
    pytest.fail(f"The state stayed {state}")
