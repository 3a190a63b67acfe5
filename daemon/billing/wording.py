"""A statement's figures, times and explanations, as its customer reads them."""

import re
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from ...calc.messages import phrases
from ...config.units import NUMBER
from ..language.numbers import UNKNOWN, adding_up, decimals_for_digits
from ..language.words import UNITS, Words
from .issued import Annex, Carried, Issued, Line, Price

BASIS_WORDS = phrases(
    {
        "heat_register": "from the heat meter's own register",
        "counter": "from the flow that the counter recorded",
        "fallback": "with agreed values in place of a failed sensor",
        "estimate": "by the contract's rule",
        "members": "from the estimates of the circuits in this balance",
    }
)


def local_time(statement: Issued, milliseconds: int) -> datetime:
    return datetime.fromtimestamp(milliseconds / 1000, ZoneInfo(statement.timezone))


def billed_span(statement: Issued) -> tuple[int, int]:
    """The month, or the part of it in which a customer who came or left was supplied."""
    start = min((line.start for line in statement.lines), default=statement.start)
    return start, max((line.stop for line in statement.lines), default=statement.stop)


def decimals_of(figure: Decimal) -> int:
    return max(-int(figure.as_tuple().exponent), 0)


def plain(figure: Decimal) -> str:
    """With all of its digits, without an exponent, and never as a negative zero."""
    return f"{figure:zf}"


class Wording:
    def __init__(self, statement: Issued) -> None:
        self.statement = statement
        self.words = Words(statement.language)
        self.unit = self.words(statement.energy_unit)

    def title(self) -> str:
        words = self.words
        fuels = {annex.scheme == "fuel" or annex.heating_value_basis is not None for annex in self.statement.annexes}
        if len(fuels) > 1:
            return words("Energy statement")
        return words("Fuel statement" if any(fuels) else "Heat statement")

    def figure(self, figure: Decimal | None) -> str:
        return UNKNOWN if figure is None else self.words.decimal(plain(figure))

    def energy(self, figure: Decimal) -> str:
        return f"{self.figure(figure)} {self.unit}"

    def percent(self, figure: Decimal) -> str:
        return f"{self.figure(figure.normalize())} %"

    def quantity(self, written: str) -> str:
        """A value with its unit, as a site file has it, such as `5 degC` or `85.5 EUR/MWh`."""
        match = re.match(NUMBER, written)
        if match is None:
            return written
        number = match[0]
        unit = written[match.end() :].strip()
        parts = [unit] if unit in UNITS else unit.split("/")
        unit = "/".join(self.words(part) if part in UNITS else part for part in parts)
        return f"{self.words.decimal(number)} {re.sub('m3$', 'm³', unit.replace('degC', '°C'))}".strip()

    def peak(self, kilowatts: float | None) -> str:
        return self.words.number(kilowatts, min(decimals_for_digits(kilowatts, 4), 3) if kilowatts else 0)

    def local(self, milliseconds: int) -> datetime:
        return local_time(self.statement, milliseconds)

    def span(self, start: int, stop: int) -> str:
        """Whole days are named by the first and the last of them; other spans by their times."""
        first = self.local(start)
        end = self.local(stop)
        if first.time() != time() or end.time() != time():
            return f"{self.words.time(first)} – {self.words.time(end)}"
        days = dict.fromkeys((first.date(), end.date() - timedelta(days=1)))
        return " – ".join(map(self.words.date, days))

    def duration(self, seconds: float) -> str:
        words = self.words
        if seconds < 59.5:
            return words("{seconds} s", seconds=max(round(seconds), 1))
        hours, minutes = divmod(round(seconds / 60), 60)
        parts = (hours and words("{hours} h", hours=hours), minutes and words("{minutes} min", minutes=minutes))
        return " ".join(part for part in parts if part)

    def of_line(self, line: Line) -> Iterator[str]:
        """What a line's figures need to have explained."""
        words = self.words
        if line.measured is None:
            yield words("Nothing was measured in this time.")
        for basis, part in line.estimated_by.items():
            if part:
                how = words(BASIS_WORDS[basis]) if basis in BASIS_WORDS else basis
                yield words("Estimated {basis}: {energy}.", basis=how, energy=self.energy(part))
        for one in line.adjustments:
            yield words("Adjusted by {energy}: {reason}", energy=self.energy(one.energy), reason=one.reason)
        if line.unbilled_s >= 0.5:
            yield words("For {time}, energy was neither measured nor estimated.", time=self.duration(line.unbilled_s))
        yield from self._of_price(line.price)

    def both_ways(self, line: Line, annex: Annex) -> dict[str, str]:
        """The heating and the cooling of a meter that counts them apart, rounded to give the measured figure."""
        if annex.heating is None or annex.cooling is None or line.measured is None:
            return {}
        places = decimals_of(line.measured)
        heating, less = adding_up([annex.heating, -annex.cooling], float(line.measured), places)
        parts = {"heating": heating, "cooling": -(less or 0.0)}
        return {name: f"{self.words.number(part, places)} {self.unit}" for name, part in parts.items()}

    def of_carried(self, carried: Carried) -> Iterator[str]:
        for reason in carried.reasons:
            yield self.words("Reason: {reason}", reason=reason)
        if not carried.reasons:
            yield self.words("Readings arrived after that statement was issued.")
        yield from self._of_price(carried.price)

    def _of_price(self, price: Price | None) -> Iterator[str]:
        if price and price.as_agreed:
            yield self.words("The contract's tariff is {tariff}.", tariff=self.quantity(price.as_agreed))
        if price is None and self.statement.payable is not None:
            yield self.words("This energy has no tariff, and is not in the amount.")
