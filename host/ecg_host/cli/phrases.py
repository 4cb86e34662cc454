"""How figures about a recording are put into words."""

from ecg_host.recording import Audit


def gaps_in_words(count: int, seconds: float) -> str:
    if not count:
        return "no gaps"
    return f"{count} {'gap' if count == 1 else 'gaps'} ({seconds:.{1 if seconds >= 1 else 3}f} s)"


def coarseness_warning(audit: Audit) -> str:
    return (
        f"The audit measures a PRDN of {audit.prdn:.0f}%: this profile is too coarse for this signal. "
        "Try --profile fine, and check the electrodes and the mains setting."
    )
