"""Our profiles against the scheme of each paper: one signal, one definition of error, and every bit counted."""

from ecg_host.bench import kumar
from ecg_host.bench.experiment import Cell, Curve, Plot, Report, Row, Settings, Table, Task, distinct, mean, select
from ecg_host.bench.trials import quantized, recorded, recording_scores, records_for, scores, spread, timed_decode
from ecg_host.bench.zhang import undersampled
from ecg_host.decoders import DEFAULT_DECODER
from ecg_host.inputs.physionet import MITDB_BITS, MITDB_RATE_HZ, Data, Lead, windows_of
from ecg_host.schemes import difference_codec, radio_power_mw, sensing_matrix, wavelet_codec
from ecg_host.signals import Floats
from ecg_node.spec.profiles import NAMES

_OURS = "our profiles"
_WINDOW = 512
_RATIOS = (0.5, 0.35, 0.2)  # m/n, or the share of samples kept
_WAVELET_SHARES = (0.25, 0.17, 0.12, 0.08, 0.05)
_BSBL_SHARE = 0.25  # of the windows, for the slow decoders


def tasks(settings: Settings) -> list[Task]:
    ratios, seconds = _RATIOS[1:2] if settings.quick else _RATIOS, settings.excerpt_s(120, 10)
    return [
        task
        for record in records_for(settings)
        for task in (
            Task(measure_whole_codecs, {"record": record, "seconds": seconds}),
            *(Task(measure_papers, {"record": record, "ratio": ratio, "seconds": seconds}) for ratio in ratios),
        )
    ]


def measure_whole_codecs(data: Data, record: str, seconds: float) -> list[Row]:
    lead = data.lead(record, seconds=seconds)
    rows = [{"scheme": _OURS, "setting": name, **_through_file(lead, name, DEFAULT_DECODER)} for name in NAMES]
    rows.append(
        {"scheme": "Kumar: CSNet", "setting": "0.2", **_through_file(lead, "classic", "csnet", **kumar.CSNET_MATRIX)}
    )
    values = lead.values_mv
    windows = windows_of(values, _WINDOW)
    for share in _WAVELET_SHARES:
        for scheme, signal, coded in (
            ("Lalos: wavelet baseline", windows, wavelet_codec(windows, share)),
            ("wavelets, whole signal", values, wavelet_codec(values, share, wavelet="bior4.4", levels=7, bits=None)),
        ):
            rows.append(
                {
                    "scheme": scheme,
                    "setting": str(share),
                    "bits_per_sample": coded.bits / signal.size,
                    **scores(signal, coded.values),
                }
            )
    return [{"record": record, **row} for row in rows]


def measure_papers(data: Data, record: str, ratio: float, seconds: float) -> list[Row]:
    lead = data.lead(record, seconds=seconds)
    windows, count = windows_of(lead.values_mv, _WINDOW), round(ratio * _WINDOW)
    some = windows[spread(len(windows), _BSBL_SHARE * len(windows))]
    sparse = sensing_matrix("bernoulli-sparse", count, _WINDOW)
    coded = difference_codec(windows @ sparse.T)
    rebuilt, _ = timed_decode("pwig-lasso", sparse, coded.values, MITDB_RATE_HZ, coded.step)
    results = {
        "Kumar: BSBL-BO": _through_file(
            lead, "classic", "bsbl-bo", _BSBL_SHARE * seconds, window=_WINDOW, measurements=count
        ),
        "Rateb: FCE": _in_plain_words("fce", windows, count),
        "Cheng: BSBL-ADMM": _in_plain_words("bsbl-admm", some, count),
        "Lalos: PWIG-LASSO": {"bits_per_sample": coded.bits / windows.size, **scores(windows, rebuilt)},
        "Zhang: cut and align": undersampled(lead.values_mv, MITDB_RATE_HZ, ratio),
    }
    return [{"record": record, "scheme": scheme, "setting": str(ratio), **row} for scheme, row in results.items()]


def _through_file(lead: Lead, profile: str, decoder: str, seconds: float | None = None, **matrix: int) -> Row:
    with recorded(lead, profile, **matrix) as recording:
        return recording_scores(recording, lead, decoder, seconds)


def _in_plain_words(decoder: str, windows: Floats, count: int) -> Row:
    """A paper with no entropy coder: twelve ones a column, and 11 bits a measurement."""
    matrix = sensing_matrix("scattered", count, _WINDOW, ones=12)
    measurements, step_mv = quantized(windows @ matrix.T, MITDB_BITS)
    rebuilt, _ = timed_decode(decoder, matrix, measurements, MITDB_RATE_HZ, step_mv)
    return {"bits_per_sample": MITDB_BITS * count / _WINDOW, **scores(windows, rebuilt)}


def report(rows: list[Row], settings: Settings) -> Report:
    lines: list[list[Cell]] = []
    curves = []
    for scheme in distinct(rows, "scheme"):
        own = select(rows, scheme=scheme)
        points = []
        for setting in distinct(own, "setting"):
            bits, prd, prdn, rms_uv = (
                mean(own, column, setting=setting) for column in ("bits_per_sample", "prd", "prdn", "rms_uv")
            )
            lines.append([scheme, setting, bits, prd, prdn, rms_uv, 1000 * radio_power_mw(bits * MITDB_RATE_HZ / 8)])
            if setting != "lossless":  # a logarithmic axis has no place for it
                points.append((bits, prd, setting))
        x, y, labels = zip(*points, strict=True)
        curves.append(Curve(scheme, x, y, "k*", labels) if scheme == _OURS else Curve(scheme, x, y))
    for name, published in (("BSBL-BO", kumar.PUBLISHED_BSBL), ("CSNet", kumar.PUBLISHED_CSNET)):
        pairs = [each[-2:] for saving, each in published.items() if saving >= 50]
        bits_per_sample = [MITDB_BITS * (1 - pss / 100) for pss, _ in pairs]
        curves.append(Curve(f"{name} as Kumar published it", bits_per_sample, [prd for _, prd in pairs], "--"))
    method = (
        f"The first {settings.excerpt_s(120, 10):g} s of {len(distinct(rows, 'record'))} test records, unfiltered, at "
        f"{MITDB_RATE_HZ} Hz; means over records. Our profiles use the {DEFAULT_DECODER} decoder. They and Kumar's "
        "rows count every byte of the file; the other rows have no framing. The two BSBL rows are scored on "
        f"{_BSBL_SHARE:.0%} of the windows. A setting is a profile, m/n, or the share kept. The published curves "
        "in the plot are of ten of these records, whole."
    )
    columns = ["scheme", "setting", "bits per sample", "PRD", "PRDN", "RMS error (µV)", "modelled radio (µW)"]
    note = "The radio is Lalos's model of IEEE 802.15.6, sending once a second. It is not a measurement, nor Bluetooth."
    plot = Plot("rate-distortion", "MIT-BIH test records", "bits per sample", "PRD (%)", curves, log_x=True, log_y=True)
    return Report(method, [Table("Rate and distortion", columns, lines, note)], [plot])
