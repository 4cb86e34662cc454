"""An emulated `org.bluez` on a private D-Bus, so that bleak's real Linux backend can reach emulated nodes."""

import asyncio
import shutil
import subprocess
import sys
import tempfile
import threading
from collections.abc import Coroutine, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Literal, Self

from ecg_host.emulator.node import EmulatedNode
from ecg_host.errors import EcgError

if sys.platform != "linux":
    raise EcgError("Bluetooth can be emulated on Linux only. Use --link usb.")

from dbus_fast import DBusError, Message, MessageType, Variant
from dbus_fast.aio import MessageBus

from ecg_host.emulator.bluetooth.air import Air
from ecg_host.emulator.bluetooth.objects import ADAPTER, ADAPTER_PATH, Objects

_ADVERTISING_INTERVAL_S = 0.05
_BUS_CONFIG = """<busconfig><listen>unix:path={socket}</listen><auth>EXTERNAL</auth>
<policy context="default"><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy>
</busconfig>"""


class EmulatedBluez:
    """A context manager. Point `DBUS_SYSTEM_BUS_ADDRESS` at `address`; `airs` holds each node's radio path."""

    def __init__(
        self, nodes: Sequence[EmulatedNode], state: Literal["on", "off", "no adapter", "no service", "denied"] = "on"
    ) -> None:
        self.airs: list[Air] = []
        self._nodes = nodes
        self._state = state
        self._discovering: set[str] = set()
        self._tasks: set[asyncio.Task[None]] = set()

    def __enter__(self) -> Self:
        if not shutil.which("dbus-daemon"):
            raise EcgError("Emulating Bluetooth needs `dbus-daemon`. Install the package of that name.")
        with ExitStack() as stack:
            folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="ecg-bus-")))
            (folder / "bus.conf").write_text(_BUS_CONFIG.format(socket=folder / "socket"))
            command = ["dbus-daemon", "--nofork", "--print-address", f"--config-file={folder / 'bus.conf'}"]
            daemon = stack.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL))
            stack.callback(daemon.kill)
            assert daemon.stdout is not None
            if not daemon.stdout.readline():
                raise EcgError("`dbus-daemon` did not start, so Bluetooth cannot be emulated.")
            self.address = f"unix:path={folder / 'socket'}"
            loop = asyncio.new_event_loop()
            stack.callback(loop.close)
            thread = threading.Thread(target=loop.run_forever, daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(loop.call_soon_threadsafe, loop.stop)
            asyncio.run_coroutine_threadsafe(self._start(), loop).result()
            stack.callback(lambda: asyncio.run_coroutine_threadsafe(self._stop(), loop).result())
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    async def _start(self) -> None:
        self._bus = await MessageBus(self.address).connect()
        self._objects = Objects(self._bus)
        if self._state != "no adapter":
            roles, powered = Variant("as", ["central"]), Variant("b", self._state != "off")
            self._objects.add(ADAPTER_PATH, ADAPTER, Roles=roles, Powered=powered)
        self.airs = [Air(node, self._objects, seed) for seed, node in enumerate(self._nodes)]
        self._bus.add_message_handler(self._on_message)
        if self._state != "no service":
            await self._bus.request_name("org.bluez")
        self._spawn(self._pass_advertisements())

    async def _stop(self) -> None:
        for node in self._nodes:
            node.watch_radio(None)
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)
        self._bus.disconnect()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._tasks.discard)

    async def _pass_advertisements(self) -> None:
        while True:
            await asyncio.sleep(_ADVERTISING_INTERVAL_S)
            for air in self.airs if self._discovering else ():
                air.advertise()

    def _on_message(self, message: Message) -> bool:
        if is_call := message.message_type == MessageType.METHOD_CALL:
            self._spawn(self._answer(message))
        return is_call

    async def _answer(self, call: Message) -> None:
        try:
            if self._state == "denied":
                raise DBusError("org.freedesktop.DBus.Error.AccessDenied", "Rejected send message")
            reply = Message.new_method_return(call)
            if call.member == "GetManagedObjects":
                reply = Message.new_method_return(call, "a{oa{sa{sv}}}", [self._objects.tree()])
            elif call.member == "StartDiscovery":
                if call.sender in self._discovering:
                    raise DBusError("org.bluez.Error.InProgress", "Operation already in progress")
                self._discovering.add(str(call.sender))
            elif call.member == "StopDiscovery":
                self._discovering.discard(str(call.sender))
            elif air := next((air for air in self.airs if str(call.path).startswith(air.path)), None):
                value = await air.call(str(call.path), str(call.member), call.body)
                if value is not None:
                    reply = Message.new_method_return(call, "ay", [value])
        except DBusError as error:
            reply = Message.new_error(call, error.type, error.text)
        self._bus.send(reply)
