"""Mistakes in the `alarms` section."""

import pytest

from heatledger.config.load import site_from_data
from heatledger.config.problems import SiteError
from support.sites import simple_site


def limit(**keys):
    return {"limits": {"x": keys}}


@pytest.mark.parametrize(
    ("alarms", "message"),
    [
        (limit(value="temperature"), "limits.x: needs 'above' or 'below'"),
        (limit(above="1 K"), "give either 'value'"),
        (limit(value="temprature", above="1 K"), "did you mean 'temperature'"),
        (limit(value="temperature", above=95), "x.above: 95 needs a unit, such as '95 degC'"),
        (limit(value="power", above="5 Gcal"), "'Gcal' is not a unit of power"),
        (limit(value="power", node="supply", above="5 MW"), "x.node: 'power' is a value of a circuit"),
        (limit(value="power", circuit="mane", above="5 MW"), "did you mean 'main'"),
        (limit(value="power", above="5 MW", below="6000 kW"), "x.below: should be less than 'above'"),
        (limit(value="power", above="5 MW", below="4 MW", hysteresis="1 MW"), "less than the distance"),
        (limit(value="power", above="5 MW", hysteresis="-1 kW"), "zero or more"),
        (limit(value="mass_flow", node="return", above="5 t/h"), "'return' has no 'mass_flow'"),
        (limit(value="loss", above="0 kW"), "no circuit has 'loss'"),
        (limit(signal="supply.flw", above="5 t/h"), "did you mean 'supply.flow'"),
        (limit(signal="supply.flow", above="5 m3/h"), "not a unit of mass flow"),
        ({"leak": {"circuits": "main"}}, "'main' has no leak figure"),
        ({"webhook": {"url": "https://example.org/?key=s3cret"}}, "write {env: VARIABLE}"),
        ({"webhook": {"url": "https://me:s3cret@example.org/"}}, "no login"),
        ({"webhook": {"url": "file:///s3cret"}}, "should be an address"),
        ({"webhook": {"url": {"env": "A", "file": "b"}}}, "give either 'env' or 'file'"),
        ({"webhook": "https://example.org/s3cret"}, "write it under 'url'"),
        ({"ledger": "off"}, "cannot be turned off"),
        ({"fault": "30 s"}, "{delay: 30 s}"),
    ],
)
def test_a_mistake_is_named_once(alarms, message):
    with pytest.raises(SiteError) as refusal:
        site_from_data(simple_site() | {"alarms": alarms}, "site.yaml")
    (problem,) = refusal.value.problems
    assert message in str(problem)
    assert "s3cret" not in str(problem)
