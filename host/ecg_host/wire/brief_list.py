"""A frame's brief list: short runs of missing or clipped samples, in a byte or two each. See docs/formats.md."""

from ecg_host.signals import CLIPPED, MISSING, Flags, runs_of
from ecg_host.wire.fields import MalformedError

_LONGEST_RUNS = {MISSING: 3, CLIPPED: 32}
_CLIPPED_CODES = 192
_CLIPPED_REACH = 504
_SKIP_CODE = 255
_SKIP_SAMPLES = 128
_LONG_FRAME_SAMPLES = 4096


def take_brief_runs(flags: Flags, frame_samples: int) -> bytes:
    """As a node does it: list the short runs that end within the frame, and give them the `flags` before them."""
    kinds = (MISSING, CLIPPED) if frame_samples > _LONG_FRAME_SAMPLES else (MISSING,)
    brief, listed_to = bytearray(), 0
    for start, stop, kind in sorted((*run, flag) for flag in kinds for run in runs_of(flags == flag)):
        before = flags[start - 1] if start else 0
        if stop - start > _LONGEST_RUNS[kind] or stop == len(flags) or before == kind:
            continue
        passed = start - listed_to
        if passed >= (_CLIPPED_REACH if kind == CLIPPED else _CLIPPED_CODES):
            skips, passed = divmod(passed, _SKIP_SAMPLES)
            brief += bytes([_SKIP_CODE, skips])
        if kind == CLIPPED:
            brief += (256 * _CLIPPED_CODES + 32 * passed + stop - start - 1).to_bytes(2)
        else:
            brief += bytes([passed, *[0] * (stop - start - 1)])
        flags[start:stop], listed_to = before, stop
    return bytes(brief)


def brief_runs(brief: bytes) -> list[tuple[int, int, int]]:
    """`(start, stop, flag)` of each run."""
    runs: list[tuple[int, int, int]] = []
    at, codes = 0, iter(brief)
    for code in codes:
        if code < _CLIPPED_CODES:
            at += code + 1
            goes_on = runs and runs[-1][1:] == (at - 1, MISSING)
            runs.append((runs.pop()[0] if goes_on else at - 1, at, MISSING))
        elif (second := next(codes, None)) is None:
            raise MalformedError("the brief list is cut short")
        elif code == _SKIP_CODE:
            at += _SKIP_SAMPLES * second
        else:
            passed, more = divmod(256 * (code - _CLIPPED_CODES) + second, 32)
            at += passed + more + 1
            runs.append((at - more - 1, at, CLIPPED))
    return runs


def brief_reach(brief: bytes) -> int:
    """Where its last run ends."""
    if max(brief, default=0) < _CLIPPED_CODES:  # on an ESP32 most frames of a day have such a list
        return sum(brief) + len(brief)
    return max((stop for _, stop, _ in brief_runs(brief)), default=0)
