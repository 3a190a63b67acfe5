"""A machine for which pyaga8 has no wheel, such as a Raspberry Pi."""

import sys

import numpy as np
import pytest

from heatledger.calc.fluids.dry_gas import METHODS
from heatledger.config.load import site_from_data, site_from_text
from heatledger.config.problems import SiteError

SITE = """
site: {name: Boiler house, timezone: Europe/Kyiv}
nodes:
  gas:
    fluid: natural-gas
    gas: {heating_value: 33.5 MJ/m3, %s}
    temperature: {unit: degC}
    pressure: {unit: MPa}
    flow: {unit: m3/h}
"""
BY_COMPOSITION = SITE % "composition: {methane: 96 %, ethane: 3 %, nitrogen: 1 %}"
BY_DENSITY = SITE % "standard_density: 0.68 kg/m3, nitrogen: 1 %, carbon_dioxide: 0.2 %"


def test_only_a_site_that_needs_it_is_told_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyaga8", None)
    site_from_text(BY_DENSITY)
    with pytest.raises(SiteError, match=r"(?s)gas.composition.*'aga8-detail' needs .*pip install pyaga8.*Rust"):
        site_from_text(BY_COMPOSITION)


def test_a_stored_site_still_loads_and_says_why_it_cannot_be_computed(monkeypatch):
    data = site_from_text(BY_COMPOSITION).document.data
    monkeypatch.setitem(sys.modules, "pyaga8", None)
    site_from_data(data, "ledger")
    with pytest.raises(ModuleNotFoundError, match="pip install pyaga8"):
        METHODS["aga8-detail"].properties(np.array([283.0]), np.array([4e5]), {"methane": np.ones(1)}, 293.15)
