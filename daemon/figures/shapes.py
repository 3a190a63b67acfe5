"""The types of the rows and snapshots that become JSON.

They name the keys that code may read by name. A row has a key for every quantity of `config/published.py` that its
node or circuit has, whether or not it is named here. A figure that is unknown is None.
"""

import math
from typing import TYPE_CHECKING, Any, NotRequired, TypedDict

if TYPE_CHECKING:
    from .schedule import ScheduleSnapshot
    from .signals import SignalSnapshot


class Row(TypedDict):
    """One interval of a node or circuit."""

    start: str
    end: str
    finished: bool
    """False while the interval is not over, or waits for a counter's later reading."""
    seconds: dict[str, float]
    """The time in each state."""
    corrected: NotRequired[bool]
    """Only reports have it."""
    energy_gj: NotRequired[float | None]
    energy_u95_gj: NotRequired[float | None]
    estimated_gj: NotRequired[float | None]
    adjusted_gj: NotRequired[float | None]
    total_gj: NotRequired[float | None]
    heat_register_partial: NotRequired[bool]
    heat_register_disagrees: NotRequired[bool]
    mass_t: NotRequired[float | None]
    mass_u95_t: NotRequired[float | None]


class Rows(TypedDict):
    rows: list[Row]
    total: Row


class NodeSnapshot(TypedDict):
    state: str
    reason: str | None
    temperature_c: float | None
    pressure_mpa: float | None
    density_kg_m3: float | None
    enthalpy_kj_kg: float | None
    mass_flow_kg_s: float | None
    mass_flow_u95_percent: float | None
    heating_value_basis: NotRequired[str]
    omitted_sources: list[str]


class PowerShare(TypedDict):
    source: str
    u_kw: float


class CircuitSnapshot(TypedDict):
    state: str
    reason: str | None
    """The circuit's own cause. Those of its nodes stand with the nodes."""
    power_kw: float | None
    power_u95_kw: float | None
    estimated_kw: float | None
    heating_value_basis: NotRequired[str]
    budget: list[PowerShare]
    omitted_sources: list[str]
    efficiency_omitted_sources: NotRequired[list[str]]
    schedule: NotRequired["ScheduleSnapshot"]
    registers: NotRequired[dict[str, Any]]
    """The totals that a sealed meter last gave. Only a running daemon knows them."""


class Snapshot(TypedDict):
    """One sample of some nodes, circuits and free signals, by name."""

    nodes: dict[str, NodeSnapshot]
    circuits: dict[str, CircuitSnapshot]
    signals: "dict[str, SignalSnapshot]"


def known(value: float) -> float | None:
    """A number as the JSON gives it."""
    return float(value) if math.isfinite(value) else None
