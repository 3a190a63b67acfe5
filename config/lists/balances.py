"""`{list: NAME}` in a balance, which stands for the circuits of that list."""

from collections.abc import Mapping, Sequence
from typing import Any

from pydantic import ValidationError

from ..base import suggest
from ..document import Document
from ..plant.accuracy import listed
from ..problems import SiteError
from .expansion import Expanded
from .section import Members

MEMBER_KEYS = ("add", "subtract")


def name_members(document: Document, expanded: Sequence[Expanded]) -> None:
    """Puts the circuits' names in `document.data`, or raises SiteError."""
    circuits = document.data.get("circuits")
    lists = {one.name: one for one in expanded}
    problems = []
    for name, circuit in circuits.items() if isinstance(circuits, dict) else ():
        for key in MEMBER_KEYS if isinstance(circuit, dict) else ():
            members: Any = listed(circuit.get(key))
            if not any(isinstance(member, dict) for member in members):
                continue
            try:
                if ("circuits", name) in document.entries:
                    raise ValueError("a template cannot take a whole list; put this balance in the section 'circuits'")
                names = [one for member in members for one in _names(member, lists)]
            except ValueError as error:
                problems.append(document.problem(("circuits", name, key), str(error)))
            else:
                circuits[name] = circuits[name] | {key: names}
    if problems:
        raise SiteError([*document.problems, *problems])


def _names(written: Any, lists: Mapping[str, Expanded]) -> list[Any]:
    if not isinstance(written, dict):
        return [written]
    try:
        members = Members.model_validate(written)
    except ValidationError:
        raise ValueError("should name circuits, or all those of a list as {list: NAME}") from None
    if members.list not in lists:
        raise ValueError(f"there is no list {members.list!r}; {suggest(members.list, lists)}")
    one = lists[members.list]
    templates = {template.name: template for template in one.templates if template.section == "circuits"}
    if not templates:
        raise ValueError(f"the list {one.name!r} gives no circuits")
    if members.only is not None:
        if members.only not in templates:
            raise ValueError(f"the list has no template {members.only!r}; {suggest(members.only, templates)}")
        templates = {members.only: templates[members.only]}
    balances = [name for name, template in templates.items() if template.body.get("scheme") == "balance"]
    if balances and len(templates) > 1:
        cure = f'choose one template, as in {{list: {one.name}, only: "{balances[0]}"}}'
        raise ValueError(f"the list has balances beside other circuits, so heat may be counted twice; {cure}")
    return [entry.filled.name for entry in one.entries if entry.template in templates.values()]
