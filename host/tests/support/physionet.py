"""A small stand-in for MIT-BIH, and for the site that serves it."""

import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import wfdb
from sleepecg import get_toy_ecg


def write_records(folder, names=("100", "101", "112"), seconds=20):
    """Stretches of the toy ECG, stored as MIT-BIH stores its records."""
    folder.mkdir(parents=True, exist_ok=True)
    counts = np.round(get_toy_ecg()[0] * 200).astype(int) + 1024
    for name, own in zip(names, counts.reshape(-1, seconds * 360, 1), strict=False):
        wfdb.wrsamp(
            name,
            360,
            ["mV"],
            ["MLII"],
            d_signal=own,
            fmt=["212"],
            adc_gain=[200],
            baseline=[1024],
            write_dir=str(folder),
        )


@contextmanager
def mock_physionet(root, monkeypatch):
    """Point wfdb at a server on this machine. Yields the list of the paths asked for."""
    requests = []

    class Handler(SimpleHTTPRequestHandler):
        def log_message(self, *_):
            requests.append(self.path)

    write_records(root / "files/mitdb/1.0.0")
    (root / "content/mitdb/1.0.0").mkdir(parents=True)
    (root / "content/mitdb/index.html").write_text("<p>Version: 1.0.0</p>\n")
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=root)) as server:
        site = f"http://127.0.0.1:{server.server_port}"
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(wfdb.io.download, "PN_CONTENT_URL", f"{site}/content/")
        monkeypatch.setattr(wfdb.io.download.config, "db_index_url", f"{site}/files/")
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield requests
        finally:
            server.shutdown()
