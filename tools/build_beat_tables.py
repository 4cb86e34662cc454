"""Fit the beat model on the training records and write firmware/ecg_node/spec/beat_tables.py.

The tables are part of the recording format: a recording opens only with the tables that wrote it. The host's model
reads all but WEIGHTS from the file, so after a change to any of those, run this twice.

    python tools/build_beat_tables.py [--data DIR]
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import torch
from training.signals import Signals
from training.table_files import module_text, through_ad8232

from ecg_host.codec import banded, curve
from ecg_host.codec.arithmetic import in_step
from ecg_host.codec.beat_model import ROWS, TABLE_SHAPES, BeatModel
from ecg_host.inputs.physionet import MITDB_RATE_HZ, TRAINING_RECORDS, Data
from ecg_host.signals import Counts
from ecg_node.spec.parameters import Parameters

_OUTPUT = Path(__file__).parents[1] / "firmware/ecg_node/spec/beat_tables.py"
_SEED = 1
_BATCH = 8192
# Close to the profile, with a count of 1 µV, but fixed here, so that tuning the profile does not change the format.
_PARAMETERS = Parameters(
    window=360, measurements=120, windows_per_frame=29, step=140, hold=6, lead=5, beats=8, thrift=10, budget=12
)
# The levels that are chosen depend on the model, so it is fitted in rounds: the share of frames and steps in each.
_ROUNDS = ((0.1, 0.1), (0.3, 0.2), (1.0, 1.0))
_SIZE_STARTS = (1, 2, 3, 5, 8, 14, 26)
_LANE_UNITS = (16, *[64] * 7)  # parts of one, for log2 of the scale and for the seven factors
_LANE_ZEROS = (80, *[128] * 7)
_LANE_PACES = (1, 0.2, 0.2, 0.2, 0.2, 0.1, 0.1, 0.2)
_LEAST_OCTAVE = -3
_COUNTS = torch.from_numpy(curve.COUNT_AT[::256].astype(np.float32))


def _frames(data: Data, random: np.random.Generator) -> Counts:
    """In µV and in random order: MIT-BIH as it is and through an AD8232, then variations of every kind."""
    samples = _PARAMETERS.frame_samples
    frames = []
    for record in TRAINING_RECORDS:
        first, second = (data.lead(record, channel).values_mv for channel in (0, 1))
        for lead, count, is_filtered in ((first, 14, False), (second, 3, False), (first, 8, True)):
            for start in random.integers(len(lead) - samples, size=count):
                values_mv = lead[start : start + samples] * random.choice((-1, 1)) * random.uniform(0.8, 1.25)
                frames.append(through_ad8232(values_mv, MITDB_RATE_HZ, random) if is_filtered else values_mv)
    signals = Signals(data)
    frames += [signals.draw(random, samples, MITDB_RATE_HZ) * random.uniform(0.5, 1.5) for _ in range(300)]
    frames += [np.full(samples, random.normal()) for _ in range(8)]  # electrodes come off
    return np.asarray(np.rint(1000 * random.permutation(np.array(frames))), np.int64)


def _examples(frames: Counts, weights: bytes, random: np.random.Generator) -> tuple[Any, Any]:
    """For each difference that an encoder with these weights chooses: its rows, and itself before its terms."""
    values, aims = banded.values_and_aims(banded.sense(frames, _PARAMETERS), _PARAMETERS)
    arithmetic = in_step(len(frames))
    model = BeatModel(_PARAMETERS, arithmetic, weights)
    level = values[0] + 16 >> 5
    rows, terms = [], []
    for value, aim in zip(values[1:], aims[1:], strict=True):
        difference = model.choose(value, aim, level, 0)
        rows.append(np.stack(model.rows, axis=1, dtype=np.int16))
        terms.append(np.stack([16 * difference, *model.terms], axis=1, dtype=np.float32) / 16)
        level = level + difference
        model.advance(difference)
    order = random.permutation(len(rows) * len(frames))
    return torch.from_numpy(np.concatenate(rows)[order]), torch.from_numpy(np.concatenate(terms)[order])


def _count_below(scales: Any) -> Any:
    """The format's curve, at so many scales from the mean."""
    knots = (2 * scales + 128).clamp(0, 254.999)
    lower = knots.long()
    return torch.lerp(_COUNTS[lower], _COUNTS[lower + 1], knots - lower)


