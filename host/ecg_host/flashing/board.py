"""Finding out what a board is, and what is on it."""

import json
from dataclasses import dataclass
from typing import Any

from ecg_host.errors import EcgError
from ecg_host.flashing.compiler import emitted_format
from ecg_host.flashing.mpremote import MpremoteError, run_mpremote
from ecg_host.wire.messages import printable
from ecg_node.settings import FILE_NAME, REPLAY_NAME_PREFIX

FAMILIES = {"esp32": "esp32", "pyboard": "stm32"}  # by `sys.platform`
PACKAGE_FOLDERS = ("lib/ecg_node", "ecg_node")  # a copy in the second would be imported first
WHOLE_BACKLOG_HEAP_BYTES = 104_000  # these two are for `monitor`, and the on-target tests hold the firmware to them
LEAST_HEAP_BYTES = 82_000

_ARCHITECTURES = "- x86 x64 armv6 armv6m armv7m armv7em armv7emsp armv7emdp xtensa xtensawin rv32imc rv64imc"
_OLDEST_VERSION = (1, 23)
_TESTED_VERSION = (1, 28)
_OUR_MAIN = b"# ecg-node:"
_HEAD_BYTES = 2048
_SILENCE_S = 30.0
_MARK = "facts:"
# Runs on the board, whatever its port and age.
_SCRIPT = f"""
import binascii, gc, json, os, sys
gc.collect()
heap = gc.mem_free()
def head(path):
    try:
        with open(path, "rb") as file:
            return binascii.hexlify(file.read({_HEAD_BYTES})).decode()
    except OSError:
        return None
def walk(path, sizes):
    try:
        status = os.stat(path)
    except OSError:
        return
    sizes[path] = None if status[0] & 0x4000 else status[6]
    for name in os.listdir(path) if sizes[path] is None else ():
        walk(path + "/" + name, sizes)
this = sys.implementation
facts = dict(platform=sys.platform, version=this.version[:3], mpy=getattr(this, "_mpy", 0), heap=heap)
if sys.platform in {tuple(FAMILIES)} and this.version[:2] >= {_OLDEST_VERSION}:
    import machine
    try:
        import bluetooth
    except ImportError:
        bluetooth = None
    sizes = {{}}
    for path in {PACKAGE_FOLDERS}:
        walk(path, sizes)
    for name in os.listdir():
        sizes.setdefault(name, os.stat(name)[6])
    space = os.statvfs(os.getcwd())
    facts.update(machine=this._machine, unique_id=binascii.hexlify(machine.unique_id()).decode(), sizes=sizes)
    facts.update(has_ble=bluetooth is not None, block=space[0], free=space[0] * space[3])
    facts.update(main=head("main.py"), settings=head("{FILE_NAME}"))
print("{_MARK}" + json.dumps(facts))
"""


@dataclass(frozen=True)
class Board:
    family: str
    machine: str
    version: tuple[int, ...]
    architecture: str
    unique_id: str
    has_ble: bool
    block_bytes: int
    free_bytes: int
    heap_bytes: int
    sizes: dict[str, int | None]  # of all at the top and all in the firmware's folders; None for a folder of ours
    main: bytes | None  # its beginning
    settings: dict[str, object] | None  # None if the file cannot be understood

    def describe(self) -> str:
        radio = "BLE" if self.has_ble else "no BLE"
        return f"{self.machine}, MicroPython {_dotted(self.version)}, {self.architecture}, {radio}"

    def notices(self) -> list[str]:
        notices = []
        if self.version < _TESTED_VERSION:
            tested = _dotted(_TESTED_VERSION)
            notices.append(f"The firmware is tested on MicroPython {tested} and later. Upgrade if it fails.")
        if self.family == "stm32" and self.heap_bytes < WHOLE_BACKLOG_HEAP_BYTES:  # an ESP32's heap grows on demand
            effect = "the backlog will be short, and so will the outages that it covers"
            if self.heap_bytes < LEAST_HEAP_BYTES:
                effect = f"the firmware will probably not run: it needs about {LEAST_HEAP_BYTES:,}"
            notices.append(f"The board has only {self.heap_bytes:,} bytes of heap free, so {effect}.")
        return notices

    def settings_to_keep(self) -> dict[str, object]:
        """None of a test's, which would be wrong for a wearer."""
        settings = self.settings or {}
        return {} if str(settings.get("name")).startswith(REPLAY_NAME_PREFIX) else settings

    def has_foreign_main(self) -> bool:
        """A new STM32 comes with one that holds a comment alone."""
        if self.main is None or self.main.startswith(_OUR_MAIN):
            return False
        lines = (line.strip() for line in self.main.splitlines())
        return len(self.main) == _HEAD_BYTES or any(line and not line.startswith(b"#") for line in lines)


