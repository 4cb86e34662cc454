"""Options and messages that several commands share."""

import argparse
import math
import sys

PROFILE_NAMES = ("monitor", "fine", "saver", "classic", "lossless", "holter")
_FOR_EVER_S = 1e15  # any more might overflow as a count of samples


def positive_number(text: str) -> float:
    value = non_negative_number(text)
    if value == 0:
        raise argparse.ArgumentTypeError("must be more than 0")
    return value


def non_negative_number(text: str) -> float:
    try:
        value = float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None
    if not (math.isfinite(value) and value >= 0):
        raise argparse.ArgumentTypeError("must be a finite number, and not negative")
    return value


def time_offset(text: str) -> float:
    """The seconds in `text`: a number, minutes and seconds as 15:00, or 1:30:00 with hours."""
    if ":" not in text:
        return min(non_negative_number(text), _FOR_EVER_S)
    from ecg_host.recording.time_text import clock_seconds

    if (seconds := clock_seconds(text)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not a time. Write seconds, or as 15:00 or 1:30:00")
    return min(seconds, _FOR_EVER_S)


def duration(text: str) -> float:
    """As `time_offset`, and more than 0."""
    return positive_number(str(time_offset(text)))


def baud_rate(text: str) -> int:
    from ecg_host.links.serial_port import BAUD_RANGE

    lowest, highest = BAUD_RANGE
    if not (lowest <= (value := non_negative_number(text)) <= highest and value.is_integer()):
        raise argparse.ArgumentTypeError(f"must be a whole number from {lowest} to {highest}")
    return int(value)


def add_profile(parser: argparse.ArgumentParser, default: str | None = "monitor") -> None:
    shown = default or "the node's own setting"
    parser.add_argument("--profile", choices=PROFILE_NAMES, default=default, help=f"how to compress (default: {shown})")


def add_decoder(parser: argparse.ArgumentParser) -> None:
    from ecg_host.decoders import DECODER_NAMES, DEFAULT_DECODER

    parser.add_argument(
        "--decoder",
        choices=DECODER_NAMES,
        default=DEFAULT_DECODER,
        metavar="NAME",
        help=f"one of {', '.join(DECODER_NAMES)} (default: {DEFAULT_DECODER})",
    )


def add_speed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--speed", type=positive_number, default=1.0, metavar="X", help="replay X times as fast as life"
    )


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="replace the output if it exists")


def tell(message: str) -> None:
    """A notice for the user, kept off standard output."""
    print(message, file=sys.stderr, flush=True)