def _bits(table: Any, rows: Any, terms: Any) -> Any:
    chosen = torch.zeros(len(rows), ROWS).scatter_(1, rows.long(), 1.0)
    lanes = chosen @ (table * torch.tensor(_LANE_PACES))
    scale = 2 ** lanes[:, 0].clamp(min=_LEAST_OCTAVE)
    miss = terms[:, 0] - (lanes[:, 1:] * terms[:, 1:]).sum(1)
    counts = _count_below((miss + 0.5) / scale) - _count_below((miss - 0.5) / scale)
    outside = (lanes.abs() - torch.tensor([4.5, *[1.8] * 7])).relu().sum(1)  # a byte must hold each lane's sum
    return (16 - torch.log2(counts.clamp(min=0) + 0.1) + 0.1 * outside).mean()


def _unevenness(table: Any) -> Any:
    """Ties each row to its neighbours, so that those which ECG seldom reaches stay sane."""
    parts = table.split([height * width for height, width in TABLE_SHAPES])
    grids = [part.view(*shape, -1) for part, shape in zip(parts, TABLE_SHAPES, strict=True)]
    return sum((grid.diff(dim=axis) ** 2).sum() for grid in grids for axis in (0, 1))


def _fit(table: Any, rows: Any, terms: Any, steps: int) -> float:
    """Improves `table`, and returns the bits a measurement."""
    optimizer = torch.optim.Adam([table])
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 0.02, total_steps=steps, pct_start=0.1)
    average = 0.0
    for step in range(steps):
        start = step * _BATCH % (len(rows) - _BATCH)
        bits = _bits(table, rows[start : start + _BATCH], terms[start : start + _BATCH])
        optimizer.zero_grad()
        (bits + 3e-6 * _unevenness(table)).backward()
        optimizer.step()
        schedule.step()
        average += (bits.item() - average) / min(step + 1, 200)
    return average


def _packed(table: Any) -> bytes:
    """Signed lanes are summed into two words a row, so that adding words adds every lane."""
    lanes = (table.detach().numpy() * _LANE_PACES * _LANE_UNITS).round().astype(np.int64)
    lanes[-TABLE_SHAPES[-1][1] :] += _LANE_ZEROS
    words = (lanes.reshape(ROWS, 2, 4) << np.arange(0, 32, 8)).sum(axis=2) % (1 << 32)
    return bytes(words.T.astype("<u4").tobytes())


def _lookups() -> dict[str, bytes]:
    byte = np.arange(256)
    sizes, octaves = np.digitize(byte, _SIZE_STARTS), np.minimum(2 * np.log2(1 + byte), 15)
    pulls = np.rint(128 / 2 ** (np.maximum(byte[:64] - 8, 0) / 4))
    tables = {
        "LOOKUPS": np.concatenate([sizes, octaves, pulls]),  # as one, because each argument costs the node time
        "MISSES": np.rint(20 * np.log2(1 + np.minimum(byte, 256 - byte) ** 2 / 5)),
    }
    return {name: table.astype(np.uint8).tobytes() for name, table in tables.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="the folder that holds mitdb/, ludb/ and nstdb/")
    parser.add_argument("--steps", type=int, default=2500, help="of the last round")
    parser.add_argument("--out", type=Path, default=_OUTPUT)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    random = np.random.default_rng(_SEED)
    frames = _frames(Data.locate(arguments.data), random)
    table = torch.zeros(ROWS, len(_LANE_UNITS), requires_grad=True)
    for frame_share, step_share in _ROUNDS:
        examples = _examples(frames[: round(frame_share * len(frames))], _packed(table), random)
        print(f"{_fit(table, *examples, round(step_share * arguments.steps)):.4f} bits a measurement", flush=True)
    summary = "The beat model's tables, for node and host. Written by tools/build_beat_tables.py."
    arguments.out.write_text(module_text(summary, _lookups() | {"WEIGHTS": _packed(table)}))


if __name__ == "__main__":
    main()
