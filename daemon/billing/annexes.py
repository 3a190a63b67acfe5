"""How each line's energy was found, from the daily report of its circuit."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from ...calc.plant.totals import ENERGY
from ...config.plant.signal import Signal
from ...config.published import CELSIUS, GJ, HEAT_REGISTER
from ...config.site import Site
from ...config.units import NUMBER
from ..calendar import to_ms
from ..ledger.names import Owner
from ..ledger.store import Ledger
from ..reports.columns import counts_both_ways
from ..reports.report import Figures, Report, read_report
from ..reports.request import ReportRequest
from ..reports.subjects import Subject
from ..reports.terms import Past
from .coverage import Portion
from .issued import Annex, Day, Instrument
from .money import joules_in
from .records import Period


class Annexes:
    """One report is read for all the circuits that share a period."""

    def __init__(self, ledger: Ledger, site: Site, portions: Iterable[Portion], now: int) -> None:
        circuits: dict[Period, list[str]] = defaultdict(list)
        for portion in portions:
            circuits[portion.period].append(portion.circuit)
        self._reports = {
            period: read_report(ledger, site, ReportRequest("day", "json", *period, circuits=names), now)
            for period, names in circuits.items()
        }
        self._sites = {period: [then for _, then in Past(ledger, site, *period).metering] for period in circuits}

    def of(self, portion: Portion, unit: str) -> Annex:
        report = self._reports[portion.period]
        owner = Owner("circuits", portion.circuit)
        sites = [site for site in self._sites[portion.period] if portion.circuit in site.circuits]
        subject = Subject(owner, sites[-1]) if sites else report.subjects[owner]
        figures = report.figures[owner]
        total = figures["total"]
        per_gj = GJ.divisor / joules_in(unit)
        gases = {name: node.gas for name, node in subject.nodes.items() if node.gas and name in subject.roles}
        volumes = [_node(report, name).get("total", {}).get("standard_volume_m3") for name in gases]
        references = [gas.reference_temperature - CELSIUS.offset for gas in gases.values()]
        return Annex(
            scheme=subject.circuit.scheme if subject.circuit else None,
            roles=subject.roles,
            days=_days(report, portion, subject, per_gj),
            shares_percent={entry["source"]: entry["share_percent"] for entry in figures["budget"]},
            omitted_sources=figures["omitted_sources"],
            instruments=tuple(map(_instrument, figures["instruments"])),
            constants={name: _constant(one) for name, one in subject.signals.items() if one.value is not None},
            leak_t=total["leak_t"],
            leak_u95_t=total["leak_u95_t"],
            has_register=bool(subject.circuit and HEAT_REGISTER.is_met(subject.site, subject.owner.name))
            or "heat_register_gj" in total,
            register_advance=_scaled(total.get("heat_register_gj"), per_gj),
            register_disagrees=total.get("heat_register_disagrees", False),
            standard_volume_m3=_sum(volumes),
            reference_temperature_c=round(references[0], 2) if references else None,
            heating_value_basis=subject.heating_value_basis if gases else None,
            **_both_ways(subject, total, per_gj),
        )


def _both_ways(subject: Subject, row: Figures, per_gj: float) -> dict[str, Any]:
    parts = ("heating", "cooling") if counts_both_ways(subject) else ()
    return {part: _scaled(row[f"{part}_gj"], per_gj) for part in parts}


def _node(report: Report, name: str) -> Figures:
    return report.figures.get(Owner("nodes", name), {})


def _days(report: Report, portion: Portion, subject: Subject, per_gj: float) -> tuple[Day, ...]:
    def of_nodes(role: str, key: str, place: int) -> list[float | None]:
        nodes = (_node(report, name) for name, its_role in subject.roles.items() if its_role == role)
        return [node["rows"][place].get(key) if node else None for node in nodes]

    unmeasured_s = np.diff(portion.days.edges) / 1e3 - portion.days.measured_s(ENERGY)
    rows = report.figures[subject.owner]["rows"]
    days = []
    for place, ((start, stop), row) in enumerate(zip(pairwise(portion.days.edges.tolist()), rows, strict=False)):
        mass_t = _sum(of_nodes("supply", "mass_t", place))
        days.append(
            Day(
                start=start,
                stop=stop,
                measured=_scaled(row["energy_gj"], per_gj),
                measured_u95=_scaled(row["energy_u95_gj"], per_gj),
                estimated=row["estimated_gj"] * per_gj,
                adjusted=row["adjusted_gj"] * per_gj,
                mass_t=_sum(of_nodes("return", "mass_t", place)) if mass_t is None else mass_t,
                supply_c=_only(of_nodes("supply", "temperature_c", place)),
                return_c=_only(of_nodes("return", "temperature_c", place)),
                unmeasured_s=max(round(unmeasured_s[place], 3), 0.0),
                corrected=row["corrected"],
                **_both_ways(subject, row, per_gj),
            )
        )
    return tuple(days)


def _scaled(value: float | None, factor: float) -> float | None:
    return None if value is None else value * factor


def _sum(values: list[float | None]) -> float | None:
    """Unknown if any part is."""
    return sum(filter(None, values)) if values and None not in values else None


def _only(values: list[float | None]) -> float | None:
    return values[0] if len(values) == 1 else None


def _constant(signal: Signal) -> str:
    written = str(signal.value).strip()
    is_bare = re.fullmatch(NUMBER, written) is not None
    return f"{written} {signal.unit}" if is_bare and signal.unit else written


def _instrument(facts: Mapping[str, Any]) -> Instrument:
    start, stop = (facts[key] and to_ms(datetime.fromisoformat(facts[key])) for key in ("from", "until"))
    return Instrument.model_validate({**facts, "start": start, "stop": stop})
