"""What the rows of a list become, and how their mistakes are told."""

import json
import re
from pathlib import Path

import jsonschema
import pytest
from ruamel.yaml import YAML

from heatledger.config.load import site_from_data, site_from_text
from heatledger.config.problems import SiteError
from heatledger.config.schema import schema_text
from support.lists import HEADER, METERS, SITE, load, many, refusal, with_key

BY_HAND = """\
site: {name: Town, timezone: Europe/Kyiv, period: 15 min}
devices:
  broker: {protocol: mqtt, host: 127.0.0.1, period: 15 min}
circuits:
  Mill 7:
    scheme: heat-meter
    heat_register:
      {device: broker, topic: heat/00412871, unit: kWh, accuracy: 3 %, max_power: 500 kW, serial_number: "00412871"}
    contracts: [{from: 2026-01-01, customer: Müller & Söhne, tariff: 85.5 EUR/MWh}]
  Mill 9:
    scheme: heat-meter
    heat_register:
      {device: broker, topic: heat/70412902, unit: kWh, accuracy: 3 %, max_power: 500 kW, serial_number: "70412902"}
    contracts: [{from: 2026-01-15, customer: Library, tariff: 79 EUR/MWh}]
"""
SOURCE = """\
circuits:
  source: {scheme: heat-meter, heat_register: {device: broker, topic: heat/1, unit: MWh}}
  loss: {scheme: balance, add: source, subtract: MEMBERS}
"""
GATEWAYS = """\
site: {name: Town, timezone: Europe/Kyiv}
lists:
  houses:
    file: meters.csv
    devices:
      "{Gateway}": {protocol: modbus-tcp, host: "{Host}", address_base: "{Base}"}
    signals:
      "{House} air": {device: "{Gateway}", input: "{Air}", type: uint16, unit: degC, no_value: "{None}"}
    nodes:
      "{House} in":
        temperature: {value: "{Degrees} degC"}
        pressure: 0.6 MPa
        flow: {device: "{Gateway}", input: "{Flow}", type: float32, unit: t/h}
      "{House} out": {temperature: 40 degC, pressure: 0.6 MPa}
    circuits:
      "{House}": {scheme: one-meter, supply: "{Line} in", return: "{House} out"}
"""
BEHIND_GATEWAYS = (
    "House;Line;Gateway;Host;Base;Air;Flow;Degrees;None\n"
    "a;a;east;127.0.0.1;1;1;10;70,5;65535\n"
    "b;b;east;127.0.0.1;1;2;12;71;\n"
    "c;c;west;127.0.0.2;0;1;10;72;\n"
)


def test_rows_give_the_site_that_one_would_write_by_hand(tmp_path):
    loaded = load(tmp_path)
    assert loaded.site == site_from_text(BY_HAND).site
    assert loaded.warnings == []
    (tmp_path / "meters.csv").unlink()
    assert site_from_data(loaded.document.data, "stored").site == loaded.site


def test_the_example_in_the_manual(tmp_path):
    page = (Path(__file__).parents[3] / "docs" / "meter-lists.md").read_text("utf-8")
    meters, site = re.findall(r"```\w+\n(.*?)```", page, re.DOTALL)[:2]
    assert load(tmp_path, meters, site).site.circuits["network loss"].subtract == ("Mill Lane 7", "Mill Lane 9")


def test_the_schema_takes_lists():
    validator = jsonschema.Draft7Validator(json.loads(schema_text()))
    site = SITE + SOURCE.replace("MEMBERS", "[{list: houses}]")
    assert validator.is_valid(YAML(typ="safe").load(site))
    assert not validator.is_valid(YAML(typ="safe").load(site.replace("file:", "fiel:")))


def test_every_section_is_filled_and_rows_share_a_gateway(tmp_path):
    site = load(tmp_path, BEHIND_GATEWAYS, GATEWAYS).site
    assert {name: device.address_base for name, device in site.devices.items()} == {"east": 1, "west": 0}
    assert [signal.no_value for signal in site.free_signals.values()] == [(65535,), (), ()]
    assert site.nodes["a in"].temperature.amount("value") == pytest.approx(343.65)
    assert site.circuits["b"].supply == ("b in",)


