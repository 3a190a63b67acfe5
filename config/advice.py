"""Warnings: what a valid site file leaves open, and what follows from that."""

from collections.abc import Iterator, Mapping

from .base import KeyPath
from .compile.formulas import carriers
from .formula_advice import advise_on_formulas
from .plant.formula_links import resting_on
from .plant.node import Node
from .plant.signal import Flow, HeatRegister, RowAmount, Signal, Totaliser
from .site import Site
from .units import Kind

Advice = tuple[KeyPath, str]


def advise(site: Site) -> Iterator[Advice]:
    # One thermometer of a matched pair states the error that both have in common.
    pairs = [c.supply + c.returns for c in site.circuits.values() if c.temperature_pair]
    rated = {name for name, node in site.nodes.items() if node.temperature and node.temperature.is_rated}
    paired = {name for pair in pairs for name in (pair if rated & set(pair) else pair[1:])}
    # A certified complex covers the flow. Heat still needs the thermometer's own error, but a fuel's energy does not.
    certified = {
        (name, key)
        for name, node in site.nodes.items()
        if node.dp and node.dp[0].complex_accuracy is not None
        for key in (("dp", "pressure", "temperature") if node.fluid_row.is_fuel else ("dp", "pressure"))
    }
    signals = site.signal_named
    feeding = _feeding_nodes(site, signals)
    for name, path, signal in site.signals():
        covered = (path[1] in paired and path[2:] == ("temperature",)) or path[1:3] in certified
        is_billed = path[0] == "circuits" and path[2] == "heat_register" and site.circuits[str(path[1])].is_sealed
        is_used = is_billed or path[0] in ("site", "nodes") or name in feeding
        if is_used and not signal.is_rated and not covered and not signal.needed:
            yield path, f"no 'accuracy' is given, so uncertainties leave out {name}"
        yield from (((*path, *keys), message) for keys, message in _advise_on_signal(signal))
    yield from advise_on_formulas(site)
    for name, node in site.nodes.items():
        yield from ((("nodes", name, *path), message) for path, message in _advise_on_node(site, node))
    for name, circuit in site.circuits.items():
        if circuit.scheme == "two-meters" and circuit.max_imbalance is None and circuit.cold_water is None:
            yield ("circuits", name), "without 'max_imbalance', a return meter that fails at zero is billed as draw-off"
        lines = circuit.supply + circuit.returns if circuit.temperature_pair else ()
        if any(_has_rated_thermometers(signals, f"{line}.temperature") for line in lines):
            yield (
                ("circuits", name, "temperature_pair"),
                "it matches the results of the formulas, and the errors of their inputs still count in full",
            )
        if circuit.cooling_register and (circuit.tariff or circuit.contracts):
            yield (
                ("circuits", name),
                "its tariff prices heating less cooling; to price each, give each register a circuit",
            )
    burnt = {name for circuit in site.circuits.values() for name in circuit.supply}
    fuels = {name: node for name, node in site.nodes.items() if node.fluid_row.is_fuel}
    for name in (name for name, node in fuels.items() if node.metering and name not in burnt):
        yield ("nodes", name), f"its energy is booked only by a circuit such as {{scheme: fuel, supply: {name}}}"
    if not site.circuits and len(fuels) < len(site.nodes):
        yield (), "there is no circuit, so flows are metered but no heat"


def _feeding_nodes(site: Site, signals: Mapping[str, Signal]) -> set[str]:
    """The signals whose error reaches a node through a formula. That of a total such as m³ × °C is stated there."""
    formulas = [name for name, signal in signals.items() if signal.needed and name not in site.free_signals]
    reached = resting_on(signals, formulas)
    stated = {total for one in reached.values() if one.needed for total in carriers(one, signals) if one.is_rated}
    return reached.keys() - stated


def _has_rated_thermometers(signals: Mapping[str, Signal], name: str) -> bool:
    inputs = resting_on(signals, signals[name].needed).values()
    return any(one.is_rated and one.kind is Kind.TEMPERATURE for one in inputs)


def _advise_on_signal(signal: Signal) -> Iterator[Advice]:
    if signal.value is not None:
        return
    if isinstance(signal, Flow) and not isinstance(signal, Totaliser | RowAmount) and not signal.range:
        yield (), "without 'range', a false reading of the flow is hard to tell from consumption"
    if isinstance(signal, RowAmount) and not signal.max_flow:
        yield (), "without 'max_flow', a false amount is hard to tell from consumption"
    if isinstance(signal, HeatRegister) and not signal.max_power and not signal.per_row:
        yield (), "without 'max_power', a false jump of the register is hard to tell from consumption"
    if signal.node_id and signal.node_id.startswith("ns="):
        yield ("node_id",), "a server may renumber its namespaces, and 'ns=' then names another value; use 'nsu=URI;…'"


def _advise_on_node(site: Site, node: Node) -> Iterator[Advice]:
    if node.pressure and node.pressure.gauge and not site.site.atmospheric_pressure:
        yield ("pressure", "gauge"), "the site has no 'atmospheric_pressure', so 101.325 kPa is assumed"
    if node.gas and "heating_value_basis" not in node.gas.model_fields_set:
        yield ("gas",), "without 'heating_value_basis' (net or gross), the heating value is taken as net"
    if node.dp and all(dp.cutoff is None and dp.value is None for dp in node.dp):
        yield ("dp",), "without 'cutoff', such as '0.1 % of span', a zero that drifts is booked as flow at a standstill"
    if node.counter and not node.counter.max_flow and not node.counter.permanent_flow:
        yield ("counter",), "without 'max_flow', a false jump of the counter is hard to tell from consumption"
    if node.meter and node.pipe and site.site.standard == "gost-8.586":
        if node.meter.type == "orifice" and not node.meter.edge_radius:
            yield ("meter",), "without 'edge_radius' (0.04 mm when new), the edge counts as sharp: Kp = 1"
        if node.pipe.roughness is None:
            yield ("pipe",), "without 'roughness', the pipe counts as smooth enough: Ksh = 1"
    if node.meter and node.meter.edge_radius and site.site.standard != "gost-8.586":
        yield ("meter", "edge_radius"), "ISO 5167 has no Kp, so this is not used; Kp needs 'standard: gost-8.586'"
    if node.meter and node.meter.calibration and node.meter.discharge_uncertainty is None:
        yield ("meter", "calibration"), "without 'discharge_uncertainty', the standard's uncertainty of C is used"
