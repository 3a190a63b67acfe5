"""A year of random faults, crashes, restarts, clock steps and reloads, against a minute-by-minute account."""

import random
from collections import Counter
from datetime import datetime

import numpy as np
import pytest

from heatledger.daemon.calendar import to_ms
from heatledger.daemon.ledger import audit
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.recompute.verify import recheck
from support.simulation import Simulation
from support.sites import archive, compile_site, power_kw, simple_site

START, MINUTE, YEAR = 1_767_218_400_000, 60_000, 365 * 1440
TEMPERATURES = [(70.0, 42.0), (90.0, 50.0), (115.0, 64.0)]


class Truth:
    """What the rules of time say of each minute: -1 is stopped, NaN a fault, and any other number kilowatts."""

    def __init__(self):
        self.minutes = np.full(YEAR + 30 * 1440, -1.0)
        self.held, self.uncommitted = None, []
        self.events_seen = 0

    def read(self, minute, power, period):
        self.release(minute)
        self.held = minute, power, period

    def release(self, following=None):
        if self.held:
            minute, power, period = self.held
            joined = following is not None and following - minute <= 3 * period
            self.uncommitted.append((minute, following if joined else minute + period, power))
        self.held = None

    def commit(self, folder):
        """Nothing is booked behind the end. Whether a clock was ahead is taken from the events."""
        with Ledger(folder) as ledger, ledger.reading():
            new = list(ledger.events.after(self.events_seen, -1))
        self.events_seen = new[-1].id if new else self.events_seen
        withdrawals = {(one.time - START) // MINUTE: one for one in new if one.code == "withdrawn"}
        for first, last, power in self.uncommitted:
            if event := withdrawals.pop(first, None):
                self.minutes[(event.details["readings_since"] - START) // MINUTE :] = -1
            end = np.flatnonzero(self.minutes != -1).max(initial=-1) + 1
            self.minutes[max(first, end) : last] = power
        self.uncommitted = []


async def a_year(folder, rng):
    kw_per_kg_s = {pair: power_kw(1, *pair) for pair in TEMPERATURES}
    period, truth, happened = 170, Truth(), Counter()
    site = simple_site(502, period="170 min", day_starts="09:00", month_starts=25)
    plant = await Simulation(folder, site, START).start()
    stepped = False
    answered = None

    def seen(power):
        """A device that is off leaves its last answer standing for three periods."""
        nonlocal answered
        if plant.field.values is not None:
            answered = plant.clock.elapsed, power
        is_standing = answered and plant.clock.elapsed - answered[0] < 3 * period * MINUTE
        return answered[1] if is_standing else np.nan

    while plant.clock.now() < START + YEAR * MINUTE:
        pair, flow, fault = rng.choice(TEMPERATURES), rng.choice([0, rng.uniform(1, 40)]), rng.random()
        plant.field.values = None if fault < 0.03 else {0: pair[0], 2: np.nan if fault < 0.06 else flow, 4: pair[1]}
        await plant.meter.cycle()
        if stepped:
            truth.release()
        minute = (plant.meter.latest.time - START) // MINUTE
        power = np.nan if fault < 0.06 else flow * kw_per_kg_s[pair]
        truth.read(minute, seen(power), period)
        if rng.random() < 0.5:
            plant.recorder.commit()
            truth.commit(plant.folder)
        accident = rng.choices(["none", "crash", "restart", "step", "reload", "stall"], [960, 10, 7, 10, 7, 6])[0]
        happened[accident] += 1
        stepped = accident == "step"
        if accident == "crash":
            plant.crash()
            truth.held, truth.uncommitted = None, []
        elif accident == "restart":
            await plant.stop()
            truth.release()
            truth.commit(plant.folder)
        elif accident == "step":
            plant.clock.offset += MINUTE * rng.choice([-300, -60, -3, 3, 60, 300])
        elif accident == "reload":
            period = rng.choice([110, 170, 290])
            site["site"]["period"] = f"{period} min"
            site["nodes"]["supply"]["flow"]["accuracy"] = f"{rng.choice([1, 2])} %"
            plant.reload()
            await plant.meter.cycle()
            truth.read((plant.meter.latest.time - START) // MINUTE, seen(power), period)
        if accident in ("crash", "restart", "stall"):
            plant.clock.elapsed += MINUTE * rng.choice([1, 20, 200, 3000])
        if accident in ("crash", "restart"):
            await plant.start()
            answered = None
            seen(power)
    await plant.stop()
    truth.release()
    truth.commit(plant.folder)
    assert min(happened.values()) >= 5
    return site, truth.minutes


async def test_a_year_loses_and_invents_nothing(tmp_path):
    site, minutes = await a_year(tmp_path, random.Random(2026))
    padded = np.concatenate((np.full(31 * 1440, -1.0), minutes))
    totals = []
    for by in ("hour", "day", "month"):
        rows, total = archive(tmp_path, site, by)
        totals.append(total["energy_gj"])
        for row in rows:
            first, last = ((to_ms(datetime.fromisoformat(row[key])) - START) // MINUTE for key in ("start", "end"))
            true, seconds = padded[first + 31 * 1440 : last + 31 * 1440], row["seconds"]
            assert sum(seconds.values()) == 60 * (last - first)
            assert (seconds["ok"], seconds["idle"]) == (60 * (true > 0).sum(), 60 * (true == 0).sum()), row
            assert seconds["fault"] == 60 * np.isnan(true).sum(), row
            expected = pytest.approx(true[true > 0].sum() * 60 / 1e6, rel=1e-9) if (true >= 0).any() else None
            assert row["energy_gj"] == expected, row
    assert totals == pytest.approx([minutes[minutes > 0].sum() * 60 / 1e6] * 3, rel=1e-9)
    with Ledger(tmp_path) as ledger, ledger.reading():
        assert audit.broken_link(ledger, str) is None
        assert audit.changed_outside_chain(ledger, str) is None
        checked = recheck(ledger, compile_site(site).calendar)
    assert checked.finding is None
    # Readings are kept for 90 days after they were stored, which is up to a few days after they were taken.
    recorded = (minutes != -1).reshape(-1, 60).any(axis=1)
    assert recorded[(365 - 89) * 24 :].sum() <= checked.agreeing <= recorded[(365 - 94) * 24 :].sum()
    assert checked.agreeing + checked.without_readings == recorded.sum()