@pytest.mark.parametrize("cell", ["null", "007", "true", "{Price}", "[a, b]", "a: b # c", "*x", "1.10", "{{"])
def test_a_cell_stays_text(tmp_path, cell):
    circuits = load(tmp_path, HEADER + f"{cell};1;{cell};2026-01-01;80\n").site.circuits
    assert circuits[cell].contracts[0].customer == cell


def test_doubled_braces_stand_for_themselves(tmp_path):
    site = load(tmp_path, site=SITE.replace("heat/{Meter}", "{{heat}}/{ meter }")).site
    assert site.circuits["Mill 7"].heat_register.topic == "{heat}/00412871"


def test_empty_cells_leave_out_a_key_a_contract_and_a_register(tmp_path):
    site = SITE + (
        '          - {from: "{Change}", customer: "{Customer}", tariff: {price: "{New}", currency: EUR, per: MWh}}\n'
        '        cooling_register: {device: broker, topic: "heat/{Meter}", key: "{Cooling}", unit: kWh}\n'
        '        formerly: "{Was}"\n'
    )
    meters = "House;Meter;Customer;Since;Price;Change;New;Cooling;Was\n"
    meters += "a;1;A;2026-01-01;80;2026-07-01;0;cold;old\nb;2;B;2026-01-01;;;;;\nc;3;;;;;;;\n"
    meters += "d;4;D;2026-01-01;80;2026-07-01;;;\n"
    circuits = load(tmp_path, meters, site).site.circuits
    prices = {name: [one.tariff and one.tariff.price for one in own.contracts] for name, own in circuits.items()}
    assert prices == {"a": [80, 0], "b": [None], "c": [], "d": [80, None]}
    assert [name for name, own in circuits.items() if own.cooling_register] == ["a"]
    assert [own.formerly for own in circuits.values()] == [("old",), (), (), ()]
    # With its first contract left out, a row's second one is still traced to its own column.
    (told,) = refusal(tmp_path, meters + "e;5;;;;soon;;;\n", site)
    assert told.startswith("meters.csv:6: error: column 'Change': circuits.e.contracts[1].from: 'soon' is not a date")


def test_a_contract_with_a_fixed_date_stays_when_an_optional_cell_is_empty(tmp_path):
    site = SITE.replace('"{Since}", customer: "{Customer}"', "2026-01-01, customer: Town")
    (contract,) = load(tmp_path, "House;Meter;Price\na;1;\n", site).site.circuits["a"].contracts
    assert (contract.customer, contract.tariff) == ("Town", None)


