"""What a rig consists of, and reading that from a TOML file."""

import math
import re
import tomllib
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from ecg_host.errors import EcgError
from ecg_host.flashing.settings import check_values
from ecg_node.spec.profiles import NAMES

_LINKS = ("usb", "uart", "ble")
_SHORTEST_S = 10
_LONGEST_S = 600


@dataclass(frozen=True)
class Limits:
    prdn_percent: float = 9.0
    added_prdn_percent: float = 5.0  # by the DAC, the wire and the ADC
    gain_error_percent: float = 10.0
    offset_mv: float = 0.3
    clock_error_ppm: float = 500.0
    wrong_beats_percent: float = 2.0  # missed and invented together
    missing_percent: float = 0.0
    link_errors: float = 0


@dataclass(frozen=True)
class Setup:
    """One node and what feeds it."""

    name: str
    port: str
    link: str = "usb"
    uart_port: str = ""
    stimulus_port: str = ""  # without one, the node replays a file
    settings: dict[str, object] = field(default_factory=dict)
    limits: Limits = Limits()


@dataclass(frozen=True)
class Rig:
    benches: tuple[Setup, ...] = ()
    profiles: tuple[str, ...] = ("lossless", "monitor")
    seconds: float = 60
    record: str = ""  # without one, the excerpt of MIT-BIH that sleepecg ships
    channel: str = ""
    start_s: float = 0


def load_rig(path: Path) -> Rig:
    try:
        table = tomllib.loads(path.read_text(encoding="utf-8-sig"))
        benches = table.pop("benches", None)
        if not (benches and isinstance(benches, dict)):
            raise EcgError("it has no [benches.NAME] table")
        if isinstance(record := table.get("record"), str):
            table["record"] = str(path.parent / Path(record).expanduser())
        rig: Rig = _build(Rig, table, benches=tuple(_setup(name, own) for name, own in benches.items()))
        if not rig.profiles or any(profile not in NAMES for profile in rig.profiles):
            raise EcgError(f"profiles must be some of {', '.join(NAMES)}")
        if not _SHORTEST_S <= rig.seconds <= _LONGEST_S:
            raise EcgError(f"seconds must be from {_SHORTEST_S} to {_LONGEST_S}")
    except (OSError, ValueError, EcgError) as error:
        cause = error.strerror if isinstance(error, OSError) else str(error).rstrip(".")
        raise EcgError(f"{path} does not describe a rig: {cause}. See hil_tests/bench.example.toml.") from error
    return rig


def _setup(name: str, table: object) -> Setup:
    if not (re.fullmatch(r"[\w-]+", name) and isinstance(table, dict) and "port" in table):
        raise EcgError(f"the bench {name!r} needs a port, and a name of letters, digits, - and _")
    setup: Setup = _build(Setup, table, name=name, limits=_build(Limits, table.pop("limits", {})))
    check_values(setup.settings)
    if "name" in setup.settings:
        raise EcgError("a bench names its node itself, so that no recording passes for a person's")
    if setup.link not in _LINKS:
        raise EcgError(f"link must be one of {', '.join(_LINKS)}")
    if setup.link == "uart" and not (setup.uart_port and "uart_id" in setup.settings):
        raise EcgError(f"the bench {name} needs uart_port, and uart_id among its settings")
    if setup.stimulus_port == setup.port:
        raise EcgError(f"the bench {name} needs a second board for its stimulus")
    return setup


def _build(kind: Any, table: object, **ready: object) -> Any:
    if not isinstance(table, dict):
        raise EcgError(f"{kind.__name__.lower()} must be a table")
    types = {each.name: each.type for each in fields(kind) if each.name not in ready}
    for name, value in table.items():
        if name not in types:
            raise EcgError(f"{name} is not one of {', '.join(types)}")
        if types[name] is float:
            if type(value) not in (int, float) or not 0 <= value < math.inf:
                raise EcgError(f"{name} must be a number, and not negative")
        elif not isinstance(value, {"settings": dict, "profiles": list}.get(name, str)):
            raise EcgError(f"{name} is of the wrong type")
    return kind(**table, **ready)
