"""A valid site as the plain description from which the model is compiled."""

from collections import defaultdict

from ...calc import method
from ...calc.plant import spec
from ...calc.schemes import SCHEMES, Term
from ..plant.circuit import Circuit
from ..plant.installed import assessment
from ..plant.meter import meter_run
from ..plant.node import Node
from ..site import Site
from .channels import ATMOSPHERE, STANDARD_ATMOSPHERE, channel_of
from .sources import Sources


def plant_spec(site: Site, revision: int = method.REVISION) -> spec.PlantSpec:
    channels = {name: channel_of(name, signal, site) for name, _, signal in site.signals()}
    if any(channel.gauge_of for channel in channels.values()):
        channels.setdefault(ATMOSPHERE, STANDARD_ATMOSPHERE)
    circuits: dict[str, spec.Circuit] = {}
    for name in site.circuits:
        _add_circuit(name, site, circuits)
    carriers: dict[str, str] = {}
    for circuit in site.circuits.values():
        if circuit.scheme != "balance":
            lines = circuit.lines(site.nodes)
            for term in SCHEMES[circuit.scheme].terms(lines):
                carriers.setdefault(term.enthalpy, term.flow)
    sources = Sources(site)
    return spec.PlantSpec(
        channels=tuple(channels.values()),
        nodes=tuple(_node(name, node, site, carriers.get(name)) for name, node in site.nodes.items()),
        circuits=tuple(circuits[name] for name in site.circuits),
        errors=tuple(sources.errors),
        unrated=sources.unrated,
        independent=site.site.uncertainty.method == "independent",
        revision=revision,
    )


def _node(name: str, node: Node, site: Site, carrier: str | None) -> spec.Node:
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
    )


def _add_circuit(name: str, site: Site, done: dict[str, spec.Circuit]) -> spec.Circuit:
    if name in done:
        return done[name]
    circuit = site.circuits[name]
    terms = SCHEMES[circuit.scheme].terms(circuit.lines(site.nodes))
    checks = [] if circuit.min_dt is None else [(circuit.supply[0], circuit.returns[0], circuit.min_dt)]
    for sign, members in ((1.0, circuit.add), (-1.0, circuit.subtract)):
        for member in (_add_circuit(member, site, done) for member in members):
            terms += [Term(sign * term.sign, term.flow, term.enthalpy) for term in member.terms]
            checks += member.min_differences
    signs: dict[tuple[str, str], float] = defaultdict(float)
    for term in terms:
        signs[term.flow, term.enthalpy] += term.sign
    done[name] = spec.Circuit(
        name,
        terms=tuple(Term(sign, *nodes) for nodes, sign in signs.items()),
        leak=_leak(circuit, site),
        min_differences=tuple(dict.fromkeys(checks)),
        register=f"{name}.heat_register" if circuit.heat_register else None,
        fired_by=circuit.fired_by,
    )
    return done[name]


def _leak(circuit: Circuit, site: Site) -> tuple[tuple[float, str], ...]:
    """What leaves by the supply and does not come back; where that is not metered, the make-up that replaces it."""
    if circuit.returns and all(site.nodes[name].metering for name in circuit.supply + circuit.returns):
        return (*((1.0, name) for name in circuit.supply), *((-1.0, name) for name in circuit.returns))
    return tuple((1.0, line.node) for line in circuit.makeup)
