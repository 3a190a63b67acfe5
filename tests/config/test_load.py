"""Mistakes in a site file: all at once, each with its place and its cure."""

import copy

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from heatledger.config.document import parse_document
from heatledger.config.load import site_from_data, site_from_text
from heatledger.config.problems import SiteError
from heatledger.daemon.compiled import open_site
from heatledger.daemon.errors import BadInput

GOOD = """\
site:
  name: Mill Lane
  timezone: Europe/Berlin
  period: 2 s
devices:
  plc: {protocol: modbus-tcp, host: 127.0.0.1, port: 502}
nodes:
  supply:
    temperature: {device: plc, input: 0, type: float32, unit: degC, accuracy: class A}
    pressure: {value: 0.8 MPa, accuracy: 0.1 MPa}
    dp: {device: plc, input: 2, type: float32, unit: kPa, range: [0, 40], accuracy: 0.1 % of span, cutoff: 4 Pa}
    meter:
      type: orifice
      taps: corner
      bore: 80 mm
      material: AISI 321
    pipe: {diameter: 150 mm, material: carbon-steel}
  return:
    temperature: {device: plc, input: 4, type: float32, unit: degC, accuracy: class A}
    pressure: {value: 0.5 MPa, accuracy: 0.1 MPa}
circuits:
  main: {scheme: one-meter, supply: supply, return: return}
"""

# What is replaced, by what, and the message's line, key and words.
MISTAKES = [
    ("Europe/Berlin", "Berlin", 3, "site.timezone", "did you mean 'Europe/Berlin'?"),
    ("period:", "perod:", 4, "site.perod", "unknown key; did you mean 'period'?"),
    ("port: 502", "port: 502, profile: multical", 6, "devices.plc.profile", "'kamstrup-multical'"),
    ("input: 0, type: float32", "input: 0, type: float", 9, "nodes.supply.temperature.type", "'float32' or 'float64'"),
    ("0.8 MPa", "0.8", 10, "nodes.supply.pressure.value", "needs a unit"),
    ("range: [0, 40], ", "", 11, "nodes.supply.dp.accuracy", "needs 'range' beside it"),
    ("taps: corner", "# no taps", 12, "nodes.supply.meter.taps", "corner, flange"),
    ("80 mm", "80 kPa", 15, "nodes.supply.meter.bore", "not a unit of length; use one such as mm"),
    ("plc, input: 4", "plk, input: 4", 19, "nodes.return.temperature.device", "did you mean 'plc'?"),
    ("pressure: {value: 0.5", "presure: {value: 0.5", 20, "nodes.return.presure", "did you mean 'pressure'?"),
    ("supply: supply", "supply: suply", 22, "circuits.main.supply", "no node 'suply'; did you mean 'supply'?"),
]
OTHERS = [
    ("  name: Mill Lane", "  # no name", 1, "site.name", "required"),
    ("period: 2 s", "period:", 4, "site.period", "needs a value"),
    ("period: 2 s", "period: -2 s", 4, "site.period", "more than zero"),
    ("period: 2 s", "name: Other", 4, "site.name", "given twice; the first is on line 2"),
    ("[0, 40]", "[0, 1,6]", 11, "nodes.supply.dp.range", "write 1.6 and not 1,6"),
    ("[0, 40]", "[0, .inf]", 11, "nodes.supply.dp.range[2]", "not a number"),
    ("80 mm", "180 mm", 15, "nodes.supply.meter.bore", "pipe"),
    ("one-meter", "two-meters", 22, "circuits.main.scheme", "needs the flow of 'return'"),
    ("circuits:", "circuit:", 21, "circuit", "did you mean 'circuits'?"),
]


def messages(tmp_path, mistakes):
    text = GOOD
    for right, wrong, *_ in mistakes:
        assert right in text
        text = text.replace(right, wrong, 1)
    (tmp_path / "site.yaml").write_text(text, "utf-8")
    with pytest.raises(BadInput) as refused:
        open_site(tmp_path / "site.yaml")
    return str(refused.value).replace(str(tmp_path / "site.yaml"), "site.yaml").splitlines()


