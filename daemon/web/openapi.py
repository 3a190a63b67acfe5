"""The OpenAPI description. `openapi.yaml` holds it, less what the product's own tables say."""

import asyncio
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal, get_args

from aiohttp import web
from ruamel.yaml import YAML

from ...calc.states import State
from ...config.published import ARCHIVED, LIVE, When, published
from ...config.services.priority import PRIORITIES
from ..ledger.events import EventKind
from ..reports.make import FORMATS
from ..reports.request import GJ_PER_UNIT
from .guard import json_response, to_json
from .query import LANGUAGES, Query

Server = Literal["site", "fleet"]
"""An operation is tagged with the servers that have it."""

_WORDS = {
    "Language": LANGUAGES,
    "State": [state.key for state in State],
    "EventKind": get_args(EventKind),
    "Priority": PRIORITIES,
    "ReportFormat": FORMATS,
    "EnergyUnit": GJ_PER_UNIT,
}
_QUANTITIES = {
    "Node": ("nodes", LIVE),
    "Circuit": ("circuits", LIVE),
    "NodeRow": ("nodes", ARCHIVED),
    "CircuitRow": ("circuits", ARCHIVED),
    "SoFar": ("circuits", ARCHIVED),
}
"""By schema, the published quantities that are among its properties."""


def openapi_route(server: Server) -> web.RouteDef:
    return web.get("/api/v1/openapi.json", partial(_describe, server))


async def _describe(server: Server, request: web.Request) -> web.Response:
    Query(request)
    return json_response(await asyncio.to_thread(_description, server))


@cache
def _description(server: Server) -> bytes:
    document = YAML(typ="safe").load(Path(__file__).with_suffix(".yaml"))
    del document["x-parts"]
    document["paths"] = {
        path: {method: operation | {"tags": [server]}}
        for path, methods in document["paths"].items()
        for method, operation in methods.items()
        if server in operation["tags"]
    }
    document["info"]["version"] = version("heatledger")
    schemas = document["components"]["schemas"]
    schemas |= {name: {"type": "string", "enum": list(words)} for name, words in _WORDS.items()}
    for name, (section, when) in _QUANTITIES.items():
        schemas[name]["properties"] = _quantities(section, when) | schemas[name]["properties"]
    return to_json(document)


def _quantities(section: str, when: When) -> dict[str, Any]:
    return {
        key: {"type": ["number", "null"], "description": f"{quantity.meaning}, in {quantity.unit.text}"}
        for key, quantity in published(section, when).items()
    }
