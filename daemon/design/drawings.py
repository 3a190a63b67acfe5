"""Scale drawings of a meter run and of its primary device."""

import math
from collections.abc import Iterator
from typing import NamedTuple

from reportlab.graphics.shapes import Drawing, Line, Polygon, Rect, String
from reportlab.lib.colors import Color, white
from reportlab.lib.units import mm
from reportlab.pdfbase.pdfmetrics import stringWidth

from ...calc.design.layout import Dimension
from ...calc.design.tables import WIDENING
from ...config.plant.findings import Notation
from ..pdf.styles import ACCENT, ALERT, BOLD, INK, MUTED, PALE_ACCENT, REGULAR, RULE, SHADE
from .profiles import Profile
from .study import Study
from .summary import dimension_title

_SIZE, _ROW, _ARROW = 7.5, 14.0, 4.0
_SCALES = (1, 1.5, 2, 2.5, 4, 5, 7.5, 10)
_MOST_STEPS = 6


class _Sheet:
    """Metres along and across the pipe, on a drawing in points, at a round scale."""

    def __init__(self, width: float, start: float, stop: float, radius: float, room: float, below: float) -> None:
        """The pipe may be `room` high, and has `below` beneath it for dimensions."""
        needed = max((stop - start) / (width - 8), 2 * radius / room) * 1000 * mm
        power = 10.0 ** math.floor(math.log10(needed))
        self.scale = next(step * power for step in _SCALES if step * power >= needed)
        self.points = float(1000 * mm / self.scale)
        self._zero: float = width / 2 - (start + stop) / 2 * self.points
        self.width, self.bottom = width, below
        self.axis: float = below + radius * self.points
        self.drawing = Drawing(width, self.axis + radius * self.points + 26, initialFontName=REGULAR)

    def x(self, along: float) -> float:
        return self._zero + along * self.points

    def y(self, across: float) -> float:
        return self.axis + across * self.points

    def line(self, *ends: float, colour: Color = INK, width: float = 0.4, dashes: list[float] | None = None) -> None:
        self.drawing.add(Line(*ends, strokeColor=colour, strokeWidth=width, strokeDashArray=dashes))

    def text(
        self, x: float, y: float, text: str, anchor: str = "middle", colour: Color = INK, font: str = REGULAR
    ) -> None:
        self.drawing.add(String(x, y, text, fontName=font, fontSize=_SIZE, fillColor=colour, textAnchor=anchor))

    def box(self, start: float, stop: float, radius: float, fill: Color) -> None:
        width = max((stop - start) * self.points, 2.0)
        corner = self.x(stop) - width, self.y(-radius)
        self.drawing.add(Rect(*corner, width, 2 * radius * self.points, fillColor=fill, strokeWidth=0.5))

    def device(self, profile: Profile, fill: Color, edge: float) -> None:
        for side in (1, -1):
            points = [value for x, r in profile.outline for value in (self.x(x), self.y(side * r))]
            self.drawing.add(Polygon(points, fillColor=fill, strokeColor=INK, strokeWidth=edge))

    def arrow(self, x: float, y: float, to_x: float, to_y: float, colour: Color = INK) -> None:
        self.line(x, y, to_x, to_y, colour=colour)
        if (length := math.hypot(to_x - x, to_y - y)) > 2 * _ARROW:
            dx, dy = (_ARROW * change / length for change in (to_x - x, to_y - y))
            head = [to_x, to_y, to_x - dx - dy / 4, to_y - dy + dx / 4, to_x - dx + dy / 4, to_y - dy - dx / 4]
            self.drawing.add(Polygon(head, fillColor=colour, strokeColor=None))

    def span(self, start: float, stop: float, row: int, label: str, colour: Color = INK, font: str = REGULAR) -> None:
        """A dimension along the pipe, on its own row beneath it."""
        left, right, y = self.x(start), self.x(stop), self.bottom - _ROW * (row + 1)
        for end, other in ((left, right), (right, left)):
            self.drawing.insert(0, Line(end, self.axis, end, y - 2, strokeColor=RULE, strokeWidth=0.3))
            self.arrow(other, y, end, y, colour)
        width = stringWidth(label, font, _SIZE)
        if width + 2 * _ARROW < right - left:
            x, y = (left + right - width) / 2, y + 2.5
        else:
            x = right + 3 if right + 3 + width < self.width else max(left - 3 - width, 0)
            y += 2.5 if x < right < x + width + right - left and x + width > left else -_SIZE / 3
        self.drawing.add(Rect(x - 1, y - 1.5, width + 2, _SIZE, fillColor=white, strokeColor=None))
        self.text(x, y, label, "start", colour, font)

    def caption(self, say: Notation) -> None:
        y = self.drawing.height - _SIZE
        self.arrow(2, y + 2, 26, y + 2, MUTED)
        self.text(30, y, say("flow; scale 1 : {scale:n}", scale=self.scale), "start", MUTED)


