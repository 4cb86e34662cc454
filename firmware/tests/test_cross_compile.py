"""The 64-bit interpreter runs code that boards refuse or miscompile. docs/viper.md has the rules that this holds."""

import pytest

from hil_tests.target.miscompiled import faults_in_machine_code, faults_in_source
from hil_tests.target.runner import FIRMWARE, cross_compile

_SOURCES = [FIRMWARE / "main.py", *FIRMWARE.glob("ecg_node/**/*.py")]
# As in release 0.1.0, where it rebooted an ESP32 at each surprising sample.
_RELEASED_LOAD = "value = curve[256]"


def _viper(*statements):
    head = (
        "import micropython\nfrom micropython import const\n_HALF = const(1 << 7)\n_KNOTS = const(2 * _HALF)\n"
        "@micropython.viper\ndef work(value: int, place: int, table: ptr8, curve: ptr16, state: ptr32):\n"
    )
    return head + "".join(f"    {statement}\n" for statement in statements)


def _compiled(source, architecture, folder):
    cross_compile(source, architecture, folder / "module.mpy", source.name)
    return (folder / "module.mpy").read_bytes()


@pytest.mark.parametrize("architecture", ["xtensawin", "armv7emsp", "rv32imc"])
def test_the_whole_firmware_compiles_to_sound_machine_code(architecture, tmp_path):
    for source in _SOURCES:
        mpy = _compiled(source, architecture, tmp_path)
        assert mpy.startswith(b"M\x06")
        assert not faults_in_machine_code(mpy, architecture), source


def test_the_firmware_keeps_the_rules():
    faults = {source: faults_in_source(source.read_text(encoding="utf-8")) for source in _SOURCES}
    assert not {source: found for source, found in faults.items() if found}


@pytest.mark.parametrize(
    ("statement", "fault"),
    [
        (_RELEASED_LOAD, "constant index"),
        ("value = curve[_KNOTS]", "constant index"),
        ("value = curve[int(_HALF + 128)]", "constant index"),
        ("value = curve[-1]", "constant index"),
        ("state[_KNOTS + 1] = value + 1", "constant index"),
        ("place = -value", "unary"),
        ("place = ~value", "unary"),
        ("value >>= _HALF // 4", "shift"),
        ("place = value << 32", "shift"),
        ("with place: pass", "handler"),
    ],
)
def test_a_broken_rule_is_found_in_source(statement, fault):
    ((line, found),) = faults_in_source(_viper(statement))
    assert line == 7
    assert fault in found


@pytest.mark.parametrize(
    ("architecture", "statement", "fault"),
    [
        ("xtensawin", _RELEASED_LOAD, "load"),
        ("xtensawin", "value = table[-1]", "load"),
        ("xtensawin", "value = state[5000]", "load"),
        ("xtensawin", "table[256] = 1", "store"),
        ("xtensawin", "curve[256] = 1", "store"),
        ("xtensawin", "state[256] = 1", "store"),
        ("rv32imc", "value = ptr8(int(state[0]))[2048]", "load"),
        ("rv32imc", "value = ptr16(int(state[0]))[1024]", "load"),
        ("rv32imc", "value = ptr32(int(state[0]))[512]", "load"),
    ],
)
def test_a_miscompilation_is_found_in_machine_code(architecture, statement, fault, tmp_path):
    """If a new mpy-cross fails this, it has mended the fault, or changed its instructions."""
    (tmp_path / "bad.py").write_text(_viper(statement))
    (found,) = faults_in_machine_code(_compiled(tmp_path / "bad.py", architecture, tmp_path), architecture)
    assert fault in found


@pytest.mark.parametrize("architecture", ["xtensawin", "rv32imc"])
def test_what_the_rules_allow_is_no_fault(architecture, tmp_path):
    source = _viper("value = curve[_KNOTS - 1]", "state[value + _KNOTS] = (0 - place) >> 31 ^ -_HALF")
    (tmp_path / "good.py").write_text(source)
    assert not faults_in_source(source)
    assert not faults_in_machine_code(_compiled(tmp_path / "good.py", architecture, tmp_path), architecture)
