"""The site file's JSON Schema, for editors. It knows keys and forms; units and cross-references are left to `check`."""

import ast
import inspect
import json
import sys
from functools import cache
from itertools import pairwise
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue
from pydantic_core import core_schema

from .base import Model
from .lists.balances import MEMBER_KEYS
from .lists.section import ListsSection, Members
from .site import Site

_SAMPLES: dict[str, object] = {"string": "text", "number": 1, "array": ["text"]}
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


def _takes_shorthand(model: type[Model], sample: object) -> bool:
    try:
        return isinstance(model.expand(sample), dict)
    except ValueError:
        return True  # it reads this type, though not this sample


@cache
def _docstrings(module: str) -> dict[tuple[str, str], str]:
    """By class and field. Pydantic could collect these, but would do so at the start of every command."""
    found = {}
    tree = ast.parse(inspect.getsource(sys.modules[module]))
    for owner in (statement for statement in tree.body if isinstance(statement, ast.ClassDef)):
        for pair in pairwise(owner.body):
            match pair:
                case ast.AnnAssign(target=ast.Name(id=field)), ast.Expr(value=ast.Constant(value=str(text))):
                    found[owner.name, field] = inspect.cleandoc(text)
    return found


def _descriptions(model: type[Model]) -> dict[str, str]:
    return {
        spec.alias or field: text
        for owner in reversed(model.__mro__)
        if issubclass(owner, Model)
        for field, spec in model.model_fields.items()
        if (text := _docstrings(owner.__module__).get((owner.__name__, field)))
    }


class _AsWritten(GenerateJsonSchema):
    """Describes what users write, not what it becomes, in draft 7, which editors know best."""

    # The default of a quantity is dropped below in any case.
    ignored_warning_kinds = GenerateJsonSchema.ignored_warning_kinds | {"non-serializable-default"}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def generate_inner(self, schema: Any) -> JsonSchemaValue:
        described = super().generate_inner(schema)
        # Pydantic leaves a bound that follows a validator under its own name.
        for own, standard in (*_BOUNDS.items(), ("prefixItems", "items")):
            if own in described:
                described[standard] = described.pop(own)
        return described

    def model_schema(self, schema: core_schema.ModelSchema) -> JsonSchemaValue:
        described = super().model_schema(schema)
        for key, text in _descriptions(schema["cls"]).items():
            described["properties"][key]["description"] = text
        if short := [name for name, sample in _SAMPLES.items() if _takes_shorthand(schema["cls"], sample)]:
            described["type"] = ["object", *short]
        return described

    def default_schema(self, schema: core_schema.WithDefaultSchema) -> JsonSchemaValue:
        described = super().default_schema(schema)
        # An editor offers the default as the value, and that of a quantity is a bare number in SI.
        default = described.get("default")
        if not isinstance(default, str) and described.get("type") not in ("boolean", "integer", "number"):
            described.pop("default", None)
        return described


def _add_lists(schema: JsonSchemaValue) -> None:
    """Lists are expanded before `Site` sees the file, so its model knows nothing of them."""
    lists = ListsSection.model_json_schema(schema_generator=_AsWritten)
    schema["properties"] |= lists["properties"]
    schema["$defs"] |= lists["$defs"] | {"Members": Members.model_json_schema(schema_generator=_AsWritten)}
    members = {"$ref": "#/$defs/Members"}
    mixed = {"type": "array", "items": {"anyOf": [{"type": "string"}, members]}}
    for key in MEMBER_KEYS:
        schema["$defs"]["Circuit"]["properties"][key] = {"anyOf": [{"type": "string"}, members, mixed]}


def schema_text() -> str:
    schema = Site.model_json_schema(schema_generator=_AsWritten)
    _add_lists(schema)
    for name, section in schema["properties"].items():
        if name not in schema["required"]:
            schema["properties"][name] = {"anyOf": [section, {"type": "null"}]}  # it may be left empty
    return json.dumps({"$schema": "http://json-schema.org/draft-07/schema#", **schema}, indent=1) + "\n"
