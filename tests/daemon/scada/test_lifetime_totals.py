"""The totals that the servers show are the ledger's."""

import numpy as np
import pytest

from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.scada.totals import LifetimeTotals
from support.simulation import Simulation
from support.sites import archive, fill, flows, power_kw, simple_site

START, HOUR = 1_767_218_400_000, 3_600_000
NAMES = {"circuits": ["new", "main"], "nodes": ["supply", "return"]}


def read(totals):
    while (table := totals.read(NAMES)) is None:
        pass
    return table


def afresh(folder):
    with Ledger(folder) as ledger:
        return read(LifetimeTotals(ledger))


def test_many_hours_and_a_correction_add_up_as_in_a_report(tmp_path):
    site = simple_site(period="30 min", hold="30 min")
    site["circuits"]["main"]["estimate"] = "1 MW"
    times = START + HOUR // 2 * np.arange(500)
    fill(tmp_path, site, np.delete(times, 7), flows(10.0))
    with Ledger(tmp_path) as ledger:
        totals = LifetimeTotals(ledger)
        before = read(totals)["circuits"]
        fill(tmp_path, site, times[7:8], flows(20.0), now=int(times[-1]))
        after = read(totals)
    assert before["energy_gj"][1] == pytest.approx(power_kw(10) * 499 * 1800 / 1e6, rel=1e-9)
    assert before["estimated_gj"][1] == pytest.approx(1.8)
    circuits, nodes = after["circuits"], after["nodes"]
    assert circuits["energy_gj"][1] == pytest.approx(power_kw(10) * 501 * 1800 / 1e6, rel=1e-9)
    assert circuits["estimated_gj"][1] == 0
    assert circuits["energy_u95_gj"][1] == pytest.approx(archive(tmp_path, site)[1]["energy_u95_gj"], rel=1e-12)
    assert nodes["mass_t"][0] == pytest.approx(501 * 18)
    never_measured = circuits["energy_gj"][0], circuits["energy_u95_gj"][0], nodes["mass_t"][1]
    assert np.isnan([*never_measured, *nodes["standard_volume_m3"]]).all()
    assert afresh(tmp_path)["circuits"]["energy_gj"][1] == circuits["energy_gj"][1]


async def test_no_total_steps_back_at_an_hours_end_a_reload_or_a_crash(tmp_path):
    site, random = simple_site(502, period="7 min"), np.random.default_rng(1)
    plant = await Simulation(tmp_path, site, START).start()
    with Ledger(tmp_path) as ledger:
        totals, seen = LifetimeTotals(ledger), []
        assert np.isnan(read(totals)["circuits"]["energy_gj"]).all()
        await plant.run(2)
        for step in range(120):
            plant.field.values[2] = random.choice([0.0, 0.0, np.nan, random.uniform(1, 20)])
            if step % 17 == 0:
                site["nodes"]["supply"]["flow"]["extra"] = {f"source {step}": "0.1 %"}
                plant.reload()
            if step % 41 == 40:
                plant.crash()
                await plant.start()
            await plant.run(1)
            seen.append(read(totals)["circuits"]["energy_gj"][1])
            assert afresh(tmp_path)["circuits"]["energy_gj"][1] == seen[-1]
    plant.crash()
    assert (np.diff(seen) >= 0).all()
    assert seen[-1] == pytest.approx(archive(tmp_path, site)[1]["energy_gj"], rel=1e-12)


def test_a_counters_resolution_weighs_once_in_the_lifetime_total(tmp_path):
    site = simple_site(period="30 min", hold="30 min")
    del site["nodes"]["supply"]["flow"]
    site["nodes"]["supply"]["counter"] = {"unit": "t", "resolution": 1}
    readings = {"supply.counter": 100 + 18.0 * np.arange(9), "supply.temperature": 90, "return.temperature": 50}
    fill(tmp_path, site, START + HOUR // 2 * np.arange(9), readings)
    served = afresh(tmp_path)["circuits"]["energy_u95_gj"][1]
    assert served == pytest.approx(archive(tmp_path, site)[1]["energy_u95_gj"], rel=1e-12)
    assert served > 2 * power_kw(1000) / 1e6 / np.sqrt(6)
