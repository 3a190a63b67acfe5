"""Charts, drawn as vectors."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from reportlab.graphics.shapes import Drawing, Line, Rect, String
from reportlab.lib.colors import Color
from reportlab.pdfbase.pdfmetrics import stringWidth

from .styles import ACCENT, INK, MUTED, PALE_ACCENT, REGULAR, RULE

_SIZE = 7.0
_WIDEST_BAR = 30.0


class Bar(NamedTuple):
    label: str
    value: float | None
    u95: float | None = None
    extra: float = 0.0
    """Stands on top of the value in another colour, such as an estimate."""


class Axes:
    """A drawing with a scale of round numbers up its left side, for the caller to plot on."""

    def __init__(
        self, width: float, height: float, values: Sequence[float], number: Callable[[float, int], str]
    ) -> None:
        ticks, decimals = _ticks(min(0.0, *values), max(0.0, *values))
        texts = [number(tick, decimals) for tick in ticks]
        self.drawing, self._low, self._high = Drawing(width, height, initialFontName=REGULAR), ticks[0], ticks[-1]
        self.left, self.right = max(stringWidth(text, REGULAR, _SIZE) for text in texts) + 4, width
        self._bottom, self._top = _SIZE + 4, height - _SIZE
        for tick, text in zip(ticks, texts, strict=True):
            y = self.y(tick)
            self.drawing.add(Line(self.left, y, width, y, strokeColor=RULE if tick else INK, strokeWidth=0.3))
            self.text(self.left - 3, y - _SIZE / 3, text, "end")

    def y(self, value: float) -> float:
        return self._bottom + (self._top - self._bottom) * (value - self._low) / (self._high - self._low)

    def text(self, x: float, y: float, text: str, anchor: str = "middle") -> None:
        self.drawing.add(String(x, y, text, fontName=REGULAR, fontSize=_SIZE, fillColor=MUTED, textAnchor=anchor))

    def box(self, x: float, width: float, low: float, high: float, colour: Color) -> None:
        bottom, top = sorted((self.y(low), self.y(high)))
        self.drawing.add(Rect(x - width / 2, bottom, width, top - bottom, fillColor=colour, strokeColor=None))


def _ticks(low: float, high: float) -> tuple[list[float], int]:
    rough = (high - low or 4.0) / 4
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    first = math.floor(low / step)
    last = max(math.ceil(high / step), first + 1)
    return [step * count for count in range(first, last + 1)], max(0, -math.floor(math.log10(step) + 1e-9))


def bar_chart(bars: Sequence[Bar], width: float, height: float, number: Callable[[float, int], str]) -> Drawing:
    """Each bar has a whisker of ± its uncertainty, where there is room. One without a value leaves a gap."""
    reach = [(bar.value or 0.0) + more for bar in bars for more in (bar.extra, bar.u95 or 0.0, -(bar.u95 or 0.0))]
    axes = Axes(width, height, reach, number)
    slot = (axes.right - axes.left) / len(bars)
    thickness = min(slot * 0.75, _WIDEST_BAR) if slot > 2 else slot
    label_width = max(stringWidth(bar.label, REGULAR, _SIZE) for bar in bars)
    every = math.ceil((label_width + 6) / slot)
    for place, bar in enumerate(bars):
        x, value = axes.left + slot * (place + 0.5), bar.value or 0.0
        if bar.extra:
            axes.box(x, thickness, value, value + bar.extra, PALE_ACCENT)
        if value:
            axes.box(x, thickness, 0.0, value, ACCENT)
        if bar.u95 and slot > 2:
            axes.box(x, 0.6, value - bar.u95, value + bar.u95, INK)
        if place % every == 0 and label_width / 2 <= x <= width - label_width / 2:
            axes.text(x, 2, bar.label)
    return axes.drawing