class _Placed(NamedTuple):
    dimension: Dimension
    start: float
    stop: float


def _placed(study: Study, profile: Profile) -> Iterator[_Placed]:
    """Each length of the installation along the pipe."""
    layout, dimensions = study.duty.layout, {one.keys: one for one in study.made_installation.dimensions}
    before, after = profile.datums
    reached = before
    for keys, dimension in dimensions.items():
        if keys[0] == "upstream":
            yield _Placed(dimension, reached - dimension.value, reached)
            reached -= dimension.value + (layout.upstream[int(keys[1])].length if layout.upstream else 0.0)
        elif dimension.name in ("downstream", "well_downstream"):
            yield _Placed(dimension, after, after + dimension.value)
        elif dimension.name == "tubes":
            outlet = before - dimensions["conditioner", "distance"].value
            yield _Placed(dimension, outlet - dimension.value, outlet)
        elif dimension.name == "step" and int(keys[1]) < _MOST_STEPS:
            given = layout.steps[int(keys[1])].distance
            distance = dimensions["steps", keys[1], "distance"].value if given is None else given
            yield _Placed(dimension, profile.taps[0] - distance, profile.taps[0])
        elif not dimension.fine and dimension.name != "step_distance":
            yield _Placed(dimension, before - dimension.value, before)


def run_drawing(study: Study, profile: Profile, say: Notation, width: float) -> Drawing:
    placed, D, fittings = list(_placed(study, profile)), study.run.diameter, study.duty.layout.upstream
    last_length = fittings[-1].length if fittings else 0.0
    start = min(*(one.start for one in placed), -5 * D) - last_length - D
    stop = max(*(one.stop for one in placed), profile.end) + D
    sections, diameter = [(start, stop, D)], D
    for one in (one for one in placed if one.dimension.keys[0] == "upstream" and fittings):
        place = int(one.dimension.keys[1])
        behind = fittings[place + 1].pipe_diameter if place + 1 < len(fittings) else None
        diameter = behind or diameter * WIDENING.get(fittings[place].type, 1.0)
        sections[-1:] = [(one.start, *sections[-1][1:]), (start, one.start, diameter)]
    radius = max(section[2] for section in sections) / 2
    sheet = _Sheet(width, start, stop, radius * 1.2, 50, _ROW * len(placed) + 6)
    for left, right, across in sections:
        sheet.box(left, right, across / 2, SHADE)
    for row, (dimension, left, right) in enumerate(placed):
        across = max(section[2] for section in sections if section[0] <= left <= section[1])
        # A Venturi tube's straight length may end within its own diffuser.
        _part(
            sheet, study, dimension, left, max(right, profile.end) if dimension.name == "downstream" else right, across
        )
        label = (
            f"{dimension_title(dimension, say)}: {say.format_field(dimension.value, 'fine' if dimension.fine else 'm')}"
        )
        label += say(" ({distance:m})", distance=right - left) if dimension.fine else ""
        entered = dimension.given is not None
        colour = ALERT if dimension.verdict == "outside" else ACCENT if entered else INK
        sheet.span(left, right, row, label, colour, BOLD if entered else REGULAR)
    sheet.device(profile, INK, 1.0)
    sheet.text(sheet.x(profile.end / 2), sheet.y(D * 0.6) + 3, "Δp")
    sheet.caption(say)
    return sheet.drawing


