"""Every argument of the public API takes NumPy's form of a good value, and meets a bad one with `EcgError` alone."""

import inspect
import multiprocessing
import pickle
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import is_dataclass
from datetime import UTC, datetime
from functools import partial
from operator import methodcaller
from pathlib import Path
from types import GeneratorType, SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ecg_host
from ecg_host import EcgError, Recording, schemes
from ecg_host.api import emulation
from support.growing import GrowingRecording
from support.heartbeats import steady_ecg
from support.nodes import source_of
from support.odd_values import ODD_VALUES, any_value, numpy_forms, quick

SIGNAL = steady_ecg(70, 4)
NOON = datetime(2026, 1, 1, 12, tzinfo=UTC)
MATRIX = schemes.sensing_matrix("gaussian", 8, 32)
MASK = schemes.qrs_mask(128, [60], 128, 0.5)
NODE = {"serial": "no-port", "ble": False, "baud": 9600, "pair": False, "force": True}
LISTEN = NODE | {"path": "new.ecgz", "seconds": 2, "profile": "fine", "audit": True}
READING = {"sample_rate_hz": 360, "unit": "mV", "channel": None}
PART = {"start": 100, "stop": 700, "decoder": "linear"}

# A good call of each public function and method. Arguments that are left out here are tried too.
CALLS = {
    "append_marker": {"path": "a.ecgz", "sample": 5, "note": "up"},
    "BeatFinder": {"rate_hz": 360},
    "decode": {"path": "a.ecgz", "decoder": "linear"},
    "detect_beats": {"values_mv": SIGNAL, "rate_hz": 360},
    "emulate": READING | {"signal": SIGNAL, "profile": "fine", "speed": 2, "flash_image": None},
    "encode": READING
    | {"signal": SIGNAL[:100], "path": "new.ecgz", "profile": "classic", "seconds": 1, "mains_hz": 50, "audit": False}
    | {"window": 64, "measurements": 16, "ones": 2, "seed": 3, "max_gap_hours": 1, "force": True},
    "export": {"path": "a.ecgz", "output": "new.csv", "decoder": "linear", "max_gap_hours": 1, "force": True},
    "fetch": NODE | {"path": "new.ecgz", "stop": True},
    "listen": LISTEN,
    "make_decoder": {"name": "lasso", "matrix": MATRIX, "sample_rate_hz": 360, "basis": "dct", "sweeps": 2},
    "prd": {"original": SIGNAL, "rebuilt": SIGNAL / 2},
    "prdn": {"original": SIGNAL, "rebuilt": SIGNAL / 2},
    "Recording": {"path": "a.ecgz"},
    "start": NODE | {"profile": "fine"},
    "stream": LISTEN | {"decoder": "linear"},
    "beats.between": {"start": 100, "stop": 700},
    "beats.heart_rate_bpm": {"samples": [700, 1400]},
    "beats.heart_rate_series": {"every_s": 2},
    "beats.hrv": {"spectrum": True},
    "beats.join": {"parts": [ecg_host.Beats(360, 0, 5)]},
    "decoder.decode": {"measurements_mv": np.ones((3, 8)), "steps_mv": 0},
    "finder.feed": {"piece": ecg_host.Trace(SIGNAL, np.zeros(len(SIGNAL), np.uint8), 360)},
    "recording.audit": {"decoder": "linear"},
    "recording.beats": PART,
    "recording.blocks": PART,
    "recording.read": PART,
    "recording.settled_samples": {"decoder": "linear"},
    "recording.spans": {"flag": 1},
    "recording.time_at": {"sample": 5},
    "recording.unix_time_s": {"sample": 5},
    "schemes.cut_and_align": {"kept_values": np.arange(64.0), "mask": MASK},
    "schemes.difference_codec": {"measurements": MATRIX, "bits": 9},
    "schemes.qrs_mask": {"samples": 128, "beats": [60], "sample_rate_hz": 128, "kept_share": 0.5, "seed": 1},
    "schemes.radio_power_mw": {"bytes_per_s": 100, "interval_s": 2},
    "schemes.recover": {"decoder": "omp", "matrix": MATRIX, "measurements_mv": np.ones(8), "sample_rate_hz": 360}
    | {"step_mv": 0, "sparsity": 0.5},
    "schemes.sensing_matrix": {"kind": "scattered", "measurements": 8, "window": 32, "seed": 1, "ones": 2}
    | {"density": 0.5},
    "schemes.wavelet_codec": {"windows": MATRIX, "kept_share": 0.5, "wavelet": "db2", "levels": 2, "bits": 9},
}


