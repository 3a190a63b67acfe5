"""The result of a design as the keys of a site file."""

import io
import json
from collections.abc import Mapping
from typing import Any

from ruamel.yaml import YAML

from ...config.document import Document
from ...config.plant.findings import Notation
from ...config.plant.installation import Conditioner, Outlet
from .study import Study


def yaml_to_paste(study: Study, written: Mapping[str, Any]) -> str:
    """The node's `meter` with its bore, and its `installation` with every computed length, to replace those keys."""
    say = Notation()
    keys = {"meter": {**written["meter"], "bore": say("{bore:bore}", bore=study.bore_to_make)}}
    if written.get("installation"):
        keys["installation"] = installation = _spelt_out(written["installation"])
        for dimension in study.made_installation.dimensions:
            if dimension.given is None and not dimension.fine:
                place: Any = installation
                for key in dimension.keys[:-1]:
                    place = place[key]
                place[dimension.keys[-1]] = say("{length:m}", length=dimension.value)
    writer, text = YAML(), io.StringIO()
    writer.indent(mapping=2, sequence=4, offset=2)
    writer.dump(keys, text)
    return text.getvalue()


def twins_of(document: Document, node: str) -> list[str]:
    """The other nodes that have the same `meter` through a YAML alias."""
    nodes = document.data["nodes"]
    return [name for name, written in nodes.items() if name != node and written.get("meter") is nodes[node]["meter"]]


def _spelt_out(written: Mapping[str, Any]) -> dict[str, Any]:
    """A copy without shorthands or shared parts, in which each length has a place."""
    installation = {key: value for key, value in json.loads(json.dumps(written)).items() if value}
    for key in ("upstream", "steps"):
        if key in installation and not isinstance(installation[key], list):
            installation[key] = [installation[key]]
    if "conditioner" in installation:
        installation["conditioner"] = Conditioner.expand(installation["conditioner"])
        installation.setdefault("upstream", ["other"])
    if "upstream" in installation:
        installation["upstream"] = [Outlet.expand(fitting) for fitting in installation["upstream"]]
    if written.get("thermowell") is not None:
        installation.setdefault("thermowell", {})
    return installation | {"downstream": Outlet.expand(installation.get("downstream", {}))}
