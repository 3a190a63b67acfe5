"""One design from start to end: the bore, its working point and range, and every finding."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...calc.design import review, sizing
from ...calc.design.bench import Duty
from ...calc.design.findings import Finding, Impossible
from ...calc.design.installation import Assessment, assess
from ...calc.design.layout import Layout
from ...calc.design.turndown import usable_range
from ...calc.fluids.glycol import MAX_TEMPERATURE, Glycol
from ...calc.meters.devices import geometry_mistakes
from ...calc.plant.measures import Key
from ...calc.plant.spec import PlantSpec
from ...calc.states import Cause
from ...config.compile.plant import plant_spec
from ...config.plant.findings import Notation
from ...config.site import Site
from ...config.units import Kind, Unit, parse_unit
from ..errors import BadInput
from .demand import USUAL_UNCERTAINTY, Demand


def duty_of(site: Site, spec: PlantSpec, name: str, demand: Demand) -> Duty:
    node = site.nodes[name]
    layout = node.installation.as_layout() if node.installation else Layout()
    # Whether an installation is outside the standard depends on the bore, which is open here.
    unrated = {source: effects for source, effects in spec.unrated.items() if source != f"{name}.installation"}
    return Duty(replace(spec, unrated=unrated), name, demand.values, layout, node.pipe.roughness if node.pipe else None)


@dataclass(frozen=True)
class Task:
    """A demand on a node of a site."""

    site: Site
    demand: Demand

    @cached_property
    def duty(self) -> Duty:
        return duty_of(self.site, plant_spec(self.site), self.demand.node, self.demand)

    @cached_property
    def flow_unit(self) -> Unit:
        """The user's, with its factor to kg/s. A volume of gas is standard and dry; any other is as it flows."""
        fluid = self.duty.fluid
        usual = parse_unit("t/h" if fluid.standard_density is None else "m3/h")
        unit = self.demand.flow.unit if self.demand.flow else usual
        density = fluid.density if fluid.standard_density is None else fluid.standard_density
        return replace(unit, factor=unit.factor * density.item()) if unit.kind is Kind.VOLUME_FLOW else unit


def _check_glycol_range(duty: Duty) -> None:
    mixture = duty.node.fluid
    cause = Cause(duty.fluid.cause.item())
    if isinstance(mixture, Glycol) and cause in (Cause.GLYCOL_FROZEN, Cause.GLYCOL_TOO_HOT):
        cure = Notation().format("give one from {0:t+} to {1:t}", mixture.freezing_point, MAX_TEMPERATURE)
        raise BadInput(f"{duty.node.name}.temperature: {cause.text}; {cure}")


