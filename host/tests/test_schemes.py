import numpy as np
import pytest
from hypothesis import given, settings, strategies
from scipy.stats import entropy

from ecg_host import schemes
from ecg_host.analysis.metrics import prd
from ecg_host.errors import EcgError
from ecg_host.schemes import huffman
from support.heartbeats import ecg_with_beats, steady_ecg

WINDOWS = steady_ecg(72, 12)[:4096].reshape(-1, 256)


def test_matrices_follow_their_definitions():
    gaussian, bernoulli, sparse, demodulator, scattered = (
        schemes.sensing_matrix(kind, 64, 256, ones=12) for kind in schemes.MATRIX_KINDS
    )
    assert (gaussian.mean(), gaussian.var()) == pytest.approx((0, 1 / 256), abs=1e-3)
    assert set(bernoulli.ravel()) == {-1 / 16, 1 / 16}
    assert set(sparse.ravel()) == {0, 1}
    assert sparse.mean() == pytest.approx(0.25, abs=0.02)
    assert np.array_equal(np.abs(demodulator), np.kron(np.eye(64), np.ones(4)))
    assert abs(demodulator.sum()) < 64
    assert set(scattered.sum(axis=0)) == {12}


@pytest.mark.parametrize("kind", schemes.MATRIX_KINDS)
def test_every_matrix_is_seeded_and_decodes(kind):
    matrix = schemes.sensing_matrix(kind, 100, 256)
    assert np.array_equal(matrix, schemes.sensing_matrix(kind, 100, 256))
    assert not np.array_equal(matrix, schemes.sensing_matrix(kind, 100, 256, seed=2))
    assert prd(WINDOWS, schemes.recover("linear", matrix, WINDOWS @ matrix.T, 360)) < 15


@settings(deadline=None, max_examples=50)
@given(strategies.lists(strategies.integers(-(2**40), 2**40) | strategies.integers(-2, 2)))
def test_huffman_reads_back_its_own_bits_and_no_more(symbols):
    bits = iter(huffman.encode(symbols) + "101")
    assert huffman.decode(bits) == symbols
    assert "".join(bits) == "101"


def test_huffman_comes_close_to_the_entropy():
    symbols = np.round(np.random.default_rng(1).normal(0, 5, 20_000)).astype(int)
    least = entropy(np.unique(symbols, return_counts=True)[1], base=2)
    assert least < len(huffman.encode(symbols.tolist())) / len(symbols) < least + 0.1


def test_differences_fit_nine_bits_and_their_errors_do_not_add_up():
    measurements = np.random.default_rng(1).normal(size=(300, 40)).cumsum(axis=0)
    coded = schemes.difference_codec(measurements)
    assert np.abs(coded.values - measurements).max() <= coded.step / 2 + 1e-9
    assert 250 <= np.abs(np.diff(coded.values, axis=0, prepend=0)).max() / coded.step <= 255.001
    assert 7 < coded.bits / measurements.size < 9


@pytest.mark.parametrize("bits", [9, None])
def test_wavelet_codec_trades_bits_for_error(bits):
    coarse, fine = (schemes.wavelet_codec(WINDOWS, share, bits=bits) for share in (0.1, 0.3))
    assert coarse.bits < fine.bits < 4 * WINDOWS.size
    assert prd(WINDOWS, fine.values) < min(6, prd(WINDOWS, coarse.values))


def test_wavelet_codec_keeps_an_odd_length_and_a_silent_signal():
    signal = WINDOWS.ravel()[:1001]
    assert prd(signal, schemes.wavelet_codec(signal, 1, bits=20).values) < 0.01
    assert not schemes.wavelet_codec(np.zeros(64), 0.5).values.any()


def test_cut_and_align_rebuilds_an_uneven_rhythm_from_30_percent():
    beats_s = np.random.default_rng(1).uniform(0.7, 1.0, 22).cumsum()
    signal, beats = ecg_with_beats(beats_s, 20) - 0.4, np.round(beats_s * 360).astype(int)
    mask = schemes.qrs_mask(len(signal), beats, 360, 0.3)
    assert mask.kept.sum() == 0.3 * len(signal)
    assert mask.kept[beats[:, None] + np.arange(-18, 19)].all()
    assert mask.bits > 5 * len(beats)
    rebuilt = schemes.cut_and_align(signal[mask.kept], mask)
    assert np.array_equal(rebuilt[mask.kept], signal[mask.kept])
    assert prd(signal, rebuilt) < 4


