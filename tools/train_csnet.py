"""Train CSNet for one sensing matrix, on the training split alone. Needs the `train` extra.

    python tools/train_csnet.py WEIGHTS.npz                          # the shipped matrix
    python tools/train_csnet.py --like RECORDING.ecgz WEIGHTS.npz    # that recording's matrix and rate

An interrupted run carries on from the checkpoint beside its output.
"""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy.signal import resample_poly
from torch.nn import functional

from ecg_host.codec.matrix import MatrixSpec
from ecg_host.decoders.csnet import CHANNELS, LSTM_UNITS, TAPS, matrix_digest
from ecg_host.decoders.level import Level
from ecg_host.errors import EcgError
from ecg_host.inputs.physionet import LUDB_RECORDS, TRAINING_RECORDS, Data, windows_of
from ecg_host.signals import Floats
from ecg_host.system.safe_files import check_output, staged

SHIPPED_MATRIX = MatrixSpec(window=256, measurements=52)
VALIDATION_RECORDS = ("103", "121", "219")
LUDB_CHANNELS = (0, 1, 7, 10)  # I, II, V2 and V5
BATCH_WINDOWS = 128
LEARNING_RATE = 3e-3
CHECKPOINT_STEPS = 1000


class Examples:
    """Random windows of the training leads, each lead scaled to unit deviation, sensed as the decoder sees them."""

    def __init__(self, data: Data, matrix: Floats, rate_hz: float) -> None:
        self._window = matrix.shape[1]
        self._matrix = matrix / np.sqrt((matrix**2).sum() / self._window)
        self._level = Level(self._matrix)
        leads: list[tuple[Floats, float]] = []  # each with its share of the draws
        for record in sorted(set(TRAINING_RECORDS) - set(VALIDATION_RECORDS)):
            for channel, share in ((0, 1.0), (1, 0.3)):
                values = data.lead(record, channel).resampled_mv(rate_hz)
                faster, slower = np.array_split(values, 2)
                leads += [(values, share), (resample_poly(faster, 7, 8), share / 2)]
                leads += [(resample_poly(slower, 8, 7), share / 2)]
        for record in LUDB_RECORDS:
            leads += [(data.lead(record, at, database="ludb").resampled_mv(rate_hz), 0.02) for at in LUDB_CHANNELS]
        leads = [(values, share) for values, share in leads if len(values) > self._window]
        self._signal = np.concatenate([(values / values.std()).astype(np.float32) for values, _ in leads])
        self._lengths = np.array([len(values) for values, _ in leads])
        self._starts = np.cumsum(self._lengths) - self._lengths
        self._shares = np.array([share for _, share in leads]) / sum(share for _, share in leads)

    def draw(self, count: int, random: np.random.Generator) -> tuple[Any, ...]:
        chosen = random.choice(len(self._shares), count, p=self._shares)
        starts = self._starts[chosen] + random.integers(self._lengths[chosen] - self._window)
        polarity = np.where(random.random((count, 1)) < 0.1, -1.0, 1.0)
        windows = self._signal[starts[:, None] + np.arange(self._window)] * polarity
        noise = random.uniform(0, 0.02, (count, 1)) * random.standard_normal((count, len(self._matrix)))
        return self.sense(windows, noise)

    def sense(self, windows: Floats, relative_noise: Floats | float = 0.0) -> tuple[Any, ...]:
        """The network's inputs, the outputs wanted of it, and the size that each window was divided by."""
        measurements = windows @ self._matrix.T
        varying = self._level.removed(measurements)
        sizes = np.sqrt(np.mean(varying**2, axis=1, keepdims=True)) + 1e-6
        proxies = self._level.removed(varying / sizes + relative_noise) @ self._matrix
        shapes = (windows - self._level.of(measurements)) / sizes
        return tuple(torch.tensor(array, dtype=torch.float32) for array in (proxies, shapes, sizes))


def new_network(proxies: Any) -> dict[str, Any]:
    """Tensors under the names and in the layout that the decoder reads."""
    window = proxies.shape[1]
    shapes = {f"kernel{layer}": (CHANNELS[layer + 1], TAPS * CHANNELS[layer]) for layer in range(len(CHANNELS) - 1)}
    shapes |= {"gates": (3 * LSTM_UNITS, window), "dense": (window, LSTM_UNITS)}
    network = {"mean": proxies.mean(0), "deviation": proxies.std(0) + 1e-3}
    for name, (outputs, inputs) in shapes.items():
        network[name] = (torch.randn(outputs, inputs) / inputs**0.5).requires_grad_()
        network[f"{name}_bias"] = torch.zeros(outputs, requires_grad=True)
    return network


def forward(network: dict[str, Any], proxies: Any) -> Any:
    """The outer convolutions are written as products, which a CPU runs much faster at one channel."""
    count, window = proxies.shape
    values = functional.pad((proxies - network["mean"]) / network["deviation"], (TAPS - 1, 0)).unfold(1, TAPS, 1)
    values = functional.linear(values, network["kernel0"], network["kernel0_bias"]).relu()
    values = functional.pad(values, (0, 0, TAPS - 1, 0)).transpose(1, 2)[:, :, None]
    kernel = network["kernel1"].view(CHANNELS[2], 1, TAPS, CHANNELS[1]).permute(0, 3, 1, 2)
    values = functional.conv2d(values, kernel, network["kernel1_bias"]).relu()[:, :, 0].transpose(1, 2)
    by_tap = functional.pad(values @ network["kernel2"].view(TAPS, -1).T, (0, 0, TAPS - 1, 0))
    with torch.autocast("cpu", enabled=False):
        diagonals = by_tap.float().as_strided((count, window, TAPS), ((window + TAPS - 1) * TAPS, TAPS, TAPS + 1))
        gates = functional.linear(diagonals.sum(2) + network["kernel2_bias"], network["gates"], network["gates_bias"])
        input_gate, candidate, output_gate = gates.chunk(3, 1)
        state = output_gate.sigmoid() * (input_gate.sigmoid() * candidate.tanh()).tanh()
        return functional.linear(state, network["dense"], network["dense_bias"])


