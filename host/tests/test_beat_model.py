"""The holter profile: its beat model, its bounded payloads, its format version and the reading of long files."""

import numpy as np
import pytest

from ecg_host import Recording, prdn
from ecg_host.codec.codec import Codec
from ecg_host.decoders import HOLTER_WEIGHTS_PATH, make_decoder
from ecg_host.inputs import source_from_array
from ecg_host.recording import reader
from ecg_host.recording.encoder import encode_source
from ecg_node.spec.layout import max_payload_bytes
from ecg_node.spec.parameters import Parameters
from ecg_node.spec.profiles import NAMES, parameters_for
from support.codec_cases import shortened
from support.extremes import extreme_frames, real_ecg
from support.heartbeats import ecg_with_beats
from support.nodes import needs_emulator, node_on
from support.released import released_host, released_tree

HOLTER = parameters_for("holter", 360, 5000)


def _bytes_of(parameters, counts):
    return sum(map(len, Codec(parameters).encode(counts.reshape(-1, parameters.frame_samples))))


def _file_of(counts, path, **options):
    encode_source(source_from_array(counts / 200, 360), path, profile="holter", **options)
    return Recording(path)


def test_earlier_beats_and_thrift_each_save_bits():
    counts = real_ecg()[: 2 * HOLTER.frame_samples]
    without_thrift = HOLTER.replace(thrift=0)
    without_beats = without_thrift.replace(beats=0, budget=0)
    assert _bytes_of(HOLTER, counts) < _bytes_of(without_thrift, counts) < _bytes_of(without_beats, counts)


def test_a_beat_that_repeats_costs_far_less_at_any_rhythm():
    times_s = np.cumsum(np.random.default_rng(1).uniform(0.5, 1.1, 34))
    counts = np.rint(200 * ecg_with_beats(times_s, 29)).astype(np.int64)
    assert _bytes_of(HOLTER, counts) < 0.75 * _bytes_of(HOLTER.replace(beats=0, thrift=0, budget=0), counts)


@pytest.mark.parametrize("deviation", [100, 8000])
def test_pure_noise_fits_a_small_buffer_and_still_follows_the_signal(deviation):
    codec = Codec(HOLTER)
    noise = np.random.default_rng(1).normal(0, deviation, (1, HOLTER.frame_samples)).astype(np.int64)
    (payload,) = codec.encode(noise.clip(-32768, 32767))
    assert len(payload) <= max_payload_bytes(HOLTER) < 1800
    measured = codec.decode([payload])
    assert measured.steps[5:].min() > HOLTER.step
    assert prdn(noise.reshape(-1, 3).sum(axis=1), measured.values.ravel()) < 40


def test_the_step_comes_back_after_a_burst_of_noise():
    counts = real_ecg()[: HOLTER.frame_samples].copy()
    counts[720:1800] += np.random.default_rng(1).integers(-3000, 3000, 1080)
    codec = Codec(HOLTER)
    steps = codec.decode(codec.encode(counts[None])).steps
    assert steps[4] > HOLTER.step
    assert set(steps[:2]) == set(steps[15:]) == {HOLTER.step}


@pytest.mark.parametrize("sample_bits", [16, 24])
def test_frames_are_coded_alike_alone_and_among_many(sample_bits):
    codec = Codec(shortened(parameters_for("holter", 360, 5000, sample_bits), 4))
    frames = extreme_frames(codec.parameters.frame_samples, sample_bits)
    payloads = codec.encode(frames)
    assert codec.encode(np.tile(frames, (2, 1))) == payloads * 2
    alone, among_many = codec.decode(payloads), codec.decode(payloads * 2)
    assert alone.valid.all()
    np.testing.assert_array_equal(np.tile(alone.values, (2, 1)), among_many.values)
    np.testing.assert_array_equal(np.tile(alone.steps, 2), among_many.steps)


@pytest.mark.parametrize("name", NAMES)
def test_only_holter_needs_format_2(name):
    parameters = parameters_for(name, 360, 5000)
    assert (parameters.format_version, len(parameters.pack())) == ((2, 24) if name == "holter" else (1, 21))


