"""The site file as a whole."""

import re
from collections.abc import Iterator, Mapping
from functools import cache, cached_property
from typing import Annotated, Any, Literal
from zoneinfo import ZoneInfo, available_timezones

from pydantic import AfterValidator, Field, PlainValidator

from .base import Context, Delay, Duration, Fraction, KeyPath, Mistake, Model, Name, suggest
from .language import LanguageKey
from .plant.circuit import Circuit
from .plant.contract import Supplier
from .plant.formula_links import formula_mistakes
from .plant.formula_meaning import meaning_mistakes
from .plant.free_signal import AnyFreeSignal, SignalName, with_counters_marked
from .plant.fuel import fuel_mistakes
from .plant.node import Node
from .plant.schedule import schedule_mistakes
from .plant.signal import AbsolutePressure, Signal
from .protocols import Device
from .services.alarms import Alarms
from .services.billing import Billing
from .services.exports import Export, ExportName
from .services.influxdb import InfluxDB
from .services.scada import Scada
from .services.web import Web

_DAY = 86400.0
_zones = cache(available_timezones)


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        cities = [zone for zone in sorted(_zones()) if zone.lower().endswith("/" + name.lower())]
        hint = f"did you mean '{cities[0]}'?" if cities else suggest(name, sorted(_zones()))
        hint = hint if hint.startswith("did") else "use a name such as Europe/Kyiv"
        raise ValueError(f"{name!r} is not a time zone; {hint}") from None
    return name


def _hour(written: object) -> int:
    if not (match := re.fullmatch(r"([01]?\d|2[0-3]):00(:00)?", str(written))):
        raise ValueError(f'should be a whole hour such as "09:00", not {written!r}')
    return int(match[1])


class SiteUncertainty(Model):
    """The method, and limits of error that act on every flow of the site alike."""

    method: Literal["by-source", "independent"] = "by-source"
    computer: Fraction | None = None
    clock: Fraction | None = None
    sampling: Fraction | None = None


class Settings(Model):
    name: Name
    formerly: Name | None = None
    """The name under which the ledger knows the site, when it is renamed."""
    timezone: Annotated[str, AfterValidator(_zone)]
    period: Duration = 1.0
    """The time between readings."""
    hold: Duration | None = None
    """The longest that a reading stands; three periods if left out."""
    day_starts: Annotated[int, PlainValidator(_hour, json_schema_input_type=str)] = 0
    """The contract hour, such as "09:00"."""
    month_starts: Annotated[int, Field(ge=1, le=28)] = 1
    """The settlement day of the month."""
    standard: Literal["iso-5167", "gost-8.586"] = "iso-5167"
    atmospheric_pressure: AbsolutePressure | None = None
    """For gauge pressures: a constant, or a barometer's signal."""
    uncertainty: SiteUncertainty = Field(default_factory=SiteUncertainty)
    language: LanguageKey = "en"
    """Of reports and the page, unless another is asked for."""
    energy_unit: Literal["GJ", "Gcal", "MWh"] = "GJ"
    """Likewise."""
    supplier: Supplier | None = None
    """Who issues the statements."""
    simulated: bool = False
    """Marks the page and every report as showing a simulation."""

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def period_ms(self) -> int:
        return round(self.period * 1000)

    @property
    def hold_ms(self) -> int:
        return round(self.hold * 1000) if self.hold else 3 * self.period_ms

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if not 0.01 <= self.period <= 31 * _DAY:
            yield "period", "should be between 10 ms and 31 days"
        elif not self.period_ms <= self.hold_ms <= 100 * _DAY * 1000:
            yield "hold", f"should be between the period, {self.period:g} s, and 100 days"


class LedgerSettings(Model):
    commit_interval: Delay = 0.0
    """How often to write to the disk; every cycle if left out. A crash loses at most this much."""
    keep_readings: Duration = 90 * _DAY
    """How long raw readings are kept after they were stored. Archives are kept for ever."""


