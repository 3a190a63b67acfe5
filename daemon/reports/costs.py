"""What a circuit's energy costs under each of its terms."""

from decimal import ROUND_HALF_UP, Decimal
from typing import Any

import numpy as np

from ...calc.arrays import Times
from ...calc.plant.totals import ENERGY
from ...config.plant.contract import Tariff
from ...config.published import GJ
from ...config.units import Kind, parse_unit
from ..calendar import Calendar
from ..figures.archive import Totals
from ..language.numbers import fixed
from .request import EnergyUnit
from .shares import share_of
from .terms import Term

COST_OF = {
    "cost": "energy_gj",
    "cost_u95": "energy_u95_gj",
    "estimated_cost": "estimated_gj",
    "adjusted_cost": "adjusted_gj",
}


def add_terms(figures: dict[str, Any], terms: list[Term], pieces: Totals, edges: Times, calendar: Calendar) -> None:
    """`customer` and `tariff` are None where the period has several, and `terms` then tells them apart."""
    shares = [share_of(pieces, [term[:2]], edges) for term in terms]
    figures["terms"] = [_entry(term, share.whole(), calendar) for term, share in zip(terms, shares, strict=True)]
    figures["customer"] = _only([entry["customer"] for entry in figures["terms"]])
    priced = [(term.terms.tariff, share) for term, share in zip(terms, shares, strict=True) if term.terms.tariff]
    if not priced:
        return
    figures["tariff"] = _only([entry["tariff"] for entry in figures["terms"]])
    figures["currency"] = _only([tariff.currency for tariff, _ in priced])
    for row in (*figures["rows"], figures["total"]):
        row |= dict.fromkeys(COST_OF)
    for entry in figures["budget"]:
        entry["cost_u"] = None
    # Amounts in different currencies have no sum.
    for tariff, share in priced if figures["currency"] else ():
        _add_costs(figures, share, _per_gj(tariff))


def _add_costs(figures: dict[str, Any], share: Totals, per_gj: float) -> None:
    """Uncertainties add up in full, because the same instruments measured under each tariff."""
    whole = share.whole()
    for rows, amounts in ((figures["rows"], share.figures()), ([figures["total"]], whole.figures())):
        for key, energy_key in COST_OF.items():
            for row, energy in zip(rows, amounts.get(energy_key, ()), strict=False):
                if np.isfinite(energy):
                    row[key] = (row[key] or 0.0) + float(energy) * per_gj
    budget = whole.budget(ENERGY)
    for entry in figures["budget"]:
        u_gj = abs(float(budget[entry["source"]][0])) / GJ.divisor if entry["source"] in budget else 0.0
        entry["cost_u"] = (entry["cost_u"] or 0.0) + u_gj * per_gj


def _entry(term: Term, whole: Totals, calendar: Calendar) -> dict[str, Any]:
    tariff = term.terms.tariff
    (row,) = (dict(row) for row in whole.rows(calendar))
    energies: dict[str, Any] = {key: row.get(key) for key in (*COST_OF.values(), "total_gj")}
    costs = {
        key: energies[energy] * _per_gj(tariff) if tariff and energies[energy] is not None else None
        for key, energy in COST_OF.items()
    }
    return {
        "start": calendar.iso(term.start),
        "end": calendar.iso(term.stop),
        "customer": term.terms.customer,
        "contract": term.terms.number,
        "tariff": tariff and tariff.model_dump(),
        **energies,
        **costs,
    }


def _per_gj(tariff: Tariff) -> float:
    return tariff.per_joule * GJ.divisor


def _only(values: list[Any]) -> Any:
    return values[0] if values and all(value == values[0] for value in values) else None


def printed_cost(energy: float | None, decimals: int, unit: EnergyUnit, tariff: dict[str, Any] | None) -> float | None:
    """What a pocket calculator makes of the energy as it is printed."""
    if energy is None or tariff is None:
        return None
    own, agreed = (Decimal(str(parse_unit(text, Kind.ENERGY).factor)) for text in (unit, tariff["per"]))
    cost = Decimal(fixed(energy, decimals)) * Decimal(str(tariff["price"])) * own / agreed
    return float(cost.quantize(Decimal("0.01"), ROUND_HALF_UP))
