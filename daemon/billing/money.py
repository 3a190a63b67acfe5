"""Printed figures. Each follows from other printed figures, so a pocket calculator gives the same cents."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import ROUND_HALF_UP, Decimal
from typing import NamedTuple

from ...config.plant.contract import Terms
from ...config.units import Kind, parse_unit
from .issued import Carried, Line, Price, Tax

NO_ENERGY = Decimal("0.000")
NO_MONEY = Decimal("0.00")
_HALF_CENT = Decimal("0.005")
_PRICE_DECIMALS = range(6, 16)


def rounded(value: Decimal, decimals: int) -> Decimal:
    """Half goes away from zero, so a credit is the mirror of its charge. There is no negative zero."""
    result = value.quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP)
    return result if result else abs(result)


def _exact(value: float) -> Decimal:
    """Without the noise of binary fractions."""
    return Decimal(f"{value:.14g}")


def _trimmed(value: Decimal, least_decimals: int) -> Decimal:
    return rounded(value, max(least_decimals, -int(value.normalize().as_tuple().exponent)))


def joules_in(unit: str) -> float:
    return parse_unit(unit, Kind.ENERGY).factor


def printed_energy(joules: float, unit: str) -> Decimal:
    return rounded(_exact(joules / joules_in(unit)), 3)


class Rate(NamedTuple):
    """A tariff, before it is put into a statement's unit."""

    price: Decimal
    currency: str
    per: str
    vat_percent: Decimal | None
    as_agreed: str | None = None
    """Where it has been converted once already."""

    def price_in(self, unit: str, energy: Decimal) -> Price:
        """A converted price has enough digits to leave this energy's cost within half a cent of the agreed one."""
        if unit == self.per:
            return Price(per_unit=self.price, as_agreed=self.as_agreed, vat_percent=self.vat_percent)
        exact = self.price * _exact(joules_in(unit)) / _exact(joules_in(self.per))
        for decimals in _PRICE_DECIMALS:
            converted = rounded(exact, decimals)
            if abs((converted - exact) * energy) < _HALF_CENT:
                break
        as_agreed = self.as_agreed or f"{_trimmed(self.price, 0):f} {self.currency}/{self.per}"
        return Price(per_unit=_trimmed(converted, 2), as_agreed=as_agreed, vat_percent=self.vat_percent)


def rate_of(terms: Terms) -> Rate | None:
    if terms.tariff is None:
        return None
    vat_percent = None if terms.vat is None else _trimmed(_exact(100 * terms.vat), 0)
    return Rate(_trimmed(_exact(terms.tariff.price), 2), terms.tariff.currency, terms.tariff.per, vat_percent)


def charge(energy: Decimal, rate: Rate | None, unit: str) -> tuple[Price | None, Decimal | None]:
    """The printed price and the net amount; neither without a tariff."""
    if rate is None:
        return None, None
    price = rate.price_in(unit, energy)
    return price, rounded(energy * price.per_unit, 2)


def taxes_on(items: Iterable[Line | Carried]) -> tuple[Tax, ...]:
    """Each rate is applied once, to the sum of its lines."""
    nets: dict[Decimal, Decimal] = defaultdict(Decimal)
    for item in items:
        if item.price and item.price.vat_percent is not None and item.net is not None:
            nets[item.price.vat_percent] += item.net
    return tuple(Tax(percent=rate, net=net, vat=rounded(net * rate / 100, 2)) for rate, net in sorted(nets.items()))
