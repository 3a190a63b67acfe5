"""Expected values are the units' definitions (SI brochure; NIST SP 811, appendix B)."""

import pytest

from heatledger.config.units import Kind, parse_quantity


@pytest.mark.parametrize(
    ("written", "kind", "si"),
    [
        ("92.8 mm", Kind.LENGTH, 0.0928),
        ("92.8mm", Kind.LENGTH, 0.0928),
        ("4 in", Kind.LENGTH, 0.1016),
        ("0,83 MPa", Kind.PRESSURE, 830_000),
        ("6300 kgf/m2", Kind.PRESSURE, 6300 * 9.80665),
        ("1 kgf/cm²", Kind.PRESSURE, 98_066.5),
        ("250 mbar", Kind.PRESSURE, 25_000),
        ("1 mmH2O", Kind.PRESSURE, 9.80665),
        ("760 mmHg", Kind.PRESSURE, 760 * 133.3224),
        ("1 psi", Kind.PRESSURE, 6894.757),
        ("70 °C", Kind.TEMPERATURE, 343.15),
        ("-5 C", Kind.TEMPERATURE, 268.15),
        ("212 degF", Kind.TEMPERATURE, 373.15),
        ("1 Gcal", Kind.ENERGY, 4.1868e9),
        ("1 MWh", Kind.ENERGY, 3.6e9),
        ("1 Gcal/h", Kind.POWER, 1.163e6),
        ("3.6 t/h", Kind.MASS_FLOW, 1),
        ("3600 l/h", Kind.VOLUME_FLOW, 0.001),
        ("36 m³/h", Kind.VOLUME_FLOW, 0.01),
        ("12e-6 1/K", Kind.EXPANSION, 12e-6),
        ("12e-6 1/degC", Kind.EXPANSION, 12e-6),
        ("2 years", Kind.TIME, 2 * 365.25 * 86_400),
        ("500 ms", Kind.TIME, 0.5),
        ("0.2 %", Kind.FRACTION, 0.002),
    ],
)
def test_quantities(written, kind, si):
    assert parse_quantity(written, kind).si == pytest.approx(si, rel=2e-7)


def test_a_temperature_difference_has_no_offset():
    assert parse_quantity("0.5 degC").si_difference == 0.5
    assert parse_quantity("9 degF").si_difference == pytest.approx(5)


@pytest.mark.parametrize(
    ("written", "message"),
    [
        (0.6, "needs a unit, such as '0.6 kPa'"),
        ("0.6 mPa", "did you mean 'MPa'"),
        ("0.6 Mpa", "did you mean 'MPa'"),
        ("0.6 degC", "not a unit of pressure"),
        ("6 barg", "'gauge: true'"),
        ("6 kg/cm2", "kgf/cm2"),
        ("1 Pa**9**9**9", "not a unit of pressure"),
        ("1e999 Pa", "not a number"),
        ("high", "not a number with a unit"),
    ],
)
def test_refusals(written, message):
    with pytest.raises(ValueError, match=message):
        parse_quantity(written, Kind.PRESSURE)
