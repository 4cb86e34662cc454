import numpy as np
import pytest

from ecg_host.codec.codec import Codec
from ecg_host.codec.notch import Notch
from ecg_host.decoders.linear import Linear
from ecg_node.spec.profiles import parameters_for
from support.extremes import real_ecg


def _hum(amplitude, frequency_hz, rate_hz, samples):
    return np.round(amplitude * np.sin(2 * np.pi * frequency_hz / rate_hz * np.arange(samples))).astype(np.int64)


def _bytes_and_prd(counts, clean):
    codec = Codec(parameters_for("monitor", 360, 5000))
    payloads = codec.encode(counts.reshape(-1, codec.parameters.frame_samples))
    measured = codec.decode(payloads)
    rebuilt = 200 * Linear(codec.matrix, 360).decode(measured.values / 200, measured.steps / 200).ravel()
    return sum(map(len, payloads)), 100 * np.linalg.norm(rebuilt - clean) / np.linalg.norm(clean)


@pytest.mark.parametrize("off_hz", [-0.3, 0, 0.3])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_hum_of_100_uv_costs_little(mains_hz, off_hz):
    clean = real_ecg()[: 60 * 360]
    humming = clean + _hum(20, mains_hz + off_hz, 360, len(clean))
    clean_bytes, clean_prd = _bytes_and_prd(clean, clean)
    notched_bytes, notched_prd = _bytes_and_prd(Notch(mains_hz, 360).filter(humming), clean)
    assert notched_bytes <= 1.1 * clean_bytes
    assert notched_prd <= clean_prd + 1 < _bytes_and_prd(humming, clean)[1]


@pytest.mark.parametrize("rate_hz", [128, 250, 360, 500])
@pytest.mark.parametrize("mains_hz", [50, 60])
@pytest.mark.parametrize(("sample_bits", "amplitude"), [(16, 1000), (24, 300000)])
def test_hum_falls_by_30_db_at_every_rate(mains_hz, rate_hz, sample_bits, amplitude):
    left = Notch(mains_hz, rate_hz, sample_bits).filter(_hum(amplitude, mains_hz + 0.3, rate_hz, 8 * rate_hz))
    assert left[4 * rate_hz :].std() < amplitude / 2**0.5 / 32


def test_a_level_passes_untouched_from_the_first_sample():
    assert (Notch(50, 360).filter(np.full(500, -1234)) == -1234).all()


def test_splitting_the_signal_changes_nothing():
    counts, notch = real_ecg()[:3000], Notch(60, 360)
    pieces = [notch.filter(piece) for piece in np.split(counts, [0, 1, 700, 700, 2999])]
    np.testing.assert_array_equal(np.concatenate(pieces), Notch(60, 360).filter(counts))


def test_it_settles_after_a_swing_from_rail_to_rail():
    counts = np.concatenate([32767 * np.sign(_hum(100, 50, 360, 2000)), np.zeros(3600, np.int64)])
    assert abs(Notch(50, 360).filter(counts)[-1800:]).max() <= 1
