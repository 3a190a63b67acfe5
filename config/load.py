"""Reading a site file."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from .advice import Advice, advise
from .base import MAX_MISTAKES, PASSED_OVER, Context, KeyPath, explain
from .document import Document, parse_document, read_document
from .plant.installed import installation_remarks
from .problems import Problem, SiteError
from .protocols import Address, Device
from .site import Site

_THOUSANDS = re.compile(r"([-+]?[1-9][0-9]{0,2}),([0-9]{3})(?![0-9,.])")

WiringCheck = Callable[[Mapping[str, Device], Mapping[KeyPath, Address]], Iterable[tuple[KeyPath, str]]]
"""Finds the mistakes that only the drivers can see."""


@dataclass(frozen=True)
class SiteFile:
    site: Site
    document: Document
    """The file as written, with its line numbers."""

    @property
    def warnings(self) -> list[Problem]:
        """Among them are an installation's errors, which put a meter outside the standard but do not stop it."""
        advice = [*advise(self.site), *_never_read(self.site), *_doubtful_commas(self.document.data)]
        found = (self.document.problem(path, message, is_warning=True) for path, message in advice)
        installed = (self.document.problem(*remark) for remark in installation_remarks(self.site))
        return sorted((*found, *installed), key=lambda problem: problem.line or 0)


def _never_read(site: Site) -> Iterator[Advice]:
    """A site with no devices at all is meant for replay and calculation."""
    for _, path, signal in site.signals() if site.devices else ():
        if signal.device is None and signal.value is None:
            yield path, "has neither 'device' nor 'value', so it can be replayed but has no live reading"


def _parts(written: Any, path: KeyPath) -> Iterator[tuple[KeyPath, Any]]:
    """Every value in the file, at any depth, with its keys."""
    yield path, written
    if isinstance(written, dict | list):
        for key, value in written.items() if isinstance(written, dict) else enumerate(written):
            yield from _parts(value, (*path, key))


def _doubtful_commas(data: Any) -> Iterator[Advice]:
    for path, written in _parts(data, ()):
        if isinstance(written, str) and (number := _THOUSANDS.match(written)):
            whole, rest = number.groups()
            yield path, f"the comma is read as a decimal mark; write {whole}.{rest} or {whole}{rest} to leave no doubt"


def load_site(path: Path, check_wiring: WiringCheck | None = None, unsized: bool = False) -> SiteFile:
    """Raises SiteError with every mistake in the file, and with those that `check_wiring` finds."""
    return _validate(read_document(path), path.parent, check_wiring, unsized)


def site_from_text(text: str, file: str = "site.yaml") -> SiteFile:
    return _validate(parse_document(text, file), Path())


def site_from_data(data: Any, file: str) -> SiteFile:
    """A site from the plain data of a file that was read earlier."""
    return _validate(Document(file, data), Path(), stored=True)


def _validate(
    document: Document,
    folder: Path,
    check_wiring: WiringCheck | None = None,
    unsized: bool = False,
    stored: bool = False,
) -> SiteFile:
    data = document.data
    if not isinstance(data, dict):
        raise SiteError([document.problem((), "this is not a site file; 'heatledger init' writes one to start from")])

    def section(name: str) -> dict[str, Any]:
        found = data.get(name)
        return found if isinstance(found, dict) else {}

    context = Context(section("devices"), section("nodes"), section("circuits"), folder, unsized=unsized, stored=stored)
    problems = list(document.problems)
    site = None
    try:
        site = Site.model_validate(data, context=context)
    except ValidationError as invalid:
        for error in invalid.errors():
            if (message := explain(error)) != PASSED_OVER:
                problems.append(document.problem(_as_written(error["loc"], data), message))
        if context.mistakes_found >= MAX_MISTAKES:
            raise SiteError([Problem(document.file, None, (), PASSED_OVER), *problems]) from None
    if check_wiring:
        wiring = (
            (site.devices, {keys: one for _, keys, one in site.signals()})
            if site
            else _sound_wiring(data, replace(context, mistakes_found=0))
        )
        problems += [document.problem(*mistake) for mistake in check_wiring(*wiring)]
    if problems or site is None:
        raise SiteError(problems)
    return SiteFile(site, document)


def _sound_wiring(data: dict[str, Any], context: Context) -> tuple[dict[str, Device], dict[KeyPath, Address]]:
    """Of a file with mistakes, the devices and addresses that have none."""
    devices: dict[str, Device] = {}
    addresses: dict[KeyPath, Address] = {}
    adapter: TypeAdapter[Device] = TypeAdapter(Device)
    for name, written in context.devices.items():
        with suppress(ValidationError):
            devices[name] = adapter.validate_python(written, context=context)
    for path, written in _parts(data, ()):
        if isinstance(written, dict) and "device" in written and "unit" in written:
            keys = {key: value for key, value in written.items() if key in Address.model_fields}
            with suppress(ValidationError):
                addresses[path] = Address.model_validate(keys, context=context)
    return devices, addresses


def _as_written(path: tuple[str | int, ...], data: Any) -> tuple[str | int, ...]:
    """Drop the steps that validation adds: a list made of one value, or the mark of a bad name."""
    kept: list[str | int] = []
    for key in path:
        if isinstance(key, int) and isinstance(data, list):
            data = data[key] if key < len(data) else None
        elif isinstance(key, int) or key == "[key]":
            continue
        else:
            data = data.get(key) if isinstance(data, dict) else None
        kept.append(key)
    return tuple(kept)