@pytest.fixture
def owners(tmp_path, monkeypatch):
    """What the names in `CALLS` start from. No node is started, and every port that is named does not exist."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(emulation, "EmulatedNode", lambda *_, **__: nullcontext(SimpleNamespace(port="port")))
    monkeypatch.setattr(emulation, "demo_source", lambda: source_of(SIGNAL * 200))
    monkeypatch.setattr("ecg_host.api.background.ble_link", None)
    GrowingRecording(Path("a.ecgz"), SIGNAL).begin(NOON).write().finish()
    recording = Recording("a.ecgz")
    beats = ecg_host.Beats(360, 0, 1440, np.arange(1, 8) / 2, np.full(7, "N"), np.full(7, 500.0))
    return {
        "": lambda: ecg_host,
        "beats": lambda: beats,
        "decoder": lambda: ecg_host.make_decoder("linear", MATRIX, 360),
        "finder": lambda: ecg_host.BeatFinder(360),
        "recording": lambda: recording,
        "schemes": lambda: schemes,
    }


def function_named(name, owners):
    owner, _, member = name.rpartition(".")
    return getattr(owners[owner](), member)


def call(name, owners, /, **changes):
    result = function_named(name, owners)(**CALLS[name] | changes)
    if isinstance(result, AbstractContextManager):
        with result:
            return None
    return list(result) if isinstance(result, GeneratorType) else result


def outcome(name, owners, /, **changes):
    """Something that can be compared."""
    try:
        result = call(name, owners, **changes)
    except EcgError as error:
        assert "no such port" in str(error)  # noqa: PT017
        return None
    if isinstance(result, Recording):
        return result.path.read_bytes()
    result = result[0] if isinstance(result, list) and result else result
    if is_dataclass(result):
        return vars(result)
    return np.ravel(result) if isinstance(result, np.ndarray | float | int) else None


def test_the_table_holds_every_public_function():
    public = {name for name in ecg_host.__all__ if inspect.isfunction(getattr(ecg_host, name))}
    public |= {f"schemes.{name}" for name in schemes.__all__ if inspect.isfunction(getattr(schemes, name))}
    assert public <= set(CALLS)


@pytest.mark.parametrize("name", CALLS)
def test_numpys_form_of_a_value_gives_the_same_result(name, owners):
    expected = outcome(name, owners)
    for argument, good in CALLS[name].items():
        if isinstance(good, int | float | str) and argument not in ("path", "output"):
            for form in numpy_forms(good):
                np.testing.assert_equal(outcome(name, owners, **{argument: form}), expected, f"{argument}={form!r}")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", CALLS)
def test_a_bad_value_raises_only_ecg_error_and_damages_nothing(name, owners):
    def attempt(argument, value):
        with suppress(EcgError):
            call(name, owners, **{argument: value})

    arguments = sorted({*CALLS[name], *inspect.signature(function_named(name, owners)).parameters} - {"options"})
    for argument in arguments:
        for value in ODD_VALUES:
            attempt(argument, value)
    quick(given(st.sampled_from(arguments), any_value)(attempt))()
    assert (Recording("a.ecgz").damaged_frames, Recording("a.ecgz").samples) == (0, len(SIGNAL))


def test_positions_count_as_in_a_slice(owners):
    read = partial(owners["recording"]().read, decoder="linear")
    whole = read().values

    @quick
    @given(st.integers(-2000, 2000), st.none() | st.integers(-2000, 2000))
    def check(start, stop):
        reaches_before_the_start = start < 0 and stop is not None and 0 <= stop < start + len(whole)
        expected = whole[0 if reaches_before_the_start else start : stop]
        np.testing.assert_allclose(read(start, stop).values, expected, atol=1e-9)

    check()
    assert (read(-360).first_sample, len(read(-360).values)) == (len(whole) - 360, 360)
    assert (read(-100, 260).first_sample, len(read(-100, 260).values)) == (0, 260)


def test_times_come_as_the_samples_did(owners):
    recording, undated = owners["recording"](), call("encode", owners)
    np.testing.assert_allclose(recording.unix_time_s(np.array([[0, 720]])) - NOON.timestamp(), [[0, 2]])
    assert recording.unix_time_s(np.int64(360)) == NOON.timestamp() + 1
    assert undated.unix_time_s(0) is None
    assert np.isnan(undated.unix_time_s([0, 1])).tolist() == [True, True]


def test_a_recording_that_is_in_use_goes_to_another_process(owners):
    recording, reading = owners["recording"](), methodcaller("read", decoder="linear")
    expected = reading(recording).values
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        np.testing.assert_array_equal(pool.apply(reading, [recording]).values, expected)
    assert pickle.loads(pickle.dumps(recording)).audit("linear") == recording.audit("linear")


@pytest.mark.parametrize(
    ("name", "changes", "words"),
    [
        ("encode", {"path": "data.csv"}, r"\.ecgz"),
        ("listen", {"path": "data.EDF"}, r"\.ecgz"),
        ("encode", {"force": "no"}, "`force` must be True or False"),
        ("encode", {"mains_hz": 50.5}, "`mains_hz`"),
        ("listen", {"baud": 10**12}, "`baud`"),
        ("append_marker", {"sample": 2**70}, "No recording reaches"),
        ("prd", {"rebuilt": SIGNAL[1:]}, "differ in shape"),
    ],
)
def test_a_mistake_is_named_and_changes_no_file(owners, name, changes, words):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with pytest.raises(EcgError, match=words):
        call(name, owners, **changes)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
