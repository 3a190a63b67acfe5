"""Comparing what was booked with the truth, and the ledgers with each other."""

from typing import NamedTuple

import numpy as np

from .evidence import Evidence
from .instruments import METER_LIMIT, THERMOMETER_LIMIT_K
from .scenario import BALANCE

ALL_TIME = (-24 * 365, 2 * 24 * 365)
"""In hours of the run. It takes in whatever a wrong clock may have booked."""
_ROUNDING = 1e-7
"""Of the whole run's amount: a total near its rollover loses digits, and the water's properties are interpolated."""
_AMOUNTS = ("energy_gj", "estimated_gj", "mass_t", "estimated_t")
_STATES = ("ok", "idle", "low_flow", "high_flow", "low_dt", "fault")


class Finding(NamedTuple):
    kind: str
    text: str
    owner: str = ""
    hours: tuple[int, int] | None = None


def _measured_s(figures):
    """Without `low_dt`, which here is reversed heat, and is flagged as not to be trusted."""
    return figures["ok"] + figures["idle"] + figures["low_flow"] + figures["high_flow"]


class CircuitJudge:
    def __init__(self, scenario, circuit, books, hourly):
        self._scenario = scenario
        self._circuit = circuit
        self._books = books
        self._hourly = hourly[circuit.name]
        self._evidence = Evidence(scenario, circuit)
        self._rounding_gj = _ROUNDING * circuit.truth.gj.sum()

    def findings(self):
        yield from self._judge_states()
        hours = np.arange(self._scenario.hours + 1)
        yield from self._judge_heat(hours, self._hourly)
        # What a counter cannot tell lies at the ends of a stretch, so a long one is the sharper test of a counter.
        is_whole = _measured_s(self._hourly) == 3600
        edges = np.array([0, *hours[1:-1][np.diff(is_whole)], hours[-1]])
        yield from self._judge_heat(edges, self._books.figures(edges)[self._circuit.name])
        totals = self._books.figures(ALL_TIME)
        if self._circuit.meter.is_total:
            yield from self._judge_mass(totals[f"{self._circuit.name}1"])
        if self._circuit.meter.is_total or self._circuit.register:
            yield from self._judge_all_heat(totals[self._circuit.name])

    def _finding(self, kind, text, hours=None):
        return Finding(kind, text, self._circuit.name, hours)

    def _seconds(self, flags):
        return flags.reshape(self._scenario.hours, -1).mean(axis=1) * 3600

    def _judge_states(self):
        evidence = self._evidence
        measured = _measured_s(self._hourly)
        comparisons = [
            ("idle while water flowed", self._hourly["idle"], "at most", self._seconds(evidence.may_be_idle)),
            ("measured without true readings", measured, "at most", self._seconds(evidence.possible)),
            ("not measured despite true readings", measured, "at least", self._seconds(evidence.sure)),
        ]
        for kind, booked, relation, bound in comparisons:
            excess = booked - bound if relation == "at most" else bound - booked
            for hour in np.flatnonzero(excess > 1e-3).tolist():
                text = f"{booked[hour]:.0f} s booked, {relation} {bound[hour]:.0f} s right"
                yield self._finding(kind, text, (hour, hour + 1))

    def _judge_heat(self, edges, figures):
        evidence = self._evidence
        per_hour = self._scenario.slots_in_hour
        starts = np.array([span.start for span in evidence.spans])
        stops = np.array([span.stop for span in evidence.spans])
        booked_whole = evidence.sure | np.repeat(_measured_s(self._hourly) == 3600, per_hour)
        is_due = np.logical_and.reduceat(booked_whole, starts)
        is_possible = np.logical_or.reduceat(evidence.possible, starts)
        for row in np.flatnonzero(figures["low_dt"] == 0):
            hours = int(edges[row]), int(edges[row + 1])
            first, last = (hour * per_hour for hour in hours)
            least = evidence.least_gj[is_due & (starts >= first) & (stops <= last)].sum()
            most = evidence.most_gj[is_possible & (stops > first) & (starts < last)].sum()
            booked = figures["energy_gj"][row]
            u95 = figures["energy_u95_gj"][row]
            if max(least - booked, booked - most) > u95 + self._rounding_gj:
                true = self._circuit.truth.gj[first:last].sum()
                text = (
                    f"{booked:.5g} ± {u95:.2g} GJ booked, {true:.5g} true; the readings allow {least:.5g} to {most:.5g}"
                )
                yield self._finding("measured heat is outside its U", text, hours)

    def _judge_mass(self, node):
        booked = node["mass_t"][0] + node["estimated_t"][0]
        least = self._evidence.least_t.sum()
        most = self._evidence.most_t.sum()
        if max(least - booked, booked - most) > _ROUNDING * most:
            kind = "counted water is lost" if booked < least else "water is invented"
            yield self._finding(kind, f"{booked:.8g} t booked, {least:.8g} to {most:.8g} t counted")

    def _judge_all_heat(self, figures):
        """Measured and estimated heat together, which also shows if two kinds of evidence were both booked."""
        circuit = self._circuit
        evidence = self._evidence
        # Without a mode, reversed heat is booked with its sign. Where the meter is at fault too, it is an estimate.
        is_reversed = self._scenario.script.swapped[circuit.name].any() and not circuit.mode
        if figures["low_dt"][0] or (is_reversed and figures["fault"][0]):
            return
        least, most = self._bounds_with_register() if circuit.register else self._bounds_of_counter()
        # The contract's estimate may stand for time of which no total speaks.
        unspoken = np.zeros(self._scenario.slots, bool)
        for span in (*evidence.spans, *evidence.register_spans):
            unspoken[span.slots] |= not span.closed
        if circuit.meter.is_total:  # nor does a zero that only stands
            unspoken |= self._scenario.script.sent[circuit.meter.signal] == 0
        most += circuit.estimate_kw * self._seconds(unspoken & ~evidence.sure).sum() / 1e6
        # An estimate states no U, but rests on the same instruments.
        limit = METER_LIMIT + 2 * THERMOMETER_LIMIT_K / (circuit.truth.supply_c - circuit.truth.return_c).min()
        allowed = figures["energy_u95_gj"][0] + limit * abs(figures["estimated_gj"][0]) + self._rounding_gj
        booked = figures["energy_gj"][0] + figures["estimated_gj"][0]
        if max(least - booked, booked - most) > allowed:
            text = (
                f"{figures['energy_gj'][0]:.5g} GJ measured and {figures['estimated_gj'][0]:.5g} estimated, "
                f"± {allowed:.2g}; {circuit.truth.gj.sum():.5g} true; the readings allow {least:.5g} to {most:.5g}"
            )
            yield self._finding("counted heat is lost" if booked < least else "heat is invented", text)

    def _bounds_of_counter(self):
        return self._evidence.least_gj.sum(), self._evidence.most_gj.sum()

    def _bounds_with_register(self):
        """The register speaks for unmeasured time, but cannot tell which part of a span's heat fell into it."""
        evidence = self._evidence
        gj = self._circuit.truth.gj
        least, most = self._bounds_of_counter()
        if not self._circuit.meter.is_total:
            least = np.where(evidence.possible, evidence.least_gj, gj).sum()
            most = np.where(evidence.possible, evidence.most_gj, gj).sum()
        for spans, step in ((evidence.register_spans, self._circuit.register.step), (evidence.spans, 0.0)):
            for span in (span for span in spans if not evidence.sure[span.slots].all()):
                own = gj[span.slots]
                unknown = np.ptp(own) * np.count_nonzero(evidence.possible[span.slots]) + min(step, gj.max())
                least -= unknown if span.closed else own.sum()
                most += unknown if span.closed else own.sum()
        return least, most


