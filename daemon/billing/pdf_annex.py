"""A statement's annex for one line: how its energy was found, day by day, and how well it is known."""

from collections.abc import Iterator
from datetime import date
from functools import partial

from reportlab.platypus import Flowable, Spacer

from ...calc.messages import phrases
from ..language.numbers import UNKNOWN, adding_up, decimals_for
from ..language.sources import scheme_words, source_words
from ..language.words import Words
from ..pdf.chart import Bar, bar_chart
from ..pdf.page import WIDTH
from ..pdf.styles import BODY, HEADING, NOTE, TITLE, WARNING, paragraph
from ..pdf.tables import GUTTER, facts_table, list_table, side_by_side
from ..reports.long_lists import source_names
from .issued import Annex, Day, Instrument, Line
from .wording import Wording, decimals_of

_HALF = (WIDTH - GUTTER) / 2
_CHART_HEIGHT = 80.0
_MOST_SOURCES = 7
_LEAST_SHARE = 0.05
"""In per cent. A smaller one would be printed as zero."""
_HEATING_VALUES = phrases({"net": "net", "gross": "gross"})


def annex_page(wording: Wording, number: int, line: Line, annex: Annex) -> Iterator[Flowable]:
    words = wording.words
    yield paragraph(words("Annex {number}: {circuit}", number=number, circuit=line.circuit), TITLE)
    yield facts_table([*_facts(wording, line, annex), *_checks(wording, line, annex), *_gas(words, annex)])
    if annex.register_disagrees:
        text = words("The measured energy and the meter's register differ by more than their uncertainty")
        yield paragraph(text, WARNING)
    yield Spacer(0, 8)
    yield side_by_side(_chart(wording, annex), _sources(words, annex), _HALF)
    if annex.omitted_sources:
        omitted = "; ".join(dict.fromkeys(source_names(annex.omitted_sources, partial(_name, words, annex), words)))
        text = words("The uncertainty leaves out these, whose error is not stated: {sources}.", sources=omitted)
        yield paragraph(text, NOTE)
    yield from _days(wording, line, annex)
    yield from _instruments(wording, annex)
    if annex.constants:
        yield paragraph(words("Contract values, which are not measured"), HEADING)
        values = [f"{_name(words, annex, name)}: {wording.quantity(value)}" for name, value in annex.constants.items()]
        yield paragraph("; ".join(values), BODY)


def _name(words: Words, annex: Annex, source: str) -> str:
    return source_words(source, annex.roles, words, annex.constants)


def _with_u95(words: Words, value: str, u95: float | None, unit: str) -> str:
    if not u95:
        return f"{value} {unit}"
    return f"{value} ± {words.number(u95, max(decimals_for(u95), 0))} {unit}"


def _facts(wording: Wording, line: Line, annex: Annex) -> Iterator[tuple[str, str]]:
    words = wording.words
    yield words("Period"), wording.span(line.start, line.stop)
    if annex.scheme:
        yield words("Method"), scheme_words(annex.scheme, words)
    yield words("Measured energy"), _measured(wording, line)
    if parts := wording.both_ways(line, annex):
        yield words("Heating"), parts["heating"]
        yield words("Cooling"), parts["cooling"]
    if line.estimated_s >= 0.5:
        yield words("Time estimated"), wording.duration(line.estimated_s)
    if line.unbilled_s >= 0.5:
        yield words("Neither measured nor estimated"), wording.duration(line.unbilled_s)


def _measured(wording: Wording, line: Line) -> str:
    words = wording.words
    if line.measured is None:
        return words("nothing was measured")
    if line.measured_u95 is None:
        return f"{wording.energy(line.measured)}, {words('uncertainty unknown')}"
    text = _with_u95(words, wording.figure(line.measured), line.measured_u95, wording.unit)
    if not line.measured or not line.measured_u95:
        return text
    percent = 100 * line.measured_u95 / abs(float(line.measured))
    return words(
        "{amount} ({percent} %). The true value lies in this range with a probability of about 95 %.",
        amount=text,
        percent=words.number(percent, max(decimals_for(percent), 0)),
    )


def _checks(wording: Wording, line: Line, annex: Annex) -> Iterator[tuple[str, str]]:
    words = wording.words
    if annex.has_register:
        advance = f"{words.number(annex.register_advance, decimals_of(line.total))} {wording.unit}"
        yield words("By the heat meter's own register"), UNKNOWN if annex.register_advance is None else advance
    if annex.leak_t is not None:
        u95 = annex.leak_u95_t
        leak = words.number(annex.leak_t, max(decimals_for(u95), 0) if u95 else 2)
        text = _with_u95(words, leak, u95, words("t"))
        if u95 is None:
            text += f", {words('uncertainty unknown')}"
        elif abs(annex.leak_t) <= u95:
            text = words("{amount}. This is within the meters' uncertainty, and is no sign of a leak.", amount=text)
        yield words("Water not returned"), text


