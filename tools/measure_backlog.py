"""How many minutes of the test records a node's backlog holds in each profile, with the audit on."""

import argparse
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from ecg_host.emulator.front_ends import ad8232
from ecg_host.inputs import source_from_array
from ecg_host.inputs.physionet import TEST_RECORDS, Data
from ecg_host.recording.encoder import encode_frames, make_header
from ecg_host.signals import Source
from ecg_node.spec.profiles import NAMES

BACKLOG_BYTES = 24 * 1024
SIZE_FIELD_BYTES = 2
EXCERPT_MINUTES = 5
MAINS_HZ = 50
ESP32_ZERO_COUNT, ESP32_UV_PER_COUNT = 1650, Fraction(1000, 1100)


def through_ad8232(source: Source) -> Source:
    """As an ESP32 reads it from the emulator's model of that board."""
    read_blocks = ad8232(source, "esp32", MAINS_HZ).read_blocks
    return replace(
        source,
        read_blocks=lambda: ((readings - ESP32_ZERO_COUNT, flags) for readings, flags in read_blocks()),
        uv_per_count=ESP32_UV_PER_COUNT,
    )


def minutes_held(source: Source, profile: str, mains_hz: int | None) -> float:
    header = make_header(source, profile, mains_hz, audit=True)
    stored_bytes = sum(
        SIZE_FIELD_BYTES + len(frame.pack(header.parameters.frame_samples))
        for frames in encode_frames(source, header, source.samples)
        for frame in frames
    )
    return EXCERPT_MINUTES * BACKLOG_BYTES / stored_bytes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder that holds mitdb/")
    data = Data.locate(parser.parse_args().data)
    leads = [data.lead(record, seconds=60 * EXCERPT_MINUTES) for record in TEST_RECORDS]
    recorded = [source_from_array(lead.values_mv, lead.sample_rate_hz) for lead in leads]
    modelled = [through_ad8232(source) for source in recorded]
    for profile in NAMES:
        for name, sources, mains_hz in (("as recorded", recorded, None), ("through an AD8232", modelled, MAINS_HZ)):
            minutes = [minutes_held(source, profile, mains_hz) for source in sources]
            print(f"{profile}, {name}: median {np.median(minutes):.1f} min, least {min(minutes):.1f}")


if __name__ == "__main__":
    main()
