"""The small tables of a statement: terms, instruments, uncertainty budget, changes and events."""

import json
from datetime import date, datetime
from typing import TYPE_CHECKING, Any, NamedTuple

from ...calc.messages import phrases
from ...calc.plant.totals import COVERAGE
from ..language.events import event_text
from ..language.numbers import decimals_for
from ..language.words import Words
from ..ledger.configs import Change
from ..ledger.events import Event
from .costs import printed_cost
from .event_search import concern_of

if TYPE_CHECKING:
    from .statement import Statement

Cell = str | float | date | datetime | None
_DEVICE_EVENTS = phrases({"offline": "it does not answer", "error": "it could not be read"})
_DEVICE_KEYS = ("protocol", "profile", "period", "order", "frozen_after")
"""Those whose values a customer may see. The others say how a device is reached."""


class Listing(NamedTuple):
    """A small table. `decimals` is by column, and None for one that holds no numbers."""

    title: str
    headers: list[str]
    rows: list[list[Cell]]
    decimals: list[int | None]

    def texts(self, words: Words) -> list[list[str]]:
        return [[_text(*pair, words) for pair in zip(row, self.decimals, strict=True)] for row in self.rows]


def _text(cell: Cell, decimals: int | None, words: Words) -> str:
    if isinstance(cell, datetime):
        return words.time(cell, seconds=True)
    if isinstance(cell, date):
        return words.date(cell)
    return cell if isinstance(cell, str) else words.number(cell, decimals or 0)


def tariff_text(tariff: dict[str, Any], words: Words) -> str:
    decimals = max(2, len(f"{tariff['price']:.9f}".rstrip("0").split(".")[1]))
    return f"{words.number(tariff['price'], decimals)} {tariff['currency']}/{words(tariff['per'])}"


def terms(statement: "Statement") -> Listing:
    """It has no rows where one customer and tariff hold for the whole period, since the head names them."""
    words = statement.words
    unit = statement.report.energy_unit
    main = statement.columns[0]
    rows: list[list[Cell]] = []
    for term in statement.figures["terms"] if statement.has_several_terms else ():
        tariff = term["tariff"]
        energy = term[f"energy_{unit.lower()}"]
        start, end = (words.time(datetime.fromisoformat(term[key])) for key in ("start", "end"))
        cost = printed_cost(energy, main.decimals, unit, tariff)
        rows.append([start, end, term["customer"], tariff and tariff_text(tariff, words), energy, cost])
    headers = [words("Start"), words("End"), words("Customer"), words("Tariff")]
    headers += [f"{words('Measured energy')}, {main.unit}", words("Cost of measured")]
    return Listing(words("Customers and tariffs"), headers, rows, [None, None, None, None, main.decimals, 2])


def instruments(statement: "Statement") -> Listing:
    words = statement.words
    found = statement.figures["instruments"]
    headers = [words("Signal"), words("Instrument"), words("Serial no."), words("Verified"), words("Valid until")]
    rows: list[list[Cell]] = [
        [statement.source(one["signal"]), one["instrument"], one["serial_number"]]
        + [one[key] and date.fromisoformat(one[key]) for key in ("verified", "verification_due")]
        for one in found
    ]
    if any(one["from"] or one["until"] for one in found):
        headers += [words("In use from"), words("In use until")]
        for row, one in zip(rows, found, strict=True):
            row.extend(one[key] and datetime.fromisoformat(one[key]) for key in ("from", "until"))
    return Listing(words("Instruments"), headers, rows, [None] * len(headers))


def budget(statement: "Statement", most: int | None = None) -> Listing:
    """With `most`, the smallest sources are taken together so that there are no more rows than that."""
    words = statement.words
    unit = statement.report.energy_unit
    currency = statement.figures.get("currency")
    keys = [f"u_{unit.lower()}", *(["cost_u"] if currency else [])]
    entries = [one | {"source": statement.source(one["source"])} for one in statement.figures.get("budget", [])]
    if most and len(entries) > most:
        entries, rest = entries[: most - 1], entries[most - 1 :]
        together = {key: sum(entry[key] ** 2 for entry in rest) ** 0.5 for key in keys}
        share = sum(entry["share_percent"] for entry in rest)
        entries.append({"source": words("{count} others", count=len(rest)), "share_percent": share, **together})
    rows: list[list[Cell]] = [
        [entry["source"], entry["share_percent"], *(COVERAGE * entry[key] for key in keys)] for entry in entries
    ]
    units = [words(unit), *([currency] if currency else [])]
    headers = [words("Source"), words("Share, %"), *(f"U, {unit}" for unit in units)]
    decimals = [max(decimals_for(COVERAGE * entries[0][key] or 1.0) + 1, 0) if entries else 0 for key in keys]
    return Listing(words("Uncertainty budget"), headers, rows, [None, 1, *decimals])


def changes(statement: "Statement") -> Listing:
    words = statement.words
    report = statement.report
    marks = {"recalc": f" ({words('recalculation')})"}
    rows: list[list[Cell]] = [
        [report.calendar.local(reload.time), change.key + marks.get(reload.by, ""), *_values(change, words)]
        for reload in report.history.changes([statement.subject], report.customers)
        for change in reload.changes
    ]
    headers = [words("Time"), words("Setting"), words("Was"), words("Became")]
    return Listing(words("Configuration changes"), headers, rows, [None] * 4)


def _values(change: Change, words: Words) -> list[Cell]:
    if change.key.startswith("devices.") and change.key.rpartition(".")[2] not in _DEVICE_KEYS:
        return [None if value is None else words("not shown") for value in (change.old, change.new)]
    return [
        value if value is None or isinstance(value, str) else json.dumps(value, ensure_ascii=False)
        for value in (change.old, change.new)
    ]


def events(statement: "Statement") -> tuple[Listing, int]:
    """The first events, and the number of them all."""
    words = statement.words
    local = statement.report.calendar.local
    first, count = statement.report.history.events([statement.subject])
    rows: list[list[Cell]] = [[local(event.time), concern_of(event).name, _event_text(event, words)] for event in first]
    return Listing(words("Events"), [words("Time"), words("Subject"), words("Event")], rows, [None] * 3), count


def _event_text(event: Event, words: Words) -> str:
    """A driver's own words name hosts and ports, and mean nothing to a customer."""
    if event.kind == "device" and event.code in _DEVICE_EVENTS:
        return words(_DEVICE_EVENTS[event.code])
    return event_text(event, words.language)
