"""The front of a statement: who pays whom, how much, and how that adds up."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from reportlab.platypus import Flowable, KeepTogether, Spacer

from ..pdf.bill import Item, amount_box, items_table, section, sums_table
from ..pdf.page import WIDTH
from ..pdf.styles import LABEL, LARGE, LARGE_STRONG, NOTE, TITLE, WARNING, paragraph
from ..pdf.tables import GUTTER, cell_of, facts_table, list_table, side_by_side, signatures
from .issued import Carried, Line, Party
from .wording import Wording, billed_span

_HALF = (WIDTH - GUTTER) / 2
_MOST_CONTRACTS = 6


def front_page(wording: Wording) -> Iterator[Flowable]:
    statement = wording.statement
    words = wording.words
    yield paragraph(words("{source}, no. {serial}", source=wording.title(), serial=statement.number), TITLE)
    if statement.simulated:
        yield paragraph(words("Simulated data, not for billing"), WARNING)
    yield Spacer(0, 8)
    customer = _party(words("Customer"), statement.customer)
    yield side_by_side(customer, _party(words("Supplier"), statement.supplier), _HALF)
    yield Spacer(0, 12)
    yield side_by_side([_amount(wording)], [facts_table(_facts(wording), _HALF)], _HALF)
    yield from _lines(wording)
    yield from _carried(wording)
    if statement.payable is not None:
        yield Spacer(0, 8)
        yield KeepTogether([sums_table(list(_sums(wording))), Spacer(0, 4), paragraph(_how_to_check(wording), NOTE)])
    yield from _peaks(wording)
    yield Spacer(0, 14)
    yield signatures([words("For the supplier"), words("For the customer")], words("name, signature, date"))


def _party(label: str, party: Party | None) -> list[Flowable]:
    if party is None:
        return []
    lines = [line for text in (party.address, party.details) if text for line in text.splitlines()]
    more = [cell_of(line, LARGE) for line in lines] if len(lines) <= 10 else [cell_of(", ".join(lines), LARGE, 1500)]
    return [paragraph(label, LABEL), cell_of(party.name, LARGE_STRONG), *more]


def _facts(wording: Wording) -> Iterator[tuple[str, str]]:
    statement = wording.statement
    words = wording.words
    yield words("Period"), wording.span(*billed_span(statement))
    contracts = list(dict.fromkeys(line.contract for line in statement.lines if line.contract))
    if 0 < len(contracts) <= _MOST_CONTRACTS:  # each line names its own anyway
        yield words("Contract"), ", ".join(contracts)
    yield words("Site"), statement.site
    yield words("Issued"), words.date(wording.local(statement.issued))
    yield words("Time zone"), statement.timezone


def _amount(wording: Wording) -> Flowable:
    statement = wording.statement
    words = wording.words
    if statement.payable is None:
        energies = [*(line.total for line in statement.lines), *(one.energy for one in statement.carried)]
        remark = words("No tariff is set, so there is no amount to pay here.")
        return amount_box(words("Total energy"), wording.energy(sum(energies, Decimal(0))), remark, _HALF)
    # "A credit of −77" could be read either way, so the box gives the direction in words alone.
    sign = -1 if statement.payable < 0 else 1
    remark = words("Without VAT")
    if statement.taxes and statement.vat is not None:
        remark = words("Including VAT of {amount}", amount=_money(wording, sign * statement.vat))
    label = words("Credit in your favour" if sign < 0 else "Amount to pay")
    return amount_box(label, _money(wording, sign * statement.payable), remark, _HALF)


def _money(wording: Wording, amount: Decimal | None) -> str:
    return f"{wording.figure(amount)} {wording.statement.currency}"


def _lines(wording: Wording) -> Iterator[Flowable]:
    statement = wording.statement
    words = wording.words
    if not statement.lines:
        return
    items = []
    for number, line in enumerate(statement.lines, 1):
        about = [words("Contract {number}", number=line.contract)] if line.contract else []
        if (line.start, line.stop) != billed_span(statement):
            about.append(wording.span(line.start, line.stop))
        energies = map(wording.figure, (line.measured, line.estimated, line.adjusted, line.total))
        figures = [*energies, *_priced(wording, line)]
        notes = list(wording.of_line(line))
        if statement.annexes and (parts := wording.both_ways(line, statement.annexes[number - 1])):
            notes.insert(0, words("Measured: {heating} of heating, less {cooling} of cooling.", **parts))
        items.append(Item(f"{number}. {line.circuit}", about, figures, notes))
    titles = (words("Measured"), words("Estimated"), words("Adjusted"), words("Total"))
    yield from section(words("Energy in this period"))
    yield _table(wording, titles, items)


def _carried(wording: Wording) -> Iterator[Flowable]:
    words = wording.words
    items = [
        Item(
            one.circuit,
            [words("Statement {number}", number=one.statement), wording.span(one.start, one.stop)],
            [wording.figure(one.energy), *_priced(wording, one)],
            list(wording.of_carried(one)),
        )
        for one in wording.statement.carried
    ]
    if items:
        yield from section(words("Carried over from earlier statements"))
        yield _table(wording, [words("Difference")], items)


def _table(wording: Wording, energy_titles: Iterable[str], items: list[Item]) -> Flowable:
    statement = wording.statement
    words = wording.words
    headers = [(title, wording.unit) for title in energy_titles]
    stressed = [len(headers) - 1]
    if statement.currency:
        headers += [
            (words("Tariff"), f"{statement.currency}/{wording.unit}"),
            (words("Net amount"), statement.currency),
        ]
        stressed.append(len(headers) - 1)
    if statement.taxes:
        headers.append((words("VAT"), "%"))
    return items_table(words("Circuit"), headers, items, stressed)


def _priced(wording: Wording, line: Line | Carried) -> Iterator[str]:
    price = line.price
    if wording.statement.currency:
        yield wording.figure(price.per_unit if price else None)
        yield wording.figure(line.net)
    if wording.statement.taxes:
        percent = price.vat_percent if price else None
        yield wording.figure(None if percent is None else percent.normalize())


def _sums(wording: Wording) -> Iterator[tuple[str, str]]:
    statement = wording.statement
    words = wording.words
    yield words("Sum of the net amounts"), _money(wording, statement.net)
    for tax in statement.taxes:
        label = words("VAT, {percent} of {net}", percent=wording.percent(tax.percent), net=wording.figure(tax.net))
        yield label, _money(wording, tax.vat)
    yield words("Amount to pay"), _money(wording, statement.payable)


def _how_to_check(wording: Wording) -> str:
    return wording.words(
        "Total = measured + estimated + adjusted. Net amount = energy × tariff, rounded to two decimals."
    )


def _peaks(wording: Wording) -> Iterator[Flowable]:
    words = wording.words
    lines = wording.statement.lines
    if any(line.peak_kw is not None for line in lines):
        rows = [[f"{number}. {line.circuit}", wording.peak(line.peak_kw)] for number, line in enumerate(lines, 1)]
        yield from section(words("Peak hourly load"))
        yield list_table([words("Circuit"), words("kW")], rows, [False, True], _HALF)
