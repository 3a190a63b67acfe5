"""One operating point of a site, from numbers given on the command line."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ...calc.arrays import Floats
from ...calc.plant.measures import Key
from ...calc.plant.model import Plant
from ...calc.plant.readings import Readings
from ...calc.plant.spec import Channel
from ...calc.plant.totals import MASS, STANDARD_VOLUME
from ...calc.plant.tracking import Tracker
from ...calc.states import Cause, Quality, State
from ...config.base import suggest
from ...config.compile.plant import plant_spec
from ...config.plant.formula_links import resting_on
from ...config.plant.signal import Signal, Totaliser
from ...config.site import Site
from ...config.units import parse_number
from ..errors import BadInput
from ..figures.live import Figures
from ..figures.shapes import known

_HOUR = 3600.0


def unit_of(signal: Signal) -> str:
    """The unit in which `--set` takes a signal."""
    return (signal.reading_unit.text or "1") + ("/h" if isinstance(signal, Totaliser) else "")


def parse_settings(site: Site, settings: Iterable[str]) -> dict[str, float]:
    """The numbers of `--set NODE.SIGNAL=NUMBER`, by signal. Raises BadInput with every mistake."""
    signals = {name: signal for name, _, signal in site.signals()}
    numbers: dict[str, float] = {}
    mistakes = []
    for setting in settings:
        try:
            name, number = _parse_setting(setting, signals)
            if name in numbers:
                raise ValueError(f"{name} is set twice")
            numbers[name] = number
        except ValueError as error:
            mistakes.append(f"--set {setting!r}: {error}")
    if mistakes:
        raise BadInput("\n".join(mistakes))
    return numbers


def _parse_setting(setting: str, signals: Mapping[str, Signal]) -> tuple[str, float]:
    name, equals, written = (part.strip() for part in setting.rpartition("="))
    if not equals:
        raise ValueError(f"should be NODE.SIGNAL=NUMBER, such as {next(iter(signals))}=70")
    if name not in signals:
        raise ValueError(f"there is no signal {name!r}; {suggest(name, signals)}")
    if signals[name].formula is not None:
        needed = resting_on(signals, [name])
        inputs = ", ".join(one for one, signal in needed.items() if signal.formula is None)
        raise ValueError(f"{name} is computed by its formula" + (f"; set its inputs instead: {inputs}" * bool(inputs)))
    # A device can send these too, so the calculator shows what becomes of them.
    if re.fullmatch(r"[-+]?(nan|inf)", written, re.IGNORECASE):
        return name, float(written)
    try:
        return name, parse_number(written)
    except ValueError as error:
        raise ValueError(f"{error}; give the number alone, in {unit_of(signals[name])}") from None


class OperatingPoint:
    """The site's model at the given numbers, each in its signal's unit. A number replaces a constant."""

    def __init__(self, site: Site, numbers: Mapping[str, float]) -> None:
        self.site = site
        self.numbers = numbers
        self.signals = {name: signal for name, _, signal in site.signals()}
        spec = plant_spec(site)
        self.plant = Plant(replace(spec, channels=tuple(map(self._overridden, spec.channels))))
        self.outcome = self.plant.evaluate(self._readings(), raw=False, details=True)
        self._figures = Figures(self.plant)

    def _overridden(self, channel: Channel) -> Channel:
        return replace(channel, constant=None) if channel.name in self.numbers else channel

    def _readings(self) -> Readings:
        signals = self.plant.signals
        values = np.array([[self.numbers.get(name, np.nan) for name in signals.measured]])
        tracker = Tracker(signals, period_ms=1, hold_ms=1)
        tracker.feed(Readings.of(np.zeros(1, np.int64), values, Quality.NO_VALUE), raw=False)
        readings = tracker.newest
        assert readings is not None
        # One point cannot show how fast a counter runs, so its number is that rate.
        for counter in signals.counters:
            own = signals.column[counter.name]
            for columns in (signals.flow_columns, signals.rate_columns):
                place = columns.start + signals.counters.index(counter)
                readings.values[0, place] = readings.values[0, own] / _HOUR
                readings.quality[0, place] = readings.quality[0, own]
        return readings

    def figures(self) -> dict[str, Any]:
        """The live JSON, and for each node its intermediates and the budget of its flow."""
        figures: dict[str, Any] = {**self._figures.snapshot(self.outcome)}
        intermediates = dict(self._intermediates())
        for name, node in figures["nodes"].items():
            node |= {"reason": self._reason(name), **intermediates[name]}
            if Key("nodes", name, MASS) in self.plant.measures.row:
                node["budget"] = self._flow_budget(Key("nodes", name, MASS))
            if Key("nodes", name, STANDARD_VOLUME) in self.plant.measures.row:
                node["standard_flow_budget"] = self._flow_budget(Key("nodes", name, STANDARD_VOLUME))
        for name, circuit in figures["circuits"].items():
            circuit["reason"] = circuit["reason"] or self._circuit_reason(name, figures["nodes"])
        for name, signal in figures["signals"].items():
            signal["reason"] = self._complaints([name]) or None
        return figures

    def _reason(self, node: str) -> str | None:
        row = self.plant.node_row[node]
        bad = self._figures.bad_signals(self.outcome, row, 0)
        if self.outcome.cause[row, 0] != Cause.BAD_READING or not bad:
            return self._figures.reason(self.outcome, row) or None
        return self._complaints(bad)

    def _complaints(self, bad: Iterable[str]) -> str:
        causes: dict[str, str] = {}
        for name in bad:
            causes |= self.plant.signals.causes(self.outcome.signals, name, 0)
        return "; ".join(self._complaint(name, cause) for name, cause in causes.items())

    def _complaint(self, signal: str, cause: str) -> str:
        if signal in self.plant.signals.measured and signal not in self.numbers:
            unit = unit_of(self.signals[signal])
            return f"--set {signal}=NUMBER is missing" + ("" if unit == "1" else f" (in {unit})")
        return f"{signal}: {cause}"

    def _circuit_reason(self, name: str, nodes: Mapping[str, Any]) -> str | None:
        row = self.plant.circuit_row[name]
        state = State(self.outcome.circuit_state[row, 0])
        if state in (State.OK, State.IDLE):
            return None if state == State.OK else Cause.NO_FLOW.text
        if state == State.LOW_DT:
            return "the temperature difference is below 'min_dt'"
        terms = self.plant.spec.circuits[row].terms
        members = dict.fromkeys(node for term in terms for node in (term.flow, term.enthalpy))
        alike = [node for node in members if nodes[node]["state"] == state.key]
        # An idle node is no fault by itself, but another line's term may need its enthalpy.
        unknown = [term.enthalpy for term in terms if nodes[term.enthalpy]["enthalpy_kj_kg"] is None]
        if not alike and unknown:
            return f"the temperature and pressure of {', '.join(dict.fromkeys(unknown))} are missing or impossible"
        return "; ".join(f"{node}: {nodes[node]['reason']}" for node in alike) or None

    def _intermediates(self) -> Iterator[tuple[str, dict[str, float | None]]]:
        outcome = self.outcome
        for group, values in zip(self.plant.groups, outcome.groups, strict=True):
            fluid = values.fluid
            of_fluid = {"viscosity_pa_s": fluid.viscosity, "isentropic_exponent": fluid.kappa, **fluid.details}
            for place, (node, row) in enumerate(zip(group.nodes, group.rows, strict=True)):
                found = _row_of(of_fluid, place, usable=not np.isnan(outcome.enthalpy[row, 0]))
                if values.meter:
                    channel = self.plant.signals.stack_row.get(node.name, self.plant.signals.row[node.flow_channels[0]])
                    found["dp_kpa"] = known(outcome.signals.values[channel, 0] / 1e3)
                    found |= _row_of(values.meter.details(), place, usable=outcome.node_state[row, 0] < State.IDLE)
                yield node.name, found

    def dp_signal(self, node: str) -> str:
        """The name of the Δp transmitter that a node uses at this point."""
        signals = self.plant.signals
        channels = self.plant.spec.nodes[self.plant.node_row[node]].flow_channels
        if node not in signals.stack_row:
            return channels[0]
        return channels[int(self.outcome.signals.chosen[list(signals.stack_row).index(node), 0])]

    def _flow_budget(self, key: Key) -> list[dict[str, Any]]:
        measures, shown = self.plant.measures, self.outcome.shown
        flow, entries = abs(float(shown.measured[measures.row[key], 0])), measures.entries[key]
        shares = zip(measures.sources[entries], np.abs(shown.budget[entries, 0]).tolist(), strict=True)
        return [
            {"source": source, "u_percent": 100 * share / flow}
            for source, share in sorted(shares, key=lambda pair: -pair[1])
            if share and flow
        ]


def _row_of(arrays: Mapping[str, Floats | None], place: int, usable: bool) -> dict[str, float | None]:
    return {key: known(array[place, 0]) if usable else None for key, array in arrays.items() if array is not None}
