"""Installations against the published limits for the worked example, and against ISO 5167's tables."""

import math

import pytest

from heatledger.calc.design.installation import assess
from heatledger.calc.design.tables import TABLES
from heatledger.calc.meters.devices import DEVICES
from heatledger.calc.meters.run import MeterRun
from heatledger.config.plant.findings import Notation
from heatledger.config.plant.installation import Installation

PUBLISHED = MeterRun("orifice", 0.0928, 0.2069, "corner")


def assessed(run=PUBLISHED, **installation):
    return assess(Installation.model_validate(installation).as_layout(), run)


def run_at(beta, device="orifice"):
    """In a pipe of one metre, so that metres are diameters."""
    return MeterRun(device, beta, 1.0)


def upstream(*fittings):
    return [{"type": name, "straight_length": length and f"{length} m"} for name, length in fittings]


def well(side, distance):
    return {"thermowell": {"side": side, "diameter": "14 mm", "distance": f"{distance} m"}}


def bundle(distance, length=0.5):
    return {"conditioner": {"type": "tube-bundle", "distance": f"{distance} m", "length": f"{length} m"}}


def step(size, distance, **keys):
    return {"steps": [{"size": f"{size} mm", "distance": f"{distance} m", **keys}]}


@pytest.mark.parametrize(
    ("installation", "added", "severity"),
    [
        ({"downstream": "1.242 m"}, 0, None),
        ({"downstream": "1.240 m"}, 0.5, "warning"),
        ({"downstream": "0.621 m"}, 0.5, "warning"),
        ({"downstream": "0.619 m"}, 0.5, "error"),
        (well("upstream", 4.138), 0, None),
        (well("upstream", 4.136), 0.5, "warning"),
        (well("upstream", 2.069), 0.5, "warning"),
        (well("upstream", 2.067), 0.5, "error"),
        (well("downstream", 1.034), 0, None),
        (well("downstream", 3.103), 0, None),
        (well("downstream", 1.032), 0.5, "error"),
        (well("downstream", 3.105), 0, "warning"),
        (bundle(2.638, 0.414), 0, None),
        (bundle(2.741, 0.621), 0, None),
        (bundle(2.636), 0.5, "warning"),
        (bundle(2.743), 0.5, "warning"),
        (bundle(0.5), 0.5, "error"),
        (bundle(2.7, 0.412), 0.5, "error"),
        (bundle(2.7, 0.623), 0.5, "error"),
        (step(0.62, 1), 0, None),
        (step(0.63, 1), 0.2, "warning"),
        (step(0.63, 0.3), 0.2, "error"),
        (step(4.14, 2.1), 0, None),
        (step(4.15, 2.1), 0.2, "warning"),
        (step(10.4, 2.1), 0.2, "error"),
        (step(12.4, 2.1, wider="upstream"), 0, None),
        ({"eccentricity": "2.68 mm"}, 0, None),
        ({"eccentricity": "2.69 mm"}, 0.3, "warning"),
        ({"eccentricity": "5.37 mm"}, 0.3, "error"),
    ],
)
def test_the_published_limits(installation, added, severity):
    found = assessed(**installation)
    assert 100 * found.added == pytest.approx(added)
    assert [finding.severity for finding in found.findings] == ([severity] if severity else [])
    assert all(all(Notation().finding(finding)) for finding in found.findings)


def test_a_finding_gives_the_published_cure():
    (finding,) = assessed(downstream="0.5 m").findings
    assert finding.keys == ("installation", "downstream", "straight_length")
    cure = "make it at least 1.242 m, or 0.621 m with 0.5 % added to the uncertainty of C"
    assert Notation().finding(finding)[1] == cure


