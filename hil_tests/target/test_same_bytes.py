"""The firmware's codec and notch give the host's results, and run with the heap locked."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecg_host.codec.codec import Codec
from ecg_host.codec.notch import Notch
from ecg_node.spec.profiles import NAMES, parameters_for
from support.codec_cases import any_frames, any_parameters
from support.extremes import extreme_frames, real_ecg

_CASES = {
    f"{name}-{rate_hz}": parameters_for(name, rate_hz, nv_per_count)
    for name in NAMES
    for rate_hz, nv_per_count in ((128, 5000), (250, 45), (360, 5000), (500, 732))
} | {
    "audit": parameters_for("classic", 360, 732).exact(),
    "jittered-uneven-rows": parameters_for("monitor", 360, 732, window=512, measurements=150, seed=9),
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


@pytest.mark.parametrize("rate_hz", [128, 250, 360, 500])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_notch(target, mains_hz, rate_hz):
    hum = np.sin(2 * np.pi * (mains_hz + 0.3) / rate_hz * np.arange(2000))
    parts = [real_ecg()[:2000] + 20 * hum, extreme_frames(400).ravel(), 32767 * np.sign(hum), real_ecg()[:600]]
    counts = np.concatenate(parts).astype(np.int64)
    printed = target.run("denoise", counts, mains_hz=mains_hz, rate_hz=rate_hz)
    filtered = np.frombuffer(bytes.fromhex("".join(printed)), "<u2").astype(np.int64) - 32768
    np.testing.assert_array_equal(filtered, Notch(mains_hz, rate_hz).filter(counts))


@pytest.mark.timeout(1800)  # each example loads the codec over the serial line
@settings(derandomize=True, deadline=None, database=None, max_examples=25)
@given(st.data(), any_parameters(sample_bits=(16,), longest_window=400))
def test_payloads_for_any_parameters(target, data, parameters):
    frames = data.draw(any_frames(parameters))
    expected = [payload.hex() for payload in Codec(parameters).encode(frames)]
    assert target.run("encode", frames, packed=parameters.pack()) == expected
