"""Train the beat detector: python tools/train_beats.py [--data DIR]

It needs PyTorch (the `train` extra) and uses one core. With no options it makes the weights that ship.
"""

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np
import torch
from training.beats import model, muon
from training.beats.people import People
from training.beats.recorders import draw_examples

from ecg_host.analysis.detector.conditioning import Singles
from ecg_host.analysis.detector.network import WEIGHTS_PATH
from ecg_host.errors import EcgError
from ecg_host.inputs.physionet import Data
from ecg_host.system.safe_files import staged

STEPS = 4500
BATCH = 12
ROUND_STEPS = 500  # between checkpoints
ROUND_EXAMPLES = 2000  # new ones in each round: making one costs about as much as a lesson on it
KEPT_EXAMPLES = 16000
PEAK_RATE = 4e-3
WARM_UP_STEPS = 50
DECAY = (0.272, 2 / 3, 1), (1, 0.63, 0.005)  # shares of the run, and of the peak rate there


def train_network(people: People, steps: int, seed: int, checkpoint: Path) -> dict[str, Singles]:
    torch.manual_seed(seed)
    network = model.new_network()
    matrices = [layer.weight for layer in network["layers"]]
    others = [parameter for parameter in network.parameters() if not any(parameter is matrix for matrix in matrices)]
    adam = torch.optim.AdamW(others, betas=(0.9, 0.99), weight_decay=0, fused=True)
    done, examples, momenta = 0, [], torch.zeros(len(matrices), *matrices[0].shape)
    if checkpoint.exists():
        done, examples, momenta, network_state, adam_state = torch.load(checkpoint, weights_only=True)
        network.load_state_dict(network_state)
        adam.load_state_dict(adam_state)
    while done < steps:
        random = np.random.default_rng([seed, done])
        examples = [*examples, *map(model.as_tensors, draw_examples(random, people, ROUND_EXAMPLES))][-KEPT_EXAMPLES:]
        history = []
        for step in range(done + 1, min(done + ROUND_STEPS, steps) + 1):
            batch = [examples[index] for index in random.integers(len(examples), size=BATCH)]
            inputs, targets = (torch.stack(part).float() for part in zip(*batch, strict=True))
            signs = torch.from_numpy(random.choice(np.array([-1, 1], np.float32), (BATCH, 1, 1)))
            losses = model.losses_of(model.logits_of(network, signs * inputs), targets)
            losses.sum().backward()
            torch.nn.utils.clip_grad_norm_(network.parameters(), 0.3, error_if_nonfinite=True)
            rate = PEAK_RATE * min(step / WARM_UP_STEPS, float(np.interp(step / steps, *DECAY)))
            muon.step(matrices, momenta, rate)
            adam.param_groups[0]["lr"] = rate
            adam.step()
            network.zero_grad()
            history.append(losses.detach().numpy())
        done += len(history)
        with staged(checkpoint, force=True) as scratch:
            torch.save((done, examples, momenta, network.state_dict(), adam.state_dict()), scratch / checkpoint.name)
        print(
            f"{done}/{steps}: losses {np.mean(history, axis=0).round(4)}, {time.process_time():.0f} s of CPU",
            flush=True,
        )
    return {name: value.numpy() for name, value in network.state_dict().items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder that holds mitdb/, ludb/, nstdb/ (default: ECG_HOST_DATA)")
    parser.add_argument("--out", type=Path, default=WEIGHTS_PATH, help="default: the file that ships")
    parser.add_argument("--steps", type=int, default=STEPS)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--checkpoints", type=Path, default=Path("build/training"), help="a run resumes from these")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    people = People(Data.locate(arguments.data))
    arguments.checkpoints.mkdir(parents=True, exist_ok=True)
    checkpoint = arguments.checkpoints / f"beats-seed{arguments.seed}-{arguments.steps}.pt"
    weights = train_network(people, arguments.steps, arguments.seed, checkpoint)
    arrays: dict[str, Any] = {name: value.astype(np.float16) for name, value in weights.items()}
    with staged(arguments.out, force=True) as scratch:
        np.savez(scratch / arguments.out.name, **arrays)


if __name__ == "__main__":
    try:
        main()
    except EcgError as error:
        raise SystemExit(str(error)) from None
