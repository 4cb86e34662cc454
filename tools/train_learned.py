"""Train the `learned` decoder's three networks: python tools/train_learned.py [--data DIR]

It needs PyTorch (the `train` extra) and uses one core. With no options it makes the weights that ship.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from training import banded, holter, scattered
from training.model import Model
from training.signals import Signals

from ecg_host.decoders import HOLTER_WEIGHTS_PATH
from ecg_host.decoders.learned.grid import Singles
from ecg_host.decoders.learned.network import WEIGHTS_PATH
from ecg_host.errors import EcgError
from ecg_host.inputs.physionet import Data
from ecg_host.system.safe_files import staged

LESSONS = {"banded": banded, "scattered": scattered, "holter": holter}
STEPS = {"banded": 36000, "scattered": 24000, "holter": 2500}
PEAK_RATES = {"banded": 3.5e-3, "scattered": 3.5e-3, "holter": 5e-4}
WARM_UP_STEPS = 100
CHECKPOINT_STEPS = 500


def train(family: str, signals: Signals, steps: int, seed: int, checkpoint: Path) -> dict[str, Singles]:
    torch.manual_seed(seed)
    model: Model = LESSONS[family].new_model()
    optimizers = [
        torch.optim.Muon(model.matrices, weight_decay=0.03, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(model.others, betas=(0.9, 0.99), weight_decay=0, fused=True),
    ]
    if family == "holter":  # a short run from trained weights, on any CPU: Muon needs bfloat16
        optimizers = [torch.optim.AdamW(model.parameters, betas=(0.9, 0.99), weight_decay=0, fused=True)]
    done = 0
    if checkpoint.exists():
        done, values, states = torch.load(checkpoint, weights_only=True)
        for parameter, value in zip(model.parameters, values, strict=True):
            parameter.data = value.data
        for optimizer, state in zip(optimizers, states, strict=True):
            optimizer.load_state_dict(state)
    losses = LESSONS[family].losses(model, signals, np.random.default_rng([seed, done]))
    recent = []
    for step in range(done + 1, steps + 1):
        loss = next(losses)
        loss.backward()
        is_sound = torch.nn.utils.clip_grad_norm_(model.parameters, 0.5).isfinite()
        rate = PEAK_RATES[family] * min(step / WARM_UP_STEPS, 1, (1 - step / steps) / 0.8 + 0.005)
        for optimizer in optimizers:
            optimizer.param_groups[0]["lr"] = rate
            if is_sound:
                optimizer.step()
            optimizer.zero_grad()
        recent.append(loss.item())
        if step % CHECKPOINT_STEPS == 0 or step == steps:
            with staged(checkpoint, force=True) as scratch:
                states = [optimizer.state_dict() for optimizer in optimizers]
                torch.save((step, model.parameters, states), scratch / checkpoint.name)
            print(
                f"{family} {step}/{steps}: loss {np.mean(recent):.4f}, {time.process_time():.0f} s of CPU", flush=True
            )
            recent.clear()
    return model.export()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder that holds mitdb/, ludb/, nstdb/ (default: ECG_HOST_DATA)")
    parser.add_argument("--out", type=Path, default=WEIGHTS_PATH, help="default: the file that ships")
    parser.add_argument("--holter-out", type=Path, default=HOLTER_WEIGHTS_PATH, help="likewise, for holter's network")
    parser.add_argument("--only", choices=LESSONS, help="train one network, and keep the others")
    parser.add_argument("--steps", type=int, help=f"for each network (default: {STEPS})")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--checkpoints", type=Path, default=Path("build/training"), help="a run resumes from these")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    signals = Signals(Data.locate(arguments.data))
    arguments.checkpoints.mkdir(parents=True, exist_ok=True)
    for family in [arguments.only] if arguments.only else LESSONS:
        steps = arguments.steps or STEPS[family]
        checkpoint = arguments.checkpoints / f"{family}-seed{arguments.seed}-{steps}.pt"
        weights = train(family, signals, steps, arguments.seed, checkpoint)
        out, prefix = (arguments.holter_out, "banded") if family == "holter" else (arguments.out, family)
        arrays = dict(np.load(out)) if out.exists() else {}
        arrays.update({f"{prefix}.{name}": value.astype(np.float16) for name, value in weights.items()})
        with staged(out, force=True) as scratch:
            np.savez(scratch / out.name, **arrays)


if __name__ == "__main__":
    try:
        main()
    except EcgError as error:
        raise SystemExit(str(error)) from None
