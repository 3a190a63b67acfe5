"""Whatever is done to a site, in whatever order, its statements stand and add up to its ledger."""

import contextlib
import json
import os
import random

import numpy as np
import pytest

from heatledger.daemon.billing.closing import issue_month
from heatledger.daemon.billing.readiness import NotReady
from heatledger.daemon.billing.records import statements
from heatledger.daemon.errors import BadInput
from heatledger.daemon.ledger.adjustments import Adjustment, book_adjustment
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.metering.renaming import take_names
from heatledger.daemon.recompute.recalc import Recalculation
from heatledger.daemon.recompute.verdict import check_chain, check_readings
from heatledger.daemon.reports.make import ReportRequest, make_report
from support.booking import GJ_IN_HOUR, HOUR, START
from support.simulation import Simulation
from support.sites import compile_site, fill

SEEDS = range(*map(int, os.environ.get("HEATLEDGER_SEEDS", "0 2").split()))
DAY = 24 * HOUR
FIRST = START + 29 * DAY
"""The 30th of January. With the settlement day on the 3rd or 1st, January and February end within five weeks."""


def total_at(time):
    return 5e6 + (time - FIRST) / 100


class Registers:
    def __init__(self, clock):
        self._clock = clock

    def __getitem__(self, address):
        return {0: 90.0, 4: 50.0, 8: 10.0, 12: total_at(self._clock.now())}[address]


class World:
    """Two circuits at a steady 10 kg/s. One has a counter, and its heat is known whatever is missed."""

    def __init__(self, folder, seed):
        self.folder = folder
        self.random = random.Random(seed)
        self.now = FIRST
        self.names = {name: [name] for name in ("a", "b", "back", "counted", "flowing")}
        self.states_formerly = self.random.random() < 0.5
        self.settings = {"name": "Mill Lane", "timezone": "Europe/Kyiv", "period": "1 h"}
        self.terms = {"counted": ["School", 85], "flowing": ["Clinic", 120]}
        self.accuracy = 1
        self.kept_days = 90
        self.error_percent = 0
        self.gaps = []
        self.adjusted_gj = 0.0
        self.replays_after_pruning = 0
        self.issued = []

    @property
    def site(self):
        def signal(address, unit, accuracy="0.3 K"):
            return {"device": "plc", "input": address, "type": "float64", "unit": unit, "accuracy": accuracy}

        def named(owners):
            return {
                self.names[key][-1]: owner | ({"formerly": self.names[key][:-1]} if self.states_formerly else {})
                for key, owner in owners.items()
            }

        def circuit(key, supply):
            customer, price = self.terms[key]
            pipes = {"supply": self.names[supply][-1], "return": self.names["back"][-1]}
            return {"scheme": "one-meter", **pipes, "customer": customer, "tariff": f"{price} EUR/MWh"}

        hot = {"temperature": signal(0, "degC"), "pressure": "0.6 MPa"}
        curve = [[flow, f"{self.error_percent} %"] for flow in (1, 20)]
        nodes = {
            "a": hot | {"counter": signal(12, "kg", f"{self.accuracy} %")},
            "b": hot | {"flow": signal(8, "kg/s", "1 %") | {"calibration": curve}},
            "back": {"temperature": signal(4, "degC"), "pressure": "0.6 MPa"},
        }
        return {
            "site": dict(self.settings),
            "ledger": {"keep_readings": f"{self.kept_days} days"},
            "devices": {"plc": {"protocol": "modbus-tcp", "host": "127.0.0.1"}},
            "nodes": named(nodes),
            "circuits": named({"counted": circuit("counted", "a"), "flowing": circuit("flowing", "b")}),
        }

    def edit(self):
        choose = self.random.choice
        match choose(["rename", "rename", "tariff", "customer", "calendar", "keys", "pruning"]):
            case "rename":
                names = self.names[key := choose(list(self.names))]
                names.append(f"{key}.{len(names)}")
            case "tariff":
                self.terms[choose(list(self.terms))][1] += 7.5
            case "customer":
                self.terms[choose(list(self.terms))][0] = choose(["School", "Clinic", "Bakery"])
            case "calendar":
                self.settings |= choose([{"day_starts": "09:00"}, {"month_starts": 3}, {"timezone": "UTC"}])
            case "keys":
                self.accuracy += 1
                self.error_percent += 1
            case "pruning":
                self.kept_days = 1

    async def run(self, cycles=None):
        simulation = Simulation(self.folder, self.site, self.now)
        simulation.field.values = Registers(simulation.clock)
        await simulation.start()
        for _ in range(cycles or self.random.randint(3, 14)):
            await simulation.run(1)
            if not cycles and self.random.random() < 0.15:
                self.edit()
                simulation.site = self.site
                simulation.reload()
        self.now = simulation.clock.now() // HOUR * HOUR + HOUR
        simulation.crash() if not cycles and self.random.random() < 0.3 else await simulation.stop()

    async def pause(self, until=None):
        self.gaps.append((self.now, until or self.now + self.random.randint(3, 30) * HOUR))
        self.now = self.gaps[-1][1]

    async def replay(self):
        if self.gaps:
            start, stop = self.random.choice(self.gaps)
            times = np.arange(start, min(stop, start + DAY), HOUR)
            a, b, back = (self.names[key][-1] for key in ("a", "b", "back"))
            columns = {f"{a}.counter": total_at(times), f"{b}.flow": 10.0, f"{back}.temperature": 50.0}
            self.replays_after_pruning += self.kept_days == 1
            with contextlib.suppress(BadInput):  # into pruned hours
                fill(
                    self.folder, self.site, times, columns | {f"{a}.temperature": 90, f"{b}.temperature": 90}, self.now
                )

    async def recalculate(self):
        self.error_percent += 1
        start = self.random.randrange(FIRST, self.now, HOUR)
        only = self.random.choice([(), [f"nodes.{self.names['b'][-1]}.flow.calibration"]])
        with Ledger(self.folder, write=True) as ledger:
            try:
                job = Recalculation(ledger, compile_site(self.site), start, start + DAY, with_open=True, only=only)
            except BadInput as refusal:
                assert "pruned" in str(refusal) or "no closed hour" in str(refusal)
                return
            job.compute()
            job.book("a certificate", self.now, "a tester")

    async def adjust(self):
        start = self.random.randrange(FIRST, min(self.now, FIRST + 20 * DAY), HOUR)
        amount = Adjustment(self.names["counted"][-1], start, start + HOUR, 1.25e9, "agreed", "a tester")
        self.adjusted_gj += 1.25
        with Ledger(self.folder, write=True) as ledger, ledger.writing():
            take_names(ledger, compile_site(self.site).site, self.now)
            book_adjustment(ledger, amount, self.now)

    async def issue(self, month=None):
        waived = contextlib.nullcontext() if month else contextlib.suppress(NotReady)
        month = month or self.random.randint(1, 2)
        with waived, Ledger(self.folder, write=True) as ledger, ledger.writing():
            issue_month(ledger, compile_site(self.site).site, (2026, month), self.now, "a tester")

    async def restart_edited(self):
        self.edit()
        await self.run()

    def check(self, readings=True):
        compiled = compile_site(self.site)
        with Ledger(self.folder) as ledger, ledger.reading():
            check_chain(ledger, compiled.settings)
            if readings:
                check_readings(ledger, compiled.calendar)
            found = statements(ledger)
        assert found[: len(self.issued)] == self.issued
        self.issued = found

    async def muddle(self, steps):
        acts = [self.run, self.restart_edited, self.restart_edited, self.pause, self.replay, self.recalculate]
        for act in self.random.choices([*acts, self.adjust, self.issue, self.issue], k=steps):
            print(act.__name__, self.now)
            await act()
            self.check(readings=self.now < FIRST + 10 * DAY)


