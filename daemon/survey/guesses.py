"""One meter's traces, given their places in a circuit."""

from dataclasses import dataclass, field

import numpy as np

from ...config.units import parse_unit
from .flows import FlowGuess, guess_flow
from .traces import Trace

SIDES = ("supply", "return")


@dataclass
class Guess:
    """A signal of the site file. One that is not known lacks a key, so that `check` refuses it."""

    keys: dict[str, object]
    why: str
    trace: Trace | None = None

    @property
    def is_known(self) -> bool:
        quality = self.keys.get("quality")
        if isinstance(quality, dict) and not quality["good"]:
            return False
        return "unit" in self.keys or "value" in self.keys


@dataclass
class Circuit:
    nodes: dict[str, dict[str, Guess]] = field(default_factory=dict)
    register: Guess | None = None
    is_cooling: bool = False

    def guesses(self) -> list[tuple[str, Guess]]:
        signals = [(f"{side} {key}", guess) for side, node in self.nodes.items() for key, guess in node.items()]
        return signals + ([("heat register", self.register)] if self.register else [])


def guess_circuit(traces: list[Trace]) -> Circuit:
    circuit = Circuit()
    temperatures = _temperatures(_of(traces, "temperature"), circuit)
    for side in SIDES:
        circuit.nodes[side] = {"temperature": temperatures[side], "pressure": _pressure(traces, side)}
    witnesses = _of(traces, "energy", "power")[:6]
    flows = [_flow(trace, witnesses, temperatures) for trace in _of(traces, "flow", "volume", "mass")[:12]]
    if not flows:
        circuit.nodes["supply"]["flow"] = Guess({}, "no column looks like a flow; give its 'column' and 'unit'")
        return circuit
    flow = min(flows, key=lambda one: (one.reading is None, one.disagreement, one.side != "supply"))
    rivals = [one.trace for one in flows if one.trace.meaning == flow.trace.meaning]
    if len(rivals) > 1 and np.isinf(flow.disagreement):
        circuit.nodes[flow.side]["flow"] = Guess({}, f"give its 'column' and 'unit'; {_choice(rivals)}")
    elif flow.reading is None:
        key = "counter" if flow.trace.is_total else "flow"
        circuit.nodes[flow.side][key] = Guess(dict(flow.trace.keys), f"give its 'unit'; {flow.why}", flow.trace)
    else:
        is_placed = flow.trace.meaning.side or np.isfinite(flow.disagreement)
        why = flow.why + ("" if is_placed else "; nothing tells its pipe, so move it if the meter is in the return")
        keys = flow.trace.keys | {"unit": flow.reading.unit}
        circuit.nodes[flow.side][flow.reading.key] = Guess(keys, why, flow.trace)
    if flow.register:
        trace, reading = flow.register
        keys = trace.keys | {"unit": reading.unit} | ({"per_row": True} if reading.key == "amount" else {})
        circuit.register = Guess(keys, "in this unit it agrees with the flow and the temperatures", trace)
    return circuit


def _of(traces: list[Trace], *quantities: str) -> list[Trace]:
    return [trace for trace in traces if trace.meaning.quantity in quantities]


def _choice(traces: list[Trace]) -> str:
    names = ", ".join(f"'{trace.name}'" for trace in traces[:8]) + ", …" * (len(traces) > 8)
    return f"it may be one of {names}" if traces else "no column looks like it"


def _temperatures(traces: list[Trace], circuit: Circuit) -> dict[str, Guess]:
    named = {side: [trace for trace in traces if trace.meaning.side == side] for side in SIDES}
    if all(len(found) == 1 for found in named.values()):
        pair = [named[side][0] for side in SIDES]
        why = "its name tells the pipe"
    elif len(traces) == 2 and not any(named.values()):
        pair = sorted(traces, key=lambda trace: -trace.usual)
        why = "of the two temperatures, the hotter is taken as the supply"
    else:
        return {side: Guess({}, f"give its 'column' and 'unit'; {_choice(named[side] or traces)}") for side in SIDES}
    scales = [_scale(trace, pair) for trace in pair]
    guesses = {
        side: Guess(trace.keys | keys, f"{why}; {reason}", trace)
        for side, trace, (keys, reason) in zip(SIDES, pair, scales, strict=True)
    }
    if all("unit" in guess.keys for guess in guesses.values()):
        supply, back = (np.median(_kelvins(guesses[side], trace)) for side, trace in zip(SIDES, pair, strict=True))
        circuit.is_cooling = bool(supply < back < 298)
        if supply < back and not circuit.is_cooling:
            why = f"give its 'column' and 'unit'; '{pair[0].name}' is the colder of the two"
            return {side: Guess({}, why) for side in SIDES}
    return guesses


def _scale(trace: Trace, pair: list[Trace]) -> tuple[dict[str, object], str]:
    low, high = sorted(one.usual for one in pair)
    unit = trace.meaning.unit
    if unit and unit.to_si(trace.usual) < 470:
        return {"unit": unit.text}, "the file states the unit"
    if not unit and not trace.meaning.strange_unit and high <= 135 and low <= 80:
        return {"unit": "degC"}, "the values suit degC"
    is_celsius = unit.text == "degC" if unit else not trace.meaning.strange_unit
    if is_celsius and trace.is_whole and 450 < high <= 1500:
        return {"unit": "degC", "column_scale": 0.1}, f"whole numbers near {trace.usual:g} suit tenths of degC"
    return {}, f"give its 'unit', since values near {trace.usual:g} may be degC, degF, K or need a 'column_scale'"


def _kelvins(guess: Guess, at: Trace) -> np.ndarray:
    assert guess.trace
    unit = parse_unit(str(guess.keys["unit"]))
    values = guess.trace.values * float(str(guess.keys.get("column_scale", 1)))
    return np.asarray(np.interp(at.times, guess.trace.times, values * unit.factor + unit.offset))


def _flow(trace: Trace, witnesses: list[Trace], temperatures: dict[str, Guess]) -> FlowGuess:
    if not all("unit" in guess.keys for guess in temperatures.values()):
        flow = guess_flow(trace, [], None)
        if trace.meaning.unit:
            return flow
        # Where temperatures are not plainly in degC, the customs of metric calculators say nothing.
        return FlowGuess(trace, None, flow.side, "the file does not state it")
    flow = guess_flow(trace, witnesses, {side: _kelvins(guess, trace) for side, guess in temperatures.items()})
    if not trace.meaning.unit and temperatures["supply"].keys["unit"] == "degF":
        return FlowGuess(trace, None, flow.side, "the file does not state it")
    return flow


def _pressure(traces: list[Trace], side: str) -> Guess:
    own = [trace for trace in _of(traces, "pressure") if trace.meaning.side == side]
    if len(own) == 1 and (unit := own[0].meaning.unit) and 1e5 < unit.to_si(own[0].usual) < 4e6:
        why = "the file states the unit; it is taken as absolute, so add 'gauge: true' if it is not"
        return Guess(own[0].keys | {"unit": unit.text}, why, own[0])
    return Guess({"value": "0.6 MPa"}, "no pressure with a known unit was found; it matters little for water")
