"""The facts of a recording, its signal and its compression, as rows of a name and a value."""

import numpy as np

from ecg_host.recording.signal_file import SignalFile
from ecg_host.recording.time_text import duration_text
from ecg_host.recording.undated import UNKNOWN_TIME
from ecg_host.report.findings import Findings
from ecg_host.signals import MISSING
from ecg_node.spec.parameters import SCATTERED

Rows = list[tuple[str, str]]


def start_text(findings: Findings) -> str:
    """When the excerpt of `findings` begins."""
    start = findings.excerpt.start_time
    return f"{start:%Y-%m-%d %H:%M:%S %z}" if start else UNKNOWN_TIME


def length_text(findings: Findings) -> str:
    """How long the excerpt of `findings` is, and where it lies if it is not the whole."""
    excerpt, recording = findings.excerpt, findings.excerpt.recording
    is_clocked = excerpt.time_at(0) and excerpt.time_at(excerpt.samples - 1)  # then the unknown gaps' sum is known
    unknown = 0 if is_clocked else _samples_in(findings.unmeasured_gaps)
    length = duration_text((excerpt.samples - unknown) / excerpt.rate_hz)
    if excerpt.samples < recording.samples:
        length += f", from {findings.elapsed(excerpt.start)} of {duration_text(recording.samples / excerpt.rate_hz)}"
    return f"at least {length}" if unknown else length


def total_text(findings: Findings, name: str) -> str:
    """How many spans of this `name` the `findings` have, and how long they are."""
    excerpt = findings.excerpt
    spans = [span for span in findings.spans[name] if name != "gap" or span not in findings.unmeasured_gaps]
    samples, unmeasured = _samples_in(spans), len(findings.spans[name]) - len(spans)
    measured = f"{len(spans)}, in all {duration_text(samples / excerpt.rate_hz)} ({samples / excerpt.samples:.1%})"
    parts = [measured] * bool(spans) + [f"{unmeasured} of unknown length"] * bool(unmeasured)
    return "; ".join(parts) or "none"


def recording_facts(findings: Findings) -> Rows:
    """Of the file behind the `findings`."""
    excerpt, recording = findings.excerpt, findings.excerpt.recording
    state = "complete" if recording.finished else "cut short, or still growing"
    restarts = sum(excerpt.start <= restart.sample < excerpt.stop for restart in recording.restarts)
    return [
        ("Start", start_text(findings)),
        ("Length", length_text(findings)),
        ("Sampling", f"{excerpt.rate_hz:g} Hz, {'in mV' if recording.unit == 'mV' else 'with no known unit'}"),
        ("Notch", f"{recording.mains_hz} Hz" if recording.mains_hz else "off"),
        ("Node", recording.node_name or "none: read from a file"),
        ("File", f"{recording.damaged_frames} damaged frame(s)" if recording.damaged_frames else state),
        *([("Restarts", str(restarts))] if restarts else []),
    ]


def signal_facts(findings: Findings) -> Rows:
    """Of the beats and faults in the `findings`."""
    excerpt, holter = findings.excerpt, findings.holter
    known = findings.rate_bpm[~np.isnan(findings.rate_bpm)]
    rate = f"median {np.median(known):.0f}, {known.min():.0f} to {known.max():.0f} bpm" if len(known) else "withheld"
    late_share = (excerpt.flagged_samples(MISSING) - _samples_in(findings.spans["gap"])) / excerpt.samples
    late = f"{100 * late_share:.2g}%" if late_share >= 1e-4 else "under 0.01%"
    return [
        ("Heart rate", rate),
        ("Beats", f"{len(holter.beats):,} detected, {len(holter.ventricular):,} labelled V"),
        ("Gaps", total_text(findings, "gap")),
        ("Lead-off", total_text(findings, "lead-off")),
        ("Clipping", total_text(findings, "clipping")),
        ("Unclear", total_text(findings, "unclear")),
        *([("Late ticks", f"{late} of samples")] if late_share else []),
    ]


def compression_facts(findings: Findings) -> Rows:
    """Of the codec that the signal of the `findings` went through."""
    recording, decoder = findings.excerpt.recording, findings.excerpt.decoder
    if isinstance(recording, SignalFile):
        return [("Profile", "none: drawn from the file's own values")]
    parameters = recording.parameters
    facts = [("Profile", recording.profile), ("Size", f"{recording.bits_per_sample:.2f} bits a sample, whole file")]
    if recording.is_exact:
        return [*facts, ("Audit", "not needed: every sample is exact")]
    audit = recording.audit(decoder)
    matrix = "scattered" if parameters.spread == SCATTERED else "banded"
    facts += [
        ("Sensing", f"{parameters.measurements} sums of {parameters.window} samples, {matrix}"),
        ("Decoder", decoder),
    ]
    if audit is None:
        return [*facts, ("Audit", "none: the error was not measured")]
    facts.append(("Audit", f"{audit.text} in {audit.windows} window(s)"))
    return [*facts, ("", "too coarse for this signal")] if audit.too_coarse else facts


def _samples_in(spans: list[tuple[int, int]]) -> int:
    return sum(stop - start for start, stop in spans)
