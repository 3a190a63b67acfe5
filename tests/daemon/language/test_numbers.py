"""Printed rows add up to their printed total."""

from decimal import Decimal

from hypothesis import given
from hypothesis import strategies as st

from heatledger.daemon.language.numbers import adding_up, fixed


@given(st.lists(st.none() | st.floats(-1e4, 1e4), max_size=40))
def test_rounded_parts_add_up_and_stay_within_one_last_digit(parts):
    total = sum(filter(None, parts))
    rounded = adding_up(parts, total, 3)
    assert sum(Decimal(fixed(part, 3)) for part in rounded if part) == Decimal(fixed(total, 3))
    assert all(new == old if not old else abs(new - old) < 0.0010001 for old, new in zip(parts, rounded, strict=True))
