"""A valid site as the plain description from which the model is compiled."""

from collections import defaultdict
from dataclasses import replace

from ...calc import method
from ...calc.plant import spec
from ...calc.schemes import SCHEMES, Term
from ..plant.circuit import Circuit
from ..plant.installed import assessment
from ..plant.meter import meter_run
from ..plant.node import Node
from ..plant.schedule import Points
from ..plant.signal import Flow, Metered
from ..site import Site
from .channels import ATMOSPHERE, STANDARD_ATMOSPHERE, as_part_flow, billed, channel_of, watched
from .formulas import flows_behind, with_formulas
from .sources import Sources
from .thermometers import ZERO_CELSIUS, at_zero

# Up to these shares of its span, or of its permanent flow, a meter at a standstill may still show something.
_NOISE_OF_FLOW = 0.01
_NOISE_OF_DP = 0.0025


def plant_spec(site: Site, revision: int = method.REVISION) -> spec.PlantSpec:
    signals = site.signal_named
    channels = {name: channel_of(name, signal, site) for name, signal in signals.items()}
    channels = with_formulas(channels, signals, site.site.period)
    if any(channel.gauge_of for channel in channels.values()):
        channels.setdefault(ATMOSPHERE, STANDARD_ATMOSPHERE)
    weighs_evidence = revision >= method.WEIGHS_EVIDENCE
    if weighs_evidence:
        channels |= {name: watched(channels[name], signal) for name, signal in signals.items()}
        of_nodes = (name for name, signal in signals.items() if signal.formula and name not in site.free_signals)
        for name in site.free_signals.keys() & flows_behind(of_nodes, signals):
            channels[name] = as_part_flow(channels[name], signals[name])
        for name in at_zero(site).failed:
            channels[name] = replace(channels[name], no_value=ZERO_CELSIUS)
    sources = Sources(site)
    registers = tuple(sources.registers())
    for register in registers:
        channels[register.channel] = billed(channels[register.channel], site.site.period)
    circuits: dict[str, spec.Circuit] = {}
    for name in site.circuits:
        _add_circuit(name, site, sources, circuits)
    if not weighs_evidence:
        circuits = {name: replace(circuit, members=()) for name, circuit in circuits.items()}
    carriers: dict[str, str] = {}
    for circuit in site.circuits.values():
        if circuit.scheme != "balance":
            lines = circuit.lines(site.nodes)
            for term in SCHEMES[circuit.scheme].terms(lines) + circuit.compared_terms(site.nodes):
                carriers.setdefault(term.enthalpy, term.flow)
    return spec.PlantSpec(
        channels=tuple(channels.values()),
        nodes=tuple(_node(name, node, site, carriers.get(name), weighs_evidence) for name, node in site.nodes.items()),
        circuits=tuple(circuits[name] for name in site.circuits),
        errors=tuple(sources.errors),
        unrated=sources.unrated,
        independent=site.site.uncertainty.method == "independent",
        revision=revision,
        period=site.site.period,
        registers=registers,
        free={name: signal.own_unit.text for name, signal in site.free_signals.items()},
        unrated_signals={name: sources.omitted(name) for name in site.free_signals},
        formula_effects=sources.formula_effects,
    )


def _node(name: str, node: Node, site: Site, carrier: str | None, weighs_evidence: bool) -> spec.Node:
    flows = sorted(node.flow_signals(), key=lambda found: found[2].span)
    gost = site.site.standard == "gost-8.586"
    return spec.Node(
        name,
        node.fluid_model(),
        inputs={key: f"{name}.{key}" for key, _, _ in node.fluid_signals()},
        metering=node.metering,
        flow_channels=tuple(f"{name}.{key}" for key, _, _ in flows),
        run=meter_run(node.meter, node.pipe, node.fluid, gost, assessment(node).added)
        if node.meter and node.pipe
        else None,
        cutoff=max((signal.amount("cutoff") or 0.0 for _, _, signal in flows), default=0.0),
        heating_value_basis=node.heating_value_basis,
        weighted_by=None if node.metering else carrier,
        cuts_at_error=weighs_evidence and bool(node.dp) and all(signal.cutoff is None for signal in node.dp),
        standstill=_standstill(flows[0][2]) if flows else 0.0,
        part_flows=tuple(flows_behind((f"{name}.{key}" for key, _, _ in flows), site.signal_named)),
    )


