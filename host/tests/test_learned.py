from functools import cache

import numpy as np
import pytest
from sleepecg import get_toy_ecg

from ecg_host.analysis.metrics import prdn, rms_error
from ecg_host.bench.clinical_measures import seam_ratio
from ecg_host.bench.trials import recorded
from ecg_host.codec.codec import Codec
from ecg_host.codec.matrix import MatrixSpec
from ecg_host.decoders import make_decoder
from ecg_host.decoders.learned import Learned
from ecg_host.decoders.learned.network import WEIGHTS_PATH
from ecg_host.errors import EcgError
from ecg_host.inputs.physionet import Lead
from ecg_node.spec.profiles import parameters_for
from support.heartbeats import BROAD, NORMAL, ecg_with_beats, steady_ecg

MV_PER_COUNT = 0.005
BOTH_FAMILIES = [("monitor", {}), ("classic", {"measurements": 102})]


@cache
def real_ecg(seconds, rate_hz=360):
    counts = np.rint(get_toy_ecg()[0][: seconds * 360] / MV_PER_COUNT).astype(np.int64)
    return Lead(counts, 360, 5).resampled_mv(rate_hz)


def sensed(values_mv, profile, rate_hz=360, **overrides):
    """The windows, the matrix, and the measurements and steps that the codec delivers."""
    codec = Codec(parameters_for(profile, rate_hz, 5000, **overrides))
    length = codec.parameters.frame_samples
    frames = np.rint(values_mv[: len(values_mv) // length * length] / MV_PER_COUNT).astype(np.int64).reshape(-1, length)
    measured = codec.decode(codec.encode(frames))
    windows = frames.reshape(-1, codec.parameters.window) * MV_PER_COUNT
    return windows, codec.matrix, measured.values * MV_PER_COUNT, measured.steps * MV_PER_COUNT


@pytest.mark.parametrize(
    ("profile", "rate_hz", "overrides", "share_of_linear"),
    [
        *(("monitor", rate_hz, {}, 0.97) for rate_hz in (128, 200, 250, 360, 500)),
        ("monitor", 360, {"seed": 77}, 0.95),
        ("monitor", 360, {"measurements": 53}, 0.85),
        ("monitor", 360, {"window": 256}, 1.0),
        ("fine", 360, {}, 1.0),
        ("saver", 360, {}, 0.85),
        *(("classic", rate_hz, {}, 0.75) for rate_hz in (128, 250, 360)),
        ("classic", 500, {"measurements": 80, "seed": 9}, 0.6),
        ("classic", 360, {"measurements": 51, "seed": 4242}, 0.5),
        ("classic", 360, {"measurements": 60, "window": 256, "ones": 12}, 0.6),
    ],
)
def test_one_model_beats_linear_and_keeps_to_the_measurements(profile, rate_hz, overrides, share_of_linear):
    windows, matrix, measurements, steps = sensed(real_ecg(33, rate_hz), profile, rate_hz, **overrides)
    decoder = Learned(matrix, rate_hz)
    rebuilt = decoder.decode(measurements, steps)
    linear = make_decoder("linear", matrix, rate_hz).decode(measurements, steps)
    assert decoder.notice is None
    assert prdn(windows, rebuilt) < share_of_linear * prdn(windows, linear)
    assert (np.abs(rebuilt @ matrix.T - measurements) <= steps[:, None] + 1e-9).all()


@pytest.mark.parametrize(("profile", "overrides"), BOTH_FAMILIES)
def test_gain_offset_and_polarity_do_not_matter(profile, overrides):
    windows, matrix, measurements, steps = sensed(real_ecg(18), profile, **overrides)
    decode = Learned(matrix, 360).decode
    usual = decode(measurements, steps)
    error = rms_error(windows, usual)
    for gain in (1e-3, 1e3):
        assert rms_error(usual, decode(gain * measurements, gain * steps) / gain) < 0.05 * error
    assert rms_error(usual, decode(measurements + 300 * matrix.sum(axis=1), steps) - 300) < 0.1 * error
    assert rms_error(-windows, decode(-measurements, steps)) == pytest.approx(error, rel=0.1)


@pytest.mark.parametrize(("profile", "overrides"), BOTH_FAMILIES)
def test_exact_measurements_are_met_exactly(profile, overrides):
    windows, matrix, _, steps = sensed(real_ecg(12), profile, **overrides)
    rebuilt = Learned(matrix, 360).decode(windows @ matrix.T, 0 * steps)
    np.testing.assert_allclose(rebuilt @ matrix.T, windows @ matrix.T, atol=1e-8)
    assert prdn(windows, rebuilt) < 12


@pytest.mark.parametrize(
    ("profile", "rate_hz", "overrides"),
    [
        ("monitor", 360, {}),
        ("monitor", 128, {}),
        ("saver", 250, {"seed": 3}),
        ("monitor", 360, {"window": 300}),
        ("monitor", 360, {"window": 216}),
        ("classic", 360, {}),
        ("classic", 250, {"measurements": 51}),
    ],
)
def test_a_window_depends_on_its_declared_context_alone(profile, rate_hz, overrides):
    _, matrix, measurements, steps = sensed(real_ecg(100, rate_hz), profile, rate_hz, **overrides)
    decoder = Learned(matrix, rate_hz)
    whole = decoder.decode(measurements, steps)
    assert decoder.lookahead_windows == 1
    assert decoder.history_windows < len(whole) - 4
    for index in (0, 1, 5, len(whole) - 4, len(whole) - 1):
        first = max(index - decoder.history_windows, 0)
        piece = decoder.decode(measurements[first : index + 2], steps[first : index + 2])
        np.testing.assert_allclose(piece[index - first], whole[index], atol=1e-5)


def test_a_long_batch_is_cut_without_a_trace(monkeypatch):
    _, matrix, measurements, steps = sensed(real_ecg(100), "monitor")
    decoder = Learned(matrix, 360)
    whole = decoder.decode(measurements, steps)
    monkeypatch.setattr("ecg_host.decoders.learned._BLOCK_S", 31)
    np.testing.assert_allclose(decoder.decode(measurements, steps), whole, atol=1e-5)


def test_a_recording_reads_the_same_frame_by_frame_and_has_no_seams():
    lead = Lead(np.rint(real_ecg(100) / MV_PER_COUNT).astype(np.int64), 360, 5)
    with recorded(lead, "monitor") as recording:
        whole = recording.read().values
        pieces = [recording.read(start, start + 720).values for start in range(0, len(whole), 5 * 720)]
        window = recording.parameters.window
    np.testing.assert_allclose(pieces, whole.reshape(-1, 720)[::5], atol=1e-5)
    assert seam_ratio(lead.values_mv, whole, window) < 1.2


@pytest.mark.parametrize(("profile", "overrides"), [("saver", {}), ("classic", {"measurements": 51})])
def test_earlier_beats_help(profile, overrides):
    wander = 0.1 * np.sin(np.arange(41 * 360) / 230)  # without it every beat would be rounded alike
    windows, matrix, measurements, steps = sensed(steady_ecg(71, 41) + wander, profile, **overrides)
    decode = Learned(matrix, 360).decode
    late = range(len(windows) - 9, len(windows) - 1)
    alone = [decode(measurements[index - 1 : index + 2], steps[index - 1 : index + 2])[1] for index in late]
    assert rms_error(windows[late], decode(measurements, steps)[late]) < 0.95 * rms_error(windows[late], alone)


@pytest.mark.parametrize(("profile", "overrides"), [*BOTH_FAMILIES, ("saver", {}), ("classic", {"measurements": 51})])
def test_a_steady_rhythm_neither_fills_a_pause_nor_hides_an_odd_beat(profile, overrides):
    times_s = [*np.arange(0.5, 24, 0.8), 28.5, 29.3, 30.1, 30.9]
    shapes = [BROAD if time_s == 29.3 else NORMAL for time_s in times_s]
    windows, matrix, measurements, steps = sensed(ecg_with_beats(times_s, 35, shapes=shapes), profile, **overrides)
    rebuilt = Learned(matrix, 360).decode(measurements, steps).ravel()
    assert np.abs(rebuilt[round(24.3 * 360) : 28 * 360]).max() < 0.08
    odd = slice(round(29.1 * 360), round(29.7 * 360))
    assert prdn(windows.ravel()[odd], rebuilt[odd]) < 10


@pytest.mark.parametrize("level_mv", [0, 0.33, -150])
@pytest.mark.parametrize("profile", ["monitor", "saver", "classic"])
def test_a_flat_line_stays_flat(profile, level_mv):
    _, matrix, measurements, steps = sensed(np.full(17 * 360, level_mv), profile)
    assert np.ptp(Learned(matrix, 360).decode(measurements, steps)) < 0.02


@pytest.mark.parametrize(("profile", "overrides"), BOTH_FAMILIES)
def test_rail_to_rail_signals_stay_finite_and_bounded(profile, overrides):
    random = np.random.default_rng(0)
    values = np.concatenate([160 * random.choice([-1, 1], 2048), np.zeros(4096), np.tile([160] + [0] * 255, 16)])
    _, matrix, measurements, steps = sensed(values, profile, **overrides)
    assert np.abs(Learned(matrix, 360).decode(measurements, steps)).max() < 1000


@pytest.mark.parametrize(("profile", "overrides"), BOTH_FAMILIES)
def test_no_windows_give_no_samples(profile, overrides):
    windows, matrix, measurements, steps = sensed(real_ecg(12), profile, **overrides)
    assert Learned(matrix, 360).decode(measurements[:0], steps[:0]).shape == (0, windows.shape[1])


@pytest.mark.parametrize(
    ("matrix", "rate_hz", "reason"),
    [
        (np.random.default_rng(0).normal(size=(60, 256)), 360, "kind of sensing matrix"),
        (np.eye(360)[::3], 360, "kind of sensing matrix"),
        (MatrixSpec(512, 102).dense(), 1000, "sample rate of 1000 Hz"),
        (MatrixSpec(64, 24).dense(), 360, "windows of 0.18 s"),
        (MatrixSpec(512, 8).dense(), 360, "fewer than 10 measurements"),
        (MatrixSpec(360, 10, 1, 0).dense(), 360, "fewer than 20 measurements"),
        (MatrixSpec(16, 4, 1, 0).dense(), 360, "windows this short"),
        (MatrixSpec(96, 32, 1, 0).dense(), 360, "windows this short"),
    ],
)
def test_outside_its_training_it_says_so_and_is_linear(matrix, rate_hz, reason):
    measurements, steps = real_ecg(12)[: 4 * matrix.shape[1]].reshape(4, -1) @ matrix.T, np.full(4, 0.02)
    decoder = Learned(matrix, rate_hz)
    assert reason in decoder.notice
    assert "linear" in decoder.notice
    linear = make_decoder("linear", matrix, rate_hz).decode(measurements, steps)
    np.testing.assert_array_equal(decoder.decode(measurements, steps), linear)


def test_the_weights_are_small_plain_arrays():
    assert WEIGHTS_PATH.stat().st_size <= 3_000_000
    with np.load(WEIGHTS_PATH, allow_pickle=False) as arrays:
        assert all(np.isfinite(array).all() for array in arrays.values())


@pytest.mark.parametrize("damage", ["absent", "cut short", "pickled"])
def test_unreadable_weights_are_one_clear_error(tmp_path, damage):
    path = tmp_path / "weights.npz"
    if damage == "cut short":
        path.write_bytes(WEIGHTS_PATH.read_bytes()[:5000])
    elif damage == "pickled":
        with np.load(WEIGHTS_PATH) as arrays:
            np.savez(path, **{name: array.astype(object) for name, array in arrays.items()})
    with pytest.raises(EcgError, match="--decoder linear"):
        Learned(MatrixSpec(360, 120, 1, 0).dense(), 360, path)
