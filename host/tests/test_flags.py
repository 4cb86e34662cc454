"""Whatever is typed for a flag, a command works or says in one message what is wrong."""

import argparse
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ecg_host import cli, encode
from ecg_host.system.console import prepare_console
from support.heartbeats import steady_ecg
from support.odd_values import ODD_WORDS, any_word, quick

# A good use of each command that ends by itself. The port does not exist.
USES = {
    "encode": "in.csv new.ecgz --rate 360 --profile classic --window 64 --measurements 16 --force",
    "decode": "a.ecgz new.csv --decoder linear --force",
    "info": "in.csv --rate 360",
    "beats": "in.csv new.csv --rate 360 --force",
    "check": "in.csv --rate 360",
    "listen": "--serial no-port --out new.ecgz",
    "start": "--serial no-port",
    "fetch": "--serial no-port --out new.ecgz",
}


def valued_flags(command):
    """But for --ble, which would search the air."""
    parser = argparse.ArgumentParser()
    import_module(f"ecg_host.cli.{command}").add_arguments(parser)
    actions = [action for action in parser._actions if action.option_strings and action.nargs != 0]
    return {action.option_strings[0]: action for action in actions if action.option_strings != ["--ble"]}


def status_of(words):
    try:
        return cli.main(words)
    except SystemExit as refusal:
        return refusal.code


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("in.csv", steady_ecg(70, 3), "%.3f", header="ecg_mv", comments="")
    encode(Path("in.csv"), "a.ecgz", sample_rate_hz=360)


@pytest.mark.parametrize("command", USES)
def test_no_word_gives_a_traceback(command, capsys):
    prepare_console()
    use, flags = USES[command].split(), valued_flags(command)
    files = [place for place in (0, 1) if "." in use[place]]

    def attempt(place, word):
        words = [*use, f"{place}={word}"] if place in flags else [*use[:place], word, *use[place + 1 :]]
        status, errors = status_of([command, *words]), capsys.readouterr().err
        assert status == 0 or errors.splitlines()[-1].startswith("ecg-host"), errors

    assert status_of([command, *use]) == 0 or "no such port" in capsys.readouterr().err
    for place in [*files, *flags]:
        for word in ["x"] if place in flags and flags[place].choices else ODD_WORDS:
            attempt(place, word)
    quick(given(st.sampled_from(list(flags)), any_word)(attempt))()


@pytest.mark.parametrize("command", sorted(set(cli._COMMANDS) - set(USES)))
def test_the_other_commands_parse_any_word_or_refuse_it(command):
    refusals = 0
    for action in valued_flags(command).values():
        for word in ODD_WORDS:
            try:
                value = (action.type or str)(word)
            except (argparse.ArgumentTypeError, ValueError):  # what argparse turns into a message
                refusals += 1
            else:
                assert not isinstance(value, float) or np.isfinite(value), (action.dest, word)
    assert refusals


@pytest.mark.parametrize("baud", ["9" * 30, "0", "-9600", "9600.5"])
def test_an_impossible_baud_rate_is_refused_before_a_port_is_opened(baud, capsys):
    assert status_of(["listen", "--serial", "no-port", f"--baud={baud}"]) == 2
    assert "--baud" in capsys.readouterr().err.splitlines()[-1]
