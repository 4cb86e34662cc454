"""Times in a recording, and durations, as people read and write them."""

import re

_CLOCK = re.compile(r"(?:([0-9]{1,6}):(?=[0-5]?[0-9]:))?([0-9]{1,8}):([0-5][0-9](?:\.[0-9]*)?)")


def clock_seconds(text: str) -> float | None:
    """The seconds in `text` such as 15:00 or 1:30:00.5, or None if it is no such time."""
    match = _CLOCK.fullmatch(text.strip())
    return 3600 * int(match[1] or 0) + 60 * int(match[2]) + float(match[3]) if match else None


def clock_text(seconds: float, decimals: int = 0, *, always_hours: bool = False) -> str:
    """As 1:02:03, or 2:03 in the first hour."""
    minutes, rest = divmod(round(seconds, decimals), 60)
    hours, minutes = divmod(int(minutes), 60)
    whole_minutes = f"{hours}:{minutes:02}" if hours or always_hours else str(minutes)
    return f"{whole_minutes}:{rest:0{2 + decimals + bool(decimals)}.{decimals}f}"


def length_text(seconds: float) -> str:
    """As 0:02:03, counting whole seconds only."""
    return clock_text(int(seconds), always_hours=True)


def duration_text(seconds: float) -> str:
    if seconds < 59.95:
        return f"{seconds:.3g} s"
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60} h {minutes % 60} min" if minutes >= 60 else f"{minutes} min {rest} s"
