"""Clocks that are ahead or behind, for a flow signal and a counter, on a plant that always delivers 10 kg/s."""

import pytest

from heatledger.daemon.calendar import DAY_MS as DAY
from heatledger.daemon.calendar import HOUR_MS as HOUR
from heatledger.daemon.calendar import NEVER
from heatledger.daemon.exports.exporter import Exporter
from heatledger.daemon.ledger import audit
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.recompute.verify import recheck
from heatledger.daemon.reports.history import History
from heatledger.daemon.scada.totals import LifetimeTotals
from support.simulation import Simulation
from support.sites import archive, compile_site, events, power_kw, simple_site

START, MINUTE = 1_767_218_400_000, 60_000
PERIOD = 5 * MINUTE


class Plant(Simulation):
    def __init__(self, folder, meter):
        site = simple_site(502, period="5 min")
        site["circuits"]["main"]["estimate"] = f"{power_kw(10)} kW"
        self.counts = meter == "counter"
        if self.counts:
            site["nodes"]["supply"]["counter"] = site["nodes"]["supply"].pop("flow") | {"unit": "kg"}
        super().__init__(folder, site, START)

    async def meter_for(self, duration):
        for _ in range(duration // PERIOD):
            if self.counts:
                due = self.clock.elapsed + (PERIOD if self.meter.cycles else 0)
                self.field.values[2] = 1e6 + due / 100
            await self.run(1)
            assert not self.recorder.error

    def set_clock(self, error):
        self.clock.offset = START + error

    async def restart(self, after=PERIOD, error=0):
        await self.stop()
        self.verify()
        self.clock.elapsed += after
        self.set_clock(error)
        await self.start()

    def verify(self):
        with Ledger(self.folder) as ledger, ledger.reading():
            assert audit.broken_link(ledger, str) is None
            assert audit.changed_events(ledger, str) is None
            assert audit.changed_outside_chain(ledger, str) is None
            assert audit.unrecorded_readings(ledger, str) is None
            assert audit.missing_readings(ledger) is None
            assert recheck(ledger, compile_site(self.site).calendar).finding is None

    async def ends_with_the_true_heat(self):
        """The last sample may stand for a period that has only begun."""
        await self.stop()
        self.verify()
        rows, total = archive(self.folder, self.site)
        hours = (total["energy_gj"] + total["estimated_gj"]) * 1e6 / power_kw(10) / 3600
        booked_ms = self.clock.elapsed + (0 if self.counts else PERIOD)
        assert hours == pytest.approx(booked_ms / HOUR, rel=1e-5)
        assert len(rows) <= self.clock.elapsed // HOUR + 1
        with Ledger(self.folder) as ledger, ledger.reading():
            assert not History(ledger, 0, NEVER).corrections
            assert all(since <= START + self.clock.elapsed for since in ledger.unsettled.since(0).values())

    @property
    def codes(self):
        return [event.code for event in sorted(events(self.folder, "clock"), key=lambda event: event.id)]


@pytest.fixture(params=["flow", "counter"])
async def plant(request, tmp_path):
    plant = await Plant(tmp_path, request.param).start()
    await plant.meter_for(90 * MINUTE)
    return plant


@pytest.mark.parametrize("begins", ["at a start", "by a step"])
@pytest.mark.parametrize("ends", ["at a start", "by a step"])
async def test_time_that_has_not_come_is_withdrawn_and_metered_when_it_comes(plant, begins, ends):
    await plant.restart(error=4 * HOUR) if begins == "at a start" else plant.set_clock(4 * HOUR)
    await plant.meter_for(70 * MINUTE)
    await plant.restart() if ends == "at a start" else plant.set_clock(0)
    await plant.meter_for(270 * MINUTE)
    await plant.ends_with_the_true_heat()
    assert plant.codes.count("withdrawn") == 1


async def test_false_readings_in_the_present_hour_are_withdrawn(plant):
    await plant.meter_for(35 * MINUTE)
    plant.set_clock(30 * MINUTE)
    await plant.meter_for(10 * MINUTE)
    plant.set_clock(0)
    await plant.meter_for(2 * HOUR)
    await plant.ends_with_the_true_heat()


async def test_pruning_goes_on_after_a_start_far_ahead_and_other_removals_still_show(plant):
    plant.site["ledger"] = {"keep_readings": "2 days"}
    await plant.restart(error=4 * DAY)
    await plant.meter_for(10 * MINUTE)
    plant.set_clock(0)
    await plant.meter_for(HOUR)
    await plant.ends_with_the_true_heat()
    with Ledger(plant.folder) as ledger:
        lifetime = LifetimeTotals(ledger).read({"circuits": ["main"], "nodes": []})
    total = archive(plant.folder, plant.site)[1]
    assert lifetime["circuits"]["total_gj"] == pytest.approx([total["energy_gj"] + total["estimated_gj"]])
    plant.site["ledger"] = {"keep_readings": "1 h"}
    await plant.start()
    await plant.meter_for(5 * HOUR)
    await plant.stop()
    plant.verify()
    with Ledger(plant.folder, write=True) as ledger, ledger.writing():
        assert ledger.readings.next_start(0) > START + 3 * HOUR
        ledger.db.execute("DELETE FROM readings WHERE id = ?", (ledger.readings.ids()[1],))
        assert audit.missing_readings(ledger).startswith("1 blocks")


async def test_a_step_soon_after_a_start_is_time_that_passed(plant):
    await plant.restart(after=10 * HOUR, error=PERIOD - 10 * HOUR)
    await plant.meter_for(PERIOD)
    plant.set_clock(0)
    await plant.meter_for(HOUR)
    await plant.ends_with_the_true_heat()


@pytest.mark.parametrize("error", [-30 * DAY, -11 * HOUR, -HOUR])
async def test_an_old_date_books_nothing_and_withdraws_nothing(plant, error):
    """The dates lie before the ledger, at the start of an outage of ten hours, and in recorded time."""
    await plant.restart(after=10 * HOUR)
    await plant.meter_for(90 * MINUTE)
    await plant.restart(error=error)
    await plant.meter_for(30 * MINUTE)
    assert plant.recorder.behind
    plant.set_clock(0)
    await plant.meter_for(HOUR)
    await plant.ends_with_the_true_heat()
    assert plant.codes == ["behind", "stepped"]


async def test_a_long_history_is_not_withdrawn_for_a_date_in_an_earlier_outage(plant):
    await plant.restart(after=4 * DAY)
    await plant.meter_for(25 * HOUR)
    await plant.restart(error=-2 * DAY)
    await plant.meter_for(10 * MINUTE)
    await plant.stop()
    assert plant.codes == ["behind"]


@pytest.mark.parametrize("ends", ["at a start", "by a step"])
async def test_a_withdrawal_that_proves_wrong_is_put_back(plant, ends):
    await plant.restart(after=10 * HOUR)
    await plant.meter_for(HOUR)
    await plant.restart(error=-5 * HOUR)
    await plant.meter_for(10 * MINUTE)
    await plant.restart() if ends == "at a start" else plant.set_clock(0)
    await plant.meter_for(HOUR)
    await plant.ends_with_the_true_heat()
    assert plant.codes[-1] == "restored"
    assert archive(plant.folder, plant.site)[1]["seconds"]["ok"] >= (3.5 * HOUR - 3 * PERIOD) / 1000


async def test_a_clock_that_jumps_ahead_twice_loses_no_true_reading(plant):
    await plant.meter_for(35 * MINUTE)
    for _ in range(2):
        plant.set_clock(2 * DAY)
        await plant.meter_for(10 * MINUTE)
        plant.set_clock(0)
        await plant.meter_for(10 * MINUTE)
    await plant.meter_for(HOUR)
    await plant.ends_with_the_true_heat()
    assert plant.codes.count("restored") == 2


async def test_exports_of_withdrawn_time_are_set_aside_and_made_anew(plant, tmp_path):
    out = tmp_path / "out"
    plant.site["exports"] = {"heat": {"every": "day", "folder": str(out), "format": "json"}}

    def export():
        list(Exporter(plant.folder, compile_site(plant.site).site, "heat").write_due(plant.clock.now()))
        return sorted(path.name for path in out.iterdir())

    await plant.restart(error=2 * DAY)
    await plant.meter_for(30 * MINUTE)
    assert export() == ["heat-2026-01-01.json", "heat-2026-01-02.json"]
    plant.set_clock(0)
    await plant.meter_for(30 * MINUTE)
    assert export() == ["heat-2026-01-01.json.withdrawn", "heat-2026-01-02.json.withdrawn"]
    await plant.restart(after=DAY)
    await plant.meter_for(HOUR)
    assert export()[0] == "heat-2026-01-01.json"
    await plant.ends_with_the_true_heat()