def _part(sheet: _Sheet, study: Study, dimension: Dimension, left: float, right: float, D: float) -> None:
    """What stands at the far end of a dimension, in a pipe of diameter D."""
    keys, fittings = dimension.keys, study.duty.layout.upstream
    if keys[0] == "upstream":
        length = fittings[int(keys[1])].length if fittings else 0.0
        sheet.box(left - length, left, D * 0.6, PALE_ACCENT)
        sheet.text(sheet.x(left - length / 2) - 1, sheet.y(D * 0.6) + 3, str(int(keys[1]) + 1))
    elif keys[0] == "downstream":
        sheet.box(right, right + 2 / sheet.points, D * 0.6, PALE_ACCENT)
    elif keys[0] == "thermowell":
        x = sheet.x(right if dimension.name == "well_downstream" else left)
        sheet.line(x, sheet.axis, x, sheet.y(D / 2) + 5, width=1.2)
        sheet.text(x, sheet.y(D / 2) + 7, "t")
    elif dimension.name == "tubes":
        sheet.box(left, right, D / 2, white)
        for across in (-0.3, -0.1, 0.1, 0.3):
            sheet.line(sheet.x(left), sheet.y(across * D), sheet.x(right), sheet.y(across * D))
    else:
        dashes = None if keys[0] == "steps" else [1.0, 1.0]
        sheet.line(sheet.x(left), sheet.y(-D / 2), sheet.x(left), sheet.y(D / 2), width=0.8, dashes=dashes)


def device_drawing(study: Study, profile: Profile, say: Notation, width: float) -> Drawing:
    d, D = study.bore_to_make, study.run.diameter
    start, stop = (
        min(profile.taps[0] - 0.2 * D, -0.7 * D),
        max(profile.end + 0.6 * D, profile.taps[1] + 0.2 * D, 0.7 * D),
    )
    sheet = _Sheet(width, start, stop, D * 0.53, 135, _ROW + 6)
    sheet.box(start, stop, D * 0.53, RULE)
    sheet.drawing.add(
        Rect(
            sheet.x(start) - 1,
            sheet.y(-D / 2),
            (stop - start) * sheet.points + 2,
            D * sheet.points,
            fillColor=white,
            strokeColor=None,
        )
    )
    for side in (D / 2, -D / 2):
        sheet.line(sheet.x(start), sheet.y(side), sheet.x(stop), sheet.y(side))
    sheet.device(profile, PALE_ACCENT, 0.5)
    sheet.line(sheet.x(start), sheet.axis, sheet.x(stop), sheet.axis, colour=MUTED, width=0.3, dashes=[8, 2, 1, 2])
    in_throat = study.run.device.startswith("venturi")
    for x, depth, sign, anchor in zip(
        profile.taps, (D / 2, d / 2 if in_throat else D / 2), "+−", ("end", "start"), strict=True
    ):
        sheet.line(sheet.x(x), sheet.y(depth), sheet.x(x), sheet.y(D * 0.53) + 8, width=1.0)
        sheet.text(sheet.x(x) + (-2 if anchor == "end" else 2), sheet.y(D * 0.53) + 3, sign, anchor)
    throat = max(x for x, r in profile.outline if math.isclose(r, d / 2, rel_tol=1e-6))
    for x, size, label, entered in (
        (sheet.x(start) + 8, D, say("D = {D:size}", D=D), True),
        (sheet.x(throat) + (0 if in_throat else 14), d, say("d = {d:bore}", d=d), study.demand.bore is not None),
    ):
        colour, top, bottom = ACCENT if entered else INK, sheet.y(size / 2), sheet.y(-size / 2)
        for end, other in ((top, bottom), (bottom, top)):
            sheet.arrow(x, other, x, end, colour)
            sheet.line(min(x, sheet.x(throat)), end, x + 2, end, colour=RULE, width=0.3)
        sheet.text(x + 3, sheet.axis + 3, label, "start", colour, BOLD if entered else REGULAR)
    if profile.taps[0] < -0.02 * D:
        sheet.span(profile.taps[0], 0.0, 0, say("l1 = {size:fine}", size=-profile.taps[0]))
    sheet.caption(say)
    return sheet.drawing
