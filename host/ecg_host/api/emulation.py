"""A node without a board."""

from collections.abc import Iterator
from contextlib import contextmanager

from numpy.typing import ArrayLike

from ecg_host.api.common import profile_named, signal_source, tell
from ecg_host.arguments import AnyPath, as_path, as_positive
from ecg_host.emulator.demo_signal import demo_source
from ecg_host.emulator.front_ends import ideal
from ecg_host.emulator.node import NODE_NAME, EmulatedNode


@contextmanager
def emulate(
    signal: ArrayLike | AnyPath | None = None,
    *,
    sample_rate_hz: float | None = None,
    unit: str | None = None,
    channel: str | int | None = None,
    profile: str = "monitor",
    speed: float = 1.0,
    flash_image: AnyPath | None = None,
) -> Iterator[str]:
    """Run the firmware on a `signal`, by default the demo's, and give the serial port that it answers on.

    `sample_rate_hz`, `unit` and `channel` are as for `encode`. `profile` is the node's own setting, and it runs `speed`
    times as fast as life. `flash_image` is a file for its flash, made if absent, which `start` and `fetch` need.
    """
    speed, profile = as_positive(speed, "speed"), profile_named(profile)
    adc_signal = ideal(demo_source() if signal is None else signal_source(signal, sample_rate_hz, unit, channel))
    tell(*adc_signal.notices)
    image = None if flash_image is None else as_path(flash_image)
    settings = {"name": NODE_NAME, "profile": profile}
    with EmulatedNode(adc_signal, speed=speed, settings=settings, flash_image=image) as node:
        yield node.port
