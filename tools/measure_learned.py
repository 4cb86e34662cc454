"""How `learned` holds up away from MIT-BIH's recorders: python tools/measure_learned.py [--data DIR]

It prints a table of bits a second and PRDN, with `linear`'s PRDN in brackets. No network was trained on these people.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean

import numpy as np
from scipy.signal import butter, sosfilt
from training.signals import LUDB_VALIDATION_RECORDS

from ecg_host.bench.trials import recorded, recording_scores
from ecg_host.errors import EcgError
from ecg_host.inputs.physionet import MITDB_RATE_HZ, MITDB_UV_PER_COUNT, TEST_RECORDS, Data, Lead
from ecg_host.signals import Floats

PROFILES = ("fine", "monitor", "saver", "classic")
MITDB_S = 60
LUDB_CHANNELS = (0, 1, 7, 10)  # I, II, V2 and V5
AD8232_BAND_HZ = (0.5, 41)


def signal_sets(data: Data) -> Iterator[tuple[str, list[Lead]]]:
    def digitised(values_mv: Floats, rate_hz: int) -> Lead:
        return Lead(np.rint(values_mv * 1000 / MITDB_UV_PER_COUNT).astype(np.int64), rate_hz, MITDB_UV_PER_COUNT)

    leads = [data.lead(record, seconds=MITDB_S) for record in TEST_RECORDS]
    yield "MIT-BIH as recorded", leads
    yield "upside down", [digitised(-lead.values_mv, MITDB_RATE_HZ) for lead in leads]
    yield "second lead", [data.lead(record, 1, seconds=MITDB_S) for record in TEST_RECORDS]
    band = butter(2, AD8232_BAND_HZ, "bandpass", fs=MITDB_RATE_HZ, output="sos")
    yield "in an AD8232's band", [digitised(sosfilt(band, lead.values_mv), MITDB_RATE_HZ) for lead in leads]
    for rate_hz in (128, 250, 500):
        yield f"at {rate_hz} Hz", [digitised(lead.resampled_mv(rate_hz), rate_hz) for lead in leads]
    leads = [data.lead(name, channel, database="ludb") for name in LUDB_VALIDATION_RECORDS for channel in LUDB_CHANNELS]
    yield "LUDB at 250 Hz", [digitised(lead.resampled_mv(250), 250) for lead in leads]


def cell(leads: list[Lead], profile: str) -> str:
    figures = []
    for lead in leads:
        with recorded(lead, profile) as recording:
            learned, linear = (recording_scores(recording, lead, decoder) for decoder in ("learned", "linear"))
        figures.append((learned["bits_per_sample"] * lead.sample_rate_hz, learned["prdn"], linear["prdn"]))
    return "{:.0f}, {:.2f} ({:.2f})".format(*map(fmean, zip(*figures, strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder that holds mitdb/ and ludb/ (default: ECG_HOST_DATA)")
    data = Data.locate(parser.parse_args().data)
    print("| signal |", " | ".join(f"`{profile}`" for profile in PROFILES), "|")
    print("| --- " * (1 + len(PROFILES)) + "|")
    for name, leads in signal_sets(data):
        print("|", name, "|", " | ".join(cell(leads, profile) for profile in PROFILES), "|", flush=True)


if __name__ == "__main__":
    try:
        main()
    except EcgError as error:
        raise SystemExit(str(error)) from None
