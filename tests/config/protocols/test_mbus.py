"""M-Bus in the site file."""

import pytest

from heatledger.config.load import site_from_text
from heatledger.config.problems import SiteError
from heatledger.config.protocols import decoding, differing, location
from heatledger.drivers.field import mistakes


def site(device="address: 5", signal="point: energy, unit: MWh", period="1 s", more=""):
    return site_from_text(
        f"site: {{name: A, timezone: UTC, period: {period}}}\n"
        f"signals: {{s: {{device: a, {signal}}}}}\n"
        f"devices:\n  a: {{protocol: mbus, port: COM3, {device}}}\n{more}"
    ).site


@pytest.mark.parametrize("written", ["01234567", "'01234567'", "1234567"])
def test_an_id_keeps_its_leading_zeros(written):
    assert site(f"id: {written}").devices["a"].id == "01234567"


def test_the_default_period_suits_any_site():
    assert site().devices["a"].period == site(period="1 h").devices["a"].period == 900
    with pytest.raises(SiteError, match="may not be shorter"):
        site("address: 5, period: 15 min", period="1 h")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"device": "baud: 2400"}, "needs 'address', or 'id'"),
        ({"device": "address: 12345678"}, "the meter's own number goes in 'id'"),
        ({"device": "id: 1234567F"}, "is not the 8 digits"),
        ({"device": "id: 123456789"}, "is not the 8 digits"),
        ({"signal": "unit: MWh"}, "needs 'point'"),
        ({"signal": "point: enrgy, unit: MWh"}, "did you mean 'energy'"),
        ({"signal": "point: power, unit: MWh"}, "gives power, so the signal's 'unit' should be one such as kW"),
        ({"signal": "point: flow, unit: t/h"}, "gives volume flow"),
        ({"signal": "point: energy, unit: MWh, vife: 28"}, "should be 3B, 3C"),
        ({"signal": "point: energy, unit: MWh, holding: 1"}, "is for Modbus"),
    ],
)
def test_mistakes(keys, message):
    with pytest.raises(SiteError, match=message):
        site(**keys)


def test_two_meters_at_one_address_are_refused():
    devices = site("address: 0, id: 1", more="  b: {protocol: mbus, port: COM3, address: 0, id: 2}").devices
    ((path, text),) = mistakes(devices, {})
    assert path == ("devices", "b", "address")
    assert "leave 'address' out" in text


def test_another_meter_is_a_move_and_another_unit_a_new_decoding():
    def decoded(loaded):
        return decoding(loaded.devices["a"], loaded.free_signals["s"])

    exchanged = site("id: 2", "point: energy, unit: MWh, tariff: 0")
    assert decoded(site()) == decoded(exchanged)
    assert differing(location(site().devices["a"]), location(exchanged.devices["a"])) == ["address", "id"]
    assert differing(decoded(site()), decoded(site(signal="point: energy, unit: GJ, tariff: 1"))) == ["tariff", "unit"]
