"""Each profile against the register dump that its file carries."""

import pytest

from heatledger.drivers import profiles
from support.modbus import ModbusServer, Unit, dump


@pytest.mark.parametrize("name", profiles.names())
async def test_a_profile_decodes_its_register_dump(bench, name):
    profile = profiles.load(name)
    signals = [{"point": key, "unit": point.unit} for key, point in profile.points.items()]
    with ModbusServer({1: Unit(dump(profile.example.holding), dump(profile.example.input))}) as server:
        found = await bench.read(server.device, signals, profile=name)
    assert dict(zip(profile.points, found, strict=True)) == {
        key: value if isinstance(value, str) else pytest.approx(value, rel=1e-12)
        for key, value in profile.example.values.items()
    }
