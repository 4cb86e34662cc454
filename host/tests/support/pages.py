"""The live page's server on a thread of its own, for tests that block."""

import asyncio
import threading
from contextlib import contextmanager

from ecg_host.view import LivePage


@contextmanager
def serving(*channels, decoder="linear", port=0):
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()
    page = LivePage(channels, decoder, port)
    try:
        asyncio.run_coroutine_threadsafe(page.__aenter__(), loop).result()
        try:
            yield page.url
        finally:
            asyncio.run_coroutine_threadsafe(page.__aexit__(), loop).result()
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
