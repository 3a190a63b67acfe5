"""Holding a running server to its OpenAPI description, with schemathesis."""

import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import (
    content_type_conformance,
    response_schema_conformance,
    status_code_conformance,
)

_CHECKS = [not_a_server_error, status_code_conformance, content_type_conformance, response_schema_conformance]


def _closed(part):
    """The description leaves room for later keys. Today's answers must have none that it does not name."""
    if isinstance(part, list):
        return [_closed(one) for one in part]
    if not isinstance(part, dict):
        return part
    closing = {"additionalProperties": False} if "type" in part and "properties" in part else {}
    return closing | {key: _closed(value) for key, value in part.items()}


class Described:
    def __init__(self, description, url, login):
        self._schema = schemathesis.openapi.from_dict(_closed(description))
        self._call = {"base_url": url, "auth": tuple(part.encode() for part in login), "timeout": 120}

    def ask(self, method, path, **parts):
        """The status of one request, whose answer must be as described."""
        case = self._schema[path][method].Case(**parts)
        return case.call_and_validate(checks=_CHECKS, **self._call).status_code

    def try_at_random(self, method, path, examples):
        operation = self._schema[path][method]
        for mode in schemathesis.GenerationMode:

            @settings(
                max_examples=examples,
                derandomize=True,
                database=None,
                deadline=None,
                phases=[Phase.generate],
                suppress_health_check=list(HealthCheck),
            )
            @given(operation.as_strategy(generation_mode=mode))
            def attempt(case):
                case.call_and_validate(checks=_CHECKS, **self._call)

            if mode.is_positive or operation.query or operation.body:
                attempt()