@pytest.mark.parametrize(
    ("row", "column", "words"),
    [
        (";5;C;2026-01-01;80", "House", "the cell is empty"),
        ("c;;C;2026-01-01;80", "Meter", "the cell is empty"),
        ("c;5;C;;80", "Since", "the cell is empty"),
        ("c;5;;2026-01-01;80", "Customer", "the cell is empty"),
        ("c;5;C;1/2/2026;80", "Since", "is not a date"),
        ("c;5;C;2026-01-01;free", "Price", "is not a price"),
        ("c;5;C;2026-01-01;1 650,50", "Price", "marks between its thousands"),
        ("c;5;C;2026-01-01;1.650", "Price", "may be a fraction or 1650"),
        ("c;1.23457E+07;C;2026-01-01;80", "Meter", "a spreadsheet has cut"),
        ("c;1,23457E+07;C;2026-01-01;80", "Meter", "a spreadsheet has cut"),
        ("c;1.2345678E+07;C;2026-01-01;80", "Meter", "a spreadsheet has cut"),
        ("c;412871.0;C;2026-01-01;80", "Meter", "saved as the number"),
        ("c;5;#N/A;2026-01-01;80", "Customer", "a spreadsheet's error"),
        ("c;5;???? ???;2026-01-01;80", "Customer", "has lost letters"),
        ("c\\d;5;C;2026-01-01;80", "House", "backslash"),
        ("Mill 7;5;C;2026-01-01;80", "House", "given twice; the first is at meters.csv:2"),
        ("c;70412902;C;2026-01-01;80", "Meter", "same register as 'circuits.Mill 9.heat_register' at meters.csv:3"),
    ],
)
def test_a_mistake_names_its_line_and_column(tmp_path, row, column, words):
    (told,) = refusal(tmp_path, f"{METERS}\n{row}\n")
    assert told.startswith(f"meters.csv:5: error: column '{column}': circuits.")
    assert words in told


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ('"heat/{Meter}"', '"heat/{Meter}/{Customer}"', "would be half filled"),
        ('topic: "heat/{Meter}"', 'topic: a\n          key: b\n          match: {id: "{Customer}"}', "needs all of"),
        ("unit: kWh", 'unit: kWh\n          column: E\n          where: {key: "{Customer}"}', "needs all of"),
    ],
)
def test_an_empty_cell_never_changes_what_is_read(tmp_path, right, wrong, words):
    (told,) = refusal(tmp_path, HEADER + "a;1;;;\n", SITE.replace(right, wrong))
    assert told.startswith("meters.csv:2: error: column 'Customer'")
    assert words in told


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ('"{House}":', "{House}:", "site.yaml:8: error: YAML reads bare braces"),
        ('number: "{Meter}"', "number: {Meter}", 'put quotes around them: "{Meter}"'),
        ('"{Price} EUR/MWh"', "{Price} EUR/MWh", "site.yaml:18: error: YAML reads bare braces"),
        ('"{Customer}"', "the {Customer}", "site.yaml:18: error: YAML reads bare braces"),
        ("heat/{Meter}", "heat/{Meter", "needs a column's name between { and }"),
        ("unit: kWh", '"{Meter}": kWh', "but not a key"),
        ('"{House}":', "house:", "each row needs a name of its own"),
        ("{Customer}", "{Custmer}", "meters.csv:1: error: there is no column 'Custmer'; did you mean 'Customer'?"),
        ("meters.csv", "metres.csv", "site.yaml:6: error: lists.houses.file: metres.csv cannot be read"),
        ("    circuits:", "    circuit:", "did you mean 'circuits'?"),
        ("lists:", "list:", "did you mean 'lists'?"),
        ("meters.csv", "meters.csv\n    encoding: ansi-x", "'ansi-x' is not known"),
    ],
)
def test_a_mistake_in_the_section(tmp_path, right, wrong, words):
    (told,) = refusal(tmp_path, site=SITE.replace(right, wrong))
    assert words in told


def test_a_list_needs_a_reader():
    with pytest.raises(SiteError, match="site file on the disk"):
        site_from_text(SITE)


def test_equal_mistakes_are_told_once_and_hide_no_other(tmp_path):
    meters = many(400, price="free") + "last;x;C;soon;80\n"
    unit, price, date = refusal(tmp_path, meters, SITE.replace("unit: kWh", "unit: kW"))
    assert unit.startswith("site.yaml:13: error: circuits.house 1.heat_register.unit: ")
    assert "(for meters.csv:2, and likewise in 400 more rows: lines 3, 4, " in unit
    assert price.startswith("meters.csv:2: error: column 'Price'")
    assert "likewise in 399 more rows" in price
    assert date.startswith("meters.csv:402: error: column 'Since'")


def test_a_misspelt_device_is_told_once(tmp_path):
    (told,) = refusal(tmp_path, many(400), SITE.replace("device: broker", "device: brokr"))
    assert "there is no device 'brokr'; did you mean 'broker'? (for meters.csv:2, and likewise in 399 more" in told


def test_equal_warnings_are_told_once(tmp_path):
    (warning,) = load(tmp_path, many(400), SITE.replace("          accuracy: 3 %\n", "")).warnings
    assert "no 'accuracy' is given" in str(warning)
    assert "likewise in 399 more rows" in str(warning)


def test_an_id_that_may_have_lost_its_zeros_is_a_warning(tmp_path):
    (warning,) = load(tmp_path, METERS.replace("00412871", "412871") + "c;70412903;;;\n").warnings
    assert "meters.csv:2: warning: column 'Meter'" in str(warning)


