"""A circuit: a heat balance over nodes."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, get_args

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator, TypeAdapter, ValidationInfo

from ...calc.plant.spec import Mode
from ...calc.schemes import SCHEMES, Lines, Term
from ..base import Context, Duration, Fraction, Mistake, Model, Text, choice, quantity, suggest
from ..units import Kind, parse_quantity
from .accuracy import Tolerances, listed, measures
from .contract import Contract, Tariff, contract_mistakes
from .node import FLOW_KEYS, FormerNames
from .schedule import Schedule
from .signal import HeatRegister

_ROLE_KEYS = ("supply", "return", "makeup", "cold_water", "flow_from", "add", "subtract")
_DURATION: TypeAdapter[float] = TypeAdapter(Duration)
_FREEZING = 273.15


def _defined(section: str) -> AfterValidator:
    def check(name: str, info: ValidationInfo) -> str:
        if info.context and name not in (known := getattr(info.context, section)):
            raise ValueError(f"there is no {section[:-1]} {name!r}; {suggest(name, known)}")
        return name

    return AfterValidator(check)


NodeName = Annotated[Text, _defined("nodes")]
CircuitName = Annotated[Text, _defined("circuits")]
NodeNames = Annotated[tuple[NodeName, ...], BeforeValidator(listed, json_schema_input_type=str | list[str])]
CircuitNames = Annotated[tuple[CircuitName, ...], BeforeValidator(listed, json_schema_input_type=str | list[str])]


class Makeup(Model):
    node: NodeName
    cold_water: NodeName | None = None
    """The node of this line's cold water, if not the circuit's."""

    @classmethod
    def expand(cls, written: Any) -> Any:
        return {"node": written} if isinstance(written, str | int) else written


class TemperaturePair(Model):
    """Matched thermometers. The supply thermometer's error is common to both; this is that of their difference."""

    accuracy: Tolerances = ()
    """Such as `0.1 K`, `0.5 %` of the difference, or `EN 1434`, which needs the circuit's `min_dt`."""
    uncertainty: Tolerances = ()

    @classmethod
    def expand(cls, written: Any) -> Any:
        return {"accuracy": written} if isinstance(written, str | list) else written

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if not self.accuracy and not self.uncertainty:
            yield "", "needs the 'accuracy' of the temperature difference, such as '0.1 K'"
        for key in ("accuracy", "uncertainty"):
            for stated in getattr(self, key):
                if stated.form not in ("reading", "pair") and not measures(stated.unit, Kind.TEMPERATURE):
                    yield key, f"{stated.text!r} should be like '0.1 K', '0.5 %' or 'EN 1434'"


def _window(written: object) -> float | Literal["season"]:
    if written == "season":
        return "season"
    try:
        return _DURATION.validate_python(written)
    except ValueError:
        raise ValueError(f"should be a time such as '3 days', or 'season', not {written!r}") from None


def _temperature(written: object) -> float:
    kelvins = parse_quantity(written, Kind.TEMPERATURE).si
    if kelvins <= _FREEZING:
        raise ValueError(f"should be a temperature above 0 degC, such as '25 degC', not {written!r}")
    return kelvins


class Estimate(Model):
    """What to book, as estimated, for time that was not metered."""

    power: Annotated[float, quantity(Kind.POWER, zero=True)] | None = None
    """A fixed power."""
    mean_of: Annotated[float | Literal["season"], PlainValidator(_window, json_schema_input_type=str)] | None = None
    """The mean measured power of this much preceding time, such as `3 days`, or of the heating `season`."""

    @classmethod
    def expand(cls, written: Any) -> Any:
        return {"power": written} if isinstance(written, str) else written

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if (self.power is None) == (self.mean_of is None):
            yield "", "give either 'power', such as '2 MW', or 'mean_of', such as '3 days'"


