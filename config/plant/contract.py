"""Who pays for a circuit's heat, from when, and how much."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise
from typing import Annotated, Any, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from ..base import Context, Fraction, Mistake, Model, Number, Text
from ..language import LanguageKey
from ..units import NUMBER, Kind, parse_unit
from .accuracy import listed
from .signal import parse_date


def _energy_unit(text: str) -> str:
    return parse_unit(text, Kind.ENERGY).text


class Tariff(Model):
    """The price of heat, also written as `1650 UAH/Gcal`."""

    price: Annotated[Number, Field(ge=0)]
    currency: Text
    per: Annotated[str, AfterValidator(_energy_unit)]

    @classmethod
    def expand(cls, written: Any) -> Any:
        if not isinstance(written, str):
            return written
        if match := re.fullmatch(rf"({NUMBER})\s*([^\d\s/]+)\s*/\s*(\w+)", written.strip()):
            return dict(zip(("price", "currency", "per"), match.groups(), strict=True))
        raise ValueError(f"{written!r} is not a price such as '1650 UAH/Gcal' or '85 EUR/MWh'")

    @property
    def per_joule(self) -> float:
        return self.price / parse_unit(self.per, Kind.ENERGY).factor


class Start(NamedTuple):
    day: date
    hour: int | None
    """On the site's clock; None for the contract hour."""


def _start(written: object) -> Start:
    day, _, clock = str(written).strip().replace("T", " ").partition(" ")
    hour = re.fullmatch(r"([01]?\d|2[0-3]):00(:00)?", clock.strip())
    if clock and not hour:
        raise ValueError(f"{written!r} should be a date, or a date and a whole hour such as '2026-01-16 09:00'")
    start = Start(parse_date(day), int(hour[1]) if hour else None)
    if not 1971 <= start.day.year <= 2200:
        raise ValueError("should lie between the years 1971 and 2200")
    return start


def _mailbox(address: str) -> str:
    if not re.fullmatch(r"[^@\s,;<>]+@[^@\s,;<>]+", address):
        raise ValueError(f"{address!r} is not an e-mail address such as accounts@example.org")
    return address


Mailbox = Annotated[str, AfterValidator(_mailbox)]
Mailboxes = Annotated[tuple[Mailbox, ...], BeforeValidator(listed, json_schema_input_type=str | list[str])]


class Terms(Model):
    """What a customer has agreed to. Without a customer, the heat is billed to nobody."""

    customer: Text | None = None
    tariff: Tariff | None = None
    number: Text | None = None
    """The contract's own number."""
    vat: Fraction | None = None
    """The rate of value added tax, which comes on top of the tariff."""
    address: Text | None = None
    email: Mailboxes = ()
    """Where the customer's statements are sent."""
    language: LanguageKey | None = None
    """Of the customer's statements, if not the site's."""


class Contract(Terms):
    """It lasts until the next one begins, and takes nothing over from the one before."""

    start: Annotated[Start, PlainValidator(_start, json_schema_input_type=str)] = Field(alias="from")
    """A date, which begins at the contract hour, or a date and an hour."""

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.vat is not None and self.vat >= 1:
            yield "vat", "should be below 100 %, such as '20 %'"
        if self.tariff and not self.customer:
            yield "customer", "a contract with a tariff needs its customer, since none is taken from the one before"


class Supplier(Model):
    """Who issues the statements."""

    name: Text
    address: Text | None = None
    details: Text | None = None
    """Anything more that a statement should say, such as a tax number or a bank account."""

    @classmethod
    def expand(cls, written: Any) -> Any:
        return {"name": written} if isinstance(written, str) else written


def contract_mistakes(contracts: Sequence[Contract], has_undated: bool) -> Iterator[Mistake]:
    if contracts and has_undated:
        yield "contracts", "they replace 'customer' and 'tariff'; move those into a contract with its 'from'"
    for place, (earlier, later) in enumerate(pairwise(contract.start for contract in contracts), 1):
        is_by_hour = earlier.hour is not None and later.hour is not None
        if (later <= earlier) if is_by_hour else (later.day <= earlier.day):
            yield ("contracts", place, "from"), "should be later than that of the contract before it"