def assert_lists(found, mistakes):
    assert [line.split(": ")[:3] for line in found] == [[f"site.yaml:{m[2]}", "error", m[3]] for m in mistakes]
    for line, mistake in zip(found, mistakes, strict=True):
        assert mistake[4] in line


def test_a_good_file_is_in_si_and_has_no_warning():
    loaded = site_from_text(GOOD)
    assert (loaded.site.site.period_ms, loaded.site.site.hold_ms) == (2000, 6000)
    assert loaded.site.nodes["supply"].meter.bore == pytest.approx(0.08)
    assert loaded.warnings == []


@pytest.mark.parametrize("mistake", MISTAKES + OTHERS, ids=lambda mistake: mistake[3])
def test_one_mistake_gives_one_message(tmp_path, mistake):
    assert_lists(messages(tmp_path, [mistake]), [mistake])


def test_no_mistake_hides_another(tmp_path):
    assert_lists(messages(tmp_path, MISTAKES), MISTAKES)


def test_a_wrong_point_is_listed_beside_other_mistakes(tmp_path):
    mistakes = [
        MISTAKES[0],
        ("input: 4, type: float32", "point: t2", 19, "nodes.return.temperature.point", "needs a 'profile'"),
    ]
    assert_lists(messages(tmp_path, mistakes), mistakes)


def test_checking_stops_after_very_many_mistakes(tmp_path):
    keys = ", ".join(f"key{number}: 1" for number in range(200))
    nodes = "".join(f"  copy{number}: *wrong\n" for number in range(1000))
    found = messages(tmp_path, [("nodes:\n", f"nodes:\n  first: &wrong {{{keys}}}\n{nodes}")])
    assert "checking stopped after 300 mistakes" in found[0]
    assert 300 < len(found) < 700


def test_a_password_in_the_file_is_refused_and_not_repeated(tmp_path):
    device = "  dcs: {protocol: opcua, url: 'opc.tcp://127.0.0.1:4840', username: me, password: hunter2}\nnodes:"
    (message,) = messages(tmp_path, [("nodes:", device)])
    assert "{env: VARIABLE}" in message
    assert "hunter2" not in message


def test_a_message_stays_one_short_plain_line(tmp_path):
    (message,) = messages(tmp_path, [("period: 2 s", '? "\\e[2J\\n' + "x" * 5000 + '"\n  : 1')])
    assert message.isprintable()
    assert len(message) < 1000


@pytest.mark.parametrize("text", ["", "time,flow\n1,2\n", "- a\n"])
def test_another_kind_of_file(text):
    with pytest.raises(SiteError, match="not a site file; 'heatledger init'"):
        site_from_text(text)


@pytest.mark.parametrize(
    ("right", "doubtful", "line", "words"),
    [
        (", accuracy: 0.1 MPa", "", 10, "leave out supply.pressure"),
        ("0.8 MPa", "1,200 MPa", 10, "write 1.200 or 1200"),
        ("device: plc, input: 0, type: float32, ", "", 9, "no live reading"),
    ],
)
def test_warnings(right, doubtful, line, words):
    (warning,) = site_from_text(GOOD.replace(right, doubtful, 1)).warnings
    assert (warning.line, warning.is_warning) == (line, True)
    assert words in warning.message


DATA = parse_document(GOOD, "site.yaml").data
PATHS = list(parse_document(GOOD, "site.yaml").lines)
ODD = [None, True, -1, 0, 1e308, "", "x", "0 s", "1e300 mm", [], [[]], [0], {}, {"x": 1}, {"value": []}]


@settings(max_examples=100)
@given(st.sampled_from(PATHS), st.sampled_from(ODD))
def test_any_value_anywhere_is_taken_or_refused_in_plain_words(path, value):
    data = holder = copy.deepcopy(DATA)
    for key in path[:-1]:
        holder = holder[key]
    holder[path[-1]] = value
    try:
        site_from_data(data, "site.yaml")
    except SiteError as error:
        assert error.problems
        assert not any(word in str(error) for word in ("pydantic", "Input", "instance", "None", "tuple", "dictionary"))
