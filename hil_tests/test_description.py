from pathlib import Path

import numpy as np
import pytest

from ecg_host.errors import EcgError
from hil_tests.rig.description import load_rig
from hil_tests.rig.excerpt import load_excerpt

BENCH = '[benches.a]\nport = "p"\n'


def rig_from(folder, text):
    (folder / "rig.toml").write_text(text)
    return load_rig(folder / "rig.toml")


def test_the_example_describes_a_rig():
    devkit, wb55, pyboard = load_rig(Path(__file__).with_name("bench.example.toml")).benches
    assert (devkit.stimulus_port, wb55.link, pyboard.settings["uart_id"]) == ("", "ble", 6)
    assert (wb55.limits.gain_error_percent, pyboard.limits.gain_error_percent) == (10, 15)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no .benches.NAME"),
        ("seconds = ", "Invalid value"),
        ("seconds = 1\n" + BENCH, "from 10 to 600"),
        ('seconds = "60"\n' + BENCH, "must be a number"),
        ('profiles = ["best"]\n' + BENCH, "profiles must be"),
        ("[benches.a]\n", "needs a port"),
        ('[benches."../a"]\nport = "p"', "a name of letters"),
        (BENCH + 'stimulus = "q"', "stimulus is not one of"),
        (BENCH + 'stimulus_port = "p"', "a second board"),
        (BENCH + 'link = "wifi"', "link must be"),
        (BENCH + 'link = "uart"', "needs uart_port"),
        (BENCH + "settings = { rate_hz = 5 }", "rate_hz must be"),
        (BENCH + 'settings = { name = "chest" }', "names its node itself"),
        (BENCH + "settings = 3", "wrong type"),
        (BENCH + "limits = 3", "must be a table"),
        (BENCH + "limits = { prdn_percent = nan }", "must be a number"),
    ],
)
def test_a_mistake_is_named(tmp_path, text, words):
    with pytest.raises(EcgError, match=words):
        rig_from(tmp_path, text)


def test_a_record_is_found_beside_the_file_and_cut_at_its_start(tmp_path):
    time_s = np.arange(30 * 250) / 250
    values_mv = np.where(time_s < 8, 0, np.sin(2 * np.pi * time_s))
    np.savetxt(tmp_path / "a.csv", np.c_[time_s, values_mv], "%.3f", ",", header="time_s,ecg_mv", comments="")
    excerpt = load_excerpt(rig_from(tmp_path, 'record = "a.csv"\nstart_s = 8\n' + BENCH))
    assert excerpt.rate_hz == 250
    np.testing.assert_allclose(excerpt.values_mv, values_mv[2000:7000], atol=0.03)
    with pytest.raises(EcgError, match="no 20 s of unbroken ECG"):
        load_excerpt(rig_from(tmp_path, 'record = "a.csv"\nstart_s = 11\n' + BENCH))
