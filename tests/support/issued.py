"""Issued statements with figures that were worked out by hand, for the tests of their files."""

from datetime import date, datetime, timedelta
from decimal import Decimal as D
from zoneinfo import ZoneInfo

from heatledger.daemon.billing.issued import (
    Adjusted,
    Annex,
    Carried,
    Day,
    Instrument,
    Issued,
    Line,
    Party,
    Price,
    Sealed,
    Tax,
)


def day(number):
    """The start of a day of January 2026 in Kyiv; the count may run on into the months around it."""
    return int((datetime(2026, 1, 1, tzinfo=ZoneInfo("Europe/Kyiv")) + timedelta(number - 1)).timestamp() * 1000)


PRICE = Price(per_unit=D("25.00"), as_agreed="90 EUR/MWh", vat_percent=D("20.0"))
LINE = Line(
    circuit="Heating",
    start=day(1),
    stop=day(32),
    contract="17/26",
    measured=D("412.345"),
    measured_u95=5.3,
    estimated=D("9.500"),
    estimated_by={"heat_register": D("7.000"), "estimate": D("2.500")},
    estimated_s=61200,
    unbilled_s=5400,
    adjusted=D("-12.000"),
    adjustments=(Adjusted(energy=D("-12.000"), reason="Burst pipe before the building"),),
    total=D("409.845"),
    total_gj=409.8451234,
    peak_kw=231.46,
    price=PRICE,
    net=D("10246.13"),
)
ANNEX = Annex(
    scheme="two-meters",
    roles={"n.1": "supply", "n.2": "return", "n.3": "cold_water"},
    days=tuple(
        Day(
            start=day(n),
            stop=day(n + 1),
            measured=None if n == 9 else 11.5 + n % 6,
            measured_u95=None if n == 9 else 0.17,
            estimated=9.5 * (n == 9),
            adjusted=-12.0 * (n == 20),
            mass_t=80.0 + n,
            supply_c=88.2,
            return_c=49.7,
            unmeasured_s=66600 * (n == 9),
            corrected=n == 12,
        )
        for n in range(1, 32)
    ),
    shares_percent={
        "n.1.flow": 55.0,
        "n.2.flow": 25.0,
        "n.1.temperature": 10.0,
        "main.temperature_difference": 6.0,
        "if97.enthalpy_region_1": 3.0,
        "n.3.temperature": 0.98,
        "n.1.pressure": 0.02,
    },
    omitted_sources=("n.2.pressure",),
    instruments=(
        Instrument(
            signal="n.1.flow",
            instrument="Ultraflow 54",
            serial_number="F-1",
            verified=date(2024, 5, 6),
            verification_due=date(2028, 5, 6),
        ),
        Instrument(signal="n.1.temperature", serial_number="T-1", stop=day(12)),
        Instrument(signal="n.1.temperature", serial_number="T-2", start=day(12)),
    ),
    constants={"n.3.temperature": "5 degC", "n.1.pressure": "0.6 MPa"},
    leak_t=12.3,
    leak_u95_t=41.0,
    has_register=True,
)
CARRIED = Carried(
    statement="2025-12/1",
    circuit="Heating",
    start=day(-30),
    stop=day(1),
    energy=D("-3.210"),
    energy_gj=-3.2101,
    reasons=("Wrong bore",),
    price=Price(per_unit=D("20.00"), vat_percent=D(20)),
    net=D("-64.20"),
)


def sealed(**changes):
    statement = Issued(
        number="2026-01/1",
        month="2026-01",
        start=day(1),
        stop=day(32),
        issued=day(33) + 36_000_000,
        by="clerk",
        site="Mill Lane",
        timezone="Europe/Kyiv",
        language="en",
        supplier=Party(name="Mill Lane Heat", address="1 Mill Lane", details="VAT no. 123\nIBAN UA00 0000"),
        customer=Party(name="School 4", address="2 Mill Lane"),
        energy_unit="GJ",
        currency="EUR",
        lines=(LINE,),
        annexes=(ANNEX,),
        carried=(CARRIED,),
        taxes=(Tax(percent=D(20), net=D("10181.93"), vat=D("2036.39")),),
        net=D("10181.93"),
        vat=D("2036.39"),
        payable=D("12218.32"),
    )
    return Sealed(statement=statement.model_copy(update=changes), record=812, hash="3fa9" * 16)


def without_tariff(**changes):
    line = LINE.model_copy(update={"price": None, "net": None})
    money = dict.fromkeys(("currency", "net", "vat", "payable"))
    return sealed(**{"lines": (line,), "carried": (), "taxes": (), **money, **changes})


def credit(**changes):
    """It has nothing but what is carried over."""
    taxes = (Tax(percent=D(20), net=D("-64.20"), vat=D("-12.84")),)
    return sealed(lines=(), annexes=(), taxes=taxes, net=D("-64.20"), vat=D("-12.84"), payable=D("-77.04"), **changes)
