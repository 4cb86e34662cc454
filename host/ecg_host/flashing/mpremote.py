"""Running mpremote. Its command line is stable and its library is not, and a process can be stopped when it hangs."""

import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from queue import Empty, SimpleQueue

from ecg_host.errors import EcgError
from ecg_host.wire.messages import printable

_SILENCE_S = 300.0  # it says nothing while it copies one file
_BOOT_S = 3
_NO_REPL = "could not enter raw repl"


class MpremoteError(EcgError):
    """The message is the cause alone."""


def run_mpremote(
    port: str,
    commands: Sequence[Sequence[str]],
    files: Mapping[str, bytes],
    on_line: Callable[[str], object] = lambda _: None,
    silence_s: float = _SILENCE_S,
) -> None:
    """Run the commands over one connection, in a private folder that holds `files`: no key is on a command line."""
    device = str(Path(port).absolute()) if "/" in port else port
    with tempfile.TemporaryDirectory(prefix="ecg-flash-") as folder:
        for name, content in files.items():
            Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
            Path(folder, name).write_bytes(content)
        connect = ("connect", f"port:{device}")
        try:
            _run([connect, *commands], folder, on_line, silence_s)
        except MpremoteError as error:
            if str(error) != _NO_REPL:
                raise
            # Opening the port restarts some ESP32 boards, and mpremote's one Ctrl-C is lost in their boot.
            _run([connect, ("sleep", str(_BOOT_S)), *commands], folder, on_line, silence_s)


def _run(commands: Sequence[Sequence[str]], folder: str, on_line: Callable[[str], object], silence_s: float) -> None:
    with subprocess.Popen(
        [sys.executable, "-u", "-P", "-m", "mpremote", *(word for command in commands for word in (*command, "+"))],
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
    ) as process:
        try:
            last_line = _follow(process, on_line, silence_s)
        except BaseException:
            process.kill()
            raise
    if process.returncode:
        raise MpremoteError(printable(last_line.rpartition("Error: ")[2].removeprefix("mpremote: "))[:200].rstrip("."))


def _follow(process: "subprocess.Popen[bytes]", on_line: Callable[[str], object], silence_s: float) -> str:
    lines: SimpleQueue[bytes | None] = SimpleQueue()

    def read() -> None:
        for line in process.stdout or ():
            lines.put(line)
        lines.put(None)

    threading.Thread(target=read, daemon=True).start()
    last_line = ""
    try:
        while (line := lines.get(timeout=silence_s)) is not None:
            if text := line.decode(errors="replace").strip():
                on_line(last_line := text)
    except Empty:
        raise MpremoteError(f"no answer in {silence_s:g} s") from None
    return last_line
