"""The `scada` section, `heatledger registers`, and the registers' coding."""

import csv
import math
import struct

import numpy as np
import pytest

from heatledger.config.load import site_from_data
from heatledger.config.problems import SiteError
from heatledger.daemon.cli.registers import registers
from heatledger.daemon.errors import BadInput
from heatledger.daemon.figures.live import CIRCUIT_FIELDS, NODE_FIELDS
from heatledger.daemon.scada.feed import outline
from heatledger.daemon.scada.listing import entries
from heatledger.daemon.scada.messages import Live
from heatledger.daemon.scada.points import BLOCKS, VARIABLES
from heatledger.daemon.scada.registers import Registers
from heatledger.daemon.scada.served import ServedValues
from support.command import heatledger
from support.sites import simple_site, write_site


def served(data=None, **modbus):
    return site_from_data((data or simple_site()) | {"scada": {"modbus": modbus}}, "site.yaml").site


def test_no_two_points_share_a_register_and_every_live_field_is_served():
    used = [
        block.address(slot) + point.offset + word
        for block in BLOCKS.values()
        for slot in block.slots
        for point in block.points
        for word in range(point.registers)
    ]
    assert len(used) == len(set(used)) and max(used) < 65536
    assert {variable.name for variable in VARIABLES["circuits"]} >= set(CIRCUIT_FIELDS)
    assert {variable.name for variable in VARIABLES["nodes"]} >= set(NODE_FIELDS)
    served(circuits={"main": BLOCKS["circuits"].slots[-1]}, nodes={"supply": BLOCKS["nodes"].slots[-1]})


def test_other_circuits_do_not_move_a_circuits_registers():
    data = simple_site()
    data["circuits"] = {"first": data["circuits"]["main"]} | data["circuits"]
    alone, second = served(circuits={"main": 2}), served(data, circuits={"first": 7, "main": 2})
    assert set(entries(alone)) < set(entries(second))


@pytest.mark.parametrize(
    ("order", "power", "energy"),
    [
        ("ABCD", "47f1 2000", "40fe 240c 9fbe 76c9"),
        ("cdab", "2000 47f1", "76c9 9fbe 240c 40fe"),
        ("BADC", "f147 0020", "fe40 0c24 be9f c976"),
        ("DCBA", "0020 f147", "c976 be9f 0c24 fe40"),
    ],
)
def test_byte_orders(order, power, energy):
    values = ServedValues(outline(served(circuits={"main": 1}, order=order)), lambda: 0.0)
    values.receive(Live(0, {"circuits": {"power_kw": np.array([123456.0])}}))
    values.totals = {"circuits": {"energy_gj": np.array([123456.789])}}
    image = Registers(values).image()
    assert (image[104:108].hex(" ", 2), image[132:140].hex(" ", 2)) == (power, energy)


def test_what_a_register_cannot_hold_is_unknown():
    values = ServedValues(outline(served(circuits={"main": 1}, nodes={"supply": 1})), lambda: 0.0)
    values.receive(Live(0, {"circuits": {"power_kw": np.array([1e39])}}))
    values.totals = {"circuits": {"energy_gj": np.array([-1.25])}, "nodes": {"mass_t": np.array([3e9, 0])}}
    image = Registers(values).image()
    assert math.isnan(struct.unpack_from(">f", image, 2 * 52)[0])
    assert struct.unpack_from(">if", image, 2 * 78) == (-2, 0.75)
    assert struct.unpack_from(">i", image, 2 * 30058) == (-(2**31),)


@pytest.mark.parametrize(
    ("scada", "message"),
    [
        ({"modbus": None}, "such as 'circuits: {main: 1}'"),
        ({"modbus": {"nodes": {"supply": 1, "return": 1}}}, "nodes.return: slot 1 belongs to 'supply' already"),
        ({"modbus": {"circuits": {"mane": 1}}}, "did you mean 'main'"),
        ({"modbus": {"circuits": {"main": 0}}}, "greater than or equal to 1"),
        ({"modbus": {"circuits": {"main": 600}}}, "599"),
        ({"modbus": {"nodes": {"supply": 1101}}}, "1100"),
        ({"modbus": {"circuits": {"main": 1}, "port": 4840}, "opcua": None}, "give each its own"),
        ({"opcua": {"host": ""}}, "should be an address"),
        ({"opcua": {"username": "scada", "password": {"env": "P"}}}, "also needs: certificate, private_key"),
    ],
)
def test_a_mistake_is_named_once(scada, message):
    with pytest.raises(SiteError) as refusal:
        site_from_data(simple_site() | {"scada": scada}, "site.yaml")
    (problem,) = refusal.value.problems
    assert message in str(problem)


def test_the_command_prints_the_map_or_how_to_get_one(tmp_path, capsys):
    site, path = simple_site(), tmp_path / "site.yaml"
    with pytest.raises(BadInput, match=r"circuits: \{main: 1\}"):
        registers(write_site(path, site))
    site["circuits"]['=Школа, "1"'] = site["circuits"]["main"]
    write_site(path, site | {"scada": {"modbus": {"circuits": {'=Школа, "1"': 3}, "nodes": {"return": 2}}}})
    registers(path)
    table = capsys.readouterr()
    assert "127.0.0.1, port 5020" in table.out and "152  float32  power_kw" in table.out
    assert "not served: main" in table.err
    rows = csv.DictReader(heatledger("registers", path, "--format", "csv").stdout.splitlines())
    addresses = {row["tag"]: int(row["address"]) for row in rows}
    assert (addresses['circuits.=Школа, "1".energy_gj'], addresses["nodes.return.temperature_c"]) == (166, 30066)
    assert "nodes.return.mass_t" not in addresses
