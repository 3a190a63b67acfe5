"""A site as plain data in SI units: what a `Plant` is compiled from."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from graphlib import TopologicalSorter
from typing import Literal, NamedTuple

from .. import method
from ..fluids.state import Fluid
from ..formulas.expression import Step
from ..meters.run import MeterRun
from ..schemes import Term

RELATIVE_FLOW = "relative_flow"
"""The input through which an error acts on a node's mass flow directly, as a fraction of it."""
FLOW_SIGNAL = "flow_signal"
"""The input that stands for a node's Δp, flow or counter."""


@dataclass(frozen=True)
class Loop:
    """A current or a count that spans the instrument's range from `low` to `high`."""

    low: float
    high: float
    valid: tuple[float, float] = (-math.inf, math.inf)
    exponent: float = 1.0
    """2 undoes a transmitter's root extraction; 0.5 extracts the root here."""


@dataclass(frozen=True)
class Counter:
    """How to follow a totaliser. Amounts are in SI, and times in seconds."""

    max_rate: float
    is_rated: bool = False
    """Whether `max_rate` follows from the meter's own rating. If not, it is only more than any pipe carries."""
    unit: float = 1.0
    """The size of the reading's unit, in which messages give amounts."""
    count: float = 1.0
    zero: float = 0.0
    """What one count of the device is worth, and what its zero is. They tell a corrected scale from a jump."""
    serial: int = 0
    """A checksum of the meter's serial number, or zero if none is stated."""
    rollover: float | None = None
    resolution: float = 0.0
    refresh: float = 0.0
    """How often the total is renewed or read anew, if that is known to be less often than samples are taken."""
    is_refresh_stated: bool = False
    """Whether the user has said so. A longer pause is then no rhythm of the meter, however regular it is."""
    hold: float = math.inf
    """A longer time between two readings is a gap."""
    is_register: bool = False
    """What a heat register advanced in a gap serves for an estimate, but is no reading to compare with."""
    is_taken_as_read: bool = False
    """Each step covers just the time between its two readings, as a bill from daily or monthly readings must."""
    per_row: bool = False
    """Its readings are no totals, but mean rates of their own intervals. So there is nothing to follow."""
    averaging: float = 60.0
    confirmation: float = 0.0
    """A fall must last this long, and three readings, to count as a reset."""


class Operand(NamedTuple):
    """A channel as a formula takes it. Its SI value is the formula's number × factor + offset."""

    channel: str
    factor: float = 1.0
    offset: float = 0.0
    is_advance: bool = False


@dataclass(frozen=True)
class Formula:
    """The SI value of its result is the number that the steps give × factor + offset."""

    steps: tuple[Step, ...]
    operands: tuple[Operand, ...]
    factor: float = 1.0
    offset: float = 0.0
    carried: tuple[tuple[int, int], ...] = ()
    """Pairs of places among the operands: a total, and the counter whose relative error it shares."""


@dataclass(frozen=True)
class Channel:
    """One signal. Its SI value is reading × factor + offset; for a counter, that of its rate."""

    name: str
    factor: float = 1.0
    offset: float = 0.0
    constant: float | None = None
    low: float = -math.inf
    high: float = math.inf
    plausible: tuple[float, float] = (-math.inf, math.inf)
    raw: Loop | str | None = None
    """A loop, or the name of a resistance thermometer's curve."""
    gauge_of: str | None = None
    """The channel of the atmosphere that a gauge pressure is relative to."""
    fallback: float | None = None
    correction: tuple[tuple[float, float], ...] = ()
    """A calibration curve: pairs of indicated value and the factor that corrects it."""
    counter: Counter | None = None
    no_value: float | None = None
    """An SI value that a failed sensor gives, and a working one does not."""
    frozen_after_ms: int | None = None
    """For how long a reading may stay exactly the same."""
    at_rest_below: float | None = None
    """Of a flow or Δp: up to this SI value nothing flows, so the reading may stand for ever."""
    least_spike: float | None = None
    """Of a flow or Δp with no range: the SI value above which a lone reading may be a spike."""
    formula: Formula | None = None
    """With one, it is computed from other channels and has no reading."""

    @property
    def needs(self) -> list[str]:
        """The other channels that its value directly rests on."""
        operands = [operand.channel for operand in self.formula.operands] if self.formula else []
        return [*operands, self.gauge_of] if self.gauge_of else operands


@dataclass(frozen=True)
class Limit:
    """A limit of error at the value x: fixed + relative·|x − zero| + root·√|x − zero|, at most cap·|x − zero|."""

    coverage: float
    """What divides it into a standard uncertainty."""
    fixed: float = 0.0
    relative: float = 0.0
    root: float = 0.0
    zero: float = 0.0
    cap: float | None = None


class Effect(NamedTuple):
    node: str
    input: str
    weight: float = 1.0
    moves_flow: bool = True


@dataclass(frozen=True)
class Error:
    """A source of error and every input that it moves. Errors that share a `source` move together."""

    source: str
    limits: tuple[Limit, ...]
    effects: tuple[Effect, ...]
    channel: str | None = None
    """The channel at whose value the limits are taken."""
    less: str | None = None
    """A channel to subtract first, for limits on a temperature difference."""
    shifts: tuple[tuple[str, float], ...] = ()
    """The free signals and the inputs of formulas that it moves, each with a weight."""