def new_optimizers(network: dict[str, Any]) -> list[Any]:
    """Muon gets much further than Adam in the same time; it takes only true matrices."""
    wide = ("kernel1", "gates", "dense")
    rest = [tensor for name, tensor in network.items() if tensor.requires_grad and name not in wide]
    muon = torch.optim.Muon([network[name] for name in wide], weight_decay=0.02, adjust_lr_fn="match_rms_adamw")
    return [muon, torch.optim.Adam(rest)]


def validation_prd(network: dict[str, Any], examples: Examples, signals: list[Floats]) -> float:
    total = 0.0
    with torch.no_grad():
        for windows in signals:
            proxies, shapes, sizes = examples.sense(windows)
            total += float(((forward(network, proxies) - shapes) * sizes).norm() / np.linalg.norm(windows))
    return 100 * total / len(signals)


def train(
    data: Data, matrix: Floats, rate_hz: float, steps: int, checkpoint: Path, bfloat16: bool
) -> dict[str, NDArray[np.float16]]:
    examples = Examples(data, matrix, rate_hz)
    validation = [
        windows_of(data.lead(record, seconds=120).resampled_mv(rate_hz), matrix.shape[1])
        for record in VALIDATION_RECORDS
    ]
    torch.manual_seed(0)
    run = [matrix_digest(matrix), rate_hz, steps]
    saved = torch.load(checkpoint) if checkpoint.exists() else None
    if saved and saved["run"] != run:
        raise EcgError(f"{checkpoint} is from a run with other settings. Delete it, or choose another output.")
    network = saved["network"] if saved else new_network(examples.draw(20_000, np.random.default_rng(0))[0])
    optimizers = new_optimizers(network)
    for optimizer, state in zip(optimizers, saved["optimizers"] if saved else (), strict=False):
        optimizer.load_state_dict(state)
    for step in range(saved["step"] + 1 if saved else 1, steps + 1):
        proxies, shapes, sizes = examples.draw(BATCH_WINDOWS, np.random.default_rng(step))
        with torch.autocast("cpu", enabled=bfloat16):
            errors = (forward(network, proxies) - shapes) * sizes
        errors.norm(dim=1).mean().backward()
        for optimizer in optimizers:
            optimizer.param_groups[0]["lr"] = LEARNING_RATE * min(step / 100, 1 - (step - 1) / steps)
            optimizer.step()
            optimizer.zero_grad()
        if step % CHECKPOINT_STEPS == 0 or step == steps:
            states = [optimizer.state_dict() for optimizer in optimizers]
            with staged(checkpoint, force=True) as scratch:
                torch.save(
                    {"run": run, "step": step, "network": network, "optimizers": states}, scratch / checkpoint.name
                )
            print(f"step {step}: validation PRD {validation_prd(network, examples, validation):.2f}", flush=True)
    return {name: tensor.detach().numpy().astype(np.float16) for name, tensor in network.items()}


def matrix_and_rate(like: Path | None) -> tuple[Floats, float]:
    if like is None:
        return SHIPPED_MATRIX.dense(), 360.0
    from ecg_host.codec.codec import Codec
    from ecg_host.recording import Recording

    recording = Recording(like)
    return Codec(recording.parameters).matrix, float(recording.sample_rate_hz)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("out", type=Path, metavar="WEIGHTS.npz")
    parser.add_argument("--like", type=Path, metavar="RECORDING.ecgz", help="take the matrix and rate from this")
    parser.add_argument("--data", type=Path, metavar="DIR", help="the folder that holds mitdb/ and ludb/")
    parser.add_argument("--steps", type=int, default=20_000, help="batches to train on (default: %(default)s)")
    parser.add_argument("--bfloat16", action="store_true", help="about twice as fast on a CPU that has it built in")
    parser.add_argument("--force", action="store_true", help="replace the output if it exists")
    arguments = parser.parse_args()
    if arguments.steps < 1:
        parser.error("--steps must be at least 1")
    check_output(arguments.out, arguments.force)
    matrix, rate_hz = matrix_and_rate(arguments.like)
    checkpoint = arguments.out.with_name(f"{arguments.out.name}.checkpoint")
    arrays: dict[str, Any] = train(
        Data.locate(arguments.data), matrix, rate_hz, arguments.steps, checkpoint, arguments.bfloat16
    )
    with staged(arguments.out, force=arguments.force) as scratch, (scratch / arguments.out.name).open("wb") as file:
        np.savez_compressed(file, matrix_digest=matrix_digest(matrix), sample_rate_hz=rate_hz, **arrays)
    checkpoint.unlink()


if __name__ == "__main__":
    try:
        main()
    except EcgError as error:
        sys.exit(f"train_csnet: {error}")
    except KeyboardInterrupt:
        sys.exit("train_csnet: interrupted. Run the same command to carry on.")
