"""The columns of a statement's table."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

from ...calc.messages import phrases
from ...calc.plant.totals import Basis
from ..figures.amounts import BASIS_KEYS
from ..language.numbers import adding_up, decimals_for, decimals_for_digits
from ..language.words import Words
from ..ledger.names import Owner
from .costs import COST_OF, printed_cost
from .report import Figures, Report, in_unit
from .subjects import Subject

STATE_NAMES = phrases(
    {
        "ok": "normal",
        "idle": "no flow",
        "low_flow": "low flow",
        "high_flow": "high flow",
        "low_dt": "low Δt",
        "fault": "fault",
        "stopped": "stopped",
    }
)
BASIS_NAMES: dict[Basis, str] = phrases(
    {
        "heat_register": "from the meter's register",
        "counter": "from the counted flow",
        "fallback": "from fallback values",
        "estimate": "by the contract's rule",
        "members": "from the balance's members",
    }
)
ROLE_NAMES = phrases({"supply": "supply", "return": "return", "makeup": "make-up", "cold_water": "cold water"})


@dataclass(frozen=True)
class Column:
    group: str
    """The heading that it shares with its neighbours, such as a node's name."""
    title: str
    unit: str
    values: list[float | None]
    """Of each row, and last of the total."""
    decimals: int = 2
    kind: Literal["figure", "u95", "hours"] = "figure"
    """A `u95` is the uncertainty of the column before it."""
    printed: bool = True
    """Paper and terminal have no room for every column; spreadsheets get them all."""
    role: str = ""
    """Stands for `group` where several circuits share one table."""
    with_seconds: bool = False
    """Of `hours`. All of a table's columns agree in this, or 0:10 beside 0:50:00 would read as ten seconds."""
    on_paper: list[float | None] | None = None
    """Where print differs from `values`: a cost follows from the energy as it is printed."""

    def header(self, by_role: bool = False) -> str:
        group = (by_role and self.role) or self.group
        return f"{group}: {self.title}" + (f", {self.unit}" if self.unit else "")

    def text(self, place: int, words: Words) -> str:
        value = (self.on_paper or self.values)[place]
        if self.kind != "hours" or value is None:
            return words.number(value, self.decimals)
        return hours_text(value, self.with_seconds)


def hours_text(hours: float, with_seconds: bool) -> str:
    minutes, seconds = divmod(round(3600 * hours), 60)
    return f"{minutes // 60}:{minutes % 60:02}" + (f":{seconds:02}" if with_seconds else "")


class _Group:
    """Makes the columns that stand under one heading."""

    def __init__(self, figures: Figures, name: str, role: str = "") -> None:
        self._rows = [*figures["rows"], figures["total"]]
        self._name = name
        self._role = role

    def has(self, key: str) -> bool:
        return any(row.get(key) for row in self._rows)

    def column(self, key: str, title: str, unit: str, decimals: int, printed: bool = True) -> Column:
        values = [row.get(key) for row in self._rows]
        return Column(self._name, title, unit, values, decimals, printed=printed, role=self._role)

    def decimals(self, key: str, least: int) -> int:
        """Enough for four digits of the largest row, so that a small consumer's hours do not all read zero."""
        largest = max(abs(row.get(key) or 0.0) for row in self._rows[:-1])
        return min(max(least, decimals_for_digits(largest, 4)), least + 4) if largest else least

    def with_u95(
        self, key: str, u95_key: str, title: str, unit: str, decimals: int, printed: bool = False
    ) -> Iterator[Column]:
        yield self.column(key, title, unit, decimals)
        values = [row.get(u95_key) for row in self._rows]
        largest = max(value or 0.0 for value in values[:-1])
        decimals = min(max(decimals_for(largest), 0), decimals + 2) if largest else decimals
        yield Column(self._name, f"{title} ±U", unit, values, decimals, "u95", printed, self._role)


def columns_of(report: Report, subject: Subject, words: Words) -> list[Column]:
    figures = report.figures[subject.owner]
    if subject.owner.section == "nodes":
        return [*_node(report, subject, subject.owner.name, words("node"), words), *_counters(figures, words)]
    columns = list(_energy(report, subject, words))
    of_role = Counter(subject.roles.values())
    for name, role in subject.roles.items():
        if Owner("nodes", name) in report.figures:
            columns += _node(report, subject, name, words(ROLE_NAMES[role]) if of_role[role] == 1 else name, words)
    if figures["total"]["leak_t"] is not None:
        leak = _Group(figures, words("Leak"))
        columns += leak.with_u95("leak_t", "leak_u95_t", words("mass"), words("t"), 2)
    return [*columns, *_counters(figures, words)]


def counts_both_ways(subject: Subject) -> bool:
    """Whether it is a sealed meter with one register for heating and another for cooling."""
    return bool(subject.circuit and subject.circuit.cooling_register)


