"""The shapes of the primary devices, after ISO 5167. x runs with the flow from the device's face, r from the axis."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from ...calc.messages import phrases
from ...calc.meters.equations import INCH
from ...calc.meters.run import MeterRun

Point = tuple[float, float]

_CONVERGENT, _DIVERGENT, _NOZZLE_DIVERGENT = 21.0, 10.0, 20.0  # Included angles; the last two are only as drawn.


class Size(NamedTuple):
    name: str
    kind: str
    """Of quantity, for its notation."""
    least: float | None
    most: float


@dataclass(frozen=True)
class Profile:
    outline: list[Point]
    """Of half the section."""
    taps: tuple[float, float]
    sizes: list[Size]
    datums: tuple[float, float] = (0.0, 0.0)
    """From where the straight lengths upstream and downstream are measured."""

    @property
    def end(self) -> float:
        return max(x for x, _ in self.outline)


def profile_of(run: MeterRun) -> Profile:
    d, D = run.bore, run.diameter
    if run.device == "orifice":
        return _orifice(d, D, run.taps)
    if run.device == "long-radius-nozzle":
        return _long_radius_nozzle(d, D)
    if run.device == "isa-1932-nozzle":
        return _isa_nozzle(d, D)
    return _venturi_nozzle(d, D) if run.device == "venturi-nozzle" else _venturi_tube(d, D)


def _exact(name: str, size: float, kind: str = "fine") -> Size:
    return Size(name, kind, size, size)


def _arc(centre: Point, axes: Point, start: float, stop: float) -> Iterator[Point]:
    for step in range(17):
        angle = math.radians(start + (stop - start) * step / 16)
        yield centre[0] + axes[0] * math.cos(angle), centre[1] + axes[1] * math.sin(angle)


def _cone(d: float, D: float, angle: float) -> float:
    return (D - d) / 2 / math.tan(math.radians(angle / 2))


def _orifice(d: float, D: float, taps: str | None) -> Profile:
    edge = 0.012 * D
    plate = 0.035 * D
    outline = [(0, D / 2), (0, d / 2), (edge, d / 2), (plate, d / 2 + plate - edge), (plate, D / 2)]
    sizes = [
        Size(phrases("Length of the bore e"), "fine", 0.005 * D, 0.02 * D),
        Size(phrases("Thickness of the plate E"), "fine", None, 0.05 * D),
        Size(phrases("Angle of the bevel"), "angle", 30, 60),
        Size(phrases("Radius of a sharp edge"), "bore", None, 0.0004 * d),
    ]
    if taps == "corner":
        return Profile(outline, (-0.012 * D, plate + 0.012 * D), sizes)
    before, after = (INCH, INCH) if taps == "flange" else (D, D / 2)
    sizes += [_exact(phrases("Upstream tapping l1"), before), _exact(phrases("Downstream tapping l2"), after)]
    return Profile(outline, (-before, after + (plate if taps == "flange" else 0.0)), sizes)


def _isa_inlet(d: float, D: float) -> tuple[list[Point], list[Size]]:
    """Two arcs, which the pipe cuts short above β = 2/3."""
    arcs = (
        *_arc((0.2 * d, 0.75 * d), (0.2 * d,) * 2, 180, 218.7),
        *_arc((0.3041 * d, d * 5 / 6), (d / 3,) * 2, 218.7, 270),
    )
    sizes = [
        _exact(phrases("Radius of the first arc R1"), 0.2 * d),
        _exact(phrases("Radius of the second arc R2"), d / 3),
    ]
    return [(0, D / 2), *((x, min(r, D / 2)) for x, r in arcs)], sizes


def _shell(inlet: list[Point], end: float, d: float, D: float) -> list[Point]:
    """A nozzle with a thin wall around its throat."""
    wall = 0.03 * D
    flange = 0.06 * D
    outside = [(x + wall, r + wall) for x, r in reversed(inlet) if x + wall > flange and r + wall < D / 2]
    return [*inlet, (end, d / 2), (end, d / 2 + wall), *outside, (flange, outside[-1][1]), (flange, D / 2)]


def _isa_nozzle(d: float, D: float) -> Profile:
    inlet, sizes = _isa_inlet(d, D)
    sizes.append(_exact(phrases("Length of the throat"), 0.3 * d))
    return Profile(_shell(inlet, 0.6041 * d, d, D), (-0.012 * D, 0.072 * D), sizes)


def _long_radius_nozzle(d: float, D: float) -> Profile:
    """The high-ratio shape, wherever that is allowed."""
    long, short = (D / 2, (D - d) / 2) if d >= D / 4 else (d, 2 * d / 3)
    inlet = [(0, D / 2), *_arc((long, d / 2 + short), (long, short), 180, 270)]
    after = min(D / 2, long + 0.6 * d)
    sizes = [
        _exact(phrases("Long half-axis of the ellipse"), long),
        _exact(phrases("Short half-axis of the ellipse"), short),
        _exact(phrases("Length of the throat"), 0.6 * d),
        _exact(phrases("Upstream tapping l1"), D),
        _exact(phrases("Downstream tapping l2"), after),
    ]
    return Profile(_shell(inlet, long + 0.6 * d, d, D), (-D, after), sizes)


def _venturi_nozzle(d: float, D: float) -> Profile:
    inlet, sizes = _isa_inlet(d, D)
    throat_end = 1.03 * d
    sizes += [
        Size(phrases("Length of the throat"), "fine", 0.7 * d, 0.75 * d),
        Size(phrases("Angle of the diffuser"), "angle", None, 30),
    ]
    outline = [*inlet, (throat_end, d / 2), (throat_end + _cone(d, D, _NOZZLE_DIVERGENT), D / 2)]
    return Profile(outline, (-0.012 * D, 0.6041 * d), sizes)


def _venturi_tube(d: float, D: float) -> Profile:
    inlet = _cone(d, D, _CONVERGENT)
    outline = [(0.0, D / 2), (inlet, d / 2), (inlet + d, d / 2), (inlet + d + _cone(d, D, _DIVERGENT), D / 2)]
    sizes = [
        Size(phrases("Angle of the inlet cone"), "angle", _CONVERGENT - 1, _CONVERGENT + 1),
        _exact(phrases("Length of the inlet cone"), inlet),
        _exact(phrases("Length of the throat"), d),
        Size(phrases("Angle of the diffuser"), "angle", 7, 15),
        _exact(phrases("Upstream tapping l1"), D / 2),
    ]
    taps = -D / 2, inlet + d / 2
    return Profile(outline, taps, sizes, datums=taps)
