"""`check`, `init` and `schema`."""

import json
from importlib.resources import files

import jsonschema
import pytest

from heatledger.calc.plant.model import Plant
from heatledger.config.compile.plant import plant_spec
from heatledger.config.document import parse_document
from heatledger.config.schema import schema_text
from heatledger.daemon.cli.init import Starter, init
from heatledger.daemon.compiled import open_site
from heatledger.daemon.errors import BadInput
from support.command import heatledger


@pytest.fixture(scope="module")
def editor():
    schema = json.loads(schema_text())
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def starter(plant):
    return files("heatledger.config").joinpath("starters", f"{plant}.yaml").read_text("utf-8")


def test_init_then_check(tmp_path):
    heatledger("init", "--plant", "open", cwd=tmp_path)
    assert "properties" in json.loads((tmp_path / "heatledger.schema.json").read_text())
    done = heatledger("check", "site.yaml", cwd=tmp_path)
    assert "orifice 110 mm in 207 mm, β = 0.5314" in done.stdout
    assert (done.stdout.splitlines()[-1], done.stderr) == ("site.yaml is valid.", "")


def test_check_exits_2_with_the_mistakes_on_standard_error(tmp_path):
    (tmp_path / "site.yaml").write_text(starter("closed").replace("period:", "perod:").replace("m3/h ", "m3 "), "utf-8")
    done = heatledger("check", "site.yaml", cwd=tmp_path, status=2)
    assert done.stdout == ""
    assert [line.split(": ")[2] for line in done.stderr.splitlines()] == ["site.perod", "nodes.supply.flow.unit"]


def test_a_file_that_is_not_there(tmp_path):
    with pytest.raises(BadInput, match=r"absent.yaml: error: the site file cannot be read"):
        open_site(tmp_path / "absent.yaml")


@pytest.mark.parametrize("plant", Starter)
@pytest.mark.parametrize("uncommented", [False, True])
def test_starters_are_valid(tmp_path, editor, plant, uncommented):
    text = starter(plant)
    for key in ("tariff", "temperature_pair", "influxdb") if uncommented else ():
        text = text.replace(f"# {key}:", f"{key}:")
    (tmp_path / "site.yaml").write_text(text, "utf-8")
    loaded = open_site(tmp_path / "site.yaml")
    assert loaded.warnings == []
    assert len(Plant(plant_spec(loaded.site)).circuit_row) == 1
    editor.validate(loaded.document.data)


def test_init_overwrites_nothing(tmp_path):
    (tmp_path / "site.yaml").write_text("mine")
    with pytest.raises(BadInput, match="exists already"):
        init(tmp_path / "site.yaml")
    assert (tmp_path / "site.yaml").read_text() == "mine"
    with pytest.raises(BadInput, match="there is no folder"):
        init(tmp_path / "absent" / "site.yaml")


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("period:", "perod:"),
        ("protocol: modbus-tcp", "protocol: modbus"),
        ("port: 502", "port: 70000"),
        ("type: float32", "type: float"),
        ("scheme: one-meter", "scheme: one"),
        ("[0, 100]", "[0, 100, 200]"),
        ("name: My substation", ""),
    ],
)
def test_the_schema_marks_mistakes(editor, right, wrong):
    assert not editor.is_valid(parse_document(starter("closed").replace(right, wrong, 1), "site.yaml").data)


def test_the_schema_explains_own_and_inherited_keys(editor):
    keys = editor.schema["$defs"]["Pressure"]["properties"]
    assert "atmosphere" in keys["gauge"]["description"]
    assert "holding register" in keys["holding"]["description"]
