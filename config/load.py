"""Reading a site file."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from .advice import Advice, advise
from .base import MAX_MISTAKES, PASSED_OVER, Context, KeyPath, explain
from .document import Document, parse_document, read_document
from .lists.balances import name_members
from .lists.doubles import read_twice
from .lists.expansion import Expanded, expand
from .lists.section import ListReader, ListsSection
from .lists.template import parts_of
from .plant.installed import installation_remarks
from .problems import Problem, SiteError, in_order
from .protocols import Address, Device
from .site import Site

_THOUSANDS = re.compile(r"([-+]?[1-9][0-9]{0,2}),([0-9]{3})(?![0-9,.])")
_MISTAKES_OF_ENTRY = 4

WiringCheck = Callable[[Mapping[str, Device], Mapping[KeyPath, Address]], Iterable[tuple[KeyPath, str]]]
"""Finds the mistakes that only the drivers can see."""


@dataclass(frozen=True)
class SiteFile:
    site: Site
    document: Document
    """The file as written, with its line numbers. In its data, the rows of lists stand in place of `lists`."""
    lists: Sequence[Expanded] = ()

    @property
    def warnings(self) -> list[Problem]:
        """Among them are an installation's errors, which put a meter outside the standard but do not stop it."""
        advice = [*advise(self.site), *_never_read(self.site), *_doubtful_commas(self.document)]
        found = (self.document.problem(path, message, is_warning=True) for path, message in advice)
        installed = (self.document.problem(*remark) for remark in installation_remarks(self.site))
        of_cells = (warning for one in self.lists for warning in one.warnings)
        return in_order((*found, *installed, *of_cells))


def _never_read(site: Site) -> Iterator[Advice]:
    """A site with no devices at all is meant for replay and calculation."""
    for _, path, signal in site.signals() if site.devices else ():
        if signal.device is None and signal.value is None and signal.formula is None:
            yield path, "has neither 'device' nor 'value', so it can be replayed but has no live reading"


def _doubtful_commas(document: Document) -> Iterator[Advice]:
    for path, written in parts_of(document.data):
        if isinstance(written, str) and (number := _THOUSANDS.match(written)):
            row = document.problem(path, "", is_warning=True).row
            if row and row.columns:
                continue  # a list's decimal mark was settled when it was read
            whole, rest = number.groups()
            yield path, f"the comma is read as a decimal mark; write {whole}.{rest} or {whole}{rest} to leave no doubt"


def load_site(
    path: Path, check_wiring: WiringCheck | None = None, unsized: bool = False, read_list: ListReader | None = None
) -> SiteFile:
    """Raises SiteError with every mistake in the file, and with those that `check_wiring` finds."""
    return _validate(read_document(path), path.parent, check_wiring, unsized, read_list=read_list)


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
    read_list: ListReader | None = None,
) -> SiteFile:
    data = document.data
    if not isinstance(data, dict):
        raise SiteError([document.problem((), "this is not a site file; 'heatledger init' writes one to start from")])
    lists = [] if stored else _expand_lists(document, folder, read_list)

    def section(name: str) -> dict[str, Any]:
        found = data.get(name)
        return found if isinstance(found, dict) else {}

    context = Context(section("devices"), section("nodes"), section("circuits"), folder, unsized=unsized, stored=stored)
    # One slip in a template is a mistake in every row. Those are told as one, and must not use up the limit.
    context.mistakes_found = allowance = -_MISTAKES_OF_ENTRY * len(document.entries)
    problems = list(document.problems)
    site = None
    try:
        site = Site.model_validate(data, context=context)
    except ValidationError as invalid:
        problems += problems_of(document, invalid)
        if context.mistakes_found >= MAX_MISTAKES:
            raise SiteError([Problem(document.file, None, (), PASSED_OVER), *problems]) from None
    if check_wiring:
        wiring = (
            (site.devices, {keys: one for _, keys, one in site.signals()})
            if site
            else _sound_wiring(data, replace(context, mistakes_found=allowance))
        )
        problems += [document.problem(*mistake) for mistake in check_wiring(*wiring)]
    if site and lists:
        problems += read_twice(site, document)
    if problems or site is None:
        raise SiteError(problems)
    return SiteFile(site, document, lists)


def problems_of(document: Document, invalid: ValidationError) -> Iterator[Problem]:
    for error in invalid.errors():
        if (message := explain(error)) != PASSED_OVER:
            yield document.problem(_as_written(error["loc"], document.data), message)


def _expand_lists(document: Document, folder: Path, read_list: ListReader | None) -> list[Expanded]:
    """Afterwards the data is that of a file without lists, so the ledger's copy of it needs no other file."""
    expanded = []
    for misspelt in document.data.keys() & {"list", "Lists"}:
        raise SiteError([document.problem((misspelt,), "unknown key; did you mean 'lists'?")])
    if written := document.data.get("lists"):
        if read_list is None:
            raise SiteError([document.problem(("lists",), "lists can be read only with a site file on the disk")])
        try:
            section = ListsSection.model_validate({"lists": written}, context=Context(folder=folder))
        except ValidationError as invalid:
            raise SiteError([*document.problems, *problems_of(document, invalid)]) from None
        expanded = expand(document, section.lists, read_list)
    document.data.pop("lists", None)
    name_members(document, expanded)
    return expanded


def _sound_wiring(data: dict[str, Any], context: Context) -> tuple[dict[str, Device], dict[KeyPath, Address]]:
    """Of a file with mistakes, the devices and addresses that have none."""
    devices: dict[str, Device] = {}
    addresses: dict[KeyPath, Address] = {}
    adapter: TypeAdapter[Device] = TypeAdapter(Device)
    for name, written in context.devices.items():
        with suppress(ValidationError):
            devices[name] = adapter.validate_python(written, context=context)
    for path, written in parts_of(data):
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