def _energy(report: Report, subject: Subject, words: Words) -> Iterator[Column]:
    figures = report.figures[subject.owner]
    ending = report.energy_unit.lower()
    unit = words(report.energy_unit)
    energy = _Group(figures, words("Energy"))
    measured = words("measured")
    decimals = energy.decimals(f"energy_{ending}", 3)
    of_measured, u95 = energy.with_u95(f"energy_{ending}", f"energy_u95_{ending}", measured, unit, decimals, True)
    yield (printed := _adding_up(of_measured))
    yield u95
    yield _adding_up(energy.column(f"estimated_{ending}", words("estimated"), unit, decimals))
    if energy.has("adjusted_gj"):
        yield energy.column(f"adjusted_{ending}", words("adjusted"), unit, decimals)
    has_parts = energy.has("estimated_gj") or energy.has("adjusted_gj")
    yield energy.column(f"total_{ending}", words("total"), unit, decimals, printed=has_parts)
    if "heat_register_gj" in figures["total"]:
        yield energy.column(f"heat_register_{ending}", words("by meter"), unit, decimals)
    both_ways = all(round(figures["total"][f"{part}_{ending}"] or 0, decimals) for part in ("heating", "cooling"))
    both_ways |= counts_both_ways(subject)
    yield energy.column(f"heating_{ending}", words("heating"), unit, decimals, printed=both_ways)
    yield energy.column(f"cooling_{ending}", words("cooling"), unit, decimals, printed=both_ways)
    for basis, name in BASIS_NAMES.items():
        if energy.has(key := in_unit(BASIS_KEYS[basis], report.energy_unit)):
            yield energy.column(key, f"{words('estimated')} {words(name)}", unit, decimals, printed=False)
    power = _Group(figures, words("Power"))
    yield power.column("peak_kw", words("highest hourly mean"), words("kW"), power.decimals("peak_kw", 0), False)
    if "efficiency_percent" in figures["total"]:
        boiler = _Group(figures, words("Efficiency"))
        yield from boiler.with_u95("efficiency_percent", "efficiency_u95_percent", "η", "%", 1, printed=True)
    if currency := figures.get("currency"):
        cost = _Group(figures, words("Cost"))
        of_measured, u95 = cost.with_u95("cost", "cost_u95", measured, currency, 2)
        yield replace(of_measured, on_paper=list(_printed_costs(report, figures, printed)))
        yield u95
        yield cost.column("estimated_cost", words("estimated"), currency, 2, printed=False)
        if energy.has("adjusted_gj"):
            yield cost.column("adjusted_cost", words("adjusted"), currency, 2, printed=False)


def printed_total(report: Report, figures: Figures, key: str, decimals: int) -> float | None:
    """One of the period's costs, as the sum of what is printed for each of its terms."""
    unit = report.energy_unit
    costs = (
        printed_cost(term[in_unit(COST_OF[key], unit)], decimals, unit, term["tariff"]) for term in figures["terms"]
    )
    known = [cost for cost in costs if cost is not None]
    return sum(known) if known else None


def _adding_up(column: Column) -> Column:
    *rows, total = column.values
    return replace(column, on_paper=[*adding_up(rows, total, column.decimals), total])


def _printed_costs(report: Report, figures: Figures, energy: Column) -> Iterator[float | None]:
    """A row in which the terms change has no one tariff, and keeps its exact cost."""
    unit = report.energy_unit
    time = datetime.fromisoformat
    terms = [(time(term["start"]), time(term["end"]), term["tariff"]) for term in figures["terms"]]
    decimals = energy.decimals
    for row, printed in zip(figures["rows"], energy.on_paper or (), strict=False):
        tariffs = [tariff for start, end, tariff in terms if start <= time(row["start"]) and time(row["end"]) <= end]
        yield printed_cost(printed, decimals, unit, tariffs[0]) if tariffs else row["cost"]
    yield printed_total(report, figures, "cost", decimals)


def _node(report: Report, subject: Subject, name: str, role: str, words: Words) -> Iterator[Column]:
    figures = report.figures[Owner("nodes", name)]
    node = subject.nodes.get(name)
    group = _Group(figures, name, role)
    total = figures["total"]
    tonnes = words("t")
    alone = subject.owner.section == "nodes"
    if "standard_volume_m3" in total:
        keys = ("standard_volume_m3", "standard_volume_u95_m3")
        decimals = group.decimals("standard_volume_m3", 1)
        yield from group.with_u95(*keys, words("standard volume"), words("m³"), decimals, printed=True)
    if total["mass_t"] is not None or (node and node.metering):
        decimals = group.decimals("mass_t", 1)
        yield from group.with_u95("mass_t", "mass_u95_t", words("mass"), tonnes, decimals, printed=alone)
        yield group.column("estimated_t", words("estimated"), tonnes, decimals, printed=group.has("estimated_t"))
        yield group.column("volume_m3", words("volume"), words("m³"), group.decimals("volume_m3", 1), printed=alone)
    if total["temperature_c"] is not None or (node and node.temperature):
        yield group.column("temperature_c", "t", "°C", 2)
        printed = subject.roles.get(name) != "cold_water"
        yield group.column("pressure_mpa", words("p abs"), words("MPa"), 3, printed)


def _counters(figures: Figures, words: Words) -> Iterator[Column]:
    rows = [row["seconds"] for row in (*figures["rows"], figures["total"])]
    with_seconds = any(round(seconds) % 60 for row in rows for seconds in row.values())
    for state, name in STATE_NAMES.items():
        hours = [row[state] / 3600 for row in rows]
        printed = state in ("ok", "fault", "stopped") or any(hours)
        yield Column(words("Time"), words(name), words("h"), hours, 4, "hours", printed, with_seconds=with_seconds)
