"""The fields of the archive, and the one rule that turns their sums into amounts, estimates and uncertainties.

Every field adds up, so the totals of any period are the sums of its hours. Amounts are in SI, and times in
milliseconds. The names are stored in ledgers, so none of them may ever change.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np

from ..arrays import Flags, Floats
from ..states import State

COVERAGE = 2.0
"""The factor k from a standard uncertainty to the expanded one, U."""

RECORDED_STATES = [state for state in State if state != State.STOPPED]
"""Stopped time is never booked: it is what these leave of an interval."""

# The measures. The field of the same name holds the amount that was measured.
ENERGY = "energy"
LEAK = "leak"
MASS = "mass"
STANDARD_VOLUME = "standard_volume"
PAIRED_HEAT = "paired_heat"
"""A boiler's heat over the time in which its fuel was measured too."""
PAIRED_FUEL = "paired_fuel"
"""A boiler's fuel over the time in which its heat was measured too."""
COMPUTED = "computed"
"""The heat that the lines of a sealed heat meter give. It is compared with the register, and never billed."""

HEATING = "heating"
COOLING = "cooling"
"""The parts of the measured heat that went to the consumer, and that came from it. Neither is ever negative."""
REGISTER = "register"
"""What a heat meter's own register advanced while the circuit's energy was measured."""
BESIDE_REGISTER = "register:energy"
"""The energy that was measured while the register was read too."""
REGISTER_COMPARED = "register:compared"
"""The same as `REGISTER`, but only of hours that have `BESIDE_REGISTER`."""
REGISTER_ERROR = "register:error"
"""The standard uncertainty of the register's advance, from its accuracy."""
REGISTER_STEP = "register:step"
"""The register's step, integrated over the time in which it was read."""
ADJUSTED = "adjusted"
"""The energy that the parties agreed to add. No hour holds it: it is added to the sums of the hours."""
VOLUME = "volume"
"""The volume that passed a node, at its own temperature and pressure."""


class MeanFields(NamedTuple):
    """The sum of some weights, and the sums of a node's temperature and pressure, each times its weight."""

    weight: str
    temperature: str
    pressure: str


BY_MASS = MeanFields("weight", "weight_temperature", "weight_pressure")
BY_TIME = MeanFields("time", "time_temperature", "time_pressure")
WITHOUT_PRESSURE = "time_without_pressure"
"""Stands in place of the sums of pressure for a node that has none, as glycol may."""


def state_ms(state: State) -> str:
    """The field for the time spent in a state."""
    return f"ms:{state.key}"


def measured_ms(measure: str) -> str:
    """The field for the time that a measured amount covers."""
    return f"{measure}:ms"


def estimated(measure: str) -> str:
    """The field for the amount that rests on a signal's fallback."""
    return f"{measure}:estimated"


def estimated_ms(measure: str) -> str:
    return f"{measure}:estimated_ms"


def gap(measure: str) -> str:
    """The field for the amount that the contract says to book for time that was not metered.

    In a balance it holds what the contracts of its members say, if any of them says something.
    """
    return f"{measure}:gap"


def gap_ms(measure: str) -> str:
    return f"{measure}:gap_ms"


def by_register(measure: str) -> str:
    """The field for what a heat meter's own register advanced in time that was not measured."""
    return f"{measure}:by_register"


def by_counter(measure: str) -> str:
    """The field for the amount that follows from a counter's advance in time that was not measured."""
    return f"{measure}:by_counter"


def by_members(measure: str) -> str:
    """The field for what a balance's members measured or estimated in time in which not all of them were measured."""
    return f"{measure}:by_members"


def time_of(estimate: str) -> str:
    """The field for the time that the field of an estimate covers."""
    return f"{estimate}_ms"


def step(measure: str, source: str) -> str:
    """The field for what one step of a counter is worth in a measure, integrated over the time in which it flowed."""
    return f"{measure}:step:{source}"


def step_ms(measure: str, source: str) -> str:
    return f"{measure}:step_ms:{source}"


def share(measure: str, source: str) -> str:
    """The field for one source's signed share of an amount's standard uncertainty."""
    return f"{measure}:u:{source}"


def omits(measure: str, source: str) -> str:
    """The field for the time in which a source's error was not stated."""
    return f"{measure}:omits:{source}"


def with_source(field: str, rename: Callable[[str], str]) -> str:
    """A field with another name for its source of error, if it has one."""
    parts = field.split(":", 2)
    return f"{parts[0]}:{parts[1]}:{rename(parts[2])}" if len(parts) == 3 else field


@lru_cache(maxsize=1024)
def with_numbered_sources(fields: tuple[str, ...]) -> tuple[str, ...]:
    """Circuits that are built alike have the same fields once their sources are numbered and not named."""
    numbers: dict[str, str] = {}

    def number(source: str) -> str:
        return numbers.setdefault(source, str(len(numbers)))

    return tuple([with_source(field, number) for field in fields])