@needs_emulator
def test_a_released_host_is_told_to_upgrade_for_holter_and_gets_saver_as_it_knows_it(tmp_path):
    tree, path = released_tree(tmp_path / "released"), tmp_path / "a.ecgz"
    with node_on(settings={"profile": "holter"}) as node:
        listen = "listen", "--serial", node.port, "--seconds", 8, "--out", path
        refused = released_host(tree, *listen)
        assert refused.returncode
        assert "too old for the holter profile. Upgrade it" in refused.stderr
        assert released_host(tree, *listen, "--profile", "saver").returncode == 0
    assert (Recording(path).format_version, Recording(path).missing_samples) == (1, 0)
    holter = _file_of(real_ecg()[:360], tmp_path / "b.ecgz")
    assert "Upgrade ecg-host" in released_host(tree, "info", holter.path).stderr


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"beats": 0}, "go with beats"),
        ({"budget": 3}, "budget of at least 4"),
        ({"spread": 255}, "banded matrix"),
        ({"beats": 17}, "beats must be"),
    ],
)
def test_impossible_beat_settings_are_refused(changes, reason):
    with pytest.raises(ValueError, match=reason):
        HOLTER.replace(**changes)
    with pytest.raises(ValueError, match="21 or 24 bytes"):
        Parameters.unpack(HOLTER.pack()[:-1])


def test_a_file_declares_format_2_and_gets_the_network_trained_for_it(tmp_path):
    counts = real_ecg()[: 2 * HOLTER.frame_samples]
    recording = _file_of(counts, tmp_path / "a.ecgz")
    assert recording.format_version == 2
    codec = Codec(recording.parameters)
    measured = codec.decode(codec.encode(counts.reshape(2, -1)))
    general, own = (
        make_decoder("learned", codec.matrix, 360, **options).decode(measured.values / 200, measured.steps / 200)
        for options in ({}, {"weights": HOLTER_WEIGHTS_PATH})
    )
    np.testing.assert_allclose(recording.read().values, own.ravel(), atol=1e-4)
    assert prdn(counts / 200, own.ravel()) < prdn(counts / 200, general.ravel())
    assert not recording.notices


def test_the_first_seconds_of_a_signal_cost_no_more_than_a_signal_of_that_length(tmp_path):
    cut, short = _file_of(real_ecg(), tmp_path / "a.ecgz", seconds=3), _file_of(real_ecg()[:1080], tmp_path / "b.ecgz")
    assert cut.path.read_bytes() == short.path.read_bytes()


def test_a_reader_is_told_if_noise_has_made_the_step_coarser(tmp_path):
    recording = _file_of(np.random.default_rng(1).integers(-1000, 1000, 1800), tmp_path / "a.ecgz")
    recording.read(decoder="linear")
    assert "coarser" in recording.notices[0]


def test_reading_through_a_file_decodes_each_frame_once_and_in_few_batches(tmp_path, monkeypatch):
    monkeypatch.setattr("ecg_host.recording.encoder.parameters_for", lambda *_: shortened(HOLTER, 1))
    monkeypatch.setattr(reader, "_BLOCK_SAMPLES", 360 * 10)
    recording = _file_of(real_ecg(), tmp_path / "a.ecgz", audit=True)
    piecewise = [Recording(recording.path).read(start, start + 360, "linear").values for start in (0, 54000, 107640)]
    batches, decode = [], Codec.decode
    monkeypatch.setattr(Codec, "decode", lambda self, payloads: batches.append(len(payloads)) or decode(self, payloads))
    whole = recording.read(decoder="linear").values
    assert batches == [10, 50, 240]
    np.testing.assert_allclose(whole.reshape(300, 360)[[0, 150, 299]], piecewise, atol=1e-9)
    batches.clear()
    assert Recording(recording.path).audit("linear").windows == 5
    assert batches == [5, 1, 1, 1, 1, 1]  # the frames together, then each lossless window