@pytest.mark.parametrize(
    ("device", "beta", "fitting", "a", "b"),
    [
        ("orifice", 0.15, {"type": "bend"}, 6, 3),
        ("orifice", 0.55, {"type": "bend"}, 32, 11),
        ("orifice", 0.45, {"type": "reducer"}, 6.5, 5),
        ("orifice", 0.6, {"type": "bends-in-plane", "spacing": "10 m"}, 42, 18),
        ("orifice", 0.6, {"type": "bends-in-plane", "spacing": "11 m"}, 30, 18),
        ("orifice", 0.6, {"type": "bends-in-plane", "spacing": "31 m"}, 42, 13),
        ("orifice", 0.6, {"type": "bends-out-of-plane"}, 95, 25),
        ("orifice", 0.6, {"type": "bends-out-of-plane", "spacing": "2 m"}, 65, 25),
        ("orifice", 0.6, {"type": "bends-out-of-plane", "spacing": "5 m"}, 44, 18),
        ("orifice", 0.6, {"type": "globe-valve", "required_diameters": [26, 13]}, 26, 13),
        ("venturi-nozzle", 0.7, {"type": "globe-valve"}, 32, 16),
        ("venturi-cast", 0.7, {"type": "reducer-3"}, 10.5, 2.5),
    ],
)
def test_the_tables(device, beta, fitting, a, b):
    nearest = assessed(run_at(beta, device), upstream=[fitting]).dimensions[0]
    assert (nearest.value, nearest.allowed[0]) == pytest.approx((a, b))


def test_every_device_has_a_whole_table():
    for table in (TABLES[device] for device in DEVICES):
        assert {len(row.split()) for row in (*table.upstream.values(), table.downstream)} <= {1, len(table.betas)}


def lengths(found):
    return [dimension.value for dimension in found.dimensions if dimension.keys[0] == "upstream"]


def test_fittings_in_series():
    # At β = 0.5 a valve needs 12 D, and close bends 75 D from the plate and half of 60 D from the valve.
    def series(first, second):
        return assessed(run_at(0.5), upstream=upstream(("gate-valve", first), ("bends-out-of-plane", second)))

    assert lengths(series(None, None)) == [12, 63]
    assert lengths(series(60, None)) == [60, 30]
    assert lengths(series(None, 30)) == [45, 30]
    assert series(None, 30).findings == ()
    assert (series(60, 29).added, series(6, 29).added, series(6, 29).is_outside) == (0.005, 0.005, False)
    assert series(60, 8).is_outside


def test_spacing_counts_in_the_diameter_of_the_pipe_between():
    assert lengths(assessed(run_at(0.4), upstream=["reducer", "bend"])) == [5, 44]


def test_two_close_bends_do_not_pass_as_single_ones():
    found = assessed(run_at(0.5), upstream=upstream(("bend", 22), ("bend", 25)))
    assert [finding.code for finding in found.findings] == ["bends_are_a_pair"]
    assert lengths(assessed(run_at(0.5), upstream=["bend", "bend"]))[1] > 30


def test_additions_add_up_plainly_and_both_sides_may_not_be_short():
    short = {"upstream": upstream(("bend", 2)), "eccentricity": "3 mm", **step(1, 1), **well("upstream", 2.1)}
    assert (assessed(**short).added, assessed(**short).is_outside) == (pytest.approx(0.01), False)
    assert assessed(**short, downstream="1 m").findings[-1].code == "short_on_both_sides"
    stated = assessed(**short, downstream="1 m", added_uncertainty="1.5 %")
    assert (stated.added, stated.is_outside) == (0.015, False)


def test_a_conditioner_stands_for_the_tables_where_it_is_approved():
    def behind_a_header(run, conditioner):
        return assessed(run, upstream=["other"], conditioner=conditioner)

    assert lengths(behind_a_header(run_at(0.6), "tube-bundle")) == [30]
    assert lengths(behind_a_header(run_at(0.6), "zanker-plate")) == [17]
    assert lengths(behind_a_header(run_at(0.6), {"type": "zanker-plate", "distance": "10 m"})) == [18.5]
    assert behind_a_header(run_at(0.7), "tube-bundle").findings[0].code == "conditioner_beta"
    nozzle = behind_a_header(run_at(0.6, "isa-1932-nozzle"), "tube-bundle")
    assert [finding.code for finding in nozzle.findings] == ["conditioner_device", "not_tabulated"]


def test_a_venturi_tube_needs_four_throat_diameters_downstream():
    outlet = assessed(run_at(0.55, "venturi-cast")).dimensions[0]
    assert (outlet.value, outlet.allowed) == (pytest.approx(2.2), (pytest.approx(2.2), math.inf))
