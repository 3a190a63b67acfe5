"""What is asked of a design, from the words of the command line."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass

from ...config.base import suggest
from ...config.plant.node import Node
from ...config.plant.signal import Totaliser
from ...config.site import Site
from ...config.units import NUMBER, Kind, Quantity, Unit, parse_quantity
from ..errors import BadInput

USUAL_UNCERTAINTY = 0.02
_HOUR, _HOURS_OF_LEAP_YEAR = 3600.0, 8784

_KINDS = {
    "--flow": (Kind.MASS_FLOW, Kind.VOLUME_FLOW),
    "--dp": (Kind.PRESSURE,),
    "--max-loss": (Kind.PRESSURE,),
    "--bore": (Kind.LENGTH,),
    "--max-uncertainty": (Kind.FRACTION,),
    "--pump-efficiency": (Kind.FRACTION,),
}


@dataclass(frozen=True)
class Demand:
    """In SI. With a `bore` it is a rating, at the `flow` or else at `dp`."""

    node: str
    values: Mapping[str, float]
    """By signal, as its instrument shows it."""
    flow: Quantity | None
    dp: float | None
    max_loss: float | None
    bore: float | None
    dp_unit: Unit
    max_uncertainty: float | None
    pump_efficiency: float
    hours: float

    @property
    def calculation(self) -> str:
        if self.bore is not None:
            return "rating"
        return "dp" if self.dp is not None else "least-uncertainty" if self.max_loss is None else "max-loss"


def read_demand(
    site: Site, name: str, numbers: Mapping[str, float], options: Mapping[str, str | None], hours: float
) -> Demand:
    """`numbers` are those of `--set`, and `options` the quantities as typed, by flag. Raises BadInput."""
    node = _designable(site, name)
    widest = max(node.dp, key=lambda transmitter: transmitter.span)
    asked, mistakes = _quantities(options, widest.own_unit)
    values = _in_si(site, numbers)
    mistakes += [
        f"--set {key}={value}: should be a number" for key, value in values.items() if not math.isfinite(value)
    ]
    mistakes += [f"--set {key}=NUMBER is missing (in {unit})" for key, unit in unset(site, name, values).items()]
    if not 0 < hours <= _HOURS_OF_LEAP_YEAR:
        mistakes.append(f"--hours {hours:g}: should be more than 0 and at most {_HOURS_OF_LEAP_YEAR}")
    if mistakes:
        raise BadInput("\n".join(mistakes))

    flow, dp, max_loss, bore = (asked.get(flag) for flag in ("--flow", "--dp", "--max-loss", "--bore"))
    if max_loss and (dp or bore or not flow):
        raise BadInput("--max-loss sizes a bore for --flow, and goes with neither --dp nor --bore")
    if flow and dp and bore:
        raise BadInput("--flow, --dp and --bore: give two of them, and the third is computed")
    is_own_bore = bool(node.meter and node.meter.bore and math.isclose(bore.si, node.meter.bore)) if bore else not flow
    if node.meter and node.meter.calibration and not is_own_bore:
        raise BadInput(f"the 'calibration' of {name!r} belongs to its present bore; remove it to design another")
    si = {flag: quantity.si for flag, quantity in asked.items()}
    if not flow:
        si |= _rating(name, node, si, values)
    return Demand(
        name,
        values,
        flow,
        si.get("--dp"),
        si.get("--max-loss"),
        si.get("--bore"),
        next((quantity.unit for quantity in (dp, max_loss) if quantity), widest.own_unit),
        si.get("--max-uncertainty"),
        si["--pump-efficiency"],
        hours,
    )


def unset(site: Site, name: str, values: Mapping[str, float]) -> dict[str, str]:
    """The signals that a node's fluid needs and that have no value, each with its unit."""
    node = site.nodes[name]
    needed = {f"{name}.{key}": signal for key, _, signal in node.fluid_signals()}
    if node.pressure and node.pressure.gauge and site.site.atmospheric_pressure:
        needed["site.atmospheric_pressure"] = site.site.atmospheric_pressure
    return {key: signal.own_unit.text for key, signal in needed.items() if signal.value is None and key not in values}


def _designable(site: Site, name: str) -> Node:
    designable = [key for key, node in site.nodes.items() if node.meter]
    if name not in site.nodes:
        raise BadInput(f"there is no node {name!r}; {suggest(name, designable or site.nodes)}")
    if name not in designable:
        others = f"; these have one: {', '.join(designable[:20])}" if designable else ""
        raise BadInput(f"the node {name!r} has no Δp meter to design: it needs 'dp', 'meter' and 'pipe'{others}")
    for one, signal in site.signal_named.items():
        if signal.formula is not None and one.rpartition(".")[0] in (name, "site"):
            raise BadInput(f"{one} has a formula, which a design cannot vary; use a copy of the site file without it")
    if site.nodes[name].concentration and not site.nodes[name].pressure:
        raise BadInput(f"a design needs the 'pressure' of the node {name!r}; give one, such as {{value: 0.3 MPa}}")
    return site.nodes[name]


def _quantities(options: Mapping[str, str | None], dp_unit: Unit) -> tuple[dict[str, Quantity], list[str]]:
    asked, mistakes = {}, []
    for flag, written in options.items():
        if written is None:
            continue
        kinds = _KINDS[flag]
        # A bare Δp is in its transmitter's unit, as it is for --set.
        bare = Kind.PRESSURE in kinds and re.fullmatch(NUMBER, written.strip())
        try:
            asked[flag] = quantity = parse_quantity(f"{written} {dp_unit.text}" if bare else written, *kinds)
            if quantity.si <= 0:
                raise ValueError("should be more than zero")
            if not 1e-12 < quantity.si < 1e12 or (Kind.FRACTION in kinds and quantity.si > 1):
                raise ValueError(
                    "should be at most 100 %" if quantity.si > 1 and "%" in written else "is not plausible"
                )
        except ValueError as error:
            mistakes.append(f"{flag} {written!r}: {error}")
    return asked, mistakes


def _in_si(site: Site, numbers: Mapping[str, float]) -> dict[str, float]:
    signals = {name: signal for name, _, signal in site.signals()}
    return {
        name: signals[name].own_unit.to_si(number) / (_HOUR if isinstance(signals[name], Totaliser) else 1)
        for name, number in numbers.items()
    }


def _rating(name: str, node: Node, asked: Mapping[str, float], values: Mapping[str, float]) -> dict[str, float]:
    """Without a flow, the node's own bore is rated: at the Δp given, or at the top of its range."""
    bore = asked.get("--bore") or (node.meter and node.meter.bore)
    if not bore:
        raise BadInput(f"the node {name!r} has no 'bore' to rate; give --flow to size one, or --bore")
    given = [values.get(f"{name}.{key}", signal.amount("value")) for key, _, signal in node.flow_signals()]
    tops = [signal.own_unit.to_si(signal.range[1]) for signal in node.dp if signal.range]
    dp = asked.get("--dp") or max([value for value in given if value is not None] or tops, default=0.0)
    if dp <= 1e-12:
        raise BadInput("a rating needs a Δp above zero: give --dp; or give --flow to size a bore")
    return {"--bore": bore, "--dp": dp}
