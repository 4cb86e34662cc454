"""Fit the power spectrum that gives the `linear` decoder its covariance: python tools/fit_spectrum.py [--data DIR]"""

import argparse
import json
from pathlib import Path

import numpy as np
from scipy.signal import welch

from ecg_host.decoders.linear import SPECTRUM_PATH
from ecg_host.inputs.physionet import MITDB_RATE_HZ, TRAINING_RECORDS, Data

SEGMENT_S = 8
BANDS = 48
MAINS_HZ = 60  # this database's hum says nothing about other recorders


def fit_spectrum(data: Data) -> dict[str, list[float]]:
    """The mean power density of both leads of every training record, in bands of equal width in log frequency."""
    leads = (data.lead(record, channel).values_mv for record in TRAINING_RECORDS for channel in (0, 1))
    spectra = [welch(lead, MITDB_RATE_HZ, nperseg=SEGMENT_S * MITDB_RATE_HZ) for lead in leads]
    frequencies_hz = spectra[0][0]
    density = np.mean([power for _, power in spectra], axis=0)
    is_hum = np.abs(frequencies_hz - MAINS_HZ * np.maximum(np.round(frequencies_hz / MAINS_HZ), 1)) < 1.5
    bands = np.digitize(frequencies_hz, np.geomspace(0.1, MITDB_RATE_HZ / 2, BANDS))
    members = [(bands == band) & ~is_hum for band in range(1, BANDS)]
    return {
        "frequency_hz": [float(f"{frequencies_hz[member].mean():.4g}") for member in members if member.any()],
        "density_mv2_per_hz": [float(f"{density[member].mean():.4g}") for member in members if member.any()],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, help="a folder that holds mitdb/ (default: ECG_HOST_DATA)")
    parser.add_argument("--out", type=Path, default=SPECTRUM_PATH, help="default: the file that ships")
    arguments = parser.parse_args()
    arguments.out.write_text(json.dumps(fit_spectrum(Data.locate(arguments.data))) + "\n")


if __name__ == "__main__":
    main()
