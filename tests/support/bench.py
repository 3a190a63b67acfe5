"""A site's model on the bench: readings in, live figures and totals out, with no daemon."""

import math
from collections import defaultdict
from dataclasses import replace

import numpy as np

from heatledger.calc.plant.accounts import Accounts
from heatledger.calc.plant.arrears import Arrears
from heatledger.calc.plant.counted import CountedParts
from heatledger.calc.plant.model import Plant
from heatledger.calc.plant.readings import Readings
from heatledger.calc.plant.tracking import Tracker
from heatledger.calc.states import Quality
from heatledger.config.compile.plant import plant_spec
from heatledger.config.load import site_from_data
from heatledger.daemon.figures.live import Figures


def site_of(nodes, circuits=None, devices=None, **settings):
    site = {"name": "Bench", "timezone": "UTC", **settings}
    return {"site": site, "devices": devices, "nodes": nodes, "circuits": circuits}


class Account(dict):
    """The fields of one node or circuit."""

    def shares(self, measure):
        prefix = f"{measure}:u:"
        return {field.removeprefix(prefix): value for field, value in self.items() if field.startswith(prefix)}

    def u95(self, measure):
        return 2 * math.hypot(*self.shares(measure).values())


class Bench:
    def __init__(self, nodes, circuits=None, **settings):
        self.loaded = site_from_data(site_of(nodes, circuits, **settings), "bench.yaml")
        self.plant = Plant(plant_spec(self.loaded.site))
        self.accounts, self.figures = Accounts(self.plant), Figures(self.plant)
        self.remarks = []

    def readings(self, columns, times=None):
        """From numbers or lists by signal, one period apart unless `times` gives the seconds."""
        values = np.column_stack(np.broadcast_arrays(*(columns[name] for name in self.plant.signals.measured)))
        seconds = np.arange(len(values)) * self.loaded.site.site.period if times is None else np.array(times)
        return Readings.of(np.round(seconds * 1000).astype(np.int64), values.astype(float))

    def standing(self, columns, times=None, block=None):
        """The completed readings and their durations, fed `block` samples at a time."""
        readings, settings = self.readings(columns, times), self.loaded.site.site
        tracker, block = Tracker(self.plant.signals, settings.period_ms, settings.hold_ms), block or len(readings)
        parts = [tracker.feed(readings[start : start + block]) for start in range(0, len(readings), block)]
        parts.append(tracker.finish())
        return Readings.joined([part.readings for part in parts]), np.concatenate([part.durations for part in parts])

    def outcome(self, columns, **options):
        return self.plant.evaluate(self.standing(columns, **options)[0])

    def live(self, columns):
        """Every node and circuit by name, at the last sample."""
        snapshot = self.figures.snapshot(self.outcome(columns))
        return snapshot["nodes"] | snapshot["circuits"]

    def totals(self, columns, interval=None, **options):
        """Every account by name: the sum of its intervals, which are `interval` samples long."""
        readings, durations = self.standing(columns, **options)
        evidence = None
        if self.plant.signals.counters:
            readings, durations, evidence = self.settled(readings, durations, options.get("block"))
        samples = np.arange(len(readings))
        starts = samples[:: interval or len(samples)]
        outcome = self.plant.evaluate(readings, evidence=evidence)
        return self.named(self.accounts.integrate(outcome, samples, durations, starts).sum(0))

    def settled(self, readings, durations, block=None):
        """With a sample for each gap. The followers take `block` samples at a time."""
        parts = CountedParts(self.plant)
        readings = replace(readings, times=readings.times + 1000)
        arrears = Arrears({})
        for first in range(0, len(readings), block or len(readings)):
            own = slice(first, first + (block or len(readings)))
            arrears.take(parts, readings[own], durations[own], readings.times[own][-1:] + 1)
        self.remarks = [remark.text for remark in arrears.remarks()]
        ends = readings.times + durations
        gaps = np.flatnonzero(readings.times[1:] > ends[:-1])
        blank = Readings.of(ends[gaps], np.full((len(gaps), readings.values.shape[1]), np.nan), Quality.UNFINISHED)
        order = np.argsort(np.append(readings.times, blank.times))
        durations = np.append(durations, readings.times[gaps + 1] - ends[gaps])[order]
        decided = arrears.decided(int(readings.times[0]), int(ends[-1]))
        return decided.complete(parts, Readings.joined([readings, blank])[order], durations, order >= len(readings))

    def named(self, row):
        return {a.name: Account(zip(a.fields, row[a.start :].tolist(), strict=False)) for a in self.accounts.accounts}


def budget_of(circuit):
    """A live budget in kW by source; zero for a source that is not in it."""
    return defaultdict(float, {entry["source"]: entry["u_kw"] for entry in circuit["budget"]})
