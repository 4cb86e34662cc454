import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import expit

from ecg_host.cli import main
from ecg_host.decoders import make_decoder
from ecg_host.decoders.csnet import SHIPPED_WEIGHTS, TAPS, WEIGHTS_VARIABLE, matrix_digest
from ecg_host.errors import EcgError
from ecg_host.inputs import source_from_array
from ecg_host.recording.encoder import encode_source
from ecg_host.schemes import sensing_matrix
from support.heartbeats import steady_ecg

MATRIX = sensing_matrix("scattered", 52, 256)
OTHER_MATRIX = sensing_matrix("scattered", 52, 256, seed=2)


@pytest.fixture(autouse=True)
def no_weights_of_the_user(monkeypatch):
    monkeypatch.delenv(WEIGHTS_VARIABLE, raising=False)


def shipped():
    with np.load(SHIPPED_WEIGHTS) as file:
        return {name: file[name].astype(float) for name in file if name != "matrix_digest"}


def test_agrees_with_the_layers_written_as_filters():
    decoder, arrays = make_decoder("csnet", MATRIX, 360), shipped()
    measurements = np.random.default_rng(1).normal(size=(17, 52))  # one more than a batch
    channels = [(measurements[-1] @ MATRIX / 2 - arrays["mean"]) / arrays["deviation"]]
    for layer in range(3):
        inputs = np.maximum(channels, 0) if layer else channels
        kernels = arrays[f"kernel{layer}"].reshape(-1, TAPS, len(inputs))[:, ::-1]
        channels = [
            bias + sum(lfilter(taps, 1, values) for taps, values in zip(kernel.T, inputs, strict=True))
            for kernel, bias in zip(kernels, arrays[f"kernel{layer}_bias"], strict=True)
        ]
    entering, candidate, leaving = np.split(arrays["gates"] @ channels[0] + arrays["gates_bias"], 3)
    expected = arrays["dense"] @ (expit(leaving) * np.tanh(expit(entering) * np.tanh(candidate))) + arrays["dense_bias"]
    np.testing.assert_allclose(decoder.solve(measurements, np.zeros(17))[-1], expected, atol=1e-3)


def test_a_recording_without_weights_is_told_how_to_train_them(tmp_path, capsys):
    encode_source(source_from_array(steady_ecg(70, 4), 360), tmp_path / "in.ecgz", profile="classic")
    assert main(["decode", str(tmp_path / "in.ecgz"), str(tmp_path / "out.csv"), "--decoder", "csnet"]) == 1
    message = capsys.readouterr().err
    assert all(part in message for part in ("180 × 512", "tools/train_csnet.py --like", WEIGHTS_VARIABLE))
    assert [path.name for path in tmp_path.iterdir()] == ["in.ecgz"]


def test_the_users_weights_serve_their_matrix_beside_the_shipped_ones(tmp_path, monkeypatch):
    with pytest.raises(EcgError, match="no weights"):
        make_decoder("csnet", OTHER_MATRIX, 360)
    np.savez(tmp_path / "own.npz", **shipped() | {"sample_rate_hz": 250}, matrix_digest=matrix_digest(OTHER_MATRIX))
    monkeypatch.setenv(WEIGHTS_VARIABLE, str(tmp_path / "own.npz"))
    assert "trained at 250 Hz" in make_decoder("csnet", OTHER_MATRIX, 360).notice
    assert make_decoder("csnet", MATRIX, 360).notice is None


@pytest.mark.parametrize("fault", ["absent", "text", "cut", "flipped", "shape", "nan"])
def test_unusable_weights_are_refused(tmp_path, fault):
    path, whole = tmp_path / "own.npz", SHIPPED_WEIGHTS.read_bytes()
    contents = {"text": b"weights", "cut": whole[:5000], "flipped": whole[:2500] + b"\xff" * 50_000 + whole[52_500:]}
    if fault in contents:
        path.write_bytes(contents[fault])
    elif fault != "absent":
        mean = np.zeros(3) if fault == "shape" else np.full(256, np.nan)
        np.savez(path, **shipped() | {"mean": mean}, matrix_digest=matrix_digest(MATRIX))
    with pytest.raises(EcgError, match=r"Could not use .*own\.npz"):
        make_decoder("csnet", MATRIX, 360, weights=path)
