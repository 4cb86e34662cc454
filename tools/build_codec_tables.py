"""Fit the codec's context model on the training records and write firmware/ecg_node/tables.py.

The tables are part of the recording format: a recording opens only with the tables that wrote it.

    python tools/build_codec_tables.py [--data DIR]
"""

import argparse
from pathlib import Path
from typing import Any

import numpy as np
import torch
from scipy import signal, special

from ecg_host.arrays import Counts, Floats
from ecg_host.bench.data import LUDB_RECORDS, TRAINING_RECORDS, Data, windows_of
from ecg_host.sensing import banded
from ecg_host.sensing.context import CLASSES, HIDDEN, PACES, ROWS, SHAPES, Context
from ecg_node.profiles import parameters_for

_OUTPUT = Path(__file__).parents[1] / "firmware/ecg_node/tables.py"
_SEED = 1
_BATCH = 4096
# Profile, and the seconds drawn from each lead.
_MIX = (("monitor", 150), ("saver", 200), ("fine", 80), ("lossless", 14))
_SIZE_CLASS_STARTS = (1, 2, 3, 4, 5, 7, 9, 12, 16, 23, 32, 48, 80)
# A distribution is a mixture of three logistic ones, with these inverse widths; its shape sets their weights.
_INVERSE_WIDTHS = (1.0, 0.35, 0.06)