@pytest.mark.parametrize("seed", SEEDS)
async def test_statements_stand_and_add_up_to_the_ledger(tmp_path, seed):
    world = World(tmp_path, seed)
    await world.run(36)
    await world.muddle(12)
    await world.pause(until=max(world.now + HOUR, FIRST + 4 * DAY))
    await world.run(27)
    await world.issue(1)
    await world.muddle(6)
    await world.pause(until=START + 62 * DAY)
    await world.run(27)
    await world.issue(2)
    world.check()

    issued = [sealed.statement for sealed in world.issued]
    request = ReportRequest("month", "json", FIRST, max(statement.stop for statement in issued))
    booked = json.loads(make_report(tmp_path, compile_site(world.site).site, request, world.now))["circuits"]
    assert len(booked) == 2
    billed = {}
    for key in ("counted", "flowing"):
        names = world.names[key]
        billed[key] = sum(line.total_gj for one in issued for line in one.lines if line.circuit in names)
        billed[key] += sum(late.energy_gj for one in issued for late in one.carried if late.circuit in names)
        assert billed[key] == pytest.approx(booked[names[-1]]["total"]["total_gj"], abs=0.01)
    true_gj = GJ_IN_HOUR * (request.stop - FIRST) / HOUR + world.adjusted_gj
    # A file's last row has no advance if the reading that followed it has been pruned.
    assert -0.01 < true_gj - billed["counted"] < 0.01 + world.replays_after_pruning * GJ_IN_HOUR
