"""What the site file takes as a temperature schedule, and what it says against one."""

import pytest

from heatledger.config.load import site_from_data
from heatledger.config.problems import SiteError
from support.schedule import with_schedule
from support.sites import simple_site


def refusal(site):
    with pytest.raises(SiteError) as refused:
        site_from_data(site, "site.yaml")
    return str(refused.value)


def test_temperatures_may_have_units_and_most_keys_may_be_left_out():
    site = with_schedule(simple_site(), supply=[["-4 degF", "403.15 K"], ["8", "70,5"]], tolerance=None)
    del site["circuits"]["main"]["schedule"]["return"]
    schedule = site_from_data(site, "site.yaml").site.circuits["main"].schedule
    assert schedule.supply == ((-20, 130), (8, 70.5))
    assert (schedule.returns, schedule.tolerance, schedule.degree_days_base) == (None, 3, 18)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"supply": [[8, 70], [-20, 130]]}, "from the coldest weather to the warmest; -20 follows 8"),
        ({"supply": [[130, -20], [70, 8]]}, "looks swapped; the outdoor temperature comes first: [-20, 130]"),
        ({"return": [[42, 8], [70, -20]]}, "looks swapped"),
        ({"supply": [[-20, 130], [-20, 70]]}, "two points for -20 degC"),
        ({"supply": [[-20, 70], [8, 130]]}, "hotter in warm weather than in cold"),
        ({"supply": [[-20, 70], [8, 42]], "return": [[-20, 130], [8, 70]]}, "are the two swapped?"),
        ({"return": [[-20, 70], [1, 86], [8, 42]]}, "at 1 degC outdoors it is 86 degC, and the supply 85 degC"),
        ({"supply": [[253, 403], [281, 343]]}, "cannot be a point in degC"),
        ({"supply": [[-20, float("nan")], [8, 70]]}, "cannot be a point in degC"),
        ({"supply": [[-20, 130]]}, "two or more points"),
        ({"supply": [-20, 130]}, "each point is [outdoor, water]"),
        ({"supply": [[-20, 130], [8, 70, 5]]}, "write 47.5 and not 47,5"),
        ({"supply": [[-20, "1 MPa"], [8, 70]]}, "temperature"),
        ({"supply": None}, "supply: this key is required"),
        ({"outdoor": "outdor"}, "there is no signal 'outdor' under 'signals'; did you mean 'outdoor'?"),
        ({"unit": "kPa"}, "'outdoor' is no temperature: its unit is kPa"),
        ({"tolerance": "3 %"}, "tolerance"),
        ({"tolerance": "0 K"}, "more than zero"),
        ({"degree_days_base": 65}, "from 0 to 30 degC"),
    ],
)
def test_a_mistake_is_named(keys, said):
    assert said in refusal(with_schedule(simple_site(), **keys))


def test_the_circuit_must_heat_and_have_the_lines():
    site = with_schedule(simple_site())
    main = site["circuits"]["main"]
    assert "never cools" in refusal(site | {"circuits": {"main": main | {"mode": "cooling"}}})
    balance = {"scheme": "balance", "add": ["main"], "schedule": main["schedule"]}
    assert "has no supply of water" in refusal(site | {"circuits": {"main": main, "all": balance}})
    single = {"scheme": "single-pipe", "supply": "supply", "cold_water": "return", "schedule": main["schedule"]}
    assert "its 'return' curve needs a circuit with one 'return'" in refusal(site | {"circuits": {"main": single}})
