"""A figure laid out in inches, narrow enough for a phone, and drawn in one pass."""

import io
import textwrap
import unicodedata
from collections.abc import Sequence
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any

import matplotlib
import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font

INK, MUTED, FAINT = "#1d2430", "#5b6472", "#d9dde3"
WIDTH, MARGIN, LINE = 4.6, 0.12, 0.16
_DPI = 150
_HEADING = 0.52
_NOTE_CHARACTERS_AN_INCH = 15
_STYLE = {
    "font.family": "DejaVu Sans",
    "font.size": 8.5,
    "text.parse_math": False,
    "text.hinting": "no_hinting",
    "text.color": INK,
    "axes.labelcolor": MUTED,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.5,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
}


def figure_style() -> AbstractContextManager[None]:
    """Give the style that figures are made in, so that no user's matplotlibrc changes them."""
    return matplotlib.style.context(["default", _STYLE])


def legible(text: str, limit: int, stand_in: str = "") -> str:
    """Put a user's text on one line, no wider than `limit` ordinary letters.

    Only matplotlib's own font is used, so that every machine draws the same figure. Text with a
    character that it lacks gives way to `stand_in`, if there is one.
    """
    text = " ".join(unicodedata.normalize("NFC", text).split())
    drawn = "".join("?" if _width(each) is None else each for each in text)
    if drawn != text and stand_in:
        return stand_in
    label = drawn
    kept = min(len(drawn) // 2, limit)
    while kept and sum(_width(each) or 0 for each in label) > limit:
        label = f"{drawn[:kept]}…{drawn[-kept:]}"  # Names often differ only at their end.
        kept -= 1
    return label


def legible_names(names: Sequence[str], limit: int, noun: str) -> dict[str, str]:
    """Make labels that all differ. A name that cannot be drawn is given by its place."""
    places = [f"{noun} #{place}" for place in range(1, len(names) + 1)]
    labels = [legible(name, limit, place) for name, place in zip(names, places, strict=True)]
    return {
        name: label if labels.count(label) == 1 else place
        for name, label, place in zip(names, labels, places, strict=True)
    }


@cache
def _width(character: str) -> float | None:
    """Measure a character in ordinary letters. Give None for one that cannot be drawn."""
    regular, bold = _font("DejaVuSans.ttf"), _font("DejaVuSans-Bold.ttf")
    code = ord(character)
    if not (character.isprintable() and regular.get_char_index(code) and bold.get_char_index(code)):
        return None
    return regular.load_char(code).linearHoriAdvance / regular.load_char(ord("k")).linearHoriAdvance


@cache
def _font(name: str) -> FT2Font:
    font = FT2Font(str(Path(matplotlib.get_data_path(), "fonts", "ttf", name)))
    font.set_size(10, _DPI)
    return font


class Sheet:
    """A heading, a body of the given height, and notes. Places count from the body's top left."""

    def __init__(
        self, title: str, about: str, height: float, notes: Sequence[str], width: float = WIDTH
    ) -> None:
        room = int(width * _NOTE_CHARACTERS_AN_INCH)
        lines = []
        for note in notes:
            lines += textwrap.wrap(legible(note, 400), room)
        self._width = width
        self._height = _HEADING + height + 0.15 * len(lines) + MARGIN
        self.figure = Figure(figsize=(self._width, self._height), dpi=_DPI)
        self.text(MARGIN, 0.17 - _HEADING, title, size=10, weight="bold")
        self.text(MARGIN, 0.36 - _HEADING, legible(about, 62), color=MUTED)
        for row, line in enumerate(lines):
            self.text(MARGIN, height + 0.15 * (row + 0.6), line, size=8, color=MUTED)

    def axes(self, left: float, top: float, width: float, height: float) -> Axes:
        x, y = self._place(left, top + height)
        return self.figure.add_axes((x, y, width / self._width, height / self._height))

    def text(self, left: float, middle: float, text: str, **style: Any) -> None:
        self.figure.text(*self._place(left, middle), text, va="center_baseline", **style)

    def png(self) -> bytes:
        image = io.BytesIO()
        FigureCanvasAgg(self.figure).print_png(image, metadata={"Software": None})  # type: ignore[no-untyped-call]
        return image.getvalue()

    def _place(self, left: float, top: float) -> tuple[float, float]:
        return left / self._width, 1 - (_HEADING + top) / self._height
