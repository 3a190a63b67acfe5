"""Heat schemes. Each writes a circuit's power as a signed sum of one node's mass flow times one node's enthalpy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple


class Term(NamedTuple):
    sign: float
    flow: str
    enthalpy: str


@dataclass(frozen=True)
class Lines:
    """The nodes of a circuit by role. `cold_water` has one entry for each make-up line, or one for the circuit."""

    supply: Sequence[str] = ()
    returns: Sequence[str] = ()
    makeup: Sequence[str] = ()
    cold_water: Sequence[str] = ()
    metered: str = ""
    """For `one-meter`: the node whose flow counts."""


def _above(flow: str, hot: str, cold: Sequence[str], sign: float = 1.0) -> list[Term]:
    """q (h_hot − h_cold); without a cold node, h_cold is zero."""
    return [Term(sign, flow, hot), *(Term(-sign, flow, node) for node in cold)]


def _one_meter(lines: Lines) -> list[Term]:
    return _above(lines.metered, lines.supply[0], lines.returns)


def _single_pipe(lines: Lines) -> list[Term]:
    return _above(lines.supply[0], lines.supply[0], lines.cold_water)


def _two_meters(lines: Lines) -> list[Term]:
    return _single_pipe(lines) + _above(lines.returns[0], lines.returns[0], lines.cold_water, -1.0)


def _supply_makeup(lines: Lines) -> list[Term]:
    supply, back = lines.supply[0], lines.returns[0]
    return _above(supply, supply, [back]) + _above(lines.makeup[0], back, lines.cold_water)


def _return_makeup(lines: Lines) -> list[Term]:
    supply, back = lines.supply[0], lines.returns[0]
    return _above(back, supply, [back]) + _above(lines.makeup[0], supply, lines.cold_water)


def _source(lines: Lines) -> list[Term]:
    return [
        *(Term(1.0, node, node) for node in lines.supply),
        *(Term(-1.0, node, node) for node in lines.returns),
        *(Term(-1.0, node, cold) for node, cold in zip(lines.makeup, lines.cold_water, strict=True)),
    ]


@dataclass(frozen=True)
class Scheme:
    """`required` and `optional` are the keys of the site file.

    A `balance` has no terms but its members', and a `heat-meter` has none at all.
    """

    formula: str
    terms: Callable[[Lines], list[Term]]
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()


_PAIR = ("supply", "return")
_WITH_MAKEUP = (*_PAIR, "makeup", "cold_water")

SCHEMES = {
    "one-meter": Scheme("q (h1 − h2)", _one_meter, _PAIR, ("flow_from",)),
    "two-meters": Scheme("q1 (h1 − hc) − q2 (h2 − hc)", _two_meters, _PAIR, ("cold_water",)),
    "supply-makeup": Scheme("q1 (h1 − h2) + qm (h2 − hc)", _supply_makeup, _WITH_MAKEUP),
    "return-makeup": Scheme("q2 (h1 − h2) + qm (h1 − hc)", _return_makeup, _WITH_MAKEUP),
    "single-pipe": Scheme("q1 (h1 − hc)", _single_pipe, ("supply",), ("cold_water",)),
    "source": Scheme("Σ q1 h1 − Σ q2 h2 − Σ qm hc", _source, ("supply",), ("return", "makeup", "cold_water")),
    "heat-meter": Scheme("ΔE", lambda lines: [], (), (*_PAIR, "flow_from")),
    "fuel": Scheme("Σ qc H", _source, ("supply",)),
    "balance": Scheme("Σ add − Σ subtract", lambda lines: [], ("add",), ("subtract",)),
}