def judge_balance(scenario, hourly):
    if BALANCE in hourly:
        names = [BALANCE, *(circuit.name for circuit in scenario.circuits)]
        totals = {name: hourly[name]["energy_gj"] + hourly[name]["estimated_gj"] for name in names}
        members = sum(totals[circuit.name] for circuit in scenario.circuits)
        for hour in np.flatnonzero(abs(totals[BALANCE] - members) > _ROUNDING * abs(members).sum()).tolist():
            text = f"{totals[BALANCE][hour]:.6g} GJ measured and estimated, and its members have {members[hour]:.6g}"
            yield Finding("a balance is not its members' total", text, BALANCE, (hour, hour + 1))


def judge_future(scenario, books):
    for name, figures in books.figures((scenario.hours, ALL_TIME[1])).items():
        if booked := {key: float(figures[key][0]) for key in _AMOUNTS if key in figures and figures[key][0]}:
            yield Finding("time that has not come is booked", str(booked), name)


def judge_agreement(way, live, other):
    """`way` names how the other ledger was made. Both are given by hour."""
    for name, figures in live.items():
        for key in (key for key in (*_AMOUNTS, *_STATES) if key in figures):
            ours = figures[key]
            theirs = other[name][key]
            differs = abs(ours - theirs) > 1e-9 * max(abs(ours).sum(), 1)
            for hour in np.flatnonzero(differs).tolist():
                text = (
                    f"{key} is {ours[hour]:.8g} live and {theirs[hour]:.8g} by {way}; "
                    f"in all, {ours.sum():.8g} and {theirs.sum():.8g}"
                )
                yield Finding(f"{way} differs from live metering", text, name, (hour, hour + 1))
