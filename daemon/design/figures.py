"""A design as JSON."""

import math
from collections.abc import Iterable
from typing import Any

from ...calc.design.findings import Finding
from ...calc.design.layout import Dimension
from ...calc.design.tables import TABLES
from ...calc.plant.measures import Key
from ...config.plant.findings import Notation
from ...config.problems import dotted
from .study import Study, Task
from .sweeps import PERCENTS, TABULATED, Sweep, reference_points

_RESULTS = ("bore_mm", "beta", "dp_kpa", "loss_kpa", "mass_flow_kg_s", "mass_flow_u95_percent")


def refusal_figures(task: Task, findings: Iterable[Finding]) -> dict[str, Any]:
    return {**_head(task), **dict.fromkeys(_RESULTS), "findings": _findings(task, findings)}


def figures(study: Study, sweep: Sweep, yaml: str) -> dict[str, Any]:
    low, high = study.usable or (None, None)
    results = study.bore * 1e3, study.bore / study.run.diameter, study.dp / 1e3, study.loss / 1e3, study.flow
    found = {
        **_head(study.task),
        **dict(zip(_RESULTS, (*results, 100 * study.u95), strict=True)),
        **standard_flow(study),
        "limited_by": study.limited_by,
        "findings": _findings(study.task, study.findings),
        "yaml": yaml,
        "working_point": {
            "temperature_c": study.duty.temperature - 273.15,
            "pressure_mpa": study.duty.pressure / 1e6,
            "density_kg_m3": study.duty.fluid.density.item(),
            **study.details,
        },
        "budget": [{"source": source, "u_percent": 100 * share} for source, share in study.budget],
        "omitted_sources": study.omitted,
        "usable_range": {
            "u95_percent": 100 * study.required,
            "low_kg_s": low and low.flow,
            "low_limited_by": low and low.limited_by,
            "high_kg_s": high and high.flow,
            "high_limited_by": high and high.limited_by,
        },
        "pumping": {
            "power_kw": study.pumping_power / 1e3,
            "energy_mwh": study.pumping_mwh,
            "hours": study.demand.hours,
            "efficiency_percent": 100 * study.demand.pump_efficiency,
        },
        "installation": {
            "table": TABLES[study.run.device].source,
            "added_u95_percent": 100 * study.installation.added,
            "dimensions": [_dimension(dimension) for dimension in study.installation.dimensions],
        },
        "range": [_across(sweep, place) for place, percent in enumerate(PERCENTS) if percent in TABULATED],
        "reference_points": reference_points(study),
    }
    return {key: _known(value) for key, value in found.items()}


def standard_flow(study: Study) -> dict[str, float]:
    """Empty unless the fluid is a gas."""
    if not study.duty.node.is_fuel:
        return {}
    flow, u95 = study.bench.measure(study.outcome, Key("nodes", study.demand.node, "standard_volume"))
    return {"standard_flow_m3_s": flow.item(), "standard_flow_u95_percent": 100 * u95.item()}


def _head(task: Task) -> dict[str, str]:
    return {"node": task.demand.node, "calculation": task.demand.calculation}


def _findings(task: Task, findings: Iterable[Finding]) -> list[dict[str, str]]:
    say = Notation(task.demand.dp_unit, task.flow_unit)
    return [
        {
            "severity": finding.severity,
            "code": finding.code,
            "key": dotted(("nodes", task.demand.node, *finding.keys)),
            **dict(zip(("message", "cure"), say.finding(finding), strict=True)),
        }
        for finding in findings
    ]


def _dimension(dimension: Dimension) -> dict[str, Any]:
    return {
        "key": dotted(dimension.keys),
        "value_mm": 1e3 * dimension.value,
        "entered": dimension.given is not None,
        "free_mm": [1e3 * end for end in dimension.free],
        "allowed_mm": [1e3 * end for end in dimension.allowed],
        "verdict": dimension.verdict,
    }


def _across(sweep: Sweep, place: int) -> dict[str, Any]:
    return {
        "flow_percent": int(PERCENTS[place]),
        "state": sweep.states[place],
        "mass_flow_kg_s": sweep.flow[place],
        "dp_kpa": sweep.dp[place] / 1e3,
        "mass_flow_u95_percent": 100 * sweep.u95[place],
        "circuits": {
            name: {"power_kw": heat.power[place] / 1e3, "power_u95_kw": abs(heat.power * heat.u95)[place] / 1e3}
            for name, heat in sweep.heat.items()
        },
    }


def _known(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _known(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_known(inner) for inner in value]
    return (float(value) if math.isfinite(value) else None) if isinstance(value, float) else value
