"""Warnings of what makes a wrong bill likely."""

import pytest

from heatledger.config.advice import advise
from support.sites import compile_site, simple_site

ORIFICE = {
    "meter": {"type": "orifice", "taps": "corner", "bore": "50 mm", "material": "AISI 321"},
    "pipe": {"diameter": "100 mm", "material": "carbon-steel"},
}


def warnings(site):
    return " ".join(message for _, message in advise(compile_site(site).site))


@pytest.mark.parametrize(
    ("role", "signal", "key", "cure"),
    [
        ("flow", {"unit": "t/h"}, "range", [0, 100]),
        ("dp", {"unit": "kPa", "range": [0, 40]}, "cutoff", "0.1 % of span"),
    ],
)
def test_a_flow_needs_its_range_and_a_dp_its_cutoff(role, signal, key, cure):
    site = simple_site()
    supply = site["nodes"]["supply"]
    del supply["flow"]
    supply |= {role: signal | {"accuracy": "1 %"}} | (ORIFICE if role == "dp" else {})
    assert f"without '{key}'" in warnings(site)
    supply[role][key] = cure
    assert warnings(site) == ""


@pytest.mark.parametrize(("node_id", "doubted"), [("ns=2;s=T1", True), ("nsu=urn:plant;s=T1", False), ("i=7", False)])
def test_a_namespace_should_be_named_and_not_numbered(node_id, doubted):
    site = simple_site()
    site["devices"] = {"dcs": {"protocol": "opcua", "url": "opc.tcp://127.0.0.1:4840"}}
    site["nodes"]["supply"]["temperature"] |= {"device": "dcs", "node_id": node_id}
    assert ("renumber" in warnings(site)) == doubted
