"""The sources of error that a site file states, and every input that each of them moves."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from dataclasses import replace

from ...calc.plant.spec import FLOW_SIGNAL, RELATIVE_FLOW, Effect, Error, Limit, Register
from ..base import KeyPath
from ..plant.accuracy import FLOW_CLASSES, HEAT_METER_CLASSES, THERMOMETER_CLASSES, Tolerance
from ..plant.circuit import Circuit, TemperaturePair
from ..plant.installed import assessment
from ..plant.signal import Dp, HeatRegister, Pressure, Signal
from ..site import Site
from .channels import ATMOSPHERE
from .formulas import carriers

_EXPANDED = 2.0
_ZERO_CELSIUS = 273.15


def _instrument(name: str, path: KeyPath, signal: Signal) -> Hashable:
    """Equal for signals that come from one measurement, as does a gas certificate that several nodes quote."""
    if path[2:3] == ("gas",) and signal.value is not None:
        return "certificate", path[-1], signal.amount("value")
    return signal.wire_key() or signal.column_key() or name


class Sources:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._coverage = 2.0 if site.site.standard == "gost-8.586" else math.sqrt(3)
        self._signals = {name: signal for name, _, signal in site.signals()}
        self._effects = self._effects_by_signal()
        self.errors: list[Error] = []
        self.unrated: dict[str, tuple[Effect, ...]] = {}
        formulas = {name: signal for name, signal in self._signals.items() if signal.formula is not None}
        self.formula_effects = {name: tuple(self._effects[name]) for name in formulas if name in self._effects}
        self._omitted: dict[str, tuple[str, ...]] = {}
        inputs = (needed for signal in formulas.values() for needed in signal.needed)
        self._followed = dict.fromkeys((*site.free_signals, *inputs))
        """The signals whose own budget is needed."""

        # Signals that read the same instrument share its error.
        first_reader: dict[Hashable, str] = {}
        self._instrument = {
            name: first_reader.setdefault(_instrument(name, path, signal), name)
            for name, path, signal in site.signals()
        }
        self._source = dict(self._instrument)
        self._rated_as = {name: name for name in self._signals}
        self._pairs: dict[str, Error] = {}
        self._differences: dict[str, dict[str, float]] = {}
        """By matched thermometer: how far each pair's error of the difference moves it."""
        for name, circuit in site.circuits.items():
            if circuit.temperature_pair:
                self._match_pair(name, circuit, circuit.temperature_pair)
        for name in {**self._effects, **self._followed}:
            self._add_signal(name, tuple(self._effects.get(name, ())))
        self.errors += [*self._difference_errors(), *self._flow_errors()]
        for name, node in site.nodes.items():
            if assessment(node).is_outside:  # the standard then gives no uncertainty
                self.unrated[f"{name}.installation"] = (Effect(name, RELATIVE_FLOW),)

    def limits_of(self, signal: Signal) -> tuple[Limit, ...]:
        """The limits that a signal's `accuracy` and `uncertainty` state."""
        return (
            *(self._limit(stated, signal, self._coverage) for stated in signal.accuracy),
            *(self._limit(stated, signal, _EXPANDED) for stated in signal.uncertainty),
        )

    def omitted(self, name: str) -> tuple[str, ...]:
        """The sources that a signal rests on and whose error is not stated. A formula adds none of its own."""
        if name not in self._omitted:
            signal = self._signals[name]
            is_rated = self._signals[self._rated_as[name]].is_rated
            # The error of a total such as m³ × °C is that of its meter's volume, and the formula's own.
            covered = carriers(signal, self._signals) if is_rated and signal.needed else {}
            passed = (source for needed in signal.needed if needed not in covered for source in self.omitted(needed))
            own = () if is_rated or signal.needed else (self._source[name],)
            self._omitted[name] = tuple(dict.fromkeys((*own, *passed)))
        return self._omitted[name]

    def registers(self) -> Iterator[Register]:
        """Those of the sealed meters. A meter errs alike in heating and cooling, whichever circuit reads it."""
        for name, circuit in self._site.circuits.items():
            for key, signal in circuit.registers() if circuit.is_sealed else ():
                rated = signal if signal.is_rated else self._signals[f"{name}.heat_register"]
                extra = [self._limit(one, rated, self._coverage) for listed in rated.extra.values() for one in listed]
                yield Register(f"{name}.{key}", self._source[f"{name}.heat_register"], (*self.limits_of(rated), *extra))

    def _effects_by_signal(self) -> dict[str, list[Effect]]:
        effects: dict[str, list[Effect]] = defaultdict(list)
        for owner, node in self._site.nodes.items():
            certified = bool(node.dp) and node.dp[0].complex_accuracy is not None
            for name, _, signal in node.fluid_signals():
                effect = Effect(owner, name, moves_flow=not (certified and name in ("temperature", "pressure")))
                effects[f"{owner}.{name}"].append(effect)
                if isinstance(signal, Pressure) and signal.gauge:
                    effects[ATMOSPHERE].append(effect)
            for name, _, _ in node.flow_signals():
                effects[f"{owner}.{name}"].append(Effect(owner, FLOW_SIGNAL))
        return effects

    def _add_signal(self, name: str, effects: tuple[Effect, ...]) -> None:
        if name not in self._signals:  # the standard atmosphere, assumed
            self.unrated[name] = effects
            return
        signal = self._signals[name]
        source = self._source[name]
        rated = self._signals[self._rated_as[name]]
        shifts = ((name, 1.0),) if name in self._followed else ()
        if isinstance(signal, Dp) and signal.complex_accuracy is not None:
            owner = effects[0].node
            limit = Limit(self._coverage, fixed=signal.complex_accuracy)
            self.errors.append(Error(f"{name}.complex", (limit,), (Effect(owner, RELATIVE_FLOW),), name))
            if shifts and rated.is_rated:
                self.errors.append(Error(source, self.limits_of(rated), (), name, shifts=shifts))
        else:
            if rated.is_rated:
                self.errors.append(Error(source, self.limits_of(rated), effects, self._rated_as[name], shifts=shifts))
            if any(effect.moves_flow or effect.input != "pressure" for effect in effects):
                for omitted in self.omitted(name):
                    self.unrated[omitted] = self.unrated.get(omitted, ()) + effects
        for term, stated_limits in signal.extra.items():
            limits = [self._limit(stated, signal, self._coverage) for stated in stated_limits]
            if limits:
                self.errors.append(
                    Error(f"{self._instrument[name]}.{term}", tuple(limits), effects, name, shifts=shifts)
                )

    def _match_pair(self, name: str, circuit: Circuit, pair: TemperaturePair) -> None:
        """Two thermometers share one's error, and differ by the pair's. Several pairs may have one in common."""
        hot, cold = (self._instrument[f"{node}.temperature"] for node in (circuit.supply[0], circuit.returns[0]))
        matched = [thermometer for thermometer in (hot, cold) if thermometer in self._differences]
        if hot == cold or (len(matched) == 2 and self._source[hot] == self._source[cold]):
            return  # another circuit over the same pipes has matched them already
        lead = matched[0] if matched else hot if self._signals[hot].is_rated else cold
        common = self._source[lead] if matched else f"{name}.temperature_common"
        rated = self._rated_as[lead]
        other = cold if lead == hot else hot
        source = f"{name}.temperature_difference"

        # The other thermometer, with any that are matched to it, now follows the lead through all its errors.
        own = {**self._differences.setdefault(lead, {}), source: 1.0 if matched else 0.5}
        for earlier, weight in self._differences.setdefault(other, {}).items():
            own[earlier] = -weight
        for signal in [signal for signal, shared in self._source.items() if shared == self._source[other]]:
            weights = self._differences.setdefault(signal, {})
            self._differences[signal] = {key: weights.get(key, 0.0) + own.get(key, 0.0) for key in weights | own}
            self._source[signal] = common
            self._rated_as[signal] = rated
        if not matched:
            for signal in [signal for signal, read in self._instrument.items() if read == lead]:
                self._differences[signal] = {source: -0.5}
                self._source[signal] = common
                self._rated_as[signal] = rated
        self._pairs[source] = Error(source, tuple(self._pair_limits(circuit, pair)), (), hot, less=cold)

    def _pair_limits(self, circuit: Circuit, pair: TemperaturePair) -> Iterator[Limit]:
        for tolerances, coverage in ((pair.accuracy, self._coverage), (pair.uncertainty, _EXPANDED)):
            for stated in tolerances:
                if stated.form == "pair":
                    yield Limit(coverage, fixed=0.03 * (circuit.min_dt or 0.0), relative=0.005)
                elif stated.form == "reading":
                    yield Limit(coverage, relative=stated.size)
                else:
                    yield Limit(coverage, fixed=stated.size)

    def _difference_errors(self) -> Iterator[Error]:
        for source, error in self._pairs.items():
            effects = (
                effect._replace(weight=weights[source])
                for signal, weights in self._differences.items()
                if weights.get(source)
                for effect in self._effects[signal]
            )
            shifts = (
                (signal, weights[source])
                for signal, weights in self._differences.items()
                if weights.get(source) and signal in self._followed
            )
            yield replace(error, effects=tuple(effects), shifts=tuple(shifts))

    def _flow_errors(self) -> Iterator[Error]:
        metered = [name for name, node in self._site.nodes.items() if node.metering]
        for name in ("computer", "clock", "sampling"):
            if size := getattr(self._site.site.uncertainty, name):
                effects = tuple(Effect(node, RELATIVE_FLOW) for node in metered)
                yield Error(f"site.{name}", (Limit(self._coverage, size),), effects)
        for owner, node in self._site.nodes.items():
            for name, size in node.meter.extra.items() if node.meter else ():
                yield Error(f"{owner}.meter.{name}", (Limit(self._coverage, size),), (Effect(owner, RELATIVE_FLOW),))

    @staticmethod
    def _limit(stated: Tolerance, signal: Signal, coverage: float) -> Limit:
        if stated.form == "thermometer":
            return Limit(coverage, *THERMOMETER_CLASSES[stated.grade], zero=_ZERO_CELSIUS)
        if stated.form == "flow class" and isinstance(signal, HeatRegister):
            return Limit(coverage, relative=HEAT_METER_CLASSES[stated.grade])
        if stated.form == "flow class":
            of_flow, of_permanent, cap = FLOW_CLASSES[stated.grade]
            return Limit(coverage, of_permanent * (signal.amount("permanent_flow") or 0.0), of_flow, cap=cap)
        # A percentage of a transmitter that extracts the root is one of its output, and counts twice in Δp.
        rooted = isinstance(signal, Dp) and signal.square_root
        if stated.form == "reading":
            return Limit(coverage, relative=stated.size * (2 if rooted else 1), zero=signal.own_unit.offset)
        if stated.form == "span" and rooted:
            return Limit(coverage, root=2 * stated.size * math.sqrt(signal.span))
        return Limit(coverage, fixed=signal.size_of(stated) * (signal.span if stated.form == "span" else 1.0))
