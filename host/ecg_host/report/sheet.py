"""One A4 page, drawn on in millimetres from its top left corner. What is drawn also fits on US Letter."""

from collections.abc import Sequence
from functools import cache
from typing import Any

from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from numpy.typing import ArrayLike

WIDTH_MM, HEIGHT_MM = 297, 210
LEFT_MM, RIGHT_MM, TOP_MM, BOTTOM_MM = 18.5, 278.5, 12, 198
INK, FAINT_INK, MARKER_INK, VENTRICULAR_INK = "#111111", "#555555", "#0b5cad", "#b3122b"
SHADES = {"gap": "#c8c8c8", "lead-off": "#ffc46b", "clipping": "#c9a7f0", "unclear": "#a9d8d3"}

_POINTS_PER_MM = 72 / 25.4
_BASELINE_SPACING_MM = 4.0


class Sheet:
    def __init__(self) -> None:
        self.figure = Figure(figsize=(WIDTH_MM / 25.4, HEIGHT_MM / 25.4))
        self._axes = self.figure.add_axes((0, 0, 1, 1), xlim=(0, WIDTH_MM), ylim=(HEIGHT_MM, 0))
        self._axes.set_axis_off()

    def text(self, x: float, baseline: float, words: str, size_pt: float = 8, color: str = INK, **style: Any) -> None:
        self._axes.text(x, baseline, _drawable(words), fontsize=size_pt, color=color, **style)

    def text_rows(self, columns_mm: Sequence[float], top: float, rows: Sequence[Sequence[str]]) -> None:
        """A table whose first column is fainter than the rest."""
        for number, row in enumerate(rows, 1):
            for x, cell in zip(columns_mm, row, strict=True):
                self.text(x, top + number * _BASELINE_SPACING_MM, cell, color=FAINT_INK if x == columns_mm[0] else INK)

    def curve(self, x: ArrayLike, y: ArrayLike, width_mm: float = 0.22, color: str = INK) -> None:
        """It breaks at each NaN."""
        self._axes.plot(x, y, color=color, linewidth=width_mm * _POINTS_PER_MM, solid_capstyle="butt", zorder=3)

    def band(self, x: ArrayLike, lower: ArrayLike, upper: ArrayLike, color: str) -> None:
        """The area between two curves."""
        self._axes.fill_between(x, lower, upper, color=color, linewidth=0, zorder=2)

    def uprights(self, xs: Sequence[float], top: float, bottom: float, width_mm: float, color: str) -> None:
        self._lines([[(x, top), (x, bottom)] for x in xs], width_mm, color)

    def levels(self, ys: Sequence[float], left: float, right: float, width_mm: float, color: str) -> None:
        self._lines([[(left, y), (right, y)] for y in ys], width_mm, color)

    def shade(self, spans_mm: Sequence[tuple[float, float]], top: float, bottom: float, color: str) -> None:
        """However short a span is, it stays visible."""
        widened = [(left, max(right, left + 0.25)) for left, right in spans_mm]
        corners = [[(left, top), (right, top), (right, bottom), (left, bottom)] for left, right in widened]
        self._axes.add_collection(PolyCollection(corners, facecolors=color, linewidths=0, zorder=1), autolim=False)

    def _lines(self, ends: list[list[tuple[float, float]]], width_mm: float, color: str) -> None:
        lines = LineCollection(ends, colors=color, linewidths=width_mm * _POINTS_PER_MM, zorder=2)
        self._axes.add_collection(lines, autolim=False)


def rows_between(top: float, bottom: float) -> int:
    return int((bottom - top) // _BASELINE_SPACING_MM)


def shortened(words: str, width_mm: float, size_pt: float = 8) -> str:
    """As much of the user's text as fits."""
    pieces = wrapped(words, width_mm - 3, size_pt)
    return pieces[0] + ("…" if pieces[1:] else "")


def wrapped(words: str, width_mm: float, size_pt: float = 8) -> list[str]:
    """Lines that fit, broken at a space where there is one."""
    rest, lines = _drawable(words), []
    while rest:
        fitting, room = 0, width_mm * _POINTS_PER_MM / size_pt
        while fitting < len(rest) and (room := room - _width_em(rest[fitting])) > 0:
            fitting += 1
        cut = (
            fitting if fitting == len(rest) or " " not in rest[fitting // 2 : fitting] else rest.rindex(" ", 0, fitting)
        )
        lines.append(rest[: max(cut, 1)])
        rest = rest[max(cut, 1) :].lstrip()
    return lines or [""]


def _drawable(words: str) -> str:
    """A character that the font lacks is spelled out, as an empty box would lose it."""
    return "".join(
        letter if letter.isprintable() and _width_em(letter) >= 0 else ascii(letter)[1:-1] for letter in words
    )


@cache
def _width_em(letter: str) -> float:
    """-1 if the font lacks it."""
    font = get_font(findfont("DejaVu Sans"))
    if not font.get_char_index(ord(letter)):
        return -1
    font.set_size(100, 72)
    return float(font.load_char(ord(letter)).linearHoriAdvance) / 65536 / 100
