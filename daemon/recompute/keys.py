"""Which keys of today's site file a recalculation applies to an earlier one."""

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from typing import Any, NamedTuple

from ...config.base import KeyPath, suggest
from ...config.plant.column import FILE_KEYS
from ...config.protocols import PROTOCOLS
from ...config.renaming import renamed_data
from ..errors import BadInput
from ..ledger.configs import Change

_SECTIONS = ("site", "devices", "signals", "nodes", "circuits")
_OF_SITE = ("period", "hold", "standard", "atmospheric_pressure", "uncertainty")
_OF_CONTRACT = ("customer", "tariff", "contracts")
_OF_INSTRUMENT = ("instrument", "serial_number", "verified", "verification_due")
_OF_CONNECTION = {key for protocol in PROTOCOLS for key in (*protocol.location_keys, *protocol.link_keys)}
_JUDGING = ("period", "heartbeat", "frozen_after")
"""Keys of a device's connection that bear on which readings are believed."""


class Difference(NamedTuple):
    path: KeyPath
    old: Any
    new: Any
    """None where the key is absent."""

    @property
    def key(self) -> str:
        return _dotted(self.path)

    @property
    def change(self) -> Change:
        return Change(self.key, self.old, self.new)

    @property
    def describes_instrument(self) -> bool:
        """Today's serial number says nothing of the past, so such a key is applied only if it is named."""
        return self.path[-1] in _OF_INSTRUMENT and len(self.path) > 2

    @property
    def bears_on_figures(self) -> bool:
        if self.path[0] == "devices":
            return len(self.path) > 2 and (self.path[2] not in _OF_CONNECTION or self.path[2] in _JUDGING)
        of_signal = self.path[2:3] if self.path[0] == "signals" else self.path[3:]
        return not self.describes_instrument and not {*of_signal} & {*FILE_KEYS}


def metering_part(data: Mapping[str, Any]) -> dict[str, Any]:
    """A site file's data without its services, on which no figure depends."""
    return renamed_data({key: data.get(key) or {} for key in _SECTIONS}, lambda section, name: name)


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[Difference]:
    """Between the metering parts of two files. Customers, tariffs and the calendar are no matter for recalculating."""
    return [found for found in _walk(old, new, ()) if _is_recalculable(found.path)]


def _is_recalculable(path: KeyPath) -> bool:
    if path[0] == "site":
        return path[1] in _OF_SITE
    return not (path[0] == "circuits" and len(path) > 2 and path[2] in _OF_CONTRACT)


def _walk(old: Any, new: Any, path: KeyPath) -> Iterator[Difference]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from _walk(old.get(name), new.get(name), (*path, name))
    elif old != new and _are_alike_lists(old, new):
        for place, pair in enumerate(zip(old, new, strict=True)):
            yield from _walk(*pair, (*path, place))
    elif old != new:
        yield Difference(path, old, new)


def _are_alike_lists(old: Any, new: Any) -> bool:
    """Such as stacked transmitters, whose keys can be chosen one by one. A range is one value."""
    are_lists = isinstance(old, list) and isinstance(new, list) and len(old) == len(new)
    return are_lists and all(isinstance(item, dict) for item in old + new)


def chosen(found: Sequence[Difference], only: Sequence[str]) -> list[Difference]:
    """Those at or under the named keys or, if none is named, all but what describes an instrument."""
    if not only:
        return [one for one in found if not one.describes_instrument]
    for key in only:
        if whole := next((one for one in found if key.startswith(f"{one.key}.")), None):
            raise BadInput(f"--only {key}: {whole.key} has changed as a whole, so name that")
    return [one for one in found if any(f"{one.key}.".startswith(f"{key}.") for key in only)]


def check_named(only: Sequence[str], files: Sequence[Mapping[str, Any]], found: Sequence[Difference]) -> None:
    """Raises BadInput for a key that none of the files has, or that cannot be recalculated."""
    paths = {_dotted(path): path for data in files for path in _paths(data, ())} if only else {}
    for key in only:
        if key not in paths:
            differing = list(dict.fromkeys(one.key for one in found))
            hint = suggest(key, differing) if differing else "and no key differs"
            raise BadInput(f"--only {key}: no such key bears on what is metered; {hint}")
        if len(paths[key]) > 1 and not _is_recalculable(paths[key]):
            raise BadInput(
                f"--only {key}: that key changes no metered figure, so it cannot be recalculated. "
                "A circuit's 'contracts' give customers and tariffs their dates"
            )


def _paths(data: Any, path: KeyPath) -> Iterator[KeyPath]:
    items = data.items() if isinstance(data, dict) else enumerate(data) if isinstance(data, list) else ()
    for key, value in items:
        yield (*path, key)
        yield from _paths(value, (*path, key))


def _dotted(path: KeyPath) -> str:
    return ".".join(map(str, path))


def patched(data: Mapping[str, Any], applied: Sequence[Difference]) -> dict[str, Any]:
    result = deepcopy(dict(data))
    for path, _, new in applied:
        parent: Any = result
        for key in path[:-1]:
            parent = parent[key]
        if new is None:
            del parent[path[-1]]
        else:
            parent[path[-1]] = deepcopy(new)
    return result