def is_of(field: str, measure: str) -> bool:
    """Whether a field is a measure's amount, or any of the fields that go with it."""
    return field.partition(":")[0] == measure


GAP_FIELDS = (gap(ENERGY), gap_ms(ENERGY))

Basis = Literal["heat_register", "counter", "fallback", "estimate", "members"]
"""What an estimate rests on."""

_ESTIMATES: dict[Basis, Callable[[str], str]] = {
    "heat_register": by_register,
    "counter": by_counter,
    "fallback": estimated,
    "estimate": gap,
    "members": by_members,
}
BASES = tuple(_ESTIMATES)

# Each end of a period is off by up to one step, evenly distributed: twice a variance of a twelfth.
_STEP_COVERAGE = math.sqrt(6)


def estimate_fields(measure: str) -> list[str]:
    """The fields of a measure's estimated amounts, on every basis."""
    return [field(measure) for field in _ESTIMATES.values()]


def step_share(integral: Floats, milliseconds: Floats) -> Floats:
    """The standard uncertainty that a counter's steps leave in a period of any length, from `step` and `step_ms`."""
    return np.divide(1e3 * integral, milliseconds * _STEP_COVERAGE, out=np.zeros(len(integral)), where=milliseconds > 0)


def sum_of_squares(shares: Iterable[Floats], size: int) -> Floats:
    table = np.array([np.zeros(size), *shares])
    squares: Floats = (table * table).sum(axis=0)
    return squares


def expanded(variance: Floats) -> Floats:
    return COVERAGE * np.sqrt(variance)


def stated_u95(value: Floats, u95: Floats, incomplete: Flags | bool) -> Floats:
    """U as it is published, of an amount or of a rate. `incomplete` says where some source's error is not stated.

    It is NaN where the value is, and also where no error at all is stated: that uncertainty is unknown, and not zero.
    """
    unknown = np.isnan(value)
    if incomplete is not False:
        unknown |= incomplete & (u95 == 0) & (value != 0)
    return np.where(unknown, np.nan, u95)


class Efficiency(NamedTuple):
    """Both are fractions."""

    ratio: Floats
    u95: Floats


def efficiency(heat: Floats, fuel: Floats, of_heat: Mapping[str, Floats], of_fuel: Mapping[str, Floats]) -> Efficiency:
    """Heat over fuel, from two amounts or two powers and their signed shares by source.

    A source that moves both in proportion cancels. Without fuel there is no efficiency.
    """
    fuel = np.where(fuel > 0, fuel, np.nan)
    ratio = heat / fuel
    shares = ((of_heat.get(source, 0.0) - ratio * of_fuel.get(source, 0.0)) / fuel for source in {**of_heat, **of_fuel})
    u95 = expanded(sum_of_squares(shares, len(fuel)))
    return Efficiency(ratio, np.where(u95 > 0, u95, np.nan))


