"""Fit the codec's context model on the training records and write its tables into firmware/ecg_node/spec/.

The tables are part of the recording format: a recording opens only with the tables that wrote it. The host's model
reads CLASS and BEND from the file, so after a change to either, run this twice.

    python tools/build_codec_tables.py [--data DIR]
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import torch
from scipy import special
from training.table_files import module_text, through_ad8232

from ecg_host.codec import banded
from ecg_host.codec.arithmetic import in_step
from ecg_host.codec.context import BEND_ROW, CLASSES, DRIFT_ROW, PACE_ROWS, ROWS, Context
from ecg_host.inputs.physionet import LUDB_RECORDS, TRAINING_RECORDS, Data, windows_of
from ecg_host.signals import Counts, Floats
from ecg_node.spec.parameters import Parameters, bit_length

_OUTPUT = Path(__file__).parents[1] / "firmware/ecg_node/spec"
_SEED = 1
_BATCH = 8192
# What the model is fitted to: measurements a second, the step of their mean in nV, the pull of their neighbours, the
# seconds a frame, and the seconds drawn from each lead. Close to the profiles, but fixed here, so that tuning a
# profile does not change the format.
_MIX = ((120, 36700, 6, 2, 150), (120, 80000, 6, 8, 200), (180, 15500, 6, 2, 80), (500, 0, 0, 2, 14))
_CLASS_STARTS = (1, 2, 3, 5, 8, 14, 26)
_LANE_UNITS = (16, 64, 64, 16)  # parts of one, for log2 of the scale, two weights and the offset
_LEAST_OCTAVE = -3
_ESCAPE_COUNTS = 24
_KNOT_FLOOR = 2  # counts from one knot of the curve to the next, which leaves the narrowest symbol at least one
_CURVE_COUNTS = 65536 - _ESCAPE_COUNTS - 256 * _KNOT_FLOOR


def _signals(data: Data, seconds: int, random: np.random.Generator) -> list[tuple[Floats, int, int]]:
    """Signals in mV with their rate and nV a count: MIT-BIH as it is, then other rates, gains and front ends."""

    def excerpt(record: str, channel: int, length_s: int) -> Any:
        return data.lead(record, channel, seconds=length_s, start_s=int(random.integers(1800 - length_s)))

    def plain(channel: int, length_s: int, pieces: int, rate_hz: int = 360) -> list[Floats]:
        return [excerpt(record, channel, length_s).resampled_mv(rate_hz) for record in TRAINING_RECORDS * pieces]

    short_s = max(8, seconds // 6)
    ludb = [data.lead(record, int(random.integers(12)), database="ludb") for record in LUDB_RECORDS[: 50 + seconds]]
    groups = [
        (plain(0, seconds // 2, 3), 360, 5000),
        (plain(1, seconds // 3, 1), 360, 5000),
        ([values * random.uniform(0.5, 1.5) for values in plain(0, short_s, 1, 250)], 250, 5000),
        ([through_ad8232(values, 360, random) for values in plain(0, short_s, 2)], 360, 730),
        ([lead.values_mv * random.uniform(0.7, 2.5) for lead in ludb[::3]], 500, 1000),
        ([lead.resampled_mv(250) * random.uniform(0.7, 2.5) for lead in ludb[1::3]], 250, 5000),
        ([lead.resampled_mv(128) * random.uniform(0.7, 2.5) for lead in ludb[2::6]], 128, 5000),
    ]
    # Flat lines too: electrodes come off, and the backlog should not fill with nothing.
    groups.append(([np.full(360 * 8, random.normal()) for _ in range(1 + seconds // 20)], 360, 730))
    return [(values, rate_hz, nv) for signals, rate_hz, nv in groups for values in signals]


def _parameters(rate_hz: int, nv_per_count: int, per_second: int, step_nv: int, pull: int, frame_s: int) -> Parameters:
    group = max(1, round(rate_hz / per_second))
    return Parameters(
        window=rate_hz // group * group,
        measurements=rate_hz // group,
        windows_per_frame=frame_s,
        rate_hz=rate_hz,
        millivolt_bits=bit_length(1000000 // nv_per_count),
        step=max(group, round(step_nv * group / nv_per_count)),
        hold=pull,
        lead=max(0, pull - 1),
    )


def _examples(data: Data, random: np.random.Generator) -> tuple[Any, Any]:
    """For each coded difference, in random order: its three rows, and (itself, the two before, 2**shift)."""
    rows, values = [], []
    for per_second, step_nv, pull, frame_s, seconds in _MIX:
        frames: dict[Parameters, list[Counts]] = {}
        for values_mv, rate_hz, nv_per_count in _signals(data, seconds, random):
            parameters = _parameters(rate_hz, nv_per_count, per_second, step_nv, pull, frame_s)
            counts = windows_of(values_mv * 1e6 / nv_per_count, parameters.frame_samples).round().astype(np.int64)
            frames.setdefault(parameters, []).append(counts)
        for parameters, parts in frames.items():
            levels = banded.quantize(banded.sense(np.concatenate(parts), parameters), parameters)
            context = Context(parameters, in_step(len(levels)))
            for difference in np.diff(levels).T:
                mirrored = difference * context.sign
                rows.append(np.stack(context.rows(), axis=1).astype(np.int32))
                values.append(np.stack([mirrored, context.last, context.second, 1 << context.shift], 1).astype("f4"))
                context.advance(mirrored)
    order = random.permutation(sum(map(len, rows)))
    return torch.from_numpy(np.concatenate(rows)[order]), torch.from_numpy(np.concatenate(values)[order])


class _Model:
    """The model in floats. Its curve is a mixture of three logistic distributions, on a floor."""

    def __init__(self) -> None:
        self.weights = torch.zeros(ROWS, 4, requires_grad=True)
        self.tails = torch.tensor([[-2.0, -4.5], [-1.0, -2.5]], requires_grad=True)  # logits, and logs of slopes

    def lanes(self) -> Any:
        return self.weights * torch.tensor([1, 0.2, 0.2, 0.3])

    def curve(self, scales: Any) -> Any:
        """The share of the mixture that lies below so many scales from the mean."""
        logits, log_slopes = torch.nn.functional.pad(self.tails, (1, 0))
        return torch.softmax(logits, 0) @ torch.sigmoid(log_slopes.exp()[:, None] * scales)

    def bits(self, rows: Any, values: Any) -> Any:
        lanes = self.lanes().index_select(0, rows.view(-1)).view(len(rows), 3, 4).sum(1)
        difference, last, second, unit = values.T
        scale = unit * 2 ** lanes[:, 0].clamp(min=_LEAST_OCTAVE)
        miss = -(difference - lanes[:, 1] * last - lanes[:, 2] * second - lanes[:, 3] * unit).abs()
        counts = _CURVE_COUNTS * (self.curve((miss + 0.5) / scale) - self.curve((miss - 0.5) / scale))
        # A byte must hold each lane's sum.
        outside = (lanes.abs() - torch.tensor([4.5, 1.9, 1.9, 7.5])).relu().sum(1)
        return (16 - torch.log2(counts + 2 * _KNOT_FLOOR / scale) + 0.1 * outside).mean()

    def unevenness(self) -> Any:
        """Ties each row to its neighbours, so that those which ECG seldom reaches stay sane."""
        by_pace = self.weights[:DRIFT_ROW].view(-1, PACE_ROWS // CLASSES, CLASSES, 4)
        last = self.weights[DRIFT_ROW:].view(1, -1, CLASSES, 4)
        grids = (*by_pace.tensor_split([BEND_ROW // CLASSES], 1), last)
        return sum((grid.diff(dim=axis) ** 2).sum() for grid in grids for axis in (0, 1, 2))


def _train(rows: Any, values: Any, steps: int) -> _Model:
    model = _Model()
    optimizer = torch.optim.Adam([model.weights, model.tails])
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 0.04, total_steps=steps, pct_start=0.1)
    average = 0.0
    for step in range(steps):
        start = step * _BATCH % (len(rows) - _BATCH)
        bits = model.bits(rows[start : start + _BATCH], values[start : start + _BATCH])
        optimizer.zero_grad()
        (bits + 1e-6 * model.unevenness()).backward()
        optimizer.step()
        schedule.step()
        average += (bits.item() - average) / min(step + 1, 300)
        if (step + 1) % 1000 == 0:
            print(f"step {step + 1}: {average:.3f} bits a measurement", flush=True)
    return model


def _tables(model: _Model) -> dict[str, bytes]:
    lanes = (model.lanes().detach().numpy() * _LANE_UNITS).round().astype(np.int64)
    lanes[DRIFT_ROW:] += (32 - 16 * _LEAST_OCTAVE, 128, 128, 128)
    signed = np.arange(-32, 32)
    curve = model.curve(torch.arange(-128, 129) / 2).detach().numpy().astype(float)
    curve = (_CURVE_COUNTS * (curve - curve[0]) / (curve[-1] - curve[0])).round() + _KNOT_FLOOR * np.arange(257)
    tables = {
        "CLASS": (7 + np.sign(signed) * np.digitize(abs(signed), _CLASS_STARTS)).astype("u1"),
        "BEND": (9 * np.minimum(abs(np.arange(-7, 15)), 3)).astype("u1"),
        # Signed lanes are summed into one word, so that adding words adds every lane.
        "WEIGHTS": ((lanes << np.arange(0, 32, 8)).sum(axis=1) % (1 << 32)).astype("<u4"),
        "WIDTHS": (512 / 2 ** (np.maximum(np.arange(112) - 32, 0) / 16 + _LEAST_OCTAVE)).round().astype("<u2"),
        "CURVE": curve.astype("<u2"),
        "GAUSSIAN_TAIL": (32768 * special.ndtr(-np.arange(37) / 8)).round().astype("<u2"),
    }
    return {name: table.tobytes() for name, table in tables.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="the folder that holds mitdb/ and ludb/")
    parser.add_argument("--steps", type=int, default=3000)
    parser.add_argument("--out", type=Path, default=_OUTPUT, help="a folder")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    examples = _examples(Data.locate(arguments.data), np.random.default_rng(_SEED))
    tables = _tables(_train(*examples, arguments.steps))
    # Apart, so that a node which does not use the context model need not hold its tables.
    context_tables = {name: tables.pop(name) for name in ("CLASS", "BEND", "WEIGHTS")}
    for name, owner, own in (
        ("context_tables", "context model's", context_tables),
        ("tables", "entropy coders'", tables),
    ):
        summary = f"The {owner} tables, for node and host. Written by tools/build_codec_tables.py."
        (arguments.out / f"{name}.py").write_text(module_text(summary, own))


if __name__ == "__main__":
    main()
