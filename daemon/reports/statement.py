"""The statement of one circuit, or of a node that belongs to none, in the reader's language."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from ...calc.messages import phrases
from ...calc.schemes import SCHEMES
from ..figures.amounts import BASIS_KEYS
from ..language.numbers import decimals_for, decimals_for_digits
from ..language.sources import scheme_words, source_words
from ..language.words import Words
from ..ledger.names import Owner
from .columns import BASIS_NAMES, Column, columns_of, counts_both_ways, printed_total
from .costs import COST_OF
from .intervals import intervals_of
from .listings import tariff_text
from .long_lists import members_text, source_names
from .report import Figures, Report, in_unit
from .schedule_sheet import ScheduleSheet
from .sheet import Sheet
from .subjects import Subject

_BASES = phrases({"net": "net", "gross": "gross"})
_DIFFERING = phrases(
    {
        "customer": "customer",
        "tariff": "tariff",
        "timezone": "time zone",
        "day_starts": "contract hour",
        "month_starts": "settlement day",
    }
)


@dataclass
class Statement(Sheet):
    subject: Subject

    @property
    def _shown(self) -> list[Figures]:
        """Its own figures, and those of its nodes."""
        owners = [self.subject.owner, *(Owner("nodes", name) for name in self.subject.roles)]
        return [self.report.figures[owner] for owner in owners if owner in self.report.figures]

    @property
    def figures(self) -> Figures:
        return self.report.figures[self.subject.owner]

    @property
    def name(self) -> str:
        return self.subject.owner.name

    @property
    def is_circuit(self) -> bool:
        return self.subject.owner.section == "circuits"

    @property
    def is_sealed(self) -> bool:
        return bool(self.subject.circuit and self.subject.circuit.is_sealed)

    @cached_property
    def schedule(self) -> ScheduleSheet | None:
        """The sheet that follows it, if its circuit had a temperature schedule in the period."""
        if "schedules" not in self.figures:
            return None
        return ScheduleSheet(self.report, self.words, self.shared_intervals, self.subject)

    def _columns(self) -> list[Column]:
        return columns_of(self.report, self.subject, self.words)

    @property
    def title(self) -> str:
        words = self.words
        if not self.is_circuit:
            return words("Flow statement")
        gas = [bool(node.gas) for node in self.subject.nodes.values()]
        return (
            words("Energy balance") if len(set(gas)) > 1 else words("Fuel statement" if any(gas) else "Heat statement")
        )

    @property
    def basis(self) -> str | None:
        """Net or gross, where a figure rests on a heating value."""
        basis = self.figures.get("heating_value_basis")
        return self.words(_BASES[basis]) if basis else None

    def warnings(self) -> Iterator[str]:
        words = self.words
        yield from super().warnings()
        total = self.figures["total"]
        if waits := [datetime.fromisoformat(own["unsettled_since"]) for own in self._shown if own["unsettled_since"]]:
            yield words(
                "Unfinished: the figures from {time} on wait for a counter's next reading", time=words.time(min(waits))
            )
        if total.get("heat_register_disagrees"):
            yield words("The measured energy and the meter's register differ by more than their uncertainty")
        if difference := self.difference():
            yield difference

    def difference(self) -> str | None:
        """It gives no values, since they may be another customer's."""
        keys = ", ".join(self.words(_DIFFERING[key]) for key in self.figures["differs_from_ledger"])
        return (
            self.words("The site file differs from the one in force at the time: {keys}", keys=keys) if keys else None
        )

    @property
    def has_several_terms(self) -> bool:
        return len(self.figures.get("terms", ())) > 1

    def source(self, name: str) -> str:
        constants = [one["signal"] for one in self.figures["constants"]]
        return source_words(name, self.subject.roles, self.words, constants)

    def _with_keys(self, sources: list[str]) -> str:
        """The key tells the supplier where in the site file an error should be stated."""

        def with_key(name: str) -> str:
            return name if self.source(name) == name else f"{self.source(name)} [{name}]"

        return "; ".join(source_names(sources, with_key, self.words))

    def head(self) -> Iterator[tuple[str, str]]:
        words = self.words
        report = self.report
        circuit = self.subject.circuit
        yield words("Site"), report.settings.name
        if customer := self.figures.get("customer"):
            yield words("Customer"), customer
        former = words(" (no longer in the site file)") if self.subject.former else ""
        yield words("Circuit") if self.is_circuit else words("Node"), self.name + former
        if circuit and circuit.is_sealed:
            yield words("Scheme"), scheme_words(circuit.scheme, words)
        elif circuit:
            formula = members_text(circuit, words) or SCHEMES[circuit.scheme].formula
            yield words("Scheme"), f"{scheme_words(circuit.scheme, words)}; {formula}"
        if self.basis:
            yield words("Heating value"), self.basis
        if tariff := self.figures.get("tariff"):
            yield words("Tariff"), tariff_text(tariff, words)
        yield self._period(*self.subject.within(int(report.edges[0]), report.stop))

    def results(self) -> Iterator[tuple[str, str]]:
        words = self.words
        figures = self.figures
        main = self.columns[0]
        if not self.is_circuit:
            return
        ending = self.report.energy_unit.lower()
        total = figures["total"]
        energy = total[f"energy_{ending}"]
        estimated = total[f"estimated_{ending}"]
        yield words("Measured energy"), self._amount(energy, total[f"energy_u95_{ending}"], main.decimals, main.unit)
        for label, part in (words("Heating"), "heating"), (words("Cooling"), "cooling"):
            if counts_both_ways(self.subject) and (amount := total[f"{part}_{ending}"]) is not None:
                yield label, f"{words.number(amount, main.decimals)} {main.unit}"
        if estimated:
            yield words("Estimated energy"), self._estimate(estimated)
        if adjusted := total.get(f"adjusted_{ending}"):
            yield words("Adjusted by agreement"), f"{words.number(adjusted, main.decimals)} {main.unit}"
        if (whole := total[f"total_{ending}"]) is not None:
            yield words("Energy in total"), f"{words.number(whole, main.decimals)} {main.unit}"
        if (peak := total["peak_kw"]) is not None:
            decimals = max(decimals_for_digits(abs(peak), 4), 0) if peak else 0
            yield words("Highest hour"), f"{words.number(peak, min(decimals, 4))} {words('kW')}"
        if currency := figures.get("currency"):
            costs = {key: printed_total(self.report, figures, key, main.decimals) for key in COST_OF}
            yield words("Cost of measured"), self._amount(costs["cost"], total["cost_u95"], 2, currency)
            if estimated:
                yield words("Cost of estimated"), f"{words.number(costs['estimated_cost'], 2)} {currency}"
            if adjusted:
                yield words("Cost of adjusted"), f"{words.number(costs['adjusted_cost'], 2)} {currency}"
        if (percent := total.get("efficiency_percent")) is not None:
            u95 = total["efficiency_u95_percent"]
            yield words("Efficiency"), words.number(percent, 1) + (f" ± {words.number(u95, 1)} %" if u95 else " %")
        for label, register in self.registers():
            yield label, f"{words.number(register, main.decimals)} {main.unit}"

    def _estimate(self, estimated: float) -> str:
        """The estimated energy, and what it rests on."""
        words = self.words
        main = self.columns[0]
        total = self.figures["total"]
        parts = {
            words(name): part
            for basis, name in BASIS_NAMES.items()
            if (part := total[in_unit(BASIS_KEYS[basis], self.report.energy_unit)])
        }
        amount = f"{words.number(estimated, main.decimals)} {main.unit}"
        if len(parts) == 1:
            return f"{amount}, {next(iter(parts))}"
        return f"{amount}: " + "; ".join(f"{words.number(part, main.decimals)} {name}" for name, part in parts.items())

    def registers(self) -> Iterator[tuple[str, float]]:
        """The ledger's own. A sealed meter has none here, since it would be taken for what its display shows."""
        if self.is_circuit and not self.is_sealed:
            ending = self.report.energy_unit.lower()
            yield self.words("Register at start"), self.figures[f"register_start_{ending}"]
            yield self.words("Register at end"), self.figures[f"register_end_{ending}"]

    def _amount(self, value: float | None, u95: float | None, decimals: int, unit: str) -> str:
        words = self.words
        if value is None:
            return words("nothing was measured")
        text = f"{words.number(value, decimals)} {unit}"
        if u95 is None:
            return f"{text}, {words('uncertainty unknown')}"
        if u95:
            text += f", U = {words.number(u95, max(decimals_for(u95), 0))} {unit}"
        if u95 and value:
            percent = 100 * u95 / abs(value)
            text += f" ({words.number(percent, max(decimals_for(percent), 0))} %)"
        return text

    @property
    def omitted(self) -> list[str]:
        """The sources that the uncertainty of its energy or of a mass leaves out."""
        return list(dict.fromkeys(source for own in self._shown for source in own["omitted_sources"]))

    @property
    def omitted_of_fuel(self) -> list[str]:
        """Those that the efficiency's leaves out besides."""
        return [source for source in self.figures.get("efficiency_omitted_sources", []) if source not in self.omitted]

    def notes(self) -> Iterator[str]:
        words = self.words
        if self.is_sealed and not any(node.metering for node in self.subject.nodes.values()):
            yield words("U is the expanded uncertainty (k = 2). A dash: not measured.")
        else:
            yield words("U is the expanded uncertainty (k = 2). Means are weighted by mass. A dash: not measured.")
        if counts_both_ways(self.subject):
            yield words("The meter counts heating and cooling apart. The measured energy is heating less cooling.")
        if omitted := self.omitted:
            yield words(
                "U leaves out, because their error is not stated: {sources}.",
                sources=self._with_keys(omitted),
            )
        if self.is_circuit and not self.is_sealed:
            yield words("The register is all energy measured since the ledger began; estimates are not in it.")
        if self.figures["total"].get("leak_t") is not None:
            yield words("The leak counts only while all of its flows were measured.")
            if abs(self.figures["total"]["leak_t"]) <= (self.figures["total"]["leak_u95_t"] or -1.0):
                yield words("The leak lies within its uncertainty, so the meters do not show that there is one.")
        gases = (self.subject.nodes[name].gas for name in self.subject.roles or self.subject.nodes)
        for kelvin in sorted({gas.reference_temperature for gas in gases if gas}):
            yield words(
                "Standard volume and mass are those of the dry gas; standard is {celsius} °C and 101.325 kPa.",
                celsius=words.decimal(f"{round(kelvin - 273.15, 2) + 0.0:g}"),
            )
        if constants := self.figures["constants"]:
            values = "; ".join(f"{self.source(one['signal'])} {words.decimal(one['value'])}" for one in constants)
            yield words("Contract values, which are not measured: {values}.", values=values)
        if fuel := self.figures.get("fired_by"):
            yield words("Efficiency is heat over the energy of {fuel}, while both were measured.", fuel=fuel)
        if omitted := self.omitted_of_fuel:
            yield words("The efficiency's U also leaves out: {sources}.", sources=self._with_keys(omitted))

    def more_events(self, count: int) -> str:
        return self.words("Events not listed here: {count}; 'heatledger export' gives them all.", count=count)


def statements(report: Report) -> list[Statement]:
    words = Words(report.language, report.request.decimal_comma)
    intervals = intervals_of(report, words)
    covered = {Owner("nodes", name) for subject in report.subjects.values() for name in subject.roles}
    return [Statement(report, words, intervals, one) for owner, one in report.subjects.items() if owner not in covered]
