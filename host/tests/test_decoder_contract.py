"""What every registered decoder must do, on real ECG through the node's own codec."""

from functools import cache

import numpy as np
import pytest
from sleepecg import get_toy_ecg

from ecg_host.analysis.metrics import prdn
from ecg_host.cli import main
from ecg_host.codec.codec import Codec
from ecg_host.decoders import DECODER_NAMES, make_decoder
from ecg_host.errors import EcgError
from ecg_host.inputs import source_from_array
from ecg_host.recording.encoder import encode_source
from ecg_node.spec.profiles import parameters_for

RATE_HZ, MV_PER_COUNT, WINDOWS = 360, 0.005, 4
CSNET_MATRIX = {"window": 256, "measurements": 52}
GENERAL_NAMES = [name for name in DECODER_NAMES if name != "csnet"]
CASES = [(name, profile) for name in GENERAL_NAMES for profile in ("classic", "monitor")] + [("csnet", "classic")]
every_case = pytest.mark.parametrize(("name", "profile"), CASES)


@cache
def ecg_mv():
    return get_toy_ecg()[0][:4096]


def overrides_for(name):
    return CSNET_MATRIX if name == "csnet" else {}


@cache
def prepared(name, profile):
    """The decoder, the original windows, and their measurements and steps."""
    codec = Codec(parameters_for(profile, RATE_HZ, 5000, **overrides_for(name)))
    frame_samples = codec.parameters.frame_samples
    counts = np.round(ecg_mv() / MV_PER_COUNT).astype(np.int64)[: 4096 // frame_samples * frame_samples]
    measured = codec.decode(codec.encode(counts.reshape(-1, frame_samples)))
    arrays = [
        each[:WINDOWS] * MV_PER_COUNT
        for each in (counts.reshape(-1, codec.parameters.window), measured.values, measured.steps)
    ]
    for array in arrays:
        array.setflags(write=False)  # a decoder must leave its input alone
    return make_decoder(name, codec.matrix, RATE_HZ), *arrays


@every_case
@pytest.mark.parametrize("offset_mv", [0, 5])
def test_rebuilds_real_ecg_at_any_offset(name, profile, offset_mv):
    decoder, windows, measurements, steps = prepared(name, profile)
    if offset_mv:
        measurements = measurements + offset_mv * decoder.matrix.sum(axis=1)
    rebuilt = decoder.decode(measurements, steps)
    assert rebuilt.dtype == np.float64
    assert prdn(windows + offset_mv, rebuilt) < 25  # the least-norm solution scores about 80 on classic


@every_case
def test_decoding_in_pieces_agrees_with_decoding_at_once(name, profile):
    decoder, _, measurements, steps = prepared(name, profile)
    start = max(2 - decoder.history_windows, 0)
    piece = slice(start, 3 + decoder.lookahead_windows)
    alone = decoder.decode(measurements[piece], steps[piece])[2 - start]
    np.testing.assert_allclose(alone, decoder.decode(measurements, steps)[2], atol=MV_PER_COUNT)


@every_case
def test_no_windows_give_no_samples(name, profile):
    decoder, windows, measurements, steps = prepared(name, profile)
    assert decoder.decode(measurements[:0], steps[:0]).shape == (0, windows.shape[1])


@every_case
@pytest.mark.parametrize("level_mv", [0, -1.5])
def test_a_flat_line_stays_flat(name, profile, level_mv):
    decoder = prepared(name, profile)[0]
    rebuilt = decoder.decode(np.outer([level_mv] * 2, decoder.matrix.sum(axis=1)), np.zeros(2))
    np.testing.assert_allclose(rebuilt, level_mv, atol=2 * MV_PER_COUNT)


@every_case
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_what_is_no_ecg_gives_bounded_values(name, profile):
    decoder = prepared(name, profile)[0]
    places = np.arange(decoder.matrix.shape[1])
    noise = np.random.default_rng(1).normal(0, 30, len(places))
    windows = np.array([50.0 * (places == 100), 150 * np.sign(places - 99.5), noise])
    rebuilt = decoder.decode(windows @ decoder.matrix.T, np.zeros(3))
    assert np.abs(rebuilt).max() < 10 * np.abs(windows).max()


@pytest.mark.parametrize("name", GENERAL_NAMES)
@pytest.mark.parametrize(
    ("profile", "rate_hz", "window", "measurements"),
    [("classic", 128, 16, 5), ("classic", 500, 37, 37), ("monitor", 250, 61, 1), ("fine", 500, 101, 47)],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_odd_sizes_and_other_rates(name, profile, rate_hz, window, measurements):
    matrix = Codec(parameters_for(profile, rate_hz, 5000, window=window, measurements=measurements)).matrix
    windows = 1 + 0.2 * np.sin(np.arange(2 * window) * 10 / rate_hz).reshape(2, window)
    rebuilt = make_decoder(name, matrix, rate_hz).decode(windows @ matrix.T, np.full(2, 0.01))
    np.testing.assert_allclose(rebuilt, windows, atol=0.4)


@pytest.mark.parametrize("name", DECODER_NAMES)
def test_through_the_command_line(name, tmp_path):
    original = ecg_mv()[:900] + 2
    encode_source(source_from_array(original, RATE_HZ), tmp_path / "in.ecgz", profile="classic", **overrides_for(name))
    assert main(["decode", str(tmp_path / "in.ecgz"), str(tmp_path / "out.csv"), "--decoder", name]) == 0
    assert prdn(original, np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1)[:, 1]) < 30


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(EcgError, match=r"'bsbl'.*bsbl-bo"):
        make_decoder("bsbl", np.eye(16), RATE_HZ)
