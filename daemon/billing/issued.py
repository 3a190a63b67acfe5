"""An issued statement, as its record in the chain keeps it. Its files are laid out from this alone.

Ledgers store these names, so none may change, and a new one needs a default. Times are in milliseconds. Energy is in
the statement's `energy_unit`. A `Decimal` is exactly the figure that is printed, so printed figures add up.
"""

from datetime import date
from decimal import Decimal

from pydantic import BaseModel, ConfigDict


class _Stored(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class Party(_Stored):
    name: str
    address: str | None = None
    details: str | None = None


class Price(_Stored):
    per_unit: Decimal
    """For one of the statement's `energy_unit`, without VAT."""
    as_agreed: str | None = None
    """Such as `85 EUR/MWh`, where the contract names another unit."""
    vat_percent: Decimal | None = None


class Adjusted(_Stored):
    """The part of an agreed amount that lies in a line's time."""

    energy: Decimal
    reason: str


class Line(_Stored):
    """One circuit under one contract."""

    circuit: str
    start: int
    stop: int
    contract: str | None = None
    """Its number."""
    measured: Decimal | None
    """None where nothing was measured."""
    measured_u95: float | None = None
    estimated: Decimal
    estimated_by: dict[str, Decimal] = {}
    """By the bases of `calc.plant.totals.BASES`. They add up to `estimated`."""
    estimated_s: float = 0.0
    unbilled_s: float = 0.0
    """The time that was neither measured nor estimated."""
    adjusted: Decimal
    adjustments: tuple[Adjusted, ...] = ()
    total: Decimal
    """Measured, estimated and adjusted."""
    total_gj: float
    """The ledger's own total, not rounded. Later changes are told by it."""
    peak_kw: float | None = None
    price: Price | None = None
    net: Decimal | None = None
    """None without a tariff."""

    @property
    def is_unknown(self) -> bool:
        """Whether its total is zero only because nothing was measured, estimated or adjusted."""
        return self.measured is None and not self.estimated_by and not self.adjustments


class Carried(_Stored):
    """A later change in the time of an earlier statement's line, at that line's price."""

    statement: str
    circuit: str
    start: int
    stop: int
    energy: Decimal
    energy_gj: float
    reasons: tuple[str, ...] = ()
    """Those that people gave to `recalc` and `adjust`. Late readings have none."""
    price: Price | None = None
    net: Decimal | None = None


class Tax(_Stored):
    percent: Decimal
    net: Decimal
    vat: Decimal


class Day(_Stored):
    start: int
    stop: int
    measured: float | None
    measured_u95: float | None = None
    estimated: float = 0.0
    adjusted: float = 0.0
    mass_t: float | None = None
    supply_c: float | None = None
    return_c: float | None = None
    unmeasured_s: float = 0.0
    corrected: bool = False
    heating: float | None = None
    cooling: float | None = None
    """As in the annex."""


class Instrument(_Stored):
    signal: str
    instrument: str | None = None
    serial_number: str | None = None
    verified: date | None = None
    verification_due: date | None = None
    start: int | None = None
    stop: int | None = None
    """When it came and went, if that was within the line's time."""


class Annex(_Stored):
    """How a line's energy was found. Names of signals and sources are as in the JSON report."""

    scheme: str | None = None
    roles: dict[str, str] = {}
    """By node."""
    days: tuple[Day, ...] = ()
    shares_percent: dict[str, float] = {}
    """Of the variance, by source."""
    omitted_sources: tuple[str, ...] = ()
    instruments: tuple[Instrument, ...] = ()
    constants: dict[str, str] = {}
    """The signals that are contract values, each with its value and unit."""
    leak_t: float | None = None
    leak_u95_t: float | None = None
    has_register: bool = False
    register_advance: float | None = None
    """Of the heat meter's own register; None if it was not read."""
    register_disagrees: bool = False
    standard_volume_m3: float | None = None
    reference_temperature_c: float | None = None
    heating_value_basis: str | None = None
    heating: float | None = None
    cooling: float | None = None
    """The measured parts, where a sealed meter has a register for each."""


class Issued(_Stored):
    number: str
    """Such as `2026-01/1`."""
    month: str
    start: int
    stop: int
    issued: int
    by: str
    site: str
    timezone: str
    simulated: bool = False
    language: str
    supplier: Party | None = None
    customer: Party
    email: tuple[str, ...] = ()
    energy_unit: str
    currency: str | None = None
    """None where no line has a tariff. A customer who pays in two currencies gets two statements."""
    lines: tuple[Line, ...]
    annexes: tuple[Annex, ...] = ()
    """One for each line."""
    carried: tuple[Carried, ...] = ()
    taxes: tuple[Tax, ...] = ()
    net: Decimal | None = None
    """Of the lines and of what is carried over."""
    vat: Decimal | None = None
    payable: Decimal | None = None


class Sealed(_Stored):
    """A statement with the record that holds it."""

    statement: Issued
    record: int
    hash: str
