"""How a circuit kept to its temperature schedule, in the reader's language. It follows the circuit's statement."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from ...calc.messages import phrases
from ..figures.degree_days import LEAST_COVERED
from .columns import Column, hours_text
from .report import Figures
from .sheet import Sheet
from .subjects import Subject

_LINES = phrases({"supply": "Supply", "return": "Return"})
_CURVES = phrases({"supply": "Supply curve", "return": "Return curve"})
_TEMPERATURES = phrases({"target_c": "curve", "actual_c": "actual"})
_TIMES = phrases({"judged_s": "judged", "above_s": "too hot", "below_s": "too cold"})


@dataclass
class ScheduleSheet(Sheet):
    subject: Subject

    @property
    def _figures(self) -> Figures:
        return self.report.figures[self.subject.owner]

    @property
    def _rows(self) -> list[Figures]:
        return [*self._figures["rows"], self._figures["total"]]

    @property
    def _shown(self) -> list[Figures]:
        """The marks of a heat register say nothing of temperatures."""
        *rows, total = ({"finished": row["finished"], "end": row["end"]} for row in self._rows)
        return [{"rows": rows, "total": total}]

    @property
    def title(self) -> str:
        return self.words("Temperature schedule")

    @property
    def name(self) -> str:
        return self.subject.owner.name

    @property
    def _roles(self) -> list[str]:
        return [role for role in _LINES if f"{role}_judged_s" in self._figures["total"]]

    @property
    def _with_seconds(self) -> bool:
        keys = [f"{role}_{key}" for role in _LINES for key in _TIMES]
        return any(round(row.get(key) or 0) % 60 for row in self._rows for key in keys)

    def head(self) -> Iterator[tuple[str, str]]:
        words = self.words
        yield words("Site"), self.report.settings.name
        yield words("Circuit"), self.name
        yield self._period(*self.subject.within(int(self.report.edges[0]), self.report.stop))
        for schedule in self._figures["schedules"]:
            yield from self._schedule(schedule)

    def _schedule(self, schedule: dict[str, Any]) -> Iterator[tuple[str, str]]:
        words = self.words
        for label, key in (words("In force from"), "from"), (words("In force until"), "until"):
            if schedule[key]:
                yield label, words.time(datetime.fromisoformat(schedule[key]))
        for role, label in _CURVES.items():
            if points := schedule[role]:
                pairs = (words("{water:g} °C at {outdoor:g} °C", water=y, outdoor=x) for x, y in points)
                yield words(label), "; ".join(pairs)
        yield words("Tolerance"), words("{kelvins:g} K", kelvins=schedule["tolerance_k"])

    def results(self) -> Iterator[tuple[str, str]]:
        words = self.words
        total = self._figures["total"]
        labels = {"supply": words("Supply outside tolerance"), "return": words("Return too hot")}
        for role in self._roles:
            yield labels[role], self._outside(role)
        if (outdoor := total["outdoor_c"]) is not None:
            yield words("Mean outdoor temperature"), f"{words.number(outdoor, 1)} °C"
        yield words("Degree days"), self._degree_days()

    def _outside(self, role: str) -> str:
        total = self._figures["total"]
        if not (judged := total[f"{role}_judged_s"]):
            return self.words("no time could be judged")
        outside = total[f"{role}_above_s"] + total.get(f"{role}_below_s", 0.0)
        return self.words(
            "{outside} h of {judged} h judged ({percent} %)",
            outside=hours_text(outside / 3600, self._with_seconds),
            judged=hours_text(judged / 3600, self._with_seconds),
            percent=self.words.number(100 * outside / judged, 1),
        )

    def _degree_days(self) -> str:
        words = self.words
        total = self._figures["total"]
        if total["degree_days"] is None:
            return words("unknown, because no whole day has a mean")
        days = self.report.calendar.edges("day", int(self.report.edges[0]), int(self.report.edges[-1])).tolist()
        bases = sorted({one["degree_days_base_c"] for one in self._figures["schedules"]})
        return words(
            "{amount} (base {base} °C), from {counted} of {days} days",
            amount=words.number(total["degree_days"], 1),
            base=" / ".join(words.decimal(f"{base:g}") for base in bases or [total["degree_days_base_c"]]),
            counted=round(total["degree_days_counted"]),
            days=sum(self.subject.covers(max(start, int(self.report.edges[0]))) for start in days[:-1]),
        )

    def notes(self) -> Iterator[str]:
        words = self.words
        yield words(
            "Every reading is judged. Time without flow, without measured heat or without an outdoor temperature is "
            "neither inside nor outside. The curve and the actual temperature are means over the judged time."
        )
        if "return" in self._roles:
            yield words("A return that is colder than its curve counts as inside.")
        yield words(
            "Degree days add up how far each day's mean is below the base. A day counts if it is over, and the outdoor "
            "temperature was read for {percent} % of it. A dash: not known.",
            percent=round(100 * LEAST_COVERED),
        )

    def _columns(self) -> list[Column]:
        words = self.words
        rows = self._rows
        by = self.report.request.by

        def values(key: str) -> list[float | None]:
            return [row[key] for row in rows]

        weather = words("Outdoors")
        columns = [
            Column(weather, "t", "°C", values("outdoor_c"), 1),
            Column(weather, words("degree days"), "", values("degree_days"), 1, printed=by != "hour"),
            Column(weather, words("days counted"), "", values("degree_days_counted"), 0, printed=by == "month"),
            Column(weather, words("base"), "°C", values("degree_days_base_c"), 1, printed=False),
        ]
        with_seconds = self._with_seconds
        for role in self._roles:
            group = words(_LINES[role])
            for key, title in _TEMPERATURES.items():
                columns.append(Column(group, words(title), "°C", values(f"{role}_{key}"), 1))
            for key, title in _TIMES.items():
                if f"{role}_{key}" in rows[-1]:
                    hours = [None if seconds is None else seconds / 3600 for seconds in values(f"{role}_{key}")]
                    columns.append(
                        Column(group, words(title), words("h"), hours, 4, "hours", with_seconds=with_seconds)
                    )
        return columns