def examine(port: str, wanted_family: str | None = None) -> Board:
    """Stops whatever the board is running. Raises if the firmware cannot run on it."""
    facts = _ask(port)
    platform, version = printable(facts["platform"]), tuple(facts["version"])
    if platform not in FAMILIES:
        raise EcgError(f"The board on {port} is of the family {platform}. The firmware needs an ESP32 or an STM32.")
    if wanted_family not in (None, family := FAMILIES[platform]):
        raise EcgError(f"The board on {port} is an {family}, not an {wanted_family}. Check the port and --board.")
    if version < _OLDEST_VERSION:
        raise EcgError(
            f"The board has MicroPython {_dotted(version)}, which is too old. "
            f"Install {_dotted(_TESTED_VERSION)} or later from micropython.org/download."
        )
    return Board(
        family=family,
        machine=printable(facts["machine"]),
        version=version,
        architecture=_architecture(facts["mpy"]),
        unique_id=facts["unique_id"],
        has_ble=facts["has_ble"],
        block_bytes=facts["block"],
        free_bytes=facts["free"],
        heap_bytes=facts["heap"],
        sizes=facts["sizes"],
        main=None if facts["main"] is None else bytes.fromhex(facts["main"]),
        settings={} if facts["settings"] is None else _parse_settings(bytes.fromhex(facts["settings"])),
    )


def architecture_name(mpy: int) -> str | None:
    """From `sys.implementation._mpy`. None if the board loads no machine code, or of a kind that is new."""
    return dict(enumerate(_ARCHITECTURES.split()[1:], start=1)).get(mpy >> 10 & 15)


def _ask(port: str) -> Any:
    lines: list[str] = []
    try:
        run_mpremote(port, [("run", "examine.py")], {"examine.py": _SCRIPT.encode()}, lines.append, _SILENCE_S)
        return json.loads(lines[-1].removeprefix(_MARK))
    except MpremoteError as error:
        cause = "the answer was cut off" if _MARK in str(error) else str(error)  # it holds the key
    except (ValueError, IndexError):
        cause = "the answer was damaged"
    raise EcgError(
        f"No MicroPython answers on {port} ({cause}). Check the port, reset the board and try again. "
        "A new board first needs MicroPython, from micropython.org/download."
    )


def _architecture(mpy: int) -> str:
    if not (name := architecture_name(mpy)):
        raise EcgError(
            "This build of MicroPython loads no machine code that mpy-cross can make, and the firmware needs it. "
            "Install the board's standard build from micropython.org/download."
        )
    if (loaded := (mpy & 255, mpy >> 8 & 3)) != (emitted := emitted_format()):
        remedy = "Run `pip install --upgrade mpy-cross`" if loaded > emitted else "Upgrade the board's MicroPython"
        raise EcgError(f"The board loads .mpy {_dotted(loaded)}, and mpy-cross makes {_dotted(emitted)}. {remedy}.")
    return name


def _parse_settings(content: bytes) -> dict[str, object] | None:
    try:
        values = json.loads(content)
    except (ValueError, RecursionError):
        return None
    return values if isinstance(values, dict) else None


def _dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))
