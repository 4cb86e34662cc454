"""Reading one channel of a WAV file, as sound cards and amplifiers for teaching record it. It has no unit."""

from fractions import Fraction
from pathlib import Path

import numpy as np

from ecg_host.errors import EcgError
from ecg_host.inputs.counts import flags_of
from ecg_host.inputs.lead import BLOCK_SAMPLES, Blocks, Choices, Lead, chosen_notice, find_channel, list_channels
from ecg_host.inputs.library_errors import reading_as
from ecg_host.signals import Floats

_BITS = {"PCM_U8": 8, "PCM_16": 16, "PCM_24": 24, "PCM_32": 32}


def read_wav(path: Path, choices: Choices) -> Lead:
    """The channel that `choices` select of the file at `path`, in the whole numbers that it holds, if it does."""
    with reading_as("WAV"):
        import soundfile

        with path.open("rb") as file, soundfile.SoundFile(file) as sound:
            channels, frames, rate_hz, bits = sound.channels, sound.frames, sound.samplerate, _BITS.get(sound.subtype)
            at_once = max(BLOCK_SAMPLES // channels, 1)
            first = sound.read(at_once, always_2d=True)
    names = ["left", "right"] if channels == 2 else [""] * channels
    index = _only_channel(first, names) if choices.channel is None else find_channel(names, choices.channel)

    def read_blocks() -> Blocks:
        with path.open("rb") as file, soundfile.SoundFile(file) as sound:
            for block in sound.blocks(at_once, always_2d=True):
                values = block[:, index] * (1 << bits - 1 if bits else 1)  # it comes scaled to 1
                yield values, flags_of(values)

    notices = (chosen_notice(names, index),) if choices.channel is None and channels > 1 else ()
    return Lead(read_blocks, frames, float(rate_hz), None, Fraction(1) if bits else None, notices=notices)


def _only_channel(first: Floats, names: list[str]) -> int:
    """Silent channels and copies leave no choice to make."""
    live = [index for index in range(len(names)) if (first[:, index] != first[:1, index]).any()] or [0]
    if any(not np.array_equal(first[:, index], first[:, live[0]], equal_nan=True) for index in live):
        raise EcgError(f"Several channels could be the ECG. Choose one with --channel: {list_channels(names, live)}.")
    return live[0]
