"""Putting each customer's time and carried changes together into a statement."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...calc.plant.totals import ADJUSTED, ENERGY
from ...config.published import GJ
from ...config.site import Settings, Site
from ..figures.amounts import amounts
from ..figures.shapes import known
from ..ledger.adjustments import Adjustment, adjustments
from ..ledger.store import Ledger
from .annexes import Annexes
from .carrying import Change
from .coverage import Portion
from .issued import Adjusted, Carried, Issued, Line, Party
from .money import NO_ENERGY, NO_MONEY, Rate, charge, joules_in, printed_energy, rate_of, taxes_on
from .records import Period


@dataclass
class Account:
    """What one customer owes in one currency."""

    customer: str
    currency: str | None
    portions: list[Portion] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)

    def energy_unit(self, settings: Settings) -> str:
        rates = [*map(_rate, self.portions), *map(_rate, self.changes)]
        units = {rate.per for rate in rates if rate}
        is_stated = "energy_unit" in settings.model_fields_set
        return units.pop() if len(units) == 1 and not is_stated else settings.energy_unit


def _rate(item: Portion | Change) -> Rate | None:
    return rate_of(item.terms) if isinstance(item, Portion) else item.rate


def accounts_of(portions: Sequence[Portion], changes: Sequence[Change]) -> Iterator[Account]:
    """Energy without a tariff goes on the statement of the customer's first currency."""
    by_customer: dict[str, list[Portion | Change]] = defaultdict(list)
    for portion in portions:
        by_customer[portion.terms.customer or ""].append(portion)
    for change in changes:
        by_customer[change.statement.customer.name].append(change)
    for customer, items in by_customer.items():
        rates = [_rate(item) for item in items]
        first = next((rate.currency for rate in rates if rate), None)
        accounts: dict[str | None, Account] = {}
        for item, rate in zip(items, rates, strict=True):
            currency = rate.currency if rate else first
            account = accounts.setdefault(currency, Account(customer, currency))
            if isinstance(item, Portion):
                account.portions.append(item)
            else:
                account.changes.append(item)
        yield from accounts.values()


class Drafter:
    """For the statements that one command issues."""

    def __init__(
        self, ledger: Ledger, site: Site, month: str, period: Period, portions: Sequence[Portion], now: int, by: str
    ) -> None:
        self._settings = site.site
        self._month = month
        self._period = period
        self._now = now
        self._by = by
        self._annexes = Annexes(ledger, site, portions, now)
        self._adjustments = adjustments(ledger, *period)

    def statement(self, account: Account, number: int) -> Issued:
        settings = self._settings
        unit = account.energy_unit(settings)
        lines = tuple(_line(portion, self._adjustments, unit) for portion in account.portions)
        carried = tuple(_carried(change, unit) for change in account.changes)
        items: list[Line | Carried] = [*lines, *carried]
        taxes = taxes_on(items)
        net = sum((item.net for item in items if item.net is not None), NO_MONEY)
        vat = sum((tax.vat for tax in taxes), NO_MONEY)
        customer, email, language = _addressee(account, settings)
        return Issued(
            number=f"{self._month}/{number}",
            month=self._month,
            start=self._period.start,
            stop=self._period.stop,
            issued=self._now,
            by=self._by,
            site=settings.name,
            timezone=settings.timezone,
            simulated=settings.simulated,
            language=language,
            supplier=Party(**settings.supplier.model_dump()) if settings.supplier else None,
            customer=customer,
            email=email,
            energy_unit=unit,
            currency=account.currency,
            lines=lines,
            annexes=tuple(self._annexes.of(portion, unit) for portion in account.portions),
            carried=carried,
            taxes=taxes,
            net=net if account.currency else None,
            vat=vat if account.currency else None,
            payable=net + vat if account.currency else None,
        )


def _addressee(account: Account, settings: Settings) -> tuple[Party, tuple[str, ...], str]:
    """The customer, the e-mail addresses and the language, each by the newest contract that states it."""
    if not account.portions:
        last = account.changes[-1].statement
        return last.customer, last.email, last.language
    newest_first = [one.terms for one in sorted(account.portions, key=lambda portion: -portion.period.stop)]
    address = next((terms.address for terms in newest_first if terms.address), None)
    email = next((terms.email for terms in newest_first if terms.email), ())
    language = next((terms.language for terms in newest_first if terms.language), settings.language)
    return Party(name=account.customer, address=address), email, language


def _line(portion: Portion, agreed: Sequence[Adjustment], unit: str) -> Line:
    start, stop = portion.period
    whole = portion.days.whole()
    joules = known(whole.amount(ENERGY)[0])
    measured = None if joules is None else printed_energy(joules, unit)
    by_basis = whole.estimates_by_basis(ENERGY).items()
    estimated_by = {str(basis): printed_energy(part[0], unit) for basis, part in by_basis if not np.isnan(part[0])}
    estimated = sum(estimated_by.values(), NO_ENERGY)
    parts = tuple(
        Adjusted(energy=printed_energy(one.fields(whole.edges)[ADJUSTED][0], unit), reason=one.reason)
        for one in agreed
        if one.circuit == portion.circuit and one.start < stop and one.stop > start
    )
    adjusted = sum((part.energy for part in parts), NO_ENERGY)
    total = (measured or NO_ENERGY) + estimated + adjusted
    price, net = charge(total, rate_of(portion.terms), unit)
    estimated_s = float(whole.estimated_s(ENERGY)[0])
    return Line(
        circuit=portion.circuit,
        start=start,
        stop=stop,
        contract=portion.terms.number,
        measured=measured,
        measured_u95=known(whole.u95(ENERGY)[0] / joules_in(unit)),
        estimated=estimated,
        estimated_by=estimated_by,
        estimated_s=estimated_s,
        unbilled_s=max(0.0, round((stop - start) / 1e3 - whole.measured_s(ENERGY)[0] - estimated_s, 3)),
        adjusted=adjusted,
        adjustments=parts,
        total=total,
        total_gj=known(GJ.from_si(whole.total(ENERGY))[0]) or 0.0,
        peak_kw=known(amounts("circuits", whole, ["peak_kw"])["peak_kw"][0]),
        price=price,
        net=net,
    )


def _carried(change: Change, unit: str) -> Carried:
    energy = printed_energy(change.joules, unit)
    price, net = charge(energy, change.rate, unit)
    return Carried(
        statement=change.statement.number,
        circuit=change.circuit,
        start=change.line.start,
        stop=change.line.stop,
        energy=energy,
        energy_gj=change.joules / GJ.divisor,
        reasons=change.reasons,
        price=price,
        net=net,
    )
