"""Draws the pictures of docs/troubleshooting.md: a made-up heart, through the emulator's AD8232 and its firmware.

python tools/draw_troubleshooting.py
"""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import signal

import ecg_host
from ecg_host.emulator.front_ends import ad8232
from ecg_host.emulator.node import EmulatedNode
from ecg_host.inputs import source_from_array
from ecg_host.recording.checkup import check_recording
from ecg_host.signals import Floats, Trace

FOLDER = Path(__file__).parents[1] / "docs" / "troubleshooting"
RATE_HZ = 360
SECONDS = 20
SHOWN_S = (10, 15)
# The delay and width in s, and the height in mV, of the P, Q, R, S and T waves.
WAVES = ((-0.16, 0.025, 0.12), (-0.028, 0.009, -0.08), (0, 0.012, 1.3), (0.03, 0.01, -0.15), (0.25, 0.045, 0.3))


@dataclass(frozen=True)
class Case:
    """A picture's file name, the finding that it must raise, and what the electrodes pick up."""

    name: str
    kind: str | None
    electrodes_mv: Floats
    hum_uv: float = 0.0


def cases() -> list[Case]:
    """A sound signal, and each fault."""
    time_s, random = np.arange(SECONDS * RATE_HZ) / RATE_HZ, np.random.default_rng(4)
    from_beat_s = time_s % 0.85 - 0.4
    heart = np.sum([mv * np.exp(-0.5 * ((from_beat_s - at_s) / wide_s) ** 2) for at_s, wide_s, mv in WAVES], axis=0)

    def noise(rms_mv: float, band_hz: tuple[float, float]) -> Floats:
        shaped = signal.sosfilt(
            signal.butter(2, band_hz, "band", fs=RATE_HZ, output="sos"), random.normal(size=len(heart))
        )
        return np.asarray(rms_mv * shaped / shaped.std())

    return [
        Case("sound", None, heart),
        Case("hum", "hum", heart, hum_uv=350),
        Case("motion", "noise", 0.8 * heart + noise(0.22, (0.5, 3))),
        Case("muscle", "noise", heart + noise(0.14, (15, 100))),
        Case("clipping", "clipping", 2.8 * heart),
        Case("swapped", "inverted", -heart),
    ]


def record(case: Case, path: Path) -> ecg_host.Recording:
    """What a node with its notch off makes of `case`."""
    readings = ad8232(source_from_array(case.electrodes_mv.round(4), RATE_HZ), "stm32", hum_uv=case.hum_uv)
    with EmulatedNode(readings, board="stm32", speed=20, settings={"mains": "off"}) as node:
        return ecg_host.listen(path, seconds=SECONDS, serial=node.port, profile="lossless")


def draw(trace: Trace, path: Path) -> None:
    """All on one scale, so that they can be compared."""
    figure = Figure(figsize=(7, 1.7), layout="constrained")
    axes = figure.subplots()
    axes.plot(trace.time_s - trace.time_s[0], trace.values, color="#1b1b1b", linewidth=0.8)
    axes.set(xlim=(0, SHOWN_S[1] - SHOWN_S[0]), ylim=(-1.7, 1.7), yticks=(-1, 0, 1))
    axes.xaxis.set_major_formatter("{x:g} s")
    axes.yaxis.set_major_formatter("{x:g} mV")
    axes.tick_params(labelsize=8, length=0)
    axes.grid(color="#f0c8c8", linewidth=0.6)
    axes.spines[:].set_color("#f0c8c8")
    figure.savefig(path, dpi=100, metadata={"Software": None})


def main() -> None:
    """Draw each picture, having made sure that `ecg-host check` calls it what the page does."""
    FOLDER.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        for case in cases():
            recording = record(case, Path(scratch) / f"{case.name}.ecgz")
            kinds = [finding.kind for finding in check_recording(recording)]
            if kinds != ([case.kind] if case.kind else []):
                raise SystemExit(f"{case.name} raises {kinds}, and the page says {case.kind}.")
            draw(recording.read(SHOWN_S[0] * RATE_HZ, SHOWN_S[1] * RATE_HZ), FOLDER / f"{case.name}.png")


if __name__ == "__main__":
    main()