class Study:
    """Raises Impossible, with all findings up to there, if the demand cannot be met. Values are in SI."""

    def __init__(self, task: Task) -> None:
        self.task, self.site, self.demand, self.duty = task, task.site, task.demand, task.duty
        self.limited_by: str | None = None
        _check_glycol_range(self.duty)
        fluid = list(review.fluid_findings(self.duty))
        inputs = [*fluid, *review.range_findings(self.duty)]
        if any(finding.severity == "error" for finding in fluid):
            raise Impossible(*inputs)
        try:
            self.bore, self.flow, self.dp = self._solve()
        except Impossible as impossible:
            raise Impossible(*impossible.findings, *inputs) from None

        self.run = self.duty.sized(self.bore)
        self.installation = assess(self.duty.layout, self.run)
        self.bench = self.duty.bench(self.bore)
        self.outcome = self.bench.evaluate(self.duty.signals(self.dp))
        self.key = Key("nodes", self.demand.node, "mass")
        self.u95 = self.bench.measure(self.outcome, self.key)[1].item()
        meter = self.outcome.groups[0].meter
        assert meter is not None
        self.details = {key: value.item() for key, value in meter.details().items()}
        self.loss = self.details["loss_kpa"] * 1e3
        self.required = self.demand.max_uncertainty or USUAL_UNCERTAINTY
        self.usable = usable_range(self.duty, self.bore, self.dp, self.required)
        of_meter = review.meter_findings(self.duty, self.bore, self.dp, self.flow, self.details)
        found = [*inputs, *of_meter, *self.installation.findings, *self._uncertainty_findings()]
        self.findings = sorted(found, key=lambda finding: finding.severity)

    def _solve(self) -> tuple[float, float, float]:
        duty, demand, bore = self.duty, self.demand, self.demand.bore
        if bore and (mistakes := geometry_mistakes(replace(duty.run, bore=bore))):
            raise BadInput(f"--bore: {mistakes[0][1]}")
        if demand.flow is None:
            assert bore and demand.dp
            if demand.dp > duty.reach:
                raise Impossible(sizing.ratio_finding(duty, demand.dp))
            return bore, duty.flow(bore, demand.dp), demand.dp
        flow = self.task.flow_unit.to_si(demand.flow.number)
        if demand.dp:
            bore = sizing.bore_for_dp(duty, flow, demand.dp)
            if math.isclose(duty.flow(bore, demand.dp), flow, rel_tol=1e-10):
                return bore, flow, demand.dp
        elif bore is None:
            bore, self.limited_by = sizing.least_uncertain_bore(duty, flow, demand.max_loss or math.inf)
        dp = duty.dp_for(np.array([bore]), np.array([flow])).item()
        if math.isnan(dp):
            values = {"bore": bore, "flow": flow, "possible": duty.flow(bore, duty.ratio_dp)}
            raise Impossible(Finding("error", "flow_unreachable", ("meter", "bore"), values))
        return bore, flow, dp

    @cached_property
    def bore_to_make(self) -> float:
        demand = self.demand
        if demand.bore:
            return demand.bore
        return sizing.bore_to_make(self.duty, self.flow, self.bore, demand.dp or math.inf, demand.max_loss or math.inf)

    @cached_property
    def made_installation(self) -> Assessment:
        return assess(self.duty.layout, replace(self.run, bore=self.bore_to_make))

    @cached_property
    def budget(self) -> list[tuple[str, float]]:
        """Each source's relative standard uncertainty of the flow, the largest first."""
        measures = self.bench.plant.measures
        entries = measures.entries[self.key]
        shares = np.abs(self.outcome.shown.budget[entries, 0] / self.flow).tolist()
        pairs = zip(measures.sources[entries], shares, strict=True)
        return sorted((pair for pair in pairs if pair[1]), key=lambda pair: -pair[1])

    @property
    def omitted(self) -> list[str]:
        outside = [f"{self.demand.node}.installation"] if self.installation.is_outside else []
        return [*self.bench.plant.omitted(self.key), *outside]

    @property
    def pumping_power(self) -> float:
        """What a pump or compressor draws to make up for the loss."""
        volume_flow = self.flow / self.duty.dry_share / self.duty.fluid.density.item()
        return self.loss * volume_flow / self.demand.pump_efficiency

    @property
    def pumping_mwh(self) -> float:
        return self.pumping_power * self.demand.hours / 1e6

    def _uncertainty_findings(self) -> Iterator[Finding]:
        keys = {name: path[2:] for name, path, _ in self.site.signals() if path[:2] == ("nodes", self.demand.node)}
        for source in self.bench.plant.omitted(self.key):
            code = "no_accuracy" if source in keys or self.site.site.atmospheric_pressure else "no_atmosphere"
            yield Finding("warning", code, keys.get(source, ()), {"source": source})
        if self.site.site.standard == "gost-8.586" and self.duty.device.has_edge and self.run.edge_radius is None:
            yield Finding("warning", "edge_unknown", ("meter", "edge_radius"))
        if self.demand.max_uncertainty and self.u95 > self.required:
            values: dict[str, float | str] = {"found": self.u95, "required": self.required, "source": self.budget[0][0]}
            yield Finding("warning", "uncertainty_unmet", (), values)