def _through_ad8232(values_mv: Floats, rate_hz: int, random: np.random.Generator) -> Floats:
    band = signal.butter(2, (0.5, 41), "bandpass", fs=rate_hz, output="sos")
    noise = random.normal(0, random.uniform(0.001, 0.008), len(values_mv))
    return np.asarray(signal.sosfilt(band, values_mv - values_mv[0]) + noise).clip(-1.5, 1.5)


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
        ([_through_ad8232(values, 360, random) for values in plain(0, short_s, 2)], 360, 730),
        ([lead.values_mv * random.uniform(0.7, 2.5) for lead in ludb[::3]], 500, 1000),
        ([lead.resampled_mv(250) * random.uniform(0.7, 2.5) for lead in ludb[1::3]], 250, 5000),
        ([lead.resampled_mv(128) * random.uniform(0.7, 2.5) for lead in ludb[2::6]], 128, 5000),
    ]
    # Flat lines too: electrodes come off, and the backlog should not fill with nothing.
    groups.append(([np.full(360 * 8, random.normal()) for _ in range(1 + seconds // 20)], 360, 730))
    return [(values, rate_hz, nv) for signals, rate_hz, nv in groups for values in signals]


def _examples(data: Data, random: np.random.Generator) -> tuple[Any, Any, Any]:
    """For each coded difference: the first layer's rows, the pace, and (itself, the three before, 2**shift)."""
    rows, paces, values = [], [], []
    for profile, seconds in _MIX:
        frames: dict[Any, list[Counts]] = {}
        for values_mv, rate_hz, nv_per_count in _signals(data, seconds, random):
            parameters = parameters_for(profile, rate_hz, nv_per_count)
            counts = windows_of(values_mv * 1e6 / nv_per_count, parameters.frame_samples).round().astype(np.int64)
            frames.setdefault(parameters, []).append(counts)
        for parameters, parts in frames.items():
            levels = banded.quantize(banded.sense(np.concatenate(parts), parameters), parameters)
            context = Context(parameters, len(levels))
            for difference in np.diff(levels).T:
                mirrored = np.stack([difference, context.last, context.second, context.third]) * context.sign
                rows.append(np.stack(context.rows(), axis=1).astype(np.uint8))
                paces.append(np.full(len(levels), context.pace, np.uint8))
                values.append(np.vstack([mirrored, 1 << context.shift]).T.astype(np.float32))
                context.advance(difference)
    first, second, third = (torch.from_numpy(np.concatenate(each)) for each in (rows, paces, values))
    return first, second, third


class _Network:
    """The model in floats. Outputs: log2 scale, shape, offset, and the weights of the last three differences."""

    def __init__(self) -> None:
        # Each row is a point on a smooth curve of its input, plus a small part of its own, so rare rows stay sane.
        self._input = torch.zeros(ROWS, dtype=torch.long)
        self._curve = torch.zeros(ROWS, 1)
        starts = (0, 42, 69, 96, 123, 150, 177, ROWS)
        for index in range(7):
            place = torch.arange(starts[index + 1] - starts[index], dtype=torch.float32)
            place = place % CLASSES if index == 0 else place - 13 * (index <= 3)
            self._input[starts[index] : starts[index + 1]] = index
            self._curve[starts[index] : starts[index + 1], 0] = torch.asinh(place / 3)
        self.slopes = torch.randn(7, HIDDEN) * 0.3
        self.own = torch.zeros(ROWS, HIDDEN)
        self.bias = torch.full((HIDDEN,), 0.5)
        self.shared = torch.randn(HIDDEN + 1, 6) * 0.1
        self.by_pace = torch.zeros(PACES, HIDDEN + 1, 6)
        self.tail_logits = torch.tensor([-2.0, -4.5])
        self.trained = [self.slopes, self.own, self.bias, self.shared, self.by_pace, self.tail_logits]
        for tensor in self.trained:
            tensor.requires_grad_()

    def first_layer(self) -> Any:
        return self._curve * self.slopes[self._input] + 0.3 * self.own + self.bias * (self._input == 0)[:, None]

    def second_layer(self) -> Any:
        return (self.shared + 0.3 * self.by_pace) * torch.tensor([1, 1, 0.3, 0.2, 0.2, 0.2])

    def mixture(self, shape: Any) -> Any:
        return torch.softmax(torch.cat([0 * shape[:, None], self.tail_logits + 1.2 * shape[:, None]], 1), 1)

    def loss(self, rows: Any, paces: Any, values: Any, rounded: bool) -> tuple[Any, Any]:
        """Bits a difference, and a penalty for leaving the range of the packed lanes."""

        def whole(tensor: Any, parts: int, centre: float = 0) -> Any:
            return tensor + (((tensor * parts - centre).round() + centre) / parts - tensor).detach() * rounded

        lanes = torch.zeros(len(rows), ROWS).scatter_(1, rows.long(), 1) @ whole(self.first_layer(), 16)
        hidden = torch.nn.functional.pad(lanes.relu(), (1, 0), value=1)
        outputs = (hidden @ self.second_layer())[paces.long(), torch.arange(len(rows))]
        unit = values[:, 4]
        scale = unit * 2 ** outputs[:, 0].clamp(min=-2.875)
        mean = outputs[:, 2] * unit + (outputs[:, 3:] * values[:, 1:4]).sum(1)
        weights = self.mixture(whole(outputs[:, 1].clamp(-1.5, 1.5), 1, 0.5))
        miss, slopes = -(values[:, 0] - mean).abs()[:, None], torch.tensor(_INVERSE_WIDTHS) / scale[:, None]
        chance = (weights * (torch.sigmoid((miss + 0.5) * slopes) - torch.sigmoid((miss - 0.5) * slopes))).sum(1)
        outside = (lanes.abs() - 6.5).relu().sum(1) + (outputs.abs() - 6).relu().sum(1)
        return -torch.log2(chance + 2**-15 / unit).mean(), outside.mean() + 2e-3 * (self.own**2).mean()


def _train(examples: tuple[Any, Any, Any], steps: int) -> _Network:
    network = _Network()
    optimizer = torch.optim.Adam(network.trained)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimizer, 0.025, total_steps=steps, pct_start=0.1)
    average = 0.0
    for step in range(steps):
        batch = torch.randint(len(examples[0]), (_BATCH,))
        rows, paces, values = (each.index_select(0, batch) for each in examples)
        bits, penalty = network.loss(rows, paces, values, rounded=step > 0.8 * steps)
        optimizer.zero_grad()
        (bits + penalty).backward()
        torch.nn.utils.clip_grad_norm_(network.trained, 1)
        optimizer.step()
        schedule.step()
        average += (bits.item() - average) / min(step + 1, 300)
        if (step + 1) % 1000 == 0:
            print(f"step {step + 1}: {average:.3f} bits a measurement", flush=True)
    return network


def _packed(lanes: Floats, lane_bits: int) -> bytes:
    """Signed lanes summed into 32-bit words, so that adding words adds every lane."""
    grouped = lanes.round().astype(np.int64).reshape(-1, 32 // lane_bits)
    return bytes(((grouped << np.arange(0, 32, lane_bits)).sum(axis=1) % (1 << 32)).astype("<u4").tobytes())


def _tables(network: _Network) -> dict[str, bytes]:
    first = network.first_layer().detach().numpy() * 16
    first = first.round()
    first[: PACES * CLASSES] += 128
    second = network.second_layer().detach().numpy().astype(float) * 4096
    second[:, 1:] /= 16
    second[:, 0] += (7 * 4096, 32768, 32800, 32800, 32800, 32800)  # lanes are unsigned, and their shifts round down
    knots = np.concatenate([np.arange(32) / 4, 8 + 4 * np.arange(33)])
    weights = network.mixture(torch.arange(SHAPES) - 1.5).detach().numpy()
    tails = 16351 * 2 * weights @ special.expit(-np.outer(_INVERSE_WIDTHS, knots))
    inverse_scales = 512 * 2 ** -((np.arange(4) + 0.5) / 4)
    return {
        "SIZE_CLASS": np.digitize(np.arange(_SIZE_CLASS_STARTS[-1] + 1), _SIZE_CLASS_STARTS).astype("u1").tobytes(),
        "FIRST_LAYER": _packed(first, 8),
        "SECOND_LAYER": _packed(second, 16),
        "TAILS": np.append(inverse_scales, tails).round().astype("<u2").tobytes(),
        "GAUSSIAN_TAIL": (32768 * special.ndtr(-np.arange(37) / 8)).round().astype("<u2").tobytes(),
    }


def _module_text(tables: dict[str, bytes]) -> str:
    lines = ['"""The entropy models\' tables, for node and host. Written by tools/build_codec_tables.py."""', ""]
    for name, table in tables.items():
        rows = [table[start : start + 28] for start in range(0, len(table), 28)]
        lines += [f"{name} = (", *('    b"' + "".join(f"\\x{byte:02x}" for byte in row) + '"' for row in rows), ")"]
    return "\n".join(lines) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--data", type=Path, help="the folder that holds mitdb/ and ludb/")
    parser.add_argument("--steps", type=int, default=20000)
    parser.add_argument("--out", type=Path, default=_OUTPUT)
    arguments = parser.parse_args()
    torch.manual_seed(_SEED)
    torch.set_num_threads(1)
    examples = _examples(Data.locate(arguments.data), np.random.default_rng(_SEED))
    arguments.out.write_text(_module_text(_tables(_train(examples, arguments.steps))))


if __name__ == "__main__":
    main()
