import asyncio

import pytest

from heatledger.daemon.alarms.acts import Act
from heatledger.daemon.alarms.face import Alarms, past_of
from heatledger.daemon.alarms.history import standings
from heatledger.daemon.service import Service
from support.simulation import Simulation
from support.sites import events, simple_site

NEW_YEAR = 1_767_218_400_000  # 2026-01-01 00:00 in Kyiv


class Plant(Simulation):
    """`simple_site` with its alarms, a cycle a second. Register 6 is for a meter in the return."""

    def __init__(self, folder):
        super().__init__(folder, simple_site(502), NEW_YEAR)
        self.field.values[6] = 10.0
        self.free_bytes = 10**12

    def meter_return(self, **keys):
        self.site["nodes"]["return"]["flow"] = self.site["nodes"]["supply"]["flow"] | {"input": 6} | keys
        self.site["circuits"]["main"]["flow_from"] = "supply"

    async def start(self, **alarms):
        self.site["alarms"] = self.site.get("alarms", {}) | alarms
        await super().start()
        self.service = Service(self.folder / "site.yaml", self.folder, self.clock)
        self.service.meter, self.service.recorder = self.meter, self.recorder
        self.alarms = Alarms(self.service, past_of(self.folder).register)
        self.meter.listeners.append(self.alarms.see)

    async def after(self, cycles, **values):
        """The names of the active alarms. Values are given by register, as r0=95."""
        for register, value in values.items():
            self.field.values[int(register[1:])] = value
        for _ in range(cycles):
            await self.run(1)
            self.alarms.check(self.free_bytes)
        self.recorder.commit()
        return [alarm.name for alarm in self.alarms.active]

    async def act(self, verb, name, user="anna", **more):
        acting = asyncio.create_task(self.alarms.act(Act(verb, name, user, **more)))
        await asyncio.sleep(0)
        self.recorder.commit()
        await acting

    async def restart(self):
        """After a crash."""
        self.recorder.commit()
        self.crash()
        self.clock.elapsed += 1000
        await self.start()

    def stored(self):
        """The alarms that are listed, by the ledger alone."""
        with self.ledger.reading():
            return list(standings(self.ledger).values())

    def log(self):
        self.recorder.commit()
        return [(event.subject, event.code) for event in events(self.folder, "alarm")]


@pytest.fixture
async def plant(tmp_path):
    plant = Plant(tmp_path)
    yield plant
    await plant.stop()
