"""A site of many slow meters: what it costs goes by their readings, and what is booked stays the same."""

import numpy as np
import pytest
from pytest import approx

from heatledger.calc.plant import counters, meter_split, own_time
from heatledger.calc.plant.model import Plant
from heatledger.calc.plant.readings import Readings
from heatledger.calc.states import Quality
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.metering import batches, recomputation
from heatledger.daemon.metering.compare import named
from heatledger.daemon.replay.run import replay
from support.booking import HOUR, MINUTE, START, verifies
from support.sites import archive, compile_site, power_kw, simple_site


def sealed(**register):
    return {"scheme": "heat-meter", "heat_register": {"unit": "GJ", "accuracy": "3 %", "max_power": "5 MW", **register}}


def network(random):
    """Meters of every kind, in balances that hold one another, around a source whose loss may be of either sign."""
    site = simple_site(period="1 min")
    if random.random() < 0.5:
        supply = site["nodes"]["supply"]
        supply["counter"] = supply.pop("flow") | {"unit": "kg"}
    site["signals"] = {"outdoor": {"unit": "degC"}}
    site["circuits"] |= {f"m{number}": sealed(resolution=0.001 * (number % 2 + 1)) for number in range(7)}
    site["circuits"] |= {
        "unrated": sealed(accuracy=[]),
        "both": sealed() | {"cooling_register": {"unit": "GJ"}},
        "chiller": sealed() | {"mode": "cooling"},
        "lone": sealed(accuracy="class 2"),
        "lined": sealed() | {"supply": "supply", "return": "return"},
        "east": {"scheme": "balance", "add": ["m0", "m1", "both"]},
        "west": {"scheme": "balance", "add": ["m2", "m3", "unrated"], "subtract": "chiller"},
        "odd": {"scheme": "balance", "add": ["m0", "m5", "m6"], "subtract": ["lined"]},
        "loss": {"scheme": "balance", "add": "main", "subtract": ["east", "west", "m4"]},
    }
    if random.random() < 0.5:
        site["circuits"]["loss"]["mode"] = "heating"
    return site


def troubled(compiled, random):
    """Five hours of readings with gaps, standstills, false totals, silent meters and one that is read every minute."""
    minutes = np.arange(300)
    names = compiled.plant.signals.measured
    values = np.full((len(minutes), len(names)), np.nan)
    quality = np.full(values.shape, Quality.REPEATED, np.uint8)
    flow = 10 + 2 * np.sin(minutes / 20)
    plain = {"supply.temperature": 90, "return.temperature": 50, "supply.flow": flow, "outdoor": minutes / 30}
    plain["supply.counter"] = 60 * np.cumsum(flow)
    for column, name in enumerate(names):
        if name in plain:
            values[:, column] = np.where(random.random(len(minutes)) < 0.02, np.nan, plain[name])
            quality[:, column] = np.isnan(values[:, column]) * Quality.NO_REPLY
            continue
        kilowatts = power_kw(10) / 6 * random.uniform(0.5, 1.5, len(minutes)) * (abs(minutes - 100) > 25)
        every = 1 if name.startswith("m1") else 10
        first = int(random.integers(every)) + 70 * (random.random() < 0.1)
        read = minutes[first : 300 if random.random() < 0.9 else 200 : every]
        values[read, column] = (700 + np.cumsum(kilowatts * 60e-6).round(3))[read]
        quality[read, column] = Quality.GOOD
        quality[:first, column] = random.choice([Quality.UNFINISHED, Quality.NO_REPLY])
        if random.random() < 0.3:
            place = random.integers(len(read))
            values[read[place : place + random.integers(1, 5)], column] = random.choice([0, 9e4])
    gap = random.integers(30, 250)
    kept = (minutes < gap) | (minutes > gap + random.choice([5, 25, 130])) | (minutes > 290)
    return Readings(START + MINUTE * minutes, values, quality, np.zeros(len(minutes), bool))[kept]


def booked(folder, site, readings):
    compiled = compile_site(site)
    with Ledger(folder, write=True) as ledger:
        ledger.db.execute("PRAGMA synchronous=OFF")
        replay(ledger, compiled, [readings], "test.csv", int(readings.times[-1]))
        hours = compiled.calendar.hours(*ledger.archive.extent())
        return {
            (hour.start, *series.owner, field): total
            for hour in hours
            for series, totals in named(ledger, ledger.archive.entries(hour)).items()
            for field, total in zip(series.fields, totals, strict=True)
        }


