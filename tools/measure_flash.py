"""How many hours of each profile fit a stock ESP32's flash, for a wearer at rest and for one who moves."""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
from measure_backlog import MAINS_HZ, through_ad8232

from ecg_host.bench.beats import BEAT_SYMBOLS, with_noise
from ecg_host.inputs import source_from_array
from ecg_host.inputs.physionet import MITDB_RATE_HZ, TEST_RECORDS, Data
from ecg_host.recording.encoder import encode_frames, make_header
from ecg_host.signals import Floats
from ecg_host.wire.packets import pack
from ecg_node.spec.profiles import NAMES

FLASH_BYTES = 1_950_000  # what the firmware and the log's spare blocks leave
LEAST_BYTES_PER_S = 4096 / 232  # the log saves a block at least every 232 s, full or not
EXCERPT_S = 290  # ten frames
NOISE_FROM_S = 903  # the first half is training data
NOISE_RATIOS_DB = (None, 18, 12, 6, 0)


def excerpt_mv(data: Data, record: str, ratio_db: float | None) -> Floats:
    """The start of a record, with electrode motion at that ratio of signal to noise."""
    values_mv = data.lead(record, seconds=EXCERPT_S).values_mv
    if ratio_db is None:
        return values_mv
    labels, symbols = data.labels(record)
    beats = labels[np.isin(symbols, BEAT_SYMBOLS) & (labels < len(values_mv))]
    return with_noise(values_mv, beats, data.lead("em", start_s=NOISE_FROM_S, database="nstdb").values_mv, ratio_db)


def bytes_per_s(excerpts_mv: list[Floats], profile: str) -> Floats:
    """Of each excerpt's frames as the log holds them, with the audit off."""
    source = through_ad8232(source_from_array(np.concatenate(excerpts_mv), MITDB_RATE_HZ))
    header = make_header(source, profile, MAINS_HZ)
    frame_samples, sizes = header.parameters.frame_samples, np.zeros(len(excerpts_mv))
    for frames in encode_frames(source, header, source.samples):
        for frame in frames:
            sizes[frame.index * frame_samples // len(excerpts_mv[0])] += len(pack(frame.pack(frame_samples)))
    return np.maximum(sizes / EXCERPT_S, LEAST_BYTES_PER_S)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder that holds mitdb/ and nstdb/")
    data = Data.locate(parser.parse_args().data)
    for profile, ratio_db in [
        *product(["holter"], NOISE_RATIOS_DB),
        *product(sorted(set(NAMES) - {"holter"}), (None, 12)),
    ]:
        rates = bytes_per_s([excerpt_mv(data, record, ratio_db) for record in TEST_RECORDS], profile)
        hours = FLASH_BYTES / 3600 / rates
        print(
            f"{profile}, {'at rest' if ratio_db is None else f'electrode motion at {ratio_db} dB'}: "
            f"{rates.mean():.1f} bytes a second, {FLASH_BYTES / 3600 / rates.mean():.1f} hours; "
            f"by record from {hours.min():.1f} to {hours.max():.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