@pytest.mark.parametrize(
    ("meters", "key", "price"),
    [
        (many(1, "1,650"), "", 1.65),
        (many(1, "1.650"), "decimal: point", 1.65),
        (many(1, "1.650") + "b;2;B;2026-01-01;2.5\n", "", 1.65),
        (many(1, "1.650").replace(";", ","), "", 1.65),
        (many(1, '"1,650"').replace(";", ","), "", None),
        (many(1, "1,650") + "b;2;B;2026-01-01;2.5\n", "", None),
        (many(1, "1.650"), "decimal: comma", None),
        (many(1, "1,650").replace(";", "\t"), "", None),
    ],
)
def test_three_digits_after_a_mark_are_a_fraction_only_beyond_doubt(tmp_path, meters, key, price):
    if price is None:
        assert "may be a fraction or 1650" in refusal(tmp_path, meters, with_key(key))[0]
    else:
        loaded = load(tmp_path, meters, with_key(key))
        assert (loaded.site.circuits["house 1"].contracts[0].tariff.price, loaded.warnings) == (price, [])


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("east;127.0.0.1;1;2", "east;127.0.0.3;1;2", "given twice, with other keys; the first is at meters.csv:2"),
        ("west;127.0.0.2;0", "west;127.0.0.1;1", "same register as 'nodes.a in.flow' at meters.csv:2"),
        ("b;b;", "b;a;", "books the flow of 'a in', as 'a' at meters.csv:2 does"),
    ],
)
def test_rows_that_contradict_each_other(tmp_path, right, wrong, words):
    (told,) = refusal(tmp_path, BEHIND_GATEWAYS.replace(right, wrong), GATEWAYS)
    assert words in told


def test_a_row_may_not_repeat_what_the_site_file_has(tmp_path):
    site = SITE + SOURCE.replace("MEMBERS", "{list: houses}")
    assert "the first is at site.yaml:20" in refusal(tmp_path, METERS + "source;5;;;\n", site)[0]
    assert "'circuits.source.heat_register' at site.yaml:20" in refusal(tmp_path, METERS + "c;1;;;\n", site)[0]


@pytest.mark.parametrize(
    ("members", "names"),
    [
        ("{list: houses}", ("Mill 7", "Mill 7 cold", "Mill 9", "Mill 9 cold")),
        ('[Mill 7 cold, {list: houses, only: "{House}"}]', ("Mill 7 cold", "Mill 7", "Mill 9")),
    ],
)
def test_a_balance_takes_a_whole_list(tmp_path, members, names):
    cold = '      "{House} cold": {scheme: heat-meter, heat_register: {unit: MWh}}\n'
    site = SITE + cold + SOURCE.replace("MEMBERS", members)
    assert load(tmp_path, site=site).site.circuits["loss"].subtract == names


@pytest.mark.parametrize(
    ("members", "template", "words"),
    [
        ("{list: house}", "", "there is no list 'house'; did you mean 'houses'?"),
        ("{lists: houses}", "", "as {list: NAME}"),
        ("{list: houses, only: x}", "", "has no template 'x'"),
        ("{list: houses}", '      "{House} sum": {scheme: balance, add: "{House}"}\n', "may be counted twice"),
    ],
)
def test_a_mistake_in_a_balance(tmp_path, members, template, words):
    (told,) = refusal(tmp_path, site=SITE + template + SOURCE.replace("MEMBERS", members))
    assert words in told


M_BUS = """\
site: {name: Town, timezone: Europe/Kyiv, period: 15 min}
lists:
  houses:
    file: meters.csv
    devices:
      "meter of {House}": {protocol: mbus-tcp, host: 127.0.0.1, id: "{Id}", address: "{Address}"}
    circuits:
      "{House}":
        scheme: heat-meter
        heat_register: {device: "meter of {House}", point: energy, unit: MWh, accuracy: 3 %, max_power: 1 MW}
"""


def test_meters_on_an_m_bus_are_known_by_id_or_by_address(tmp_path):
    meters = "House;Id;Address\na;00412871;\nb;;5\n"
    devices = load(tmp_path, meters, M_BUS).site.devices
    assert [(device.id, device.address) for device in devices.values()] == [("00412871", None), (None, 5)]
    for row in ("c;412871;6\n", "c;70412902;5\n"):
        assert any("reads the same register" in told for told in refusal(tmp_path, meters + row, M_BUS))
    assert "meters.csv:4: error: column 'Id'" in refusal(tmp_path, meters + "c;;\n", M_BUS)[0]
