"""Expected values are those of NIST SP 811, appendix B.8, which gives seven digits."""

import pytest

from heatledger.config.plant.accuracy import parse_tolerance
from heatledger.config.units import Kind, parse_unit


@pytest.mark.parametrize(
    ("unit", "kind", "si"),
    [
        ("ft", Kind.LENGTH, 0.3048),
        ("gal", Kind.VOLUME, 3.785412e-3),
        ("kgal", Kind.VOLUME, 3.785412),
        ("ft³", Kind.VOLUME, 2.831685e-2),
        ("ccf", Kind.VOLUME, 2.831685),
        ("kcf", Kind.VOLUME, 28.31685),
        ("gpm", Kind.VOLUME_FLOW, 6.309020e-5),
        ("cfm", Kind.VOLUME_FLOW, 4.719474e-4),
        ("klb", Kind.MASS, 453.5924),
        ("lb/h", Kind.MASS_FLOW, 1.259979e-4),
        ("lb/ft3", Kind.DENSITY, 16.01846),
        ("inHg", Kind.PRESSURE, 3386.389),
        ("ftH2O", Kind.PRESSURE, 2989.067),
        ("therm", Kind.ENERGY, 1.054804e8),
        ("kBtu", Kind.ENERGY, 1.055056e6),
        ("MMBtu", Kind.ENERGY, 1.055056e9),
        ("MBH", Kind.POWER, 293.0711),
        ("TR", Kind.POWER, 3516.853),
        ("Btu/lb", Kind.ENTHALPY, 2326),
    ],
)
def test_factors(unit, kind, si):
    assert parse_unit(unit, kind).factor == pytest.approx(si, rel=5e-7)


@pytest.mark.parametrize(
    ("unit", "hint"), [("MBtu", "kBtu or MMBtu"), ("Mlb/h", "klb"), ("tons", "TR"), ("Mcf", "kcf")]
)
def test_ambiguous_units(unit, hint):
    with pytest.raises(ValueError, match=hint):
        parse_unit(unit)


@pytest.mark.parametrize("written", ["0.9 °F", "±0.9°F", "0.9 ºF", "0.9 F", "0.9 degF"])
def test_an_accuracy_in_fahrenheit_is_a_difference(written):
    assert parse_tolerance(written).size == pytest.approx(0.5)
