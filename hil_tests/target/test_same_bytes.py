"""The firmware's codec and notch give the host's results, and run with the heap locked."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecg_host.codec.codec import Codec
from ecg_host.codec.hum_finder import HumFinder
from ecg_host.codec.notch import AutoNotch, Notch
from ecg_node.spec import layout
from ecg_node.spec.profiles import NAMES, parameters_for
from support.codec_cases import any_frames, any_parameters, shortened
from support.extremes import extreme_frames, real_ecg

_CASES = {
    f"{name}-{rate_hz}": shortened(parameters_for(name, rate_hz, nv_per_count))
    for name in NAMES
    for rate_hz, nv_per_count in ((128, 5000), (250, 45), (360, 5000), (500, 732))
} | {
    "audit": parameters_for("classic", 360, 732).exact(),
    "jittered-uneven-rows": parameters_for("monitor", 360, 732, window=512, measurements=150, seed=9),
    "holter-whole": parameters_for("holter", 360, 909),
    "holter-starved": shortened(parameters_for("holter", 360, 5000)).replace(step=9000, budget=4, beats=2, thrift=32),
    "holter-uneven-rows": shortened(parameters_for("holter", 360, 732, window=512, measurements=151, seed=9), 3),
    "classic-51": parameters_for("classic", 360, 5000, measurements=51),
    "classic-many-rows": parameters_for("classic", 360, 732, measurements=300, ones=12, seed=65535),
    "classic-fixed-shift": parameters_for("classic", 360, 5000).replace(step=8, rho=0, gamma=0),
    "classic-hard-clipping": parameters_for("classic", 360, 5000).replace(gamma=200),
}


@pytest.mark.parametrize("case", _CASES)
def test_payloads(target, case):
    parameters = _CASES[case]
    frames = extreme_frames(parameters.frame_samples)
    expected = [payload.hex() for payload in Codec(parameters).encode(frames)]
    assert target.run("encode", frames, packed=parameters.pack()) == expected


def test_the_last_doubling_of_the_step(target, monkeypatch):
    """It makes the payload's bound certain, but no known signal gets that far unless the budget is made harsher."""
    changes = [("_HEAD_START_BYTES", 0), ("_BYTES_A_DOUBLING", 1)]
    for name, value in changes:
        monkeypatch.setattr(layout, name, value)
    parameters = shortened(parameters_for("holter", 360, 5000), 2).replace(budget=4)
    codec, frames = Codec(parameters), extreme_frames(parameters.frame_samples)
    payloads = codec.encode(frames)
    assert codec.decode(payloads).steps.max() == parameters.step << layout.level_bits(parameters)
    printed = target.run("encode", frames, fresh=True, packed=parameters.pack(), layout_changes=changes)
    assert printed == [payload.hex() for payload in payloads]


@pytest.mark.parametrize("rate_hz", [128, 250, 360, 500])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_notch(target, mains_hz, rate_hz):
    hum = np.sin(2 * np.pi * (mains_hz + 0.3) / rate_hz * np.arange(2000))
    parts = [real_ecg()[:2000] + 20 * hum, extreme_frames(400).ravel(), 32767 * np.sign(hum), real_ecg()[:600]]
    counts = np.concatenate(parts).astype(np.int64)
    filtered, heard = _denoised(target, counts, mains_hz, rate_hz)
    np.testing.assert_array_equal(filtered, Notch(mains_hz, rate_hz).filter(counts))
    assert heard == _heard(HumFinder(rate_hz, 5000, eager=False), counts)


@pytest.mark.parametrize("rate_hz", [128, 257, 360, 500])
def test_the_notch_that_finds_its_frequency(target, rate_hz):
    def hum(mains_hz, seconds):
        return np.sin(2 * np.pi * (mains_hz - 0.2) / rate_hz * np.arange(seconds * rate_hz))

    ecg = real_ecg()[: 6 * rate_hz]
    parts = [ecg, extreme_frames(400).ravel(), ecg + 8 * hum(50, 6), 32767 * np.sign(hum(60, 14)), ecg, ecg]
    counts = np.concatenate([*parts, 32767 * np.sign(hum(50, 6))]).astype(np.int64)
    counts = counts[: len(counts) // 200 * 200]
    filtered, heard = _denoised(target, counts, "auto", rate_hz)
    np.testing.assert_array_equal(filtered, AutoNotch(rate_hz, 5000, 200).filter(counts))
    assert heard == _heard(HumFinder(rate_hz, 5000), counts)
    assert {mains_hz for mains_hz, _ in heard} == {0, 50, 60}


def _denoised(target, counts, mains, rate_hz):
    """The samples that come out, and the finder's frequency and height after each 200 of them."""
    printed = target.run("denoise", counts, mains=mains, rate_hz=rate_hz, nv_per_count=5000)
    filtered = np.frombuffer(bytes.fromhex("".join(row[0] for row in printed)), "<u2").astype(np.int64) - 32768
    return filtered, [tuple(row[1:]) for row in printed]


def _heard(finder, counts):
    return [finder.listen(window) or (finder.mains_hz, finder.height) for window in counts.reshape(-1, 200)]


@pytest.mark.timeout(1800)  # each example loads the codec over the serial line
@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(st.data(), any_parameters(sample_bits=(16,), longest_window=400))
def test_payloads_for_any_parameters(target, data, parameters):
    frames = data.draw(any_frames(parameters))
    expected = [payload.hex() for payload in Codec(parameters).encode(frames)]
    assert target.run("encode", frames, packed=parameters.pack()) == expected
