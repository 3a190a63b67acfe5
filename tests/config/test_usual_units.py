import pytest

from heatledger.config import units


@pytest.mark.parametrize("text", [text for usual in units._USUAL.values() for text in usual])
def test_a_usual_unit_is_what_pint_makes_it(text, monkeypatch):
    quick = units.parse_unit.__wrapped__(text)
    monkeypatch.setattr(units, "_USUAL", {})
    by_pint = units.parse_unit.__wrapped__(text)
    assert quick.kind == by_pint.kind
    assert (quick.factor, quick.offset) == pytest.approx((by_pint.factor, by_pint.offset), rel=1e-15, abs=0)
