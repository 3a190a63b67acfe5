"""The table of fluids, and the keys that each fluid needs and takes."""

import pytest

from heatledger.config.load import site_from_data
from heatledger.config.plant.fluids import FLUID_KEYS, FLUIDS
from heatledger.config.plant.node import Node
from heatledger.config.problems import SiteError

STATE = {"temperature": "20 degC", "pressure": "0.6 MPa"}
MASS_METER = {"flow": {"unit": "t/h"}}


def node_of(**keys):
    data = {"site": {"name": "Mill Lane", "timezone": "UTC"}, "nodes": {"a": keys}}
    return site_from_data(data, "site.yaml").site.nodes["a"]


def test_each_key_of_a_fluid_is_a_key_of_a_node():
    assert set(FLUID_KEYS) <= set(Node.model_fields)


@pytest.mark.parametrize(
    ("fluid", "model"),
    [("water", "Water"), ("condensate", "Condensate"), ("steam", "Steam"), ("saturated-steam", "SaturatedSteam")],
)
def test_a_fluid_gets_its_own_model(fluid, model):
    assert type(node_of(fluid=fluid, **STATE).fluid_model()).__name__ == model


def test_a_mass_meter_needs_no_properties():
    assert node_of(**MASS_METER).fluid_model() is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (STATE | {"fluid": "stem"}, "'stem' is not known; did you mean 'steam'"),
        (STATE | {"fluid": None}, "needs a value after the colon"),
        (STATE | {"fluid": "steam", "dryness": "98 %"}, "dryness: applies to 'fluid: saturated-steam' only"),
        (STATE | {"isentropic_exponent": "fit"}, "isentropic_exponent: applies to steam only"),
        (STATE | {"relative_humidity": "50 %"}, "relative_humidity: applies to 'fluid: natural-gas' only"),
        (MASS_METER | {"fluid": "saturated-steam"}, "saturated steam needs 'pressure' or 'temperature'"),
        (MASS_METER | {"fluid": "natural-gas"}, "pressure: this key is required"),
        (MASS_METER | {"temperature": "20 degC"}, "pressure: this key is required"),
    ],
)
def test_a_key_that_does_not_suit_the_fluid(keys, message):
    with pytest.raises(SiteError, match=message):
        node_of(**keys)


@pytest.mark.parametrize("fluid", [name for name, row in FLUIDS.items() if not row.is_fuel])
def test_only_a_fuel_takes_a_gas_quality(fluid):
    with pytest.raises(SiteError, match="gas: applies to"):
        node_of(fluid=fluid, gas={}, **STATE)