class FieldSums:
    """Sums of archive fields, and what follows from them. Each array has `size` places, such as one for each interval.

    Results are in SI, and NaN where they are unknown.
    """

    def __init__(self, sums: Mapping[str, Floats], size: int) -> None:
        self.sums = sums
        self.size = size

    def __contains__(self, field: str) -> bool:
        """Whether any of the hours has this field."""
        return field in self.sums

    def __getitem__(self, field: str) -> Floats:
        """The bare sum, to which an hour without the field adds nothing. See `amount` and `throughout`."""
        return self.sums[field] if field in self.sums else np.zeros(self.size)

    def amount(self, measure: str) -> Floats:
        """What was measured, or NaN where no time was."""
        return np.where(self[measured_ms(measure)] > 0, self[measure], np.nan)

    def throughout(self, field: str, measure: str) -> Floats:
        """The sum of a field that older hours lack, or NaN unless it covers all the time in which `measure` is known.

        Such a field is booked together with its own time, `measured_ms(field)`. So a month that began before the
        field existed is unknown, and does not pass for a smaller amount.
        """
        return np.where(self[measured_ms(field)] >= self[measured_ms(measure)], self.amount(field), np.nan)

    def measured_s(self, measure: str) -> Floats:
        return self[measured_ms(measure)] / 1e3

    def estimate(self, measure: str) -> Floats:
        """What was estimated, on any basis. `amount` leaves it out."""
        return self._sum(estimate_fields(measure))

    def estimated_s(self, measure: str) -> Floats:
        return self._sum(map(time_of, estimate_fields(measure))) / 1e3

    def estimate_on(self, basis: Basis, measure: str) -> Floats:
        return self[_ESTIMATES[basis](measure)]

    def estimates_by_basis(self, measure: str) -> dict[Basis, Floats]:
        """The parts of `estimate`, in the order of evidence. A part is NaN where nothing was booked on its basis."""
        parts = {}
        for basis, field in _ESTIMATES.items():
            amount = self[field(measure)]
            parts[basis] = np.where((self[time_of(field(measure))] > 0) | (amount != 0), amount, np.nan)
        return parts

    def total(self, measure: str) -> Floats:
        """What was measured, estimated and adjusted together, or NaN where there is none of these."""
        known = self.measured_s(measure) + self.estimated_s(measure) > 0
        total = self[measure] + self.estimate(measure)
        if measure == ENERGY:
            known |= self[time_of(ADJUSTED)] > 0
            total += self[ADJUSTED]
        return np.where(known, total, np.nan)

    def heating(self) -> Floats:
        return self.throughout(HEATING, ENERGY)

    def cooling(self) -> Floats:
        return self.throughout(COOLING, ENERGY)

    def budget(self, measure: str) -> dict[str, Floats]:
        """Each source's signed share of the standard uncertainty."""
        shares = self._by_source(share(measure, ""))
        for source, integral in self._by_source(step(measure, "")).items():
            if integral.any():
                shares[source] = step_share(integral, self[step_ms(measure, source)])
        return shares

    def omitted(self, measure: str) -> list[str]:
        """The sources whose error was not stated, and which the uncertainty leaves out."""
        return [source for source, ms in self._by_source(omits(measure, "")).items() if ms.any()]

    def squared_shares(self, measure: str) -> Floats:
        """A source errs the same way in every hour, so its shares are added over time before they are squared."""
        return sum_of_squares(self.budget(measure).values(), self.size)

    def incomplete(self, measure: str) -> bool:
        """Whether the uncertainty leaves out any source."""
        return bool(self.omitted(measure))

    def u95(self, measure: str) -> Floats:
        """The expanded uncertainty of `amount`."""
        u95 = expanded(self.squared_shares(measure))
        # Only a U of zero can be unknown, so the search for omitted sources is usually spared.
        incomplete = not u95.all() and self.incomplete(measure)
        return stated_u95(self.amount(measure), u95, incomplete)

    def efficiency(self) -> Efficiency:
        return efficiency(self[PAIRED_HEAT], self[PAIRED_FUEL], self.budget(PAIRED_HEAT), self.budget(PAIRED_FUEL))

    def register(self) -> Floats:
        """What the heat meter's own register advanced in the time of `register_s`, or NaN where it was not read."""
        return np.where((self.register_s() > 0) | (self[REGISTER] != 0), self[REGISTER], np.nan)

    def register_s(self) -> Floats:
        """The time in which the register was read and the energy was measured. Hours of revision 1 do not state it."""
        return self.measured_s(REGISTER)

    def beside_register(self) -> Floats:
        """The energy that was measured in the time of `register_s`."""
        return np.where(self.register_s() > 0, self[BESIDE_REGISTER], np.nan)

    def register_difference(self) -> Floats:
        """The measured energy less the register's advance, over the time that both cover."""
        return np.where(self.register_s() > 0, self[BESIDE_REGISTER] - self[REGISTER_COMPARED], np.nan)

    def register_disagrees(self) -> Flags:
        """Whether `register_difference` is beyond the expanded uncertainty of both.

        Where the energy's own uncertainty is unknown, nothing can be said, and the answer is no.
        """
        with np.errstate(all="ignore"):
            compared = np.minimum(np.abs(self[BESIDE_REGISTER] / self[ENERGY]), 1.0)
        own = np.where(self[BESIDE_REGISTER] == 0, 0.0, np.nan_to_num(compared, nan=1.0))
        shares = [own * part for part in self._by_source(share(ENERGY, "")).values()]
        shares += [part for source, part in self.budget(ENERGY).items() if step(ENERGY, source) in self]
        shares += [self[REGISTER_ERROR], step_share(self[REGISTER_STEP], self[measured_ms(REGISTER)])]
        allowed = expanded(sum_of_squares(shares, self.size))
        disagrees: Flags = (np.abs(self.register_difference()) > allowed) & ~np.isnan(self.u95(ENERGY))
        return disagrees

    def volume(self) -> Floats:
        """It needs both the flow and the fluid's density."""
        return np.where((self[measured_ms(MASS)] > 0) & (self[BY_TIME.weight] > 0), self[VOLUME], np.nan)

    def temperature(self) -> Floats:
        return self._mean(BY_MASS.temperature, BY_TIME.temperature)

    def pressure(self) -> Floats:
        """It is unknown if the node had no pressure in any part of the period."""
        return np.where(self[WITHOUT_PRESSURE] > 0, np.nan, self._mean(BY_MASS.pressure, BY_TIME.pressure))

    def _mean(self, by_mass: str, by_time: str) -> Floats:
        """The mean is weighted by mass, or by time where nothing flowed."""
        mass = self[BY_MASS.weight]
        with np.errstate(all="ignore"):
            return np.where(mass > 0, self[by_mass] / mass, self[by_time] / self[BY_TIME.weight])

    def _sum(self, fields: Iterable[str]) -> Floats:
        return sum((self[field] for field in fields), np.zeros(self.size))

    def _by_source(self, prefix: str) -> dict[str, Floats]:
        return {field.removeprefix(prefix): sums for field, sums in self.sums.items() if field.startswith(prefix)}
