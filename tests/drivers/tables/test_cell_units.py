"""Units inside cells, with expected values worked out by hand."""

from math import nan
from pathlib import Path

import numpy as np
import pytest

from heatledger.config.units import parse_unit
from heatledger.drivers.tables import TableError
from heatledger.drivers.tables.cells import to_cells
from heatledger.drivers.tables.numbers import Numbers


def read(unit, *cells):
    numbers = Numbers(Path("log.csv"), None, list, to_cells([]), False)
    return numbers.read(to_cells(cells), np.arange(len(cells)) + 2, parse_unit(unit)).tolist()


@pytest.mark.parametrize(
    ("unit", "cells", "expected"),
    [
        ("degC", ["72.5 °C", "212°F", "300 K", "70", "12 Bad", ""], [72.5, 100, 26.85, 70, nan, nan]),
        ("m3/h", ["3,2 m³/h", "1 l/s", "1 200,5 м³/год"], [3.2, 3.6, 1200.5]),
        ("MW", ["950 kW", "1.1 MW"], [0.95, 1.1]),
    ],
)
def test_units_are_converted(unit, cells, expected):
    assert read(unit, *cells) == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize(("cell", "message"), [("1.2 K", "is shortened"), ("3.4 t/h", "is not a volume flow")])
def test_what_cannot_be_converted_is_refused(cell, message):
    with pytest.raises(TableError, match=f"line 3: '{cell}' {message}"):
        read("m3/h", "950", cell)
