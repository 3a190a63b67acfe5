"""The daemon, started on a disk that takes no writes."""

import asyncio
import sys

import pytest

from heatledger.daemon.calendar import NEVER
from heatledger.daemon.errors import Failure
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.service import Service
from support.modbus import ModbusServer, Unit, registers
from support.sites import events, simple_site, write_site

resource = pytest.importorskip("resource")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it limits the size of files")


@pytest.fixture
def service(tmp_path):
    with ModbusServer({1: Unit(input=registers({0: 90.0, 2: 10.0, 4: 50.0}))}) as plc:
        site = simple_site(plc.port, period="100 ms", hold="30 s")
        yield Service(write_site(tmp_path / "site.yaml", site), tmp_path / "data")


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.02)


async def meter_while_full(service, stops_while_full):
    """Returns the time of a cycle that was metered while nothing could be written."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        running = asyncio.create_task(service.run())
        await until(lambda: running.done() or (hasattr(service, "meter") and service.meter.cycles > 2))
        metered = service.meter.latest.time
        assert "free space" in service.recorder.error
        if stops_while_full:
            service.stop()
            await running
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    await until(lambda: not service.recorder.error and service.faces.get("alarms"))
    service.stop()
    await running
    return metered


@pytest.mark.parametrize("has_ledger", [True, False])
async def test_all_is_written_once_there_is_room(service, has_ledger):
    if has_ledger:
        Ledger(service.folder, write=True).close()
    metered = await meter_while_full(service, stops_while_full=False)
    with Ledger(service.folder) as ledger, ledger.reading():
        assert ledger.spans.within(0, NEVER)[0][0] < metered
    assert "started" in [event.code for event in events(service.folder, "daemon")]


async def test_a_stop_while_full_says_how_much_is_lost(service):
    with pytest.raises(Failure, match=r"is lost: [\d.]+ s of readings"):
        await meter_while_full(service, stops_while_full=True)
