"""Many seeds of the simulated plant whose true heat is known."""

import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from support.truth.account import account
from support.truth.scenario import draw_scenario
from support.truth.trial import run_trial

from .results import at_most, note, show

_MOST_SEEDS_NAMED = 12
_KINDS_OF_METER = {
    "flow": "flow signals",
    "fine": "fine counters",
    "coarse": "coarse counters",
    "rare": "rarely renewed counters",
}


class _Tally:
    """Figures against the bare truth, with none of the judge's allowances for what readings cannot tell."""

    def __init__(self):
        self.drawn = Counter()
        self.hours_within_u = defaultdict(list)
        self.heat_errors = defaultdict(list)

    def add(self, scenario, hourly):
        self.drawn.update(hours=scenario.hours, circuits=len(scenario.circuits), mishaps=len(scenario.mishaps))
        for circuit in scenario.circuits if hourly else ():
            booked = hourly[circuit.name]
            true_gj = circuit.truth.gj.reshape(scenario.hours, -1).sum(axis=1)
            within_u = abs(booked["energy_gj"] - true_gj) <= booked["energy_u95_gj"]
            self.hours_within_u[circuit.meter.kind] += within_u[booked["ok"] + booked["idle"] == 3600].tolist()
            total_gj = booked["energy_gj"].sum() + booked["estimated_gj"].sum()
            self.heat_errors[circuit.meter.kind].append(abs(total_gj / true_gj.sum() - 1))

    def show(self):
        show("simulated", ", ".join(f"{count:,} {what}" for what, count in self.drawn.items()))
        for kind, name in _KINDS_OF_METER.items():
            if hours := self.hours_within_u[kind]:
                show(f"{name}, whole hours within U alone", f"{np.mean(hours):.1%} of {len(hours):,}")
                show(f"{name}, median error of a run's heat", f"{np.median(self.heat_errors[kind]):.2%}")


def _try(seed):
    trial = run_trial(draw_scenario(seed))
    return trial.hourly, list(dict.fromkeys(finding.kind for finding in trial.findings))


def truth(options):
    """Booking against a simulated plant's true heat, through random mishaps"""
    started = time.monotonic()
    tally = _Tally()
    seeds_by_finding = defaultdict(list)
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    with ProcessPoolExecutor() as pool:
        for seed, (hourly, kinds) in zip(seeds, pool.map(_try, seeds), strict=True):
            scenario = draw_scenario(seed)
            tally.add(scenario, hourly)
            for kind in kinds:
                if kind not in seeds_by_finding:
                    print(account(scenario, kind), flush=True)
                seeds_by_finding[kind].append(seed)
    show(f"{options.seeds:,} seeds", f"{time.monotonic() - started:.0f} s")
    tally.show()
    note("a whole hour is booked ok or idle throughout; a run's heat is measured plus estimated")
    for kind, seeds in seeds_by_finding.items():
        show(kind, f"{len(seeds)} of the seeds: {', '.join(map(str, seeds[:_MOST_SEEDS_NAMED]))}")
    at_most("truth, seeds that fail", len(set().union(*seeds_by_finding.values())), 0)
