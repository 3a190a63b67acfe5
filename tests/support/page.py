"""A site for the tests of the page."""

import re

from .sites import power_kw

MARKUP = '<img src=x onerror="alert(1)"> #1 & co'
POWER = re.compile(rf"{power_kw(10) / 1000:.3f} ± 0\.0\d\d MW")


def with_gas(site):
    site["nodes"]["gas"] = {
        "fluid": "natural-gas",
        "gas": {"standard_density": "0.68 kg/m3", "nitrogen": "1 %", "carbon_dioxide": "0.2 %"}
        | {"heating_value": "36 MJ/m3"},
        "temperature": {"value": "10 degC"},
        "pressure": {"value": "0.4 MPa"},
        "flow": {"value": "136 kg/h", "accuracy": "1 %"},
    }
    site["circuits"]["main"] |= {"fired_by": MARKUP, "customer": MARKUP}
    site["circuits"][MARKUP] = {"scheme": "fuel", "supply": "gas"}
    site["alarms"] = {"fault": {"delay": "0 s"}}
