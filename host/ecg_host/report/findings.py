"""What a report says about an excerpt. Positions count samples from the start of the recording."""

from dataclasses import dataclass

import numpy as np

from ecg_host.analysis.beats import RATE_WINDOW_S, Beats
from ecg_host.analysis.holter import Holter
from ecg_host.analysis.spans import Span, within
from ecg_host.exports.excerpt import Excerpt
from ecg_host.recording.time_text import clock_text
from ecg_host.recording.undated import UNKNOWN_TIME, unmeasured_gaps
from ecg_host.signals import CLIPPED, LEAD_OFF, Counts, Floats
from ecg_host.survey import survey

_SKIPPED_GAP_S = 10  # a longer gap is stepped over, so that a month of it costs nothing


@dataclass(frozen=True, eq=False)
class Findings:
    """All that is drawn and told of an `excerpt`, but the signal."""

    excerpt: Excerpt
    stretches: list[Span]  # of signal, between the long gaps
    holter: Holter
    rate_at: Counts  # every second of the stretches
    rate_bpm: Floats  # over the 10 s before; NaN where it is withheld
    spans: dict[str, list[Span]]  # by the names in the report's key
    unmeasured_gaps: list[Span]
    markers: list[tuple[int, str]]

    def elapsed(self, position: int, decimals: int = 0) -> str:
        """The time from the recording's start to `position`, with `decimals` of a second, as `--start` takes it."""
        seconds = position / self.excerpt.rate_hz
        return clock_text(seconds if decimals else int(seconds), decimals)

    def time_of_day(self, position: int) -> str:
        """At `position`. Empty for a recording that never had a clock, as its start says so once."""
        if moment := self.excerpt.recording.time_at(position):
            return f"clock {moment:%H:%M:%S}"
        return UNKNOWN_TIME if self.excerpt.recording.undated else ""


def examine(excerpt: Excerpt) -> Findings:
    """Find the beats of `excerpt`, and gather the rest."""
    recording, whole = excerpt.recording, (excerpt.start, excerpt.stop)
    beats = survey(recording, excerpt.decoder, whole, excerpt.progress)
    spans = {
        "gap": within(recording.outages, *whole),
        "lead-off": within(recording.spans(LEAD_OFF), *whole),
        "clipping": within(recording.spans(CLIPPED), *whole),
        "unclear": beats.noisy,
    }
    skipped = [span for span in spans["gap"] if span[1] - span[0] > _SKIPPED_GAP_S * excerpt.rate_hz]
    edges = [excerpt.start, *(edge for span in skipped for edge in span), excerpt.stop]
    stretches = [(start, stop) for start, stop in zip(edges[::2], edges[1::2], strict=True) if start < stop]
    rate_at = np.concatenate([np.zeros(0), *(np.arange(*span, excerpt.rate_hz) for span in stretches)]).astype(np.int64)
    markers = [(excerpt.start + at, note) for at, note in excerpt.markers()]
    unmeasured = within(unmeasured_gaps(recording), *whole)
    return Findings(excerpt, stretches, Holter(beats), rate_at, _rates_bpm(beats, rate_at), spans, unmeasured, markers)


def _rates_bpm(beats: Beats, at: Counts) -> Floats:
    """Just after an unusable span a rate rests on a few beats, and would make a false extreme. Those are left out."""
    rates_bpm = beats.heart_rate_bpm(at)
    ends = np.array([beats.start, *(stop for _, stop in beats.unusable)])
    is_whole = at - ends[np.searchsorted(ends, at, side="right") - 1] >= RATE_WINDOW_S * beats.sample_rate_hz
    return np.where(is_whole, rates_bpm, np.nan) if np.isfinite(rates_bpm[is_whole]).any() else rates_bpm