def test_cut_and_align_takes_a_missing_wave_from_the_other_beats():
    beats = np.arange(180, 7000, 300)
    signal = ecg_with_beats(beats / 360, 20)
    mask, t_wave = schemes.qrs_mask(len(signal), beats, 360, 0.3), slice(beats[10] + 40, beats[10] + 130)
    mask.kept[t_wave] = False
    assert prd(signal[t_wave], schemes.cut_and_align(signal[mask.kept], mask)[t_wave]) < 20


@pytest.mark.parametrize(("beats", "share"), [([0], 1), ([2999], 0.01), (range(0, 3000, 30), 0.1), ([5, 6, 2900], 0.5)])
def test_masks_at_the_extremes(beats, share):
    mask = schemes.qrs_mask(3000, beats, 128, share)
    assert mask.kept.sum() == 3000 * share
    np.testing.assert_allclose(schemes.cut_and_align(np.full(mask.kept.sum(), 0.7), mask), np.full(3000, 0.7))


@pytest.mark.parametrize(("packet_bytes", "on_air_ms"), [(108, 6.75), (248, 15.5)])
def test_radio_model_gives_the_papers_packet_times(packet_bytes, on_air_ms):
    duty = on_air_ms / 1000
    assert schemes.radio_power_mw(packet_bytes - 12) == pytest.approx(1.4 * duty + 0.01 * (1 - duty))


def test_radio_model_pays_a_header_for_each_packet():
    one_byte = schemes.radio_power_mw(255) - schemes.radio_power_mw(254)
    assert schemes.radio_power_mw(256) - schemes.radio_power_mw(255) == pytest.approx(13 * one_byte)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: schemes.sensing_matrix("dense", 4, 16), "gaussian"),
        (lambda: schemes.sensing_matrix("gaussian", 17, 16), "from 1 to 16"),
        (lambda: schemes.sensing_matrix("gaussian", 0.3 * 16, 16), "whole number"),
        (lambda: schemes.sensing_matrix("scattered", 4, 16, ones=5), "ones"),
        (lambda: schemes.recover("omp", np.ones((16, 4)), np.ones(16), 360), "transposed"),
        (lambda: schemes.recover("omp", np.eye(16), np.ones(15), 360), "16 rows"),
        (lambda: schemes.recover("omp", np.eye(16), np.full(16, np.nan), 360), "NaN"),
        (lambda: schemes.recover("omp", np.eye(16), np.ones(16), 360, block=4), "no option 'block'.*sparsity"),
        (lambda: schemes.recover("bsbl-bo", np.eye(16), np.ones(16), 360, correlation=1), "correlation"),
        (lambda: schemes.recover("lasso", np.eye(16), np.ones(16), 360, sweeps=0), "sweeps"),
        (lambda: schemes.recover("fce", np.eye(16), np.ones(16), 360, coefficients=17), "coefficients"),
        (lambda: schemes.difference_codec(np.ones(16)), "dimensions"),
        (lambda: schemes.wavelet_codec("ecg", 0.5), "numbers"),
        (lambda: schemes.wavelet_codec(np.ones(16), 0.5, wavelet="morl"), "db10"),
        (lambda: schemes.qrs_mask(100, [100], 360, 0.3), "0 to 99"),
        (lambda: schemes.qrs_mask(100, [], 360, 0.3), "empty"),
        (lambda: schemes.qrs_mask(100, [50], 360, 30), "kept_share"),
        (lambda: schemes.cut_and_align(np.ones(100), schemes.qrs_mask(100, [50], 360, 0.3)), r"signal\[mask.kept\]"),
        (lambda: schemes.radio_power_mw(-1), "bytes_per_s"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(EcgError, match=words):
        call()