def _gas(words: Words, annex: Annex) -> Iterator[tuple[str, str]]:
    if annex.standard_volume_m3 is not None:
        volume = f"{words.number(annex.standard_volume_m3, 1)} {words('m³')}"
        yield words("Standard volume of dry gas"), volume
    if annex.reference_temperature_c is not None:
        celsius = words.decimal(f"{round(annex.reference_temperature_c, 2):zg}")
        yield words("Standard conditions"), words("{celsius} °C and 101.325 kPa", celsius=celsius)
    if annex.heating_value_basis in _HEATING_VALUES:
        yield words("Heating value"), words(_HEATING_VALUES[annex.heating_value_basis])


def _chart(wording: Wording, annex: Annex) -> list[Flowable]:
    words = wording.words
    if not annex.days:
        return []
    bars = [Bar(str(wording.local(day.start).day), day.measured, None, day.estimated) for day in annex.days]
    title = words("Energy by day, {unit}", unit=wording.unit)
    if any(day.estimated for day in annex.days):
        title += f"; {words('estimated in yellow')}"
    return [paragraph(title, HEADING), bar_chart(bars, _HALF, _CHART_HEIGHT, words.number)]


def _sources(words: Words, annex: Annex) -> list[Flowable]:
    ranked = sorted(annex.shares_percent.items(), key=lambda pair: (-pair[1], pair[0]))
    shares = [(_name(words, annex, source), share) for source, share in ranked[:_MOST_SOURCES] if share >= _LEAST_SHARE]
    rest = sum(share for _, share in ranked[len(shares) :])
    if rest >= _LEAST_SHARE:
        shares.append((words("All others"), rest))
    if not shares:
        return []
    rows = [[name, words.number(share, 1)] for name, share in shares]
    table = list_table([words("Source"), words("Share, %")], rows, [False, True], _HALF)
    return [paragraph(words("Where the uncertainty comes from"), HEADING), table]


def _days(wording: Wording, line: Line, annex: Annex) -> Iterator[Flowable]:
    words = wording.words
    days = annex.days
    if not days:
        return
    unit = wording.unit
    places = decimals_of(line.total)
    measured = adding_up([day.measured for day in days], float(line.measured or 0), places)
    estimated = adding_up([day.estimated for day in days], float(line.estimated), places)
    adjusted = adding_up([day.adjusted for day in days], float(line.adjusted), places)
    columns = {
        words("Day"): [_day_label(wording, day) for day in days],
        f"{words('Measured')}, {unit}": [words.number(energy, places) for energy in measured],
    }
    optional: list[tuple[str, list[float | None], int]] = [
        (f"± {unit}", [day.measured_u95 for day in days], places),
        (f"{words('Heating')}, {unit}", [day.heating for day in days], places),
        (f"{words('Cooling')}, {unit}", [day.cooling for day in days], places),
        (f"{words('Estimated')}, {unit}", estimated, places),
        (f"{words('Adjusted')}, {unit}", adjusted, places),
        (words("Mass, t"), [day.mass_t for day in days], 2),
        (words("Gas, °C" if annex.scheme == "fuel" else "Supply, °C"), [day.supply_c for day in days], 1),
        (words("Return, °C"), [day.return_c for day in days], 1),
    ]
    for title, values, decimals in optional:
        if any(values):
            columns[title] = [words.number(value, decimals) for value in values]
    if any(day.unmeasured_s >= 0.5 for day in days):
        times = [wording.duration(day.unmeasured_s) if day.unmeasured_s >= 0.5 else "" for day in days]
        columns[words("Time not measured")] = times
    yield paragraph(words("Day by day"), HEADING)
    rows = list(zip(*columns.values(), strict=True))
    yield list_table(list(columns), rows, [False, *[True] * (len(columns) - 1)], striped=True)
    notes = [
        words("Each day is rounded by itself, so their sum may differ a little from the total. A dash: not known.")
    ]
    if any(day.corrected for day in days):
        notes.append(words("* Corrected after it was first recorded."))
    yield paragraph(" ".join(notes), NOTE)


def _day_label(wording: Wording, day: Day) -> str:
    return wording.words.date(wording.local(day.start)) + (" *" if day.corrected else "")


def _instruments(wording: Wording, annex: Annex) -> Iterator[Flowable]:
    words = wording.words
    if not annex.instruments:
        return

    def dated(day: date | None) -> str:
        return words.date(day) if day else UNKNOWN

    headers = [words("Instrument"), words("Model"), words("Serial no."), words("Verified"), words("Valid until")]
    rows = [
        [
            _name(words, annex, one.signal) + _in_use(wording, one),
            one.instrument or UNKNOWN,
            one.serial_number or UNKNOWN,
            dated(one.verified),
            dated(one.verification_due),
        ]
        for one in annex.instruments
    ]
    yield paragraph(words("Instruments"), HEADING)
    yield list_table(headers, rows, [False] * len(headers))


def _in_use(wording: Wording, instrument: Instrument) -> str:
    words = wording.words
    text = ""
    if instrument.start is not None:
        text += ", " + words("from {time}", time=words.time(wording.local(instrument.start)))
    if instrument.stop is not None:
        text += ", " + words("until {time}", time=words.time(wording.local(instrument.stop)))
    return text
