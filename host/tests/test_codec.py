"""The host's codec: what goes in comes out within its bound, and no bytes upset the decoder."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecg_host.codec import banded, curve
from ecg_host.codec.codec import Codec
from ecg_host.codec.matrix import MatrixSpec
from ecg_host.codec.scattered import choose_quantizer
from ecg_node.spec.layout import max_payload_bytes
from ecg_node.spec.matrix import Generator
from ecg_node.spec.parameters import SCATTERED, Parameters
from ecg_node.spec.profiles import NAMES, parameters_for
from ecg_node.spec.tables import WIDTHS
from support.codec_cases import any_frames, any_parameters, shortened
from support.extremes import extreme_frames, real_ecg

_MANY = 30  # enough frames for the decoder that takes them in step
_seeded = settings(derandomize=True, deadline=None, database=None, max_examples=40)


def _real_frames(parameters, count):
    return real_ecg()[: count * parameters.frame_samples].reshape(count, -1)


def _assert_within_bound(parameters, frames):
    codec = Codec(parameters)
    payloads = codec.encode(frames)
    assert max(map(len, payloads)) <= max_payload_bytes(parameters)
    measured = codec.decode(payloads)
    assert measured.valid.all()
    windows = frames.reshape(-1, parameters.window)
    errors = (measured.values - windows @ codec.matrix.T).reshape(len(frames), -1)
    if codec.is_exact:
        assert not errors.any()
    elif parameters.spread != SCATTERED:
        steps = banded.row_steps(parameters)
        if parameters.beats:  # a window reports the coarsest step that it used
            steps = steps * np.rint(measured.steps / steps.mean()).repeat(parameters.measurements).reshape(errors.shape)
        assert (abs(errors) <= banded.error_bound(parameters) * steps).all()
    else:
        half_steps = measured.steps[:: parameters.windows_per_frame] / 2
        if not parameters.gamma:
            assert (abs(errors).max(axis=1) <= half_steps).all()
        centred = windows - np.floor(windows.mean(axis=1, keepdims=True) + 0.5)
        sums = (centred @ codec.matrix.T).reshape(errors.shape)
        # Errors are judged in whole 1/8192ths of a power of two that is at most twice the peak.
        allowed = (parameters.rho + parameters.gamma) / 1024 * _rms(sums) + abs(sums).max(axis=1) / 1024
        assert (_rms(errors) <= allowed + parameters.step / 2).all()


def _rms(rows):
    return np.sqrt((rows**2).mean(axis=1))


@_seeded
@given(st.data(), any_parameters())
def test_any_signal_survives_within_its_bound(data, parameters):
    _assert_within_bound(parameters, data.draw(any_frames(parameters)))


@pytest.mark.parametrize("sample_bits", [16, 24])
@pytest.mark.parametrize("name", NAMES)
def test_extremes_survive_in_every_profile(name, sample_bits):
    parameters = shortened(parameters_for(name, 250, 5000 if sample_bits == 16 else 20, sample_bits))
    _assert_within_bound(parameters, np.tile(extreme_frames(parameters.frame_samples, sample_bits), (3, 1)))


@_seeded
@given(st.data(), any_parameters())
def test_any_bytes_decode_alike_alone_and_among_many(data, parameters):
    codec = Codec(parameters)
    sound = codec.encode(data.draw(any_frames(parameters)))[0]
    at = data.draw(st.integers(0, len(sound) - 1))
    flipped = sound[:at] + bytes([sound[at] ^ 1 << at % 8]) + sound[at + 1 :]
    payloads = [sound, flipped, sound[:at], sound + b"\1\2", b"", b"\xff" * len(sound), data.draw(st.binary())]
    alone, many = [codec.decode([payload]) for payload in payloads], codec.decode(payloads * 5)
    assert many.valid[[0, 3, 4]].tolist() == [True, False, False]
    assert np.isfinite(many.values).all()
    np.testing.assert_array_equal(np.concatenate([each.valid for each in alone * 5]), many.valid)
    np.testing.assert_array_equal(np.concatenate([each.values for each in alone * 5]), many.values)


@pytest.mark.parametrize("name", NAMES)
def test_a_frame_does_not_depend_on_its_neighbours(name):
    codec = Codec(shortened(parameters_for(name, 360, 5000)))
    frames = _real_frames(codec.parameters, _MANY)
    payloads = codec.encode(frames)
    assert codec.encode(frames[-1:]) == payloads[-1:]
    alone = codec.decode(payloads[-1:]).values
    np.testing.assert_array_equal(alone, codec.decode(payloads).values[-len(alone) :])


def test_the_context_model_beats_the_entropy_of_the_differences():
    parameters = parameters_for("monitor", 360, 5000)
    frames = _real_frames(parameters, 100)
    levels = banded.quantize(banded.sense(frames, parameters), parameters)
    shares = np.unique(np.diff(levels), return_counts=True)[1] / np.diff(levels).size
    bits = 8 * sum(map(len, Codec(parameters).encode(frames))) / levels.size
    assert bits < -(shares @ np.log2(shares))


def test_every_symbol_on_the_curve_has_a_count():
    narrowest = int(np.frombuffer(WIDTHS, "<u2").min())
    assert (np.diff(curve.COUNT_AT) >= 0).all()
    assert (curve.COUNT_AT[narrowest:] > curve.COUNT_AT[:-narrowest]).all()
    assert curve.COUNT_AT[-1] < curve.ESCAPE


def test_the_shift_is_fixed_or_the_coarsest_within_rho():
    classic = parameters_for("classic", 360, 5000).replace(rho=20, gamma=0)
    for deviation in (300, 30000):
        sums = np.random.default_rng(1).normal(0, deviation, 720).astype(np.int64)
        assert choose_quantizer(sums, classic.replace(rho=0, step=8)).shift == 3
        relative_error = 2 ** choose_quantizer(sums, classic).shift / 12**0.5 / deviation
        assert 10 / 1024 < relative_error <= 20 / 1024


def test_clipping_cuts_an_outlier_only_if_gamma_allows():
    classic = parameters_for("classic", 360, 5000)
    sums = np.append(np.random.default_rng(1).normal(0, 1000, 719), 6000).astype(np.int64)
    whole, clipped = (choose_quantizer(sums, classic.replace(gamma=gamma)) for gamma in (0, 100))
    assert clipped.levels(sums)[-1] < whole.levels(sums)[-1] == round(6000 / 2**whole.shift)


def test_gaussian_sums_cost_little_more_than_their_entropy():
    parameters = parameters_for("classic", 360, 5000).replace(rho=0, gamma=0, step=16)
    codec = Codec(parameters)
    frames = np.random.default_rng(1).normal(0, 100, (8, parameters.frame_samples)).round().astype(np.int64)
    payloads = codec.encode(frames)
    levels = codec.decode(payloads).values / 16
    entropy = np.log2(levels.std() * np.sqrt(2 * np.pi * np.e))
    assert entropy - 0.1 < 8 * sum(map(len, payloads)) / levels.size < entropy + 0.25


def test_the_generator_gives_the_documented_numbers():
    generator = Generator(1)
    assert [generator.below(1000) for _ in range(4)] == [845, 668, 545, 546]


def test_matrices_have_their_shape():
    scattered = MatrixSpec(512, 180).dense()
    assert (scattered.sum(axis=0) == 4).all()
    assert (scattered != MatrixSpec(512, 180, seed=2).dense()).any()
    np.testing.assert_array_equal(MatrixSpec(360, 120, 1, 0).dense(), np.repeat(np.eye(120), 3, axis=1))
    jittered = MatrixSpec(360, 120, 1, 1).dense()
    assert (jittered.sum(axis=0) == 1).all()
    assert (jittered.sum(axis=1) == 3).all()
    assert abs(jittered.argmax(axis=0) - np.arange(360) // 3).max() == 1


@_seeded
@given(any_parameters())
def test_parameters_survive_packing(parameters):
    assert Parameters.unpack(parameters.pack()) == parameters


@pytest.mark.parametrize(
    ("name", "changes", "reason"),
    [
        ("classic", {"window": 5000}, "window must be"),
        ("classic", {"measurements": 600}, "must not exceed the window"),
        ("classic", {"measurements": 4}, "more than the 4 ones"),
        ("monitor", {"measurements": 1}, "use more measurements"),
        ("monitor", {"ones": 2}, "only the classic profile"),
        ("lossless", {"measurements": 100}, "sends every sample"),
        ("best", {}, "must be one of"),
    ],
)
def test_impossible_settings_are_refused_with_the_reason(name, changes, reason):
    with pytest.raises(ValueError, match=reason):
        parameters_for(name, 360, 5000, **changes)


def test_counts_that_do_not_fit_are_refused():
    codec = Codec(parameters_for("monitor", 360, 5000))
    with pytest.raises(ValueError, match="must fit 16 bits"):
        codec.encode(np.full((1, codec.parameters.frame_samples), 32768))
