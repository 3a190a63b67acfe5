"""The API against its own description. EXAMPLES in the environment asks for more random requests."""

import copy
import os
from datetime import UTC, datetime, timedelta

import pytest
from aiohttp import web

from support.machine import wait_until
from support.openapi import Described

HOT = "limit:too hot:supply:above"


def with_everything(site):
    site["web"] |= {"public": True, "users": {"anna": {"password": {"env": "ANNA"}, "role": "operator"}}}
    site["signals"] = {"outdoor": {"value": "-5 degC", "accuracy": "0.5 K"}}
    site["circuits"]["main"]["schedule"] = {"outdoor": "outdoor", "supply": [[-20, 130], [8, 70]], "tolerance": "3 K"}
    limit = {"node": "supply", "value": "temperature", "above": "80 degC", "delay": "0 s"}
    site["alarms"] = {"limits": {"too hot": limit}}


@pytest.fixture(scope="module")
def served(serving):
    routes = []
    add_routes = web.Application.add_routes
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ANNA", "her own")
        patch.setattr(web.Application, "add_routes", lambda app, new: routes.extend(new) or add_routes(app, new))
        with serving(with_everything, history=True) as served:
            wait_until(lambda: HOT in str(served.get("api/v1/alarms").json))
            served.routes = {(route.method, route.path) for route in routes}
            served.description = served.get("api/v1/openapi.json").json
            served.api = Described(served.description, served.url, ("anna", "her own"))
            yield served


def operations(description):
    return {(method.upper(), path) for path, methods in description["paths"].items() for method in methods}


def test_every_route_but_the_pages_own_is_described(served):
    public = {(method, path) for method, path in served.routes if path != "/" and not path.startswith("/page/")}
    assert operations(served.description) == public


def test_full_answers_are_as_described(served):
    everything = {"circuit": ["main"], "node": ["return"], "signal": ["outdoor"]}
    last_month = f"{datetime.now(UTC) - timedelta(30):%Y-%m-%d}"
    requests = [
        ("GET", "live", {}),
        ("GET", "totals", {}),
        ("GET", "history", {"query": everything}),
        ("GET", "history", {"query": {"signal": ["supply.pressure", "supply.flow"], "from": last_month}}),
        ("GET", "history", {"query": everything | {"from": last_month}}),
        ("GET", "archive", {"query": everything | {"by": "hour"}}),
        ("GET", "schedule", {"query": {"circuit": "main"}}),
        ("POST", "alarms/acknowledge", {"body": {"name": HOT, "comment": "seen"}}),
        ("POST", "alarms/shelve", {"body": {"name": HOT, "for": "8 h"}}),
        ("GET", "alarms", {}),
        ("GET", "events", {}),
        ("GET", "events", {"query": {"format": "csv"}}),
        ("POST", "login", {"body": {"user": "anna", "password": "her own"}}),
    ]
    statuses = [(route, served.api.ask(method, f"/api/v1/{route}", **parts)) for method, route, parts in requests]
    assert statuses == [(route, 200) for _, route, _ in requests]


def test_random_requests_get_described_answers(served):
    """A report starts a process, so only a longer run asks for those."""
    examples = int(os.environ.get("EXAMPLES", 0))
    for method, path in sorted(operations(served.description)):
        if examples or path != "/api/v1/report":
            served.api.try_at_random(method, path, examples or 4)
    assert served.get("healthz").status == 200


def test_a_key_that_the_description_lacks_is_noticed(served):
    description = copy.deepcopy(served.description)
    del description["components"]["schemas"]["Circuit"]["properties"]["estimated_kw"]
    with pytest.raises(BaseExceptionGroup) as failure:
        Described(description, served.url, ("anna", "her own")).ask("GET", "/api/v1/live")
    assert "estimated_kw" in str(failure.value.exceptions)