def _standstill(signal: Metered) -> float:
    """Near a cut-off one line may count as zero while the other does not, so twice the cut-off is left alone too."""
    noise = _NOISE_OF_DP * signal.span
    if isinstance(signal, Flow):
        noise = _NOISE_OF_FLOW * (signal.amount("permanent_flow") or signal.span)
    return max(noise, 2 * (signal.amount("cutoff") or 0.0))


def _add_circuit(name: str, site: Site, sources: Sources, done: dict[str, spec.Circuit]) -> spec.Circuit:
    if name in done:
        return done[name]
    circuit = site.circuits[name]
    cools = circuit.mode == "cooling"
    terms = SCHEMES[circuit.scheme].terms(circuit.lines(site.nodes))
    computed = circuit.compared_terms(site.nodes)
    if cools:
        terms, computed = ([term._replace(sign=-term.sign) for term in listed] for listed in (terms, computed))
    registers: dict[str, float] = defaultdict(float)
    for key, _ in circuit.registers() if circuit.is_sealed else ():
        registers[f"{name}.{key}"] = -1.0 if key == "cooling_register" else 1.0
    is_compared = bool(computed if circuit.is_sealed else circuit.heat_register)
    checks = []
    if circuit.min_dt is not None:
        hot, cold = circuit.returns + circuit.supply if cools else circuit.supply + circuit.returns
        checks.append(
            spec.MinDifference(
                hot, cold, circuit.min_dt, either_way=circuit.mode == "both" or bool(circuit.cooling_register)
            )
        )
    members = (*((1.0, member) for member in circuit.add), *((-1.0, member) for member in circuit.subtract))
    for sign, member_name in members:
        member = _add_circuit(member_name, site, sources, done)
        terms += [Term(sign * term.sign, term.flow, term.enthalpy) for term in member.terms]
        checks += member.min_differences
        for own_sign, channel in member.billed:
            registers[channel] += sign * own_sign
    signs: dict[tuple[str, str], float] = defaultdict(float)
    for term in terms:
        signs[term.flow, term.enthalpy] += term.sign
    done[name] = spec.Circuit(
        name,
        terms=tuple(Term(sign, *nodes) for nodes, sign in signs.items()),
        leak=_leak(circuit, site),
        min_differences=tuple(dict.fromkeys(checks)),
        register=f"{name}.heat_register" if is_compared else None,
        fired_by=circuit.fired_by,
        register_limits=sources.limits_of(circuit.heat_register) if circuit.heat_register else (),
        mode="both" if circuit.cooling_register else circuit.mode,
        counts_cooling=cools or (bool(members) and all(done[member].counts_cooling for _, member in members)),
        changeover=None if circuit.changeover is None else (circuit.supply[0], circuit.changeover),
        max_imbalance=circuit.max_imbalance,
        members=members,
        billed=tuple((sign, channel) for channel, sign in registers.items()),
        computed=tuple(computed),
        schedule=_schedule(circuit),
    )
    return done[name]


def _schedule(circuit: Circuit) -> spec.Schedule | None:
    if (schedule := circuit.schedule) is None:
        return None

    def in_kelvins(points: Points) -> Points:
        return tuple((outdoor + ZERO_CELSIUS, water + ZERO_CELSIUS) for outdoor, water in points)

    curves = [spec.Curve("supply", circuit.supply[0], in_kelvins(schedule.supply))]
    if schedule.returns:
        curves.append(spec.Curve("return", circuit.returns[0], in_kelvins(schedule.returns)))
    return spec.Schedule(schedule.outdoor, tuple(curves), schedule.tolerance, schedule.degree_days_base + ZERO_CELSIUS)


def _leak(circuit: Circuit, site: Site) -> tuple[tuple[float, str], ...]:
    """What leaves by the supply and does not come back; where that is not metered, the make-up that replaces it."""
    if circuit.returns and all(site.nodes[name].metering for name in circuit.supply + circuit.returns):
        return (*((1.0, name) for name in circuit.supply), *((-1.0, name) for name in circuit.returns))
    return tuple((1.0, line.node) for line in circuit.makeup)
