"""The `alarms` section of the site file."""

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

from pydantic import Field

from ..base import Context, Delay, Mistake, Model, Name, Text, choice, quantity, suggest
from ..plant.circuit import CircuitNames, NodeNames
from ..plant.free_signal import FreeSignal
from ..plant.signal import Signal
from ..published import NOTHING, PUBLISHED, Need
from ..units import Kind, Quantity, any_quantity, is_same_unit, parse_quantity
from .notices import Notices, Webhook
from .priority import PRIORITIES, Priority

if TYPE_CHECKING:
    from ..site import Site


class Value(NamedTuple):
    """A live value that a limit can watch."""

    owner: str
    kind: Kind
    needs: Need = NOTHING
    key: str | None = None
    """The published quantity that it is, if it is one."""
    is_difference: bool = False
    """Then 20 degC is 20 K."""


_ONE_PAIR = Need(
    "it needs one 'supply' and one 'return'",
    lambda site, name: len(site.circuits[name].supply) == len(site.circuits[name].returns) == 1,
)
_SUBTRACTION = Need(
    "it needs the scheme 'balance', with 'subtract'", lambda site, name: bool(site.circuits[name].subtract)
)
VALUES = {
    **{
        quantity.limit: Value(section.removesuffix("s"), quantity.unit.kind, quantity.needs, quantity.key)
        for section, quantities in PUBLISHED.items()
        for quantity in quantities
        if quantity.limit
    },
    "power_uncertainty": Value("circuit", Kind.FRACTION),
    "temperature_difference": Value("circuit", Kind.TEMPERATURE, _ONE_PAIR, is_difference=True),
    "loss": Value("circuit", Kind.POWER, _SUBTRACTION),
}
"""The published quantities that limits can watch, and the values that exist for limits alone."""
IMBALANCES = ("leak", "loss")
"""These count only by as much as they exceed their own uncertainty."""


def has_value(site: "Site", name: str, value: str) -> bool:
    """Whether this node or circuit has one of `VALUES`."""
    return VALUES[value].needs.is_met(site, name)


def limit_amount(written: str, of: Value | Signal) -> Quantity:
    """A limit or its hysteresis, on a value or on a signal. Raises ValueError."""
    if not isinstance(of, FreeSignal):
        amount = parse_quantity(written, of.kind)
        is_difference = isinstance(of, Value) and of.is_difference
        return Quantity(amount.number, replace(amount.unit, offset=0.0)) if is_difference else amount
    own = of.own_unit
    if own.kind is not Kind.OTHER:
        return parse_quantity(written, own.kind)
    given = any_quantity(written)
    if given.unit.text and not is_same_unit(given.unit, own):
        right = f"in the signal's own unit, {own.text}" if own.text else "a bare number, as the signal has no 'unit'"
        raise ValueError(f"{written!r} cannot be converted, and should be {right}")
    return Quantity(given.number, own)


Urgency = Annotated[Priority, choice(PRIORITIES)]


class Timing(Model):
    delay: Delay = 30.0
    """How long the cause must last before the alarm is raised."""
    clear_delay: Delay | None = None
    """How long the cause must be gone before it is cleared; 10 s if left out, or `delay` if that is shorter."""
    priority: Urgency = "medium"

    @property
    def delays(self) -> tuple[float, float]:
        return self.delay, min(self.delay, 10.0) if self.clear_delay is None else self.clear_delay


class Switch(Model):
    enabled: bool = True

    @classmethod
    def expand(cls, written: Any) -> Any:
        if isinstance(written, bool) or written in ("on", "off"):
            return {"enabled": written}
        if isinstance(written, str):
            key = next(key for key in cls.model_fields if key != "enabled")
            raise ValueError(f"should be 'off', or keys and values such as {{{key}: {written}}}")
        return written


class BuiltIn(Switch, Timing):
    """An alarm that is on unless it is set to `off`."""


class Leak(BuiltIn):
    delay: Delay = 300.0
    circuits: CircuitNames | None = None
    """Those that should be tight; if left out, each `one-meter` circuit with a meter in both pipes."""


class Backlog(BuiltIn):
    delay: Delay = 300.0
    priority: Urgency = "low"


class OffSchedule(BuiltIn):
    delay: Delay = 1800.0


class Frozen(BuiltIn):
    delay: Delay = 3600.0

    @property
    def delays(self) -> tuple[float, float]:
        """One change shows that the values are alive, so by default that clears the alarm at once."""
        return self.delay, self.clear_delay or 0.0


class Halt(Timing):
    priority: Urgency = "high"

    @classmethod
    def expand(cls, written: Any) -> Any:
        if written in (False, "off"):
            raise ValueError("this alarm cannot be turned off; its 'delay' can be set")
        return written


class AlwaysOn(Model):
    priority: Urgency = "medium"

    @classmethod
    def expand(cls, written: Any) -> Any:
        if written in (False, "off"):
            raise ValueError("this alarm cannot be turned off; its 'priority' can be set")
        return written


class LowDisk(Switch):
    below: Annotated[float, quantity(Kind.BYTES)] = 500e6
    """The free space on the ledger's disk at which to raise the alarm."""
    priority: Urgency = "medium"


