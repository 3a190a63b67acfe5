"""An installation against ISO 5167: the limits on each of its dimensions, and what they add to the uncertainty of C."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..meters.run import MeterRun
from .findings import Finding, Keys
from .layout import Addition, Conditioner, Dimension, Fitting, Layout, Span, Step, Thermowell, whole_millimetres
from .tables import ORIFICES, SEPARATE_BENDS, TABLES, VENTURI_TUBES, WIDENING, Lengths

_SHORT_RUN = Addition("straight_length", 0.005)
_STEP = Addition("step", 0.002)
_OFF_CENTRE = Addition("eccentricity", 0.003)
_NOTHING = Addition("nothing", 0.0)

_CONDITIONED_BETA = 0.67
_THIN_WELL = 0.03
_THICKEST_WELL = 0.13


@dataclass(frozen=True)
class Assessment:
    dimensions: tuple[Dimension, ...]
    findings: tuple[Finding, ...]
    added: float
    """To the relative expanded uncertainty of C. Outside the standard it is only a least value."""

    @property
    def is_outside(self) -> bool:
        return any(finding.severity == "error" for finding in self.findings)


def assess(layout: Layout, run: MeterRun) -> Assessment:
    """Judge an installation by the run's diameters at 20 °C.

    >>> found = assess(Layout((Fitting("bend", straight_length=1.5),)), MeterRun("orifice", 0.05, 0.1, "corner"))
    >>> found.added, [round(dimension.free[0], 3) for dimension in found.dimensions]
    (0.005, [2.2, 0.6, 0.0])
    """
    survey = _Survey(layout, run)
    findings = [*survey.findings, *(_finding(d) for d in survey.dimensions if d.verdict != "free")]
    short = [d for d in survey.dimensions if d.verdict == "added" and d.addition == _SHORT_RUN]
    if len(short) > 1 and (outlet := next((d for d in short if d.keys[0] == "downstream"), None)):
        findings.append(Finding("error", "short_on_both_sides", outlet.keys, {"limit": outlet.free[0]}))
    additions = {dimension.addition for dimension in survey.dimensions if dimension.verdict != "free"}
    added = math.fsum(addition.size for addition in additions | ({_SHORT_RUN} if survey.findings else set()))
    if layout.added is not None:
        added = layout.added
        findings = [replace(finding, severity="warning") for finding in findings]
    under_node = tuple(replace(finding, keys=("installation", *finding.keys)) for finding in findings)
    return Assessment(tuple(survey.dimensions), under_node, added)


def _finding(dimension: Dimension) -> Finding:
    end = int(dimension.value > dimension.free[1])
    limit = dimension.free[end]
    allowed = dimension.allowed[end]
    values: dict[str, float | str] = {
        "what": dimension.name,
        "value": dimension.value,
        "limit": limit,
        "allowed": allowed,
        "added": dimension.addition.size,
    }
    code = "large" if dimension.fine else ("short", "long")[end]
    if dimension.verdict == "added":
        return Finding("warning", f"{code}_adds" if dimension.addition.size else "well_far", dimension.keys, values)
    has_allowance = allowed < limit if end == 0 else allowed > limit
    return Finding("error", f"{code}_beyond_allowance" if has_allowance else f"too_{code}", dimension.keys, values)


class _Survey:
    """The dimensions of one installation, and the errors that no change of a single length would cure."""

    def __init__(self, layout: Layout, run: MeterRun) -> None:
        self._table = TABLES[run.device]
        self._D = run.diameter
        self._beta = run.bore / run.diameter
        self.findings: list[Finding] = []
        self.dimensions: list[Dimension] = []
        if layout.conditioner and self._table is ORIFICES:
            self.dimensions += self._conditioned(layout.conditioner, layout.upstream[0] if layout.upstream else None)
        else:
            if layout.conditioner:
                self.findings.append(Finding("error", "conditioner_device", ("conditioner",)))
            self.dimensions += self._upstream(layout.upstream)
        outlet = layout.downstream
        needed = outlet.required or self._table.lengths(self._table.downstream, self._beta)
        keys = "downstream", "straight_length"
        self.dimensions.append(_at_least("downstream", keys, outlet.straight_length, self._metres(*needed)))
        if layout.thermowell:
            self.dimensions += self._thermowell(layout.thermowell)
        for place, step in enumerate(layout.steps):
            self.dimensions += self._step(("steps", place), step)
        self.dimensions.append(self._eccentricity(layout.eccentricity))

    def _metres(self, first: float, second: float) -> Span:
        return first * self._D, second * self._D

    def _tabulated(self, fitting: Fitting, beta: float) -> Lengths | None:
        row = self._table.row(fitting.type, round(fitting.spacing / self._D, 6))
        return fitting.required or (self._table.lengths(row, beta) if row else None)

    def _upstream(self, fittings: Sequence[Fitting]) -> Iterator[Dimension]:
        """The straight lengths before the device.

        Each fitting needs its full tabulated length from the device. From the fitting that is next nearer to the
        device, it also needs half the length that the table gives at a fixed β.
        """
        full = [self._tabulated(fitting, self._beta) for fitting in fittings]
        reached = 0.0
        diameter = self._D
        for place, (fitting, lengths) in enumerate(zip(fittings, full, strict=True)):
            keys = ("upstream", place, "straight_length")
            given = fitting.straight_length
            diameter = fitting.pipe_diameter or diameter
            if lengths is None:
                values = {"what": fitting.type, "table": self._table.source, "known": ", ".join(self._table.upstream)}
                self.findings.append(Finding("error", "not_tabulated", ("upstream", place, "type"), values))
                reached += (given or 0.0) + fitting.length
                continue
            a, b = (length * self._D - reached for length in lengths)
            if place and (apart := self._tabulated(fitting, self._table.series_beta)):
                a, b = max(a, apart[0] / 2 * diameter), max(b, apart[1] / 2 * diameter)
            least = max(a, self._shortfall(fittings[place:], full[place:]) - reached)
            if place and fitting.type == fittings[place - 1].type == "bend":
                limit = SEPARATE_BENDS * diameter + 1e-3
                least = max(least, limit)
                if given is not None and given < limit - 1e-9:
                    self.findings.append(Finding("error", "bends_are_a_pair", keys, {"limit": limit}))
            dimension = replace(_at_least(fitting.type, keys, given, (a, b)), chosen=whole_millimetres(least))
            yield dimension
            reached += dimension.value + fitting.length
            diameter *= WIDENING.get(fitting.type, 1.0)

    def _shortfall(self, fittings: Sequence[Fitting], full: Sequence[Lengths | None]) -> float:
        """How far from the device the first fitting must stand, so that the fittings behind it are far enough too."""
        most = 0.0
        behind = fittings[0].length
        for fitting, lengths in zip(fittings[1:], full[1:], strict=True):
            if fitting.straight_length is None:
                break
            behind += fitting.straight_length
            most = max(most, (lengths[0] * self._D if lengths else 0.0) - behind)
            behind += fitting.length
        return most

    def _conditioned(self, conditioner: Conditioner, nearest: Fitting | None) -> Iterator[Dimension]:
        """Place a flow conditioner. It works behind any fitting, so only the distance to the nearest one matters."""
        D = self._D
        fitting = nearest or Fitting()
        if self._beta > _CONDITIONED_BETA + 1e-12:
            values = {"beta": self._beta, "most": _CONDITIONED_BETA, "limit": _CONDITIONED_BETA * D}
            self.findings.append(Finding("error", "conditioner_beta", ("conditioner",), values))
        is_bundle = conditioner.type == "tube-bundle"
        keys: Keys = "upstream", 0, "straight_length"
        needed = (30, 18) if is_bundle else (max(17, (conditioner.distance or 0.0) / D + 8.5),) * 2
        run = _at_least(fitting.type, keys, fitting.straight_length, self._metres(*needed))
        yield run
        keys = "conditioner", "distance"
        if not is_bundle:
            yield _at_least(conditioner.type, keys, conditioner.distance, self._metres(7.5, 7.5))
            return
        tubes = self._metres(2, 3)
        length = Dimension(
            name="tubes",
            keys=("conditioner", "length"),
            given=conditioner.length,
            free=tubes,
            allowed=tubes,
            addition=_SHORT_RUN,
        )
        free = self._metres(12.75, 13.25)
        allowed = 8 * D, max(run.value - length.value - 2.5 * D, free[1])
        yield Dimension(
            name=conditioner.type,
            keys=keys,
            given=conditioner.distance,
            free=free,
            allowed=allowed,
            addition=_SHORT_RUN,
            chosen=round(13 * D, 3),
        )
        yield length

    def _thermowell(self, well: Thermowell) -> Iterator[Dimension]:
        keys = "thermowell", "distance"
        if well.side == "downstream":
            free = math.floor(5e3 * self._D + 1e-6) / 1e3, 15 * self._D
            addition = _SHORT_RUN if (well.distance or math.inf) < free[1] else _NOTHING
            chosen = whole_millimetres(5 * self._D)
            yield Dimension(
                name="well_downstream",
                keys=keys,
                given=well.distance,
                free=free,
                allowed=(free[0], math.inf),
                addition=addition,
                chosen=chosen,
            )
            return
        thin = well.diameter is not None and well.diameter <= _THIN_WELL * self._D * (1 + 1e-12)
        yield _at_least("well_upstream", keys, well.distance, self._metres(*((5, 3) if thin else (20, 10))))
        thickest = _THICKEST_WELL * self._D
        yield _at_most(
            name="well_diameter",
            keys=("thermowell", "diameter"),
            given=well.diameter,
            free=thickest,
            allowed=thickest,
            addition=_SHORT_RUN,
        )

    def _step(self, keys: Keys, step: Step) -> Iterator[Dimension]:
        near, far = 0.003 * self._D, (0.06 if step.wider == "upstream" else 0.02) * self._D
        distance = step.distance
        if distance is None:
            least = (2 if step.size <= near else 10) * self._D
            placed = _at_least("step_distance", (*keys, "distance"), None, (least, least))
            yield placed
            distance = placed.value
        diameters = distance / self._D + 1e-9
        free = far if diameters >= 10 else near
        tolerated = min(0.002 * (diameters + 0.4) / self._sensitivity, 0.05) * self._D if diameters >= 2 else 0.0
        yield _at_most(
            name="step", keys=(*keys, "size"), given=step.size, free=free, allowed=max(free, tolerated), addition=_STEP
        )

    def _eccentricity(self, given: float | None) -> Dimension:
        most = 0.005 * self._D / (1 if self._table is VENTURI_TUBES else self._sensitivity)
        free = most / 2 if self._table is ORIFICES else most
        return _at_most(
            name="eccentricity", keys=("eccentricity",), given=given, free=free, allowed=most, addition=_OFF_CENTRE
        )

    @property
    def _sensitivity(self) -> float:
        return 0.1 + 2.3 * self._beta**4


def _at_least(name: str, keys: Keys, given: float | None, least: Span) -> Dimension:
    return Dimension(
        name=name, keys=keys, given=given, free=(least[0], math.inf), allowed=(least[1], math.inf), addition=_SHORT_RUN
    )


def _at_most(name: str, keys: Keys, given: float | None, free: float, allowed: float, addition: Addition) -> Dimension:
    return Dimension(
        name=name, keys=keys, given=given, free=(0.0, free), allowed=(0.0, allowed), addition=addition, fine=True
    )
