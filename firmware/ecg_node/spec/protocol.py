"""The numbers of the wire format, shared with the host. docs/formats.md is the specification."""

FORMAT_VERSION = 2  # the newest. Each thing says the oldest version that can read it, so old hosts work while they can
FIRST_VERSION = 1

# Neither byte occurs in ASCII or UTF-8, so boot text and tracebacks never look like a packet.
FLAG = 0xC0
ESCAPE = 0xC1
ESCAPE_XOR = 0x40

# From the node.
HEADER = 1
STATUS = 2
PROBLEM = 3
CHALLENGE = 4
REFUSAL = 5
CRASH = 6
LOG = 7
LOG_BYTES = 8
PRESSES = 9
DATE = 10  # only in the flash log
# From the host.
HELLO = 16
ANSWER = 17
START = 18
STOP = 19
CONFIRM = 20
LOG_ASK = 21
LOG_BEGIN = 22
LOG_END = 23
LOG_SEAL = 24
LOG_READ = 25
LOG_FREE = 26
LOG_DATE = 27

LOG_REQUESTS = 8  # how many stretches of the flash log a host may ask for ahead
# Bits of a status's state.
HAS_FLASH = 16
FLASH_HOLDS_SIGNAL = 32
IS_LOGGING = 64
FLASH_IS_FULL = 128

WANTED_FRAMES = 28  # how many frames one CONFIRM can ask for: its mask has to fit a board's small int
ANSWER_PREFIX = b"ecg-node answer 1"

# A sample's flags.
MISSING = 1
LEAD_OFF = 2
CLIPPED = 4


# Why the node last started, in a status.
RESET_CAUSES = ("", "power", "reset", "watchdog", "sleep", "soft reset", "exception")

SERVICE_UUID = "8e6c0001-5d3b-4c57-9a41-7f0e2c9b6d15"
STREAM_UUID = "8e6c0002-5d3b-4c57-9a41-7f0e2c9b6d15"
COMMAND_UUID = "8e6c0003-5d3b-4c57-9a41-7f0e2c9b6d15"
NAME_UUID = "8e6c0004-5d3b-4c57-9a41-7f0e2c9b6d15"
ADVERTISED_NAME_CHARACTERS = 8  # all that fits beside the service


def audit_every_frames(profile: str, rate_hz: int, frame_samples: int) -> int:
    """About once a minute; never for a profile that loses nothing."""
    return 0 if profile == "lossless" else max((60 * rate_hz + frame_samples // 2) // frame_samples, 1)
