"""What a column of flow holds, told by its name, its values and the meter's own energy or power."""

from dataclasses import dataclass

import numpy as np

from ...calc.fluids import if97
from ...config.units import Kind, parse_unit
from ...drivers.tables.model import Floats, Ints
from .traces import Trace

HOUR_MS = 3_600_000
AGREEMENT = 0.05
_PRESSURE = 1.6e6
_RATES = (Kind.VOLUME_FLOW, Kind.MASS_FLOW, Kind.POWER)
_UNITS = {
    "volume": (["m3", "l"], ["m3/h", "l/h"]),
    "mass": (["t", "kg"], ["t/h", "kg/h"]),
    "flow": ([], ["m3/h", "l/h", "l/s", "l/min"]),
    "energy": (["GJ", "MWh", "kWh", "Gcal"], []),
    "power": ([], ["kW", "MW", "W", "Gcal/h"]),
}


@dataclass(frozen=True)
class Reading:
    """One way to read a trace."""

    key: str
    """`flow` for any rate, `counter` for a running total, or `amount` for each row's own."""
    unit: str


@dataclass
class FlowGuess:
    trace: Trace
    reading: Reading | None
    side: str
    why: str
    disagreement: float = np.inf
    register: tuple[Trace, Reading] | None = None


@dataclass
class _Match:
    reading: Reading
    side: str
    witness: Trace
    its_reading: Reading
    error: float


def readings_of(trace: Trace) -> list[Reading]:
    """Every reading that the name and the values leave open, with the customary one first."""
    unit = trace.meaning.unit
    amounts, rates = _UNITS[trace.meaning.quantity or ""]
    if unit and unit.kind in _RATES:
        return [Reading("flow", unit.text)]
    if unit:
        amounts = [unit.text]
    if not amounts:
        return [] if trace.is_total else [Reading("flow", rate) for rate in rates]
    keys = {True: ["counter"], False: ["amount"], None: ["amount", "counter"]}[trace.is_total]
    readings = [Reading(key, amount) for key in keys for amount in amounts]
    if not unit and not trace.is_total and trace.step_ms != HOUR_MS:
        readings += [Reading("flow", rate) for rate in rates]
    return readings


def guess_flow(trace: Trace, witnesses: list[Trace], kelvins: dict[str, Floats] | None) -> FlowGuess:
    """`kelvins` has the temperature of each side at the trace's times, if both are known."""
    readings = readings_of(trace)
    side = trace.meaning.side or "supply"
    matches: list[_Match] = []
    compared = []
    for witness in witnesses if kelvins else ():
        every = _compare(trace, readings, witness, kelvins or {})
        compared += every
        if agreeing := [match for match in every if abs(match.error) < AGREEMENT]:
            readings = [reading for reading in readings if any(match.reading == reading for match in agreeing)]
            matches += agreeing
    reading = readings[0] if len(readings) == 1 else _customary(trace, readings, is_witnessed=bool(matches))
    if own := [match for match in matches if match.reading == reading]:
        best = min(own, key=lambda match: abs(match.error))
        why = (
            f"read so, in the {best.side} pipe, its heat is {best.error:+.2%} from the meter's own "
            f"'{best.witness.name}' in {best.its_reading.unit}"
        )
        if len(readings) > 1:
            why += f"; {readings[1].unit} would fit too, if that were in another unit"
        if trace.meaning.quantity == "flow" and not trace.meaning.unit:
            why += "; it is taken as a volume, and a mass would fit nearly as well"
        registers = [(one.witness, one.its_reading) for one in own if one.its_reading.key != "flow"]
        return FlowGuess(trace, reading, best.side, why, abs(best.error), next(iter(registers), None))
    if compared and not matches:
        why = f"in no usual unit does its heat agree with the meter's own '{compared[0].witness.name}'"
        return FlowGuess(trace, reading if trace.meaning.unit else None, side, why)
    if reading is None:
        open_ways = ", ".join(f"{one.key} in {one.unit}" for one in readings)
        return FlowGuess(trace, None, side, f"the file does not tell how to read it, such as {open_ways or 'counter'}")
    why = "the file states the unit" if trace.meaning.unit else "the unit is only the custom of heat calculators"
    shape = {"counter": "; it only rises", "amount": "; it is no running total, so each row has its own amount"}
    return FlowGuess(trace, reading, side, why + shape.get(reading.key, ""))


def _customary(trace: Trace, readings: list[Reading], is_witnessed: bool) -> Reading | None:
    """Calculators write V in m3 and M in t, with decimals. Whole or large numbers may as well be litres."""
    meaning = trace.meaning
    if not readings or meaning.unit or meaning.strange_unit or meaning.quantity == "flow" or trace.is_total is None:
        return None
    if not trace.is_total and trace.step_ms < HOUR_MS and not is_witnessed:
        return None
    hourly = np.median(_rate(trace, readings[0], trace.times)) * 3600 / parse_unit(readings[0].unit).factor
    return readings[0] if hourly < 100 and not (trace.is_whole and hourly > 10) else None


def _rate(trace: Trace, reading: Reading, times: Ints) -> Floats:
    """In SI, over the step that begins at each of the times."""
    values = trace.values * parse_unit(reading.unit).factor
    seconds = np.diff(trace.times) / 1000
    if reading.key == "counter" and len(seconds):
        rates = np.diff(values) / seconds
        values = np.append(rates, rates[-1])
    elif reading.key != "flow":
        values = values / (max(trace.step_ms, 1) / 1000)
    return np.asarray(np.interp(times, trace.times, values))


def _compare(trace: Trace, readings: list[Reading], witness: Trace, kelvins: dict[str, Floats]) -> list[_Match]:
    grid = np.linspace(274.0, 470.0, 50)
    water = if97.liquid(grid, np.full_like(grid, _PRESSURE))
    supply, back = (np.interp(kelvins[side], grid, water.enthalpy) for side in ("supply", "return"))
    drop = np.abs(supply - back)
    matches = []
    for reading in readings:
        is_mass = parse_unit(reading.unit).kind in (Kind.MASS, Kind.MASS_FLOW)
        for side in [trace.meaning.side or "supply"] if trace.meaning.side or is_mass else kelvins:
            density = 1.0 if is_mass else np.interp(kelvins[side], grid, water.density)
            ours = _rate(trace, reading, trace.times) * density * drop
            for its_reading in readings_of(witness):
                theirs = _rate(witness, its_reading, trace.times)
                usable = _is_ordinary(ours) & _is_ordinary(theirs)
                usable[-1] = False  # no running total tells what the last row added
                if usable.sum() >= 3 and ours[usable].sum() > 0 and theirs[usable].sum() > 0:
                    error = float(ours[usable].sum() / theirs[usable].sum() - 1)
                    matches.append(_Match(reading, side, witness, its_reading, error))
    return matches


def _is_ordinary(rates: Floats) -> np.ndarray:
    """A reset or a placeholder must not decide the comparison."""
    usual = np.median(rates[rates > 0]) if (rates > 0).any() else 0.0
    return np.asarray((rates >= 0) & (rates <= 30 * usual))
