"""The 64-bit interpreter accepts code that boards do not, such as a viper literal of 2**30 or more."""

import pytest

from hil_tests.target.runner import FIRMWARE, cross_compile


@pytest.mark.parametrize("architecture", ["xtensawin", "armv7emsp", "rv32imc"])
def test_the_whole_firmware_compiles(architecture, tmp_path):
    for number, source in enumerate([FIRMWARE / "main.py", *FIRMWARE.glob("ecg_node/**/*.py")]):
        output = tmp_path / f"{number}.mpy"
        cross_compile(source, architecture, output, source.name)
        assert output.read_bytes().startswith(b"M\x06")
