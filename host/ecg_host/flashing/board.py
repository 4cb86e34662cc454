"""Finding out what a board is, and what is on it."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ecg_host.errors import EcgError
from ecg_host.flashing.compiler import ARCHIVE_PLACE, emitted_format
from ecg_host.flashing.mpremote import MpremoteError, run_mpremote
from ecg_host.wire.messages import printable
from ecg_node.settings import FILE_NAME, REPLAY_NAME_PREFIX

FAMILIES = {"esp32": "esp32", "pyboard": "stm32"}  # by `sys.platform`
FIRMWARE_PLACES = (ARCHIVE_PLACE, "lib/ecg_node", "ecg_node")  # a copy in either folder would be imported first
# Free heap for `monitor`, by link. The on-target tests hold the firmware to these.
WHOLE_BACKLOG_HEAP_BYTES = {"ble": 145_000, "uart": 135_000}
LEAST_HEAP_BYTES = {"ble": 112_000, "uart": 101_800}

_ARCHITECTURES = "- x86 x64 armv6 armv6m armv7m armv7em armv7emsp armv7emdp xtensa xtensawin rv32imc rv64imc"
_OLDEST_VERSION = (1, 23)
_TESTED_VERSION = (1, 28)
_OUR_MAIN = b"# ecg-node:"
_HEAD_BYTES = 2048
_ESP32_RADIO_BYTES = 32_000  # NimBLE's share of the memory that the heap grows into, as others have measured it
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
    print(path)  # a slow file system must not pass for a board that does not answer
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
    if sys.platform == "esp32":  # `mem_free` counts only the largest piece that the heap can grow into
        import esp32
        regions = esp32.idf_heap_info(esp32.HEAP_DATA)
        facts["heap"] += sum(region[1] for region in regions) - max(region[2] for region in regions)
    try:
        import deflate
    except ImportError:
        facts["lacks"] = "deflate"
    sizes = {{}}
    for path in {FIRMWARE_PLACES}:
        walk(path, sizes)
    for name in os.listdir():
        sizes.setdefault(name, os.stat(name)[6])
    try:
        facts["log"] = sum(os.stat("ecg_log/" + name)[6] for name in os.listdir("ecg_log") if name.endswith(".log"))
    except OSError:
        facts["log"] = 0
    space = os.statvfs(os.getcwd())
    facts.update(machine=this._machine, unique_id=binascii.hexlify(machine.unique_id()).decode(), sizes=sizes)
    facts.update(has_ble=bluetooth is not None, block=space[0], free=space[0] * space[3], total=space[0] * space[2])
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
    total_bytes: int | None = None  # of the file system
    log_bytes: int = 0  # of signal in its own flash that no host has fetched

    def describe(self) -> str:
        radio = "BLE" if self.has_ble else "no BLE"
        return f"{self.machine}, MicroPython {_dotted(self.version)}, {self.architecture}, {radio}"

    def notices(self) -> list[str]:
        notices = []
        if self.version < _TESTED_VERSION:
            tested = _dotted(_TESTED_VERSION)
            notices.append(f"The firmware is tested on MicroPython {tested} and later. Upgrade if it fails.")
        if self.log_bytes:
            notices.append(
                f"The board holds {self.log_bytes:,} bytes of signal that have not been fetched. They are kept, for "
                "`ecg-host fetch`. A recording goes on afterwards, unless the node's name or rate is changed."
            )
        return notices

    def check_heap(self, link: str, tell: Callable[[str], None]) -> None:
        """Raises if the firmware cannot run with this link, and tells if its backlog will be short."""
        shares_with_radio = self.family == "esp32" and link == "ble"
        heap_bytes = self.heap_bytes - (_ESP32_RADIO_BYTES if shares_with_radio else 0)
        has = f"The board has only {heap_bytes:,} bytes of heap free" + (" beside BLE" if shares_with_radio else "")
        if heap_bytes < LEAST_HEAP_BYTES[link]:
            raise EcgError(
                f"{has}, and the firmware needs {LEAST_HEAP_BYTES[link]:,}. Nothing was changed. "
                "docs/hardware.md lists the boards that can hold it."
            )
        if heap_bytes < WHOLE_BACKLOG_HEAP_BYTES[link]:
            tell(f"{has}, so the backlog will be short, and so will the outages that it covers.")

    def unusable_modules(self) -> list[str]:
        """The firmware's modules that no setting could make this board import."""
        others = [f"boards/{family}" for family in FAMILIES.values() if family != self.family]
        return [*others, "storage/stale_modules", *([] if self.has_ble else ["links/ble"])]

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
    if "lacks" in facts:
        raise EcgError(
            f"This build of MicroPython has no module {printable(facts['lacks'])}, and the firmware needs it. "
            "Install the board's standard build from micropython.org/download."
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
        total_bytes=facts["total"],
        log_bytes=facts["log"],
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
