"""What each profile promises in bits, error and decoding speed, measured on real `.ecgz` files."""

import time
from statistics import median
from typing import NamedTuple

from ecg_host.bench.experiment import Cell, Report, Row, Settings, Table, Task, distinct, mean, select
from ecg_host.bench.trials import recorded, recording_scores, records_for, verdict
from ecg_host.inputs.physionet import Data
from ecg_host.recording import Recording


class Target(NamedTuple):
    profile: str
    measurements: int | None
    decoder: str
    most_bits: float
    most_prd: float

    @property
    def setting(self) -> str:
        return self.profile + (f" --measurements {self.measurements}" if self.measurements else "")


TARGETS = (
    Target("fine", None, "learned", 1.50, 1.70),
    Target("monitor", None, "learned", 0.75, 3.8),
    Target("holter", None, "learned", 0.49, 3.3),
    Target("saver", None, "learned", 0.46, 5.0),
    Target("classic", 102, "learned", 1.50, 4.3),
    Target("classic", 51, "learned", 0.90, 7.3),
    Target("monitor", None, "linear", 0.75, 5.0),
    Target("lossless", None, "linear", 4.2, 0.0),
)
LEAST_SPEEDS = {"monitor": 1000, "classic": 300}  # times real time
_SPEED_RECORD = "100"
_SPEED_REPEATS = 5


def tasks(settings: Settings) -> list[Task]:
    seconds, speed_seconds = settings.excerpt_s(300, 30), settings.excerpt_s(1800, 60)
    return [
        *(Task(measure, {"record": record, "seconds": seconds}) for record in records_for(settings)),
        *(Task(time_decoding, {"profile": profile, "seconds": speed_seconds}) for profile in LEAST_SPEEDS),
    ]


def measure(data: Data, record: str, seconds: float) -> list[Row]:
    lead = data.lead(record, seconds=seconds)
    rows = []
    for target in TARGETS:
        with recorded(lead, target.profile, measurements=target.measurements) as recording:
            scores = recording_scores(recording, lead, target.decoder)
        rows.append({"record": record, "setting": target.setting, "decoder": target.decoder, **scores})
    return rows


def time_decoding(data: Data, profile: str, seconds: float) -> list[Row]:
    """From the file to its samples: opening it, entropy decoding and building the decoder all count."""
    times_s = []
    with recorded(data.lead(_SPEED_RECORD, seconds=seconds), profile) as recording:
        for _ in range(_SPEED_REPEATS):
            start_s = time.process_time()
            Recording(recording.path).read(decoder="learned")
            times_s.append(time.process_time() - start_s)
        signal_s = recording.samples / recording.sample_rate_hz
    return [{"setting": profile, "signal_s": signal_s, "times_real_time": signal_s / max(median(times_s), 1e-3)}]


def report(rows: list[Row], settings: Settings) -> Report:
    accuracy: list[list[Cell]] = []
    for target in TARGETS:
        own = select(rows, setting=target.setting, decoder=target.decoder)
        bits, error = mean(own, "bits_per_sample"), mean(own, "prd")
        # Rounding leaves an exact copy with a PRD near 1e-14, and one wrong count gives far more than 1e-9.
        met = bits <= target.most_bits and error <= target.most_prd + 1e-9
        figures: list[Cell] = [f"{bits:.3f}", target.most_bits, error, target.most_prd, mean(own, "prdn")]
        accuracy.append([target.setting, target.decoder, *figures, mean(own, "rms_uv"), verdict(met)])
    speeds: list[list[Cell]] = []
    for row in rows:
        if "times_real_time" in row:
            speed, least = row["times_real_time"], LEAST_SPEEDS[row["setting"]]
            speeds.append([row["setting"], round(row["signal_s"]), round(speed), least, verdict(speed >= least)])
    return Report(
        f"The first {settings.excerpt_s(300, 30):g} s of the first lead of {len(distinct(rows, 'record'))} test "
        "records; means over records. Bits count every byte of the file. PRD is taken around the ADC's baseline, and "
        "PRDN around the signal's mean.",
        [
            Table(
                "Bits and error",
                ["setting", "decoder", "bits a sample", "at most", "PRD", "at most", "PRDN", "RMS µV", "within limits"],
                accuracy,
            ),
            Table(
                "Speed of learned",
                ["profile", "seconds of signal", "times real time", "at least", "within limits"],
                speeds,
                f"CPU time on one core from the file to its samples: record {_SPEED_RECORD}, the median of "
                f"{_SPEED_REPEATS} runs.",
            ),
        ],
    )
