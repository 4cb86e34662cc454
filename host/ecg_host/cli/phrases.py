"""How figures about a recording are put into words."""

from ecg_host.recording import Audit, Recording


def gaps_in_words(count: int, seconds: float, late_share: float = 0.0) -> str:
    gaps = f"{count} {'gap' if count == 1 else 'gaps'} ({seconds:.{1 if seconds >= 1 else 3}f} s)"
    if late_share:
        return f"{gaps if count else 'no outages'}, late ticks {percent_text(late_share)} of samples"
    return gaps if count else "no gaps"


def recording_gaps_in_words(recording: Recording) -> str:
    outages = recording.outages
    seconds = sum(stop - start for start, stop in outages) / recording.sample_rate_hz
    return gaps_in_words(len(outages), seconds, recording.late_samples / max(recording.samples, 1))


def percent_text(share: float) -> str:
    return f"{100 * share:.2g}%" if share >= 1e-4 else "under 0.01%"


def coarseness_warning(audit: Audit) -> str:
    return (
        f"The audit measures {audit.text}: this profile is too coarse for this signal. "
        "Try --profile fine, and run `ecg-host check`."
    )
