"""Every decoder with its defaults, on the same recordings."""

from ecg_host.bench.experiment import Cell, Curve, Plot, Report, Row, Settings, Table, Task, distinct, mean
from ecg_host.bench.kumar import CSNET_MATRIX
from ecg_host.bench.trials import recorded, recording_scores, records_for
from ecg_host.decoders import DECODER_NAMES
from ecg_host.inputs.physionet import Data

# Label: the profile, and what overrides it.
CASES: dict[str, tuple[str, dict[str, int]]] = {
    "monitor": ("monitor", {}),
    "classic": ("classic", {}),
    "classic 52/256": ("classic", CSNET_MATRIX),
}


def decoders_for(case: str) -> list[str]:
    return [name for name in DECODER_NAMES if name != "csnet" or CASES[case][1] == CSNET_MATRIX]


def marker_for(decoder: str) -> str:
    """Matplotlib's colours repeat after ten."""
    return "o" if DECODER_NAMES.index(decoder) < 10 else "s"


def tasks(settings: Settings) -> list[Task]:
    return [
        Task(measure, {"record": record, "case": case, "seconds": settings.excerpt_s(23, 1.5)})
        for record in records_for(settings)
        for case in CASES
    ]


def measure(data: Data, record: str, case: str, seconds: float) -> list[Row]:
    lead, (profile, overrides) = data.lead(record, seconds=seconds), CASES[case]
    with recorded(lead, profile, **overrides) as recording:
        return [
            {"record": record, "case": case, "decoder": name, **recording_scores(recording, lead, name)}
            for name in decoders_for(case)
        ]


def report(rows: list[Row], settings: Settings) -> Report:
    pairs = [(case, column) for case in CASES for column in ("prd", "prdn")]
    lines: list[list[Cell]] = [
        [name, *(mean(rows, column, decoder=name, case=case) for case, column in pairs)] for name in DECODER_NAMES
    ]
    method = (
        f"The first {settings.excerpt_s(23, 1.5):g} s of {len(distinct(rows, 'record'))} test records, through the "
        "node's codec; means over records. Classic 52/256 is CSNet's matrix."
    )
    curves = []
    for name in decoders_for("classic"):
        on_monitor, on_classic = (mean(rows, "prd", decoder=name, case=case) for case in ("monitor", "classic"))
        curves.append(Curve(name, [on_monitor], [on_classic], marker_for(name)))
    table = Table("Error", ["decoder", *(f"{case} {column.upper()}" for case, column in pairs)], lines)
    return Report(method, [table], [Plot("prd", "PRD (%)", "on monitor", "on classic", curves)])
