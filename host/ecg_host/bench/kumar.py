"""Kumar 2022, table IV and the published results: the `classic` profile under BSBL-BO and CSNet.

PMS is the share of measurements saved, and PSS the share of bits saved from 11 a sample.
"""

from ecg_host.bench.experiment import Cell, Curve, Plot, Report, Row, Settings, Table, Task, distinct, mean, select
from ecg_host.bench.trials import GOOD_PRD, recorded, recording_scores, records_for, verdict
from ecg_host.inputs.physionet import KUMAR_TEST_RECORDS, MITDB_BITS, MITDB_RECORDS, Data

_WINDOW = 512
_SAVINGS = (20, 50, 65, 75, 85)
CSNET_MATRIX = {"window": 256, "measurements": 52}
# Means of the paper's results for each record. PMS: (PSS and PRD over all 48 records, then over the ten held out).
PUBLISHED_BSBL = {
    20: (45.48, 3.47, 46.53, 2.89),
    25: (48.92, 3.65, 49.60, 3.08),
    30: (52.25, 3.92, 52.92, 3.23),
    35: (55.43, 4.17, 56.14, 3.46),
    40: (58.92, 4.56, 59.87, 3.69),
    45: (62.34, 5.01, 63.40, 4.16),
    50: (65.93, 5.59, 66.90, 4.60),
    55: (69.51, 6.33, 70.38, 5.29),
    60: (73.06, 7.25, 73.98, 6.12),
    65: (76.79, 8.70, 77.51, 7.43),
    70: (80.03, 10.71, 80.53, 9.19),
    75: (83.37, 14.11, 83.91, 12.36),
    80: (86.92, 20.11, 87.53, 18.31),
    85: (90.28, 33.11, 90.59, 30.46),
}
# PMS: (PSS, PRD) over the ten.
PUBLISHED_CSNET = {
    5: (35.25, 2.09),
    10: (39.21, 2.14),
    15: (42.58, 2.26),
    20: (46.38, 2.33),
    25: (49.70, 2.26),
    30: (52.52, 2.52),
    35: (56.09, 2.48),
    40: (59.33, 2.96),
    45: (63.26, 3.09),
    50: (66.66, 3.40),
    55: (70.21, 3.54),
    60: (73.80, 4.18),
    65: (77.04, 4.56),
    70: (80.16, 6.90),
    75: (83.93, 6.54),
    80: (87.10, 8.27),
    85: (90.33, 10.65),
    90: (93.67, 16.31),
}
# Table IV. Record: (PMS, PSS, PRD).
_PUBLISHED_RECORDS = {
    "100": (66, 78.0, 8.8),
    "101": (66, 77.2, 8.9),
    "102": (61, 75.8, 8.7),
    "107": (65, 75.2, 8.9),
    "109": (70, 78.8, 8.7),
    "111": (63, 74.5, 8.6),
    "115": (67, 78.4, 8.7),
    "117": (73, 83.9, 7.2),
    "118": (70, 81.3, 8.2),
    "119": (70, 81.1, 7.7),
}
_COLUMNS = ("PMS", "PRD", "published", "PSS", "published", "reproduced")
_TABLE_IV_FACTOR = 8  # one record's figure needs more signal than a mean over 48


def tasks(settings: Settings) -> list[Task]:
    seconds = settings.excerpt_s(17, 6)
    held_out = records_for(settings, KUMAR_TEST_RECORDS)
    cases = [
        ("sweep", record, saving, seconds)
        for record in records_for(settings, MITDB_RECORDS)
        for saving in ((65, 85) if settings.quick else _SAVINGS)
    ]
    cases += [("table IV", record, _PUBLISHED_RECORDS[record][0], _TABLE_IV_FACTOR * seconds) for record in held_out]
    names = ("part", "record", "saving", "seconds")
    csnet_s = seconds if settings.quick else settings.seconds
    return [Task(measure_bsbl, dict(zip(names, case, strict=True))) for case in cases] + [
        Task(measure_csnet, {"record": record, "seconds": csnet_s}) for record in held_out
    ]


def measure_bsbl(data: Data, part: str, record: str, saving: int, seconds: float) -> list[Row]:
    matrix = {"window": _WINDOW, "measurements": round(_WINDOW * (1 - saving / 100))}
    return [{"part": part, "pms": saving, **_measure(data, record, "bsbl-bo", matrix, seconds)}]


def measure_csnet(data: Data, record: str, seconds: float | None) -> list[Row]:
    return [{"part": "csnet", "pms": 80, **_measure(data, record, "csnet", CSNET_MATRIX, seconds)}]


def _measure(data: Data, record: str, decoder: str, matrix: dict[str, int], seconds: float | None) -> Row:
    lead = data.lead(record)
    with recorded(lead, "classic", **matrix) as recording:
        row = {"record": record, **matrix, **recording_scores(recording, lead, decoder, seconds)}
    return {**row, "pss": 100 * (1 - recording.bits_per_sample / MITDB_BITS)}


def _compared(rows: list[Row], saving: int, published_pss: float, published_prd: float) -> list[Cell]:
    prd, pss = mean(rows, "prd", pms=saving), mean(rows, "pss", pms=saving)
    return [
        saving,
        prd,
        published_prd,
        pss,
        published_pss,
        verdict(prd <= 1.1 * published_prd and pss >= published_pss - 1.5),
    ]


def report(rows: list[Row], settings: Settings) -> Report:
    sweep, by_record, csnet = (select(rows, part=part) for part in ("sweep", "table IV", "csnet"))
    savings, seconds = distinct(sweep, "pms"), settings.excerpt_s(17, 6)
    method = (
        f"The first lead of {len(distinct(sweep, 'record'))} records, encoded whole with the classic profile (d = 4); "
        f"PSS counts every byte of the file. BSBL-BO (n = {_WINDOW}) decodes {seconds:g} s of frames spread through "
        f"each record, and {_TABLE_IV_FACTOR * seconds:g} s for table IV. CSNet decodes "
        f"{mean(csnet, 'samples') / 360:.0f} s of each. The published figures are of whole records. A row is "
        "reproduced with a PRD at most 10% above and a PSS at most 1.5 points below them."
    )
    tables = [
        Table(
            "BSBL-BO, mean over records", _COLUMNS, [_compared(sweep, pms, *PUBLISHED_BSBL[pms][:2]) for pms in savings]
        ),
        Table(
            "Table IV: BSBL-BO at the published PMS of each record",
            ("record", *_COLUMNS),
            [[row["record"], *_compared([row], *_PUBLISHED_RECORDS[row["record"]])] for row in by_record],
        ),
        Table(
            "CSNet at n = 256, m = 52, mean over the held-out records",
            _COLUMNS,
            [_compared(csnet, 80, *PUBLISHED_CSNET[80])],
        ),
    ]
    curves = [
        Curve("bsbl-bo", savings, [mean(sweep, "prd", pms=pms) for pms in savings]),
        Curve("BSBL-BO, published", list(PUBLISHED_BSBL), [each[1] for each in PUBLISHED_BSBL.values()], "o--"),
        Curve("csnet, held out", [80], [mean(csnet, "prd")], "*"),
        Curve(
            "CSNet, held out, published", list(PUBLISHED_CSNET), [each[1] for each in PUBLISHED_CSNET.values()], "s--"
        ),
        Curve(f"PRD {GOOD_PRD:g}", [5, 90], [GOOD_PRD] * 2, "k:"),
    ]
    return Report(method, tables, [Plot("prd", "Kumar, figures 10 and 12", "PMS (%)", "PRD (%)", curves, log_y=True)])