class Circuit(Model):
    scheme: Annotated[str, choice(SCHEMES)]
    supply: NodeNames = ()
    returns: NodeNames = Field((), alias="return")
    makeup: Annotated[tuple[Makeup, ...], BeforeValidator(listed, json_schema_input_type=str | list[str | Makeup])] = ()
    cold_water: NodeName | None = None
    flow_from: Text | None = None
    """For `one-meter`, where both nodes have a meter: `supply` or `return`."""
    add: CircuitNames = ()
    subtract: CircuitNames = ()
    mode: Annotated[Mode, choice(get_args(Mode))] | None = None
    """`heating` or `cooling`: heat that flows the other way is a fault. `both`: either way is right."""
    changeover: Annotated[float, PlainValidator(_temperature, json_schema_input_type=str)] | None = None
    """With `mode: both`: the supply temperature above which the circuit heats, and below which it cools."""
    max_imbalance: Fraction | None = None
    """Supply and return mass flows that differ by more than this share of the larger one are a fault."""
    min_dt: Annotated[float, quantity(Kind.TEMPERATURE, zero=True)] | None = None
    """The least rated temperature difference; below it the state is `low_dt`."""
    temperature_pair: TemperaturePair | None = None
    heat_register: HeatRegister | None = None
    """A heat meter's own energy register. The scheme `heat-meter` bills it, and any other is compared with it."""
    cooling_register: HeatRegister | None = None
    """For `heat-meter`: the second register of a meter that counts both heating and cooling."""
    fired_by: CircuitName | None = None
    """The circuit of the fuel that makes this heat, for the efficiency."""
    schedule: Schedule | None = None
    """What the supply and the return should be at each outdoor temperature."""
    estimate: Estimate | None = None
    tariff: Tariff | None = None
    customer: Text | None = None
    contracts: tuple[Contract, ...] = ()
    """Customers and tariffs with their dates, in place of `customer` and `tariff`."""
    formerly: FormerNames = ()
    """The name, or the names, that the circuit had before."""

    @property
    def is_sealed(self) -> bool:
        return self.scheme == "heat-meter"

    def registers(self) -> Iterator[tuple[str, HeatRegister]]:
        """Each with its key."""
        for key in ("heat_register", "cooling_register"):
            if register := getattr(self, key):
                yield key, register

    def compared_terms(self, nodes: Mapping[str, Any]) -> list[Term]:
        """Of a sealed meter whose lines give a flow and two enthalpies: the heat that follows from those."""
        lines = self.lines(nodes)
        has_heat = lines.metered and all(_has(nodes[name], ("temperature",)) for name in self.supply + self.returns)
        return SCHEMES["one-meter"].terms(lines) if self.is_sealed and has_heat else []

    def lines(self, nodes: Mapping[str, Any]) -> Lines:
        """The nodes by role. `nodes` holds them as written, or as models."""
        cold = [line.cold_water or self.cold_water for line in self.makeup] or [self.cold_water]
        if self.scheme == "source" and not self.makeup:
            cold = []
        pair = [*self.supply[:1], *self.returns[:1]]
        metered = [name for name in pair if _has(nodes[name], FLOW_KEYS)]
        if self.flow_from and len(pair) == 2:
            by_role = {"supply": pair[0], "return": pair[1]}
            metered = [self.flow_from if self.flow_from in pair else by_role.get(self.flow_from, "")]
        makeup = [line.node for line in self.makeup]
        return Lines(self.supply, self.returns, makeup, [name for name in cold if name], "".join(metered[:1]))

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        shape = list(self._shape_mistakes())
        yield from shape
        if not shape and context.nodes:
            yield from self._node_mistakes(context.nodes)
        yield from self._register_mistakes()
        yield from contract_mistakes(self.contracts, has_undated=bool(self.customer or self.tariff))
        paired = len(self.supply) == len(self.returns) == 1
        for key in ("min_dt", "temperature_pair", "changeover"):
            if getattr(self, key) is not None and not paired:
                yield key, "needs a circuit with one 'supply' and one 'return'"
        if self.changeover is not None and self.mode != "both":
            yield "changeover", "needs 'mode: both' beside it"
        if self.mode in ("cooling", "both") and self.scheme == "fuel":
            yield "mode", "a fuel cannot cool; leave this key out"
        if self.max_imbalance is not None:
            if not (self.supply and self.returns):
                yield "max_imbalance", "needs a circuit with a 'supply' and a 'return'"
            if not 0 < self.max_imbalance < 1:
                yield "max_imbalance", "should be above 0 % and below 100 %, such as '4 %'"
        pair = self.temperature_pair
        if pair and self.min_dt is None and any(stated.form == "pair" for stated in pair.accuracy + pair.uncertainty):
            yield "temperature_pair", "'EN 1434' needs the circuit's 'min_dt', such as '3 K'"

    def _register_mistakes(self) -> Iterator[Mistake]:
        if not self.is_sealed:
            if self.cooling_register:
                yield "cooling_register", "is only for the scheme 'heat-meter'"
            return
        if not self.heat_register:
            yield (
                "heat_register",
                "the scheme 'heat-meter' needs this key"
                + (
                    "; for a meter that only cools, put its register here and add 'mode: cooling'"
                    * bool(self.cooling_register)
                ),
            )
        if bool(self.supply) != bool(self.returns):
            yield "return" if self.supply else "supply", "give both 'supply' and 'return', or neither"
        if self.cooling_register and self.mode not in (None, "both"):
            yield "mode", "with a 'cooling_register' it should be 'both', or be left out"
        if self.mode == "both" and not self.cooling_register:
            yield "mode", "'both' needs a 'cooling_register', since a register only rises"
        for key in ("changeover", "max_imbalance"):
            if getattr(self, key) is not None:
                yield key, "does not apply to the scheme 'heat-meter', whose register is billed as it is"

    def _role(self, key: str) -> Any:
        return getattr(self, "returns" if key == "return" else key)

    def _shape_mistakes(self) -> Iterator[Mistake]:
        scheme = SCHEMES[self.scheme]
        for key in _ROLE_KEYS:
            given = self._role(key)
            own_cold_water = key == "cold_water" and self.makeup and all(line.cold_water for line in self.makeup)
            if key in scheme.required and not given and not own_cold_water:
                yield key, f"the scheme '{self.scheme}' needs this key"
            elif given and key not in scheme.required + scheme.optional:
                yield key, f"the scheme '{self.scheme}' takes only {', '.join(scheme.required + scheme.optional)}"
            elif isinstance(given, tuple) and len(given) > 1 and self.scheme not in ("source", "fuel", "balance"):
                yield key, f"the scheme '{self.scheme}' takes one node here; for several use 'source'"
        if self.scheme == "source" and not self.cold_water and not all(line.cold_water for line in self.makeup):
            yield "makeup", "each line needs its cold water: [{node: NAME, cold_water: NAME}], or 'cold_water' for all"
        for names in ([*self.supply, *self.returns, *(line.node for line in self.makeup)], self.add + self.subtract):
            for name in (name for name, times in Counter(names).items() if times > 1):
                yield "", f"names {name!r} twice"

    def _node_mistakes(self, nodes: Mapping[str, Any]) -> Iterator[Mistake]:
        lines = self.lines(nodes)
        if self.scheme == "one-meter" or (self.is_sealed and self.returns and (lines.metered or self.flow_from)):
            both = all(_has(nodes[name], FLOW_KEYS) for name in self.supply + self.returns)
            if both and not self.flow_from:
                yield "flow_from", "both nodes have a meter, so say which one counts: 'supply' or 'return'"
            if not lines.metered:
                wrong = "should be 'supply' or 'return'" if self.flow_from else "needs a meter in its supply or return"
                yield "flow_from" if self.flow_from else "", wrong
                return
        terms = SCHEMES[self.scheme].terms(lines)
        for name in dict.fromkeys(term.flow for term in terms if not _has(nodes[term.flow], FLOW_KEYS)):
            yield "scheme", f"'{self.scheme}' needs the flow of {name!r}: give that node 'dp', 'flow' or 'counter'"
        for name in dict.fromkeys(term.enthalpy for term in terms):
            if not _has(nodes[name], ("temperature", "pressure")):
                yield "scheme", f"'{self.scheme}' needs the enthalpy of {name!r}: give it 'temperature' and 'pressure'"
        for name in self.supply + self.returns if self.temperature_pair else ():
            if not _has(nodes[name], ("temperature",)):
                yield "temperature_pair", f"needs a 'temperature' in {name!r}"
        for name in self.supply + self.returns if self.max_imbalance is not None else ():
            if not _has(nodes[name], FLOW_KEYS):
                yield "max_imbalance", f"needs the flow of {name!r}: give that node 'dp', 'flow' or 'counter'"


def _has(node: Any, keys: tuple[str, ...]) -> bool:
    """A node that is not even a mapping has its own mistake, and is given the benefit of the doubt."""
    if isinstance(node, Model):
        return any(getattr(node, key) for key in keys)
    return not isinstance(node, dict) or any(key in node for key in keys)
