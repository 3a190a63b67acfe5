"""A backlog of time-stamped readings that reaches into a month which has been issued."""

from pytest import approx

from support.booking import HOUR, verifies
from support.senders import BROKER, Radio, sealed


async def test_heat_that_moves_across_the_months_end_is_carried_over(office):
    contracts = office.data["circuits"]["main"]["contracts"]
    del office.data["nodes"]
    office.data["devices"] = {"broker": BROKER | {"period": "1 h"}}
    office.data["circuits"] = {"main": sealed("a", unit="MWh") | {"contracts": contracts}}
    midnight = office.ms("2026-02-01")
    plant = await Radio(office.folder, office.data, midnight - 3 * HOUR).start()
    for hour, total in {-3: 100, -2: 101, 2: 109, 3: 110, 4: 111}.items():
        await plant.until(midnight + hour * HOUR)
        plant.send("a", total, midnight + hour * HOUR)
    await plant.run(3)
    await plant.stop()
    assert office.issue(1, now="2026-02-01 08:00", incomplete=True)[0].lines[0].total == approx(1 + 8 / 2)

    plant.skip_to(midnight + 9 * HOUR)
    await plant.start()
    plant.send("a", 107, midnight)
    await plant.run(3)
    await plant.stop()
    february = office.issue(2, incomplete=True)[0]
    assert (february.carried[0].energy, february.lines[0].total) == (2, 4)
    assert verifies(office.folder) is True
