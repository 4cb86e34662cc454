"""What a report says about an excerpt. Positions count samples from the excerpt's start."""

from dataclasses import dataclass, replace

import numpy as np

from ecg_host.analysis.finder import beats_in
from ecg_host.exports.excerpt import Excerpt
from ecg_host.recording.signal_file import SignalFile
from ecg_host.recording.time_text import clock_text, duration_text
from ecg_host.signals import CLIPPED, LEAD_OFF, MISSING, Counts, Floats
from ecg_node.spec.parameters import SCATTERED

Span = tuple[int, int]

_SKIPPED_GAP_S = 10  # a longer gap is stepped over, so that a month of it costs nothing


@dataclass(frozen=True, eq=False)
class Findings:
    excerpt: Excerpt
    stretches: list[Span]  # of signal, between the long gaps
    beats: Counts
    rate_at: Floats  # the positions of `rate_bpm`
    rate_bpm: Floats  # NaN where it is withheld
    spans: dict[str, list[Span]]  # by the names in the report's key

    def time_s(self, position: float) -> float:
        """Since the recording's start, as `--start` counts."""
        return (self.excerpt.start + position) / self.excerpt.rate_hz


def examine(excerpt: Excerpt) -> Findings:
    spans = {"gap": excerpt.spans(MISSING), "lead-off": excerpt.spans(LEAD_OFF), "clipping": excerpt.spans(CLIPPED)}
    skipped = [span for span in spans["gap"] if span[1] - span[0] > _SKIPPED_GAP_S * excerpt.rate_hz]
    edges = [0, *(edge for span in skipped for edge in span), excerpt.samples]
    stretches = [(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True) if start < stop]
    origin = excerpt.start
    beats, rate_at, rate_bpm = [np.zeros(0, np.int64)], [np.zeros(0)], [np.zeros(0)]
    spans["unclear"] = []
    for start, stop in stretches:
        rhythm = beats_in(replace(excerpt, start=origin + start, stop=origin + stop).blocks())
        times_s, rates_bpm = rhythm.heart_rate_series()
        beats.append(rhythm.samples - origin)
        rate_at.append(np.append(times_s * excerpt.rate_hz - origin, stop))
        rate_bpm.append(np.append(rates_bpm, np.nan))
        spans["unclear"] += [(first - origin, last - origin) for first, last in rhythm.noisy]
    return Findings(excerpt, stretches, np.concatenate(beats), np.concatenate(rate_at), np.concatenate(rate_bpm), spans)


def recording_facts(findings: Findings) -> list[tuple[str, str]]:
    excerpt, recording = findings.excerpt, findings.excerpt.recording
    start = excerpt.start_time
    length = duration_text(excerpt.samples / excerpt.rate_hz)
    if excerpt.samples < recording.samples:
        length += f", from {clock_text(findings.time_s(0))} of {duration_text(recording.samples / excerpt.rate_hz)}"
    state = "complete" if recording.finished else "cut short, or still growing"
    return [
        ("Start", f"{start:%Y-%m-%d %H:%M:%S %z}" if start else "not known"),
        ("Length", length),
        ("Sampling", f"{excerpt.rate_hz:g} Hz, {'in mV' if recording.unit == 'mV' else 'with no known unit'}"),
        ("Notch", f"{recording.mains_hz} Hz" if recording.mains_hz else "off"),
        ("Node", recording.node_name or "none: read from a file"),
        ("File", f"{recording.damaged_frames} damaged frame(s)" if recording.damaged_frames else state),
    ]


def signal_facts(findings: Findings) -> list[tuple[str, str]]:
    def total(name: str) -> str:
        spans, excerpt = findings.spans[name], findings.excerpt
        samples = sum(stop - start for start, stop in spans)
        share = f"{100 * samples / excerpt.samples:.1f}%"
        return f"{len(spans)}, in all {duration_text(samples / excerpt.rate_hz)} ({share})" if spans else "none"

    known = findings.rate_bpm[~np.isnan(findings.rate_bpm)]
    rate = f"median {np.median(known):.0f}, {known.min():.0f} to {known.max():.0f} bpm" if len(known) else "withheld"
    return [
        ("Heart rate", rate),
        ("Beats", f"{len(findings.beats)} detected"),
        ("Gaps", total("gap")),
        ("Lead-off", total("lead-off")),
        ("Clipping", total("clipping")),
        ("Unclear", total("unclear")),
    ]


def compression_facts(findings: Findings) -> list[tuple[str, str]]:
    recording, decoder = findings.excerpt.recording, findings.excerpt.decoder
    if isinstance(recording, SignalFile):
        return [("Profile", "none: drawn from the file's own values")]
    parameters = recording.parameters
    facts = [("Profile", recording.profile), ("Size", f"{recording.bits_per_sample:.2f} bits a sample, whole file")]
    if recording.profile == "lossless":
        return [*facts, ("Error", "none: every sample is exact")]
    audit = recording.audit(decoder)
    matrix = "scattered" if parameters.spread == SCATTERED else "banded"
    facts += [
        ("Sensing", f"{parameters.measurements} sums of {parameters.window} samples, {matrix}"),
        ("Decoder", decoder),
    ]
    if audit is None:
        return [*facts, ("Error", "not measured: no audit windows")]
    facts.append(("Error", f"PRDN {audit.prdn:.1f}% in {audit.windows} audit window(s)"))
    return [*facts, ("", "too coarse for this signal")] if audit.too_coarse else facts
