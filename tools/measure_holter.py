"""How many hours of the holter profile fit a stock ESP32's flash, for a wearer at rest and for one who moves."""

import argparse
from pathlib import Path

import numpy as np
from measure_backlog import MAINS_HZ, SIZE_FIELD_BYTES, through_ad8232

from ecg_host.bench.beats import BEAT_SYMBOLS, with_noise
from ecg_host.inputs import source_from_array
from ecg_host.inputs.physionet import MITDB_RATE_HZ, TEST_RECORDS, Data
from ecg_host.recording.encoder import encode_frames, make_header
from ecg_host.signals import Floats

FLASH_BYTES = 1_900_000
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


def bytes_per_s(excerpts_mv: list[Floats]) -> Floats:
    """Of each excerpt's frames, with their flags and a size field, and with the audit off."""
    source = through_ad8232(source_from_array(np.concatenate(excerpts_mv), MITDB_RATE_HZ))
    header = make_header(source, "holter", MAINS_HZ)
    sizes = [
        SIZE_FIELD_BYTES + len(frame.pack(header.parameters.frame_samples))
        for frames in encode_frames(source, header, source.samples)
        for frame in frames
    ]
    return np.asarray(np.reshape(sizes, (len(excerpts_mv), -1)).sum(axis=1) / EXCERPT_S)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder that holds mitdb/ and nstdb/")
    data = Data.locate(parser.parse_args().data)
    for ratio_db in NOISE_RATIOS_DB:
        rates = bytes_per_s([excerpt_mv(data, record, ratio_db) for record in TEST_RECORDS])
        hours = FLASH_BYTES / 3600 / rates
        print(
            f"{'at rest' if ratio_db is None else f'electrode motion at {ratio_db} dB'}: {rates.mean():.1f} bytes a "
            f"second, {FLASH_BYTES / 3600 / rates.mean():.1f} hours; by record from {hours.min():.1f} to "
            f"{hours.max():.1f}, median {np.median(hours):.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