@dataclass(frozen=True)
class Node:
    name: str
    fluid: Fluid | None
    """None for a line of which only the mass flow is known."""
    inputs: Mapping[str, str]
    """The fluid's inputs, and the channel of each."""
    metering: Literal["dp", "volume", "mass"] | None = None
    flow_channels: tuple[str, ...] = ()
    """One, or stacked Δp transmitters from the narrowest range up."""
    run: MeterRun | None = None
    cutoff: float = 0.0
    heating_value_basis: Literal["net", "gross"] | None = None
    """None unless the fluid is a fuel."""
    weighted_by: str | None = None
    """For a node without a meter: the node whose mass weights its mean temperature and pressure."""
    cuts_at_error: bool = False
    """Whether a flow signal within its own limit of error counts as zero."""
    standstill: float = 0.0
    """A flow signal up to this may be noise, and is not compared with another line's."""
    part_flows: tuple[str, ...] = ()
    """The flows from which a formula gives its own. Each has its own range."""

    @property
    def is_fuel(self) -> bool:
        return self.heating_value_basis is not None


class MinDifference(NamedTuple):
    """The least rated temperature difference between two nodes."""

    hot: str
    cold: str
    least: float
    either_way: bool = False


Mode = Literal["heating", "cooling", "both"]


@dataclass(frozen=True)
class Register:
    """A sealed heat meter's own total, which is billed as it is."""

    channel: str
    source: str
    limits: tuple[Limit, ...] = ()
    """At its power. Without any, its error is not stated."""


class Curve(NamedTuple):
    """What one line's temperature should be."""

    role: Literal["supply", "return"]
    node: str
    points: tuple[tuple[float, float], ...]
    """Pairs of the outdoor temperature and the line's. The outdoor temperatures rise."""


@dataclass(frozen=True)
class Schedule:
    outdoor: str
    """The channel of the outdoor temperature."""
    curves: tuple[Curve, ...]
    """That of the supply, and then that of the return if it has one."""
    tolerance: float
    degree_days_base: float


@dataclass(frozen=True)
class Circuit:
    name: str
    terms: tuple[Term, ...]
    leak: tuple[tuple[float, str], ...] = ()
    """The signed mass flows that add up to zero in a tight circuit."""
    min_differences: tuple[MinDifference, ...] = ()
    register: str | None = None
    """The channel of a heat meter's own energy register, to compare with."""
    fired_by: str | None = None
    register_limits: tuple[Limit, ...] = ()
    """The register's limits of error, at its power."""
    mode: Mode | None = None
    counts_cooling: bool = False
    """Whether the terms are signed so that cooling is positive."""
    changeover: tuple[str, float] | None = None
    """The supply node, and the temperature above which the circuit heats and below which it cools."""
    max_imbalance: float | None = None
    """The share of the larger flow by which the supply and return of `leak` may differ."""
    members: tuple[tuple[float, str], ...] = ()
    """The signed circuits that a balance totals."""
    billed: tuple[tuple[float, str], ...] = ()
    """The signed channels of the sealed registers that it books, beside `terms`."""
    computed: tuple[Term, ...] = ()
    """Of a sealed meter: the heat that its lines give, which is only compared with `register`."""
    schedule: Schedule | None = None

    @property
    def is_sealed(self) -> bool:
        """Whether it is one heat meter that is billed by its own registers."""
        return bool(self.billed) and not self.members


@dataclass(frozen=True)
class PlantSpec:
    channels: tuple[Channel, ...]
    nodes: tuple[Node, ...]
    circuits: tuple[Circuit, ...] = ()
    errors: tuple[Error, ...] = ()
    unrated: Mapping[str, tuple[Effect, ...]] = field(default_factory=dict)
    """Sources whose error is not stated, and which every uncertainty therefore leaves out."""
    independent: bool = False
    """Treat each node's flow and enthalpy as uncorrelated, instead of following each source."""
    revision: int = method.REVISION
    period: float = 1.0
    """The usual time between two samples, in seconds."""
    registers: tuple[Register, ...] = ()
    free: Mapping[str, str] = field(default_factory=dict)
    """The channels of the signals that belong to no node, each with the unit in which it is shown."""
    unrated_signals: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """By free signal: the sources that its uncertainty leaves out, because their error is not stated."""
    formula_effects: Mapping[str, tuple[Effect, ...]] = field(default_factory=dict)
    """By channel with a formula: the inputs of nodes that it feeds."""

    def resting_on(self, names: Iterable[str]) -> set[str]:
        """The named channels, and all that they need through formulas and gauge pressures."""
        by_name = {channel.name: channel for channel in self.channels}
        found: set[str] = set()
        fresh = {name for name in names if name in by_name}
        while fresh:
            found |= fresh
            fresh = {needed for name in fresh for needed in by_name[name].needs} - found
        return found

    def balances(self) -> list[Circuit]:
        """The circuits that have members. Each comes after any balance that it holds."""
        members = {circuit.name: [name for _, name in circuit.members] for circuit in self.circuits}
        if not any(members.values()):
            return []
        by_name = {circuit.name: circuit for circuit in self.circuits}
        return [by_name[name] for name in TopologicalSorter(members).static_order() if members[name]]

    @property
    def weighs_evidence(self) -> bool:
        """False only where hours of the first revision are computed again, by their own rules."""
        return self.revision >= method.WEIGHS_EVIDENCE