class Verification(Switch):
    notice: Delay = 30 * 86400.0
    """How long before an instrument's `verification_due` to raise the alarm."""
    priority: Urgency = "low"


class Limit(Timing):
    node: NodeNames = ()
    circuit: CircuitNames = ()
    value: Annotated[str, choice(VALUES)] | None = None
    """What to watch; of every node or circuit that has it, unless some are named."""
    signal: Text | None = None
    """In place of `value`: one signal, such as `supply.dp` or `outdoor`."""
    above: Text | None = None
    below: Text | None = None
    hysteresis: Text | None = None
    """How far the value must come back before the alarm is cleared."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.above is None and self.below is None:
            yield "", "needs 'above' or 'below', such as 'above: 130 degC'"
        if (self.value is None) == (self.signal is None):
            yield "", "give either 'value', such as 'temperature', or 'signal', such as 'supply.dp'"
            return
        owner = VALUES[self.value].owner if self.value else None
        for key in ("node", "circuit"):
            if getattr(self, key) and key != owner:
                yield key, f"'{self.value}' is a value of a {owner}" if owner else "does not go with 'signal'"
        if self.value:
            yield from self.amount_mistakes(VALUES[self.value])

    def amount_mistakes(self, of: Value | Signal) -> Iterator[Mistake]:
        found: dict[str, Quantity] = {}
        for key in ("above", "below", "hysteresis"):
            try:
                if (written := getattr(self, key)) is not None:
                    amount = limit_amount(written, of)
                    if isinstance(of, FreeSignal) and key != "hysteresis":  # that is always a difference
                        of.refuse_other_zero(written)
                    found[key] = amount
            except ValueError as error:
                yield key, str(error)
        if "hysteresis" in found and found["hysteresis"].number < 0:
            yield "hysteresis", f"should be zero or more, not {self.hysteresis}"
        if "above" in found and "below" in found:
            band = found["above"].si - found["below"].si
            if band <= 0:
                yield "below", f"should be less than 'above', {self.above}, or the alarm could never be cleared"
            elif "hysteresis" in found and found["hysteresis"].si_difference >= band:
                yield "hysteresis", "should be less than the distance between 'below' and 'above'"

    def subjects(self, site: "Site") -> list[str]:
        """The nodes or circuits whose `value` it watches."""
        value = self.value or ""
        everyone = site.nodes if VALUES[value].owner == "node" else site.circuits
        return [name for name in dict.fromkeys(self.node or self.circuit or everyone) if has_value(site, name, value)]


class Alarms(Model):
    device_offline: BuiltIn = Field(default_factory=BuiltIn)
    fault: BuiltIn = Field(default_factory=BuiltIn)
    """A circuit, or a node that no circuit needs, is not being metered, or a free signal has no good reading."""
    leak: Leak = Field(default_factory=Leak)
    reversed_heat: BuiltIn = Field(default_factory=BuiltIn)
    """The power of a circuit with no `mode` is negative by more than its uncertainty."""
    frozen: Frozen = Field(default_factory=Frozen)
    """All analogue values of a device stand still while something flows."""
    schedule: OffSchedule = Field(default_factory=OffSchedule)
    """A circuit's supply or return is further from its temperature schedule than the tolerance."""
    backlog: Backlog = Field(default_factory=Backlog)
    """InfluxDB takes no points, or lags behind."""
    ledger: Halt = Field(default_factory=Halt)
    """Nothing is being booked, because of the ledger or the clock. It cannot be turned off."""
    low_disk: LowDisk = Field(default_factory=LowDisk)
    verification: Verification = Field(default_factory=Verification)
    export_failed: AlwaysOn = Field(default_factory=AlwaysOn)
    """A scheduled report or statement fails."""
    notice_failed: AlwaysOn = Field(default_factory=AlwaysOn)
    """The webhook, or an address under `notify`, cannot be reached."""
    limits: dict[Name, Limit] = Field(default_factory=dict)
    webhook: Webhook | None = None
    notify: Notices = ()

    def site_mistakes(self, site: "Site") -> Iterator[Mistake]:
        """Alarms on what the site does not measure."""
        for name in self.leak.circuits or ():
            if not has_value(site, name, "leak"):
                yield ("alarms", "leak", "circuits"), f"{name!r} has no leak figure: {VALUES['leak'].needs.lacking}"
        for name, limit in self.limits.items():
            for key, text in _limit_mistakes(limit, site):
                yield ("alarms", "limits", name, str(key)), text


def _limit_mistakes(limit: Limit, site: "Site") -> Iterator[Mistake]:
    if limit.value:
        owner = VALUES[limit.value].owner
        lacking = VALUES[limit.value].needs.lacking
        watched = limit.subjects(site)
        for name in (name for name in limit.node + limit.circuit if name not in watched):
            yield owner, f"{name!r} has no '{limit.value}': {lacking}"
        if not watched and not limit.node + limit.circuit:
            yield "value", f"no {owner} has '{limit.value}'" + (f": {lacking}" if lacking else "")
    elif limit.signal in (signals := {name: signal for name, _, signal in site.signals()}):
        yield from limit.amount_mistakes(signals[limit.signal])
    else:
        yield "signal", f"there is no signal {limit.signal!r}; {suggest(limit.signal, signals)}"