@pytest.mark.parametrize("seed", range(4))
def test_meters_in_their_own_time_give_the_totals_of_the_whole_plant(tmp_path, monkeypatch, seed):
    random = np.random.default_rng(seed)
    site = network(random)
    readings = troubled(compile_site(site), random)
    monkeypatch.setattr(meter_split, "LEAST_METER_SAMPLES", np.inf)
    whole = booked(tmp_path / "whole", site, readings)
    monkeypatch.setattr(meter_split, "LEAST_METER_SAMPLES", 0)
    if seed % 2:
        monkeypatch.setattr(own_time, "_ROWS_AT_ONCE", 60)
        monkeypatch.setattr(batches, "_MOST_NUMBERS", 1)
        monkeypatch.setattr("heatledger.daemon.ledger.readings._MOST_JOINED", 1000)
        monkeypatch.setattr(Plant, "block_size", 16)
    assert booked(tmp_path / "split", site, readings) == approx(whole, rel=1e-11, abs=1e-5, nan_ok=True)
    assert verifies(tmp_path / "whole") is True


METERS = 60


def quarter_hourly(period_s):
    """Each meter counts 0.4 GJ an hour, and reports at a minute of its own."""
    site = simple_site(period=f"{period_s} s") | {"nodes": {}}
    site["circuits"] = {f"m{number}": sealed() for number in range(METERS)}
    site["circuits"]["all"] = {"scheme": "balance", "add": list(site["circuits"])}
    times = np.arange(START, START + 3 * HOUR, 1000 * period_s)
    is_read = (times[:, None] - MINUTE * np.arange(METERS)) % (15 * MINUTE) == 0
    values = np.where(is_read, 700 + 0.4 * (times[:, None] - START) / HOUR, np.nan)
    return site, Readings.of(times, values, Quality.REPEATED)


def test_settling_evaluates_a_few_samples_of_each_meter(tmp_path, monkeypatch):
    site, readings = quarter_hourly(2)
    booked(tmp_path, site, readings)
    evaluate, evaluated = Plant.evaluate, []

    def counted(plant, readings, **options):
        evaluated.append(len(readings) * (len(plant.spec.circuits) > METERS))
        return evaluate(plant, readings, **options)

    monkeypatch.setattr(Plant, "evaluate", counted)
    assert verifies(tmp_path) is True
    assert 0 < sum(evaluated) < 3 * 8
    assert archive(tmp_path, site, name="all")[0][1]["energy_gj"] == approx(0.4 * METERS)


def test_live_cycles_cost_steps_and_room_for_their_readings_alone(tmp_path, monkeypatch):
    provisional, followed = counters.CounterFollower.provisional, []

    def counted(follower, until):
        followed.append(follower.name)
        return provisional(follower, until)

    monkeypatch.setattr(counters.CounterFollower, "provisional", counted)
    sizes = []
    for period_s in (4, 20):
        site, readings = quarter_hourly(period_s)
        readings = readings[readings.times < START + HOUR]
        compiled = compile_site(site)
        tracker = compiled.tracker()
        followed.clear()
        with Ledger(tmp_path / str(period_s), write=True) as ledger, ledger.writing():
            layout = ledger.readings.layout_of(compiled.plant.signals.columns)
            for sample in range(len(readings)):
                standing = tracker.feed(readings[sample : sample + 1])
                if sample:
                    ledger.readings.add(standing.readings, standing.durations, 1, layout, False, START)
            sizes.append(ledger.db.execute("SELECT total(length(numbers) + 60) FROM readings").fetchone()[0])
        assert 4 * METERS <= len(followed) <= 2 * 4 * METERS
        assert compiled.plant.evaluate(tracker.newest).shown.measured[0] == approx(0.4e9 / 3600)
    assert sizes[0] == approx(sizes[1], rel=0.1)


def test_a_large_site_is_computed_in_short_runs_of_hours(tmp_path, monkeypatch):
    site, readings = quarter_hourly(60)
    booked(tmp_path, site, readings)
    hours = compile_site(site).calendar.hours(START, START + 7 * HOUR)
    monkeypatch.setattr(recomputation, "_TOTALS_AT_ONCE", 3 * METERS)
    with Ledger(tmp_path) as ledger:
        assert [len(run) for run in recomputation.adjoining(hours, ledger)] == [3, 3, 1]