def _renaming_mistakes(section: str, owners: Mapping[str, Node | Circuit]) -> Iterator[Mistake]:
    heirs: dict[str, str] = {}
    for name, owner in owners.items():
        for former in owner.formerly:
            if former in owners:
                yield (section, name, "formerly"), f"{former!r} is still in use, and a former name cannot be used again"
            elif heirs.setdefault(former, name) != name:
                yield (section, name, "formerly"), f"{heirs[former]!r} has this former name too; only one can have it"


class Site(Model):
    """A heatledger site file."""

    site: Settings
    devices: dict[Name, Device] = Field(default_factory=dict)
    free_signals: dict[SignalName, AnyFreeSignal] = Field(default_factory=dict, alias="signals")
    """Signals that belong to no node."""
    nodes: dict[Name, Node] = Field(default_factory=dict)
    circuits: dict[Name, Circuit] = Field(default_factory=dict)
    ledger: LedgerSettings = Field(default_factory=LedgerSettings)
    web: Web = Field(default_factory=Web)
    influxdb: InfluxDB | None = None
    exports: dict[ExportName, Export] = Field(default_factory=dict)
    billing: Billing = Field(default_factory=Billing)
    alarms: Alarms = Field(default_factory=Alarms)
    scada: Scada = Field(default_factory=Scada)

    @classmethod
    def expand(cls, written: Any) -> Any:
        """A section that is left empty is as good as left out."""
        if isinstance(written, dict):
            given = {key: value for key, value in written.items() if value is not None or key not in cls._keys()}
            return with_counters_marked(given)
        return written

    def signals(self) -> Iterator[tuple[str, KeyPath, Signal]]:
        """Every signal: its name, such as `supply.temperature`, its keys in the file, and its model."""
        if self.site.atmospheric_pressure:
            yield "site.atmospheric_pressure", ("site", "atmospheric_pressure"), self.site.atmospheric_pressure
        for owner, node in self.nodes.items():
            for name, path, signal in (*node.fluid_signals(), *node.flow_signals()):
                yield f"{owner}.{name}", ("nodes", owner, *path), signal
        for owner, circuit in self.circuits.items():
            for key, register in circuit.registers():
                yield f"{owner}.{key}", ("circuits", owner, key), register
        for name, free in self.free_signals.items():
            yield name, ("signals", name), free

    @cached_property
    def signal_named(self) -> Mapping[str, Signal]:
        return {name: signal for name, _, signal in self.signals()}

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if not (self.nodes or self.circuits or self.free_signals):
            yield "nodes", "there is nothing to meter; give at least one node, circuit or signal"
        if "site" in self.nodes:
            yield ("nodes", "site"), "'site' names the site's own sources of error; give the node another name"
        for name in self.circuits:
            if self._includes(name, name, set()):
                yield ("circuits", name), "this balance includes itself"
        yield from _renaming_mistakes("nodes", self.nodes)
        yield from _renaming_mistakes("circuits", self.circuits)
        yield from fuel_mistakes(self.nodes, self.circuits)
        yield from schedule_mistakes(self)
        for name, device in self.devices.items():
            if "period" in device.model_fields_set and device.period is not None and device.period < self.site.period:
                yield ("devices", name, "period"), f"may not be shorter than the site's, {self.site.period:g} s"
        yield from self.alarms.site_mistakes(self)
        yield from self.scada.site_mistakes(self)
        unlinked = list(formula_mistakes(self.signals()))
        yield from unlinked
        # What a ledger was booked with has to load again, whatever has been learnt of it since.
        if not unlinked and not context.stored:
            yield from meaning_mistakes(self)

    def _includes(self, balance: str, wanted: str, seen: set[str]) -> bool:
        members = set(self.circuits[balance].add + self.circuits[balance].subtract) - seen
        seen |= members
        return wanted in members or any(self._includes(member, wanted, seen) for member in members)
