"""The file of `heatledger fleet`: the sites that one page shows."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError

from .base import Context, Delay, Duration, FilePath, Mistake, Model, Name, Secret, Text
from .document import Document, read_document
from .language import LanguageKey
from .load import problems_of
from .problems import SiteError
from .services.notices import web_address
from .services.web import Web

_SHORTEST_S = 0.1


def _page_address(url: str) -> str:
    # No message repeats the address: it may hold a password.
    if any(sign in url for sign in "@?#"):
        raise ValueError("the address may hold no login, no '?' and no '#'; a login goes under 'user' and 'password'")
    try:
        web_address(url)
    except ValueError:
        raise ValueError("should be the address of the site's page, such as https://north.example.org:8080") from None
    if "/api/v1" in url:
        raise ValueError("give the address of the site's page, without /api/v1")
    return url.rstrip("/") + "/"


PageAddress = Annotated[Text, AfterValidator(_page_address)]


class FleetSite(Model):
    url: PageAddress
    """The address of the site's page, as this machine reaches it."""
    user: Name | None = None
    """One of the site's `users`. Only with an operator can its alarms be handled from here."""
    password: Secret | None = None
    """Where that user's password is kept, or the site's own `password`."""
    ca: FilePath | None = None
    """A PEM file with the authority that signed the site's certificate, in place of the system's authorities."""
    link: PageAddress | None = None
    """The address of the site's page for browsers, if they reach it by another one."""

    @classmethod
    def expand(cls, written: Any) -> Any:
        if isinstance(written, str):  # the usual message would repeat it, with any password in it
            raise ValueError("the address does not go here; write it under 'url'")
        return written

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        if self.user is not None and self.password is None:
            yield "user", "needs 'password: {env: VARIABLE}' or 'password: {file: PATH}' beside it"
        if self.ca is not None and not self.url.lower().startswith("https:"):
            yield "ca", "has no use with an http address; write https in 'url', or leave this out"
        if self.user is not None and ":" in self.user:
            yield "user", "a user's name may hold no colon; the password goes under 'password'"


def _by_name(written: Any) -> Any:
    if written and not isinstance(written, dict):  # the usual message would repeat it
        raise ValueError("needs each site under its name, as in 'north: {url: http://10.0.0.5:8080}'")
    return written


class Fleet(Model):
    name: Name | None = None
    """The page's title."""
    language: LanguageKey = "en"
    """Of the page and the alarms, unless another is asked for."""
    every: Duration = 1.0
    """The time between two questions to a site."""
    timeout: Duration = 5.0
    """How long a site may take for an answer."""
    delay: Delay = 5.0
    """How long a site must be lost before that is an alarm."""
    web: Web = Field(default_factory=Web)
    sites: Annotated[dict[Name, FleetSite], Field(min_length=1), BeforeValidator(_by_name)]

    def mistakes(self, context: Context) -> Iterator[Mistake]:
        for key in ("every", "timeout"):
            if getattr(self, key) < _SHORTEST_S:
                yield key, f"should be at least {_SHORTEST_S} s"
        first_at: dict[str, str] = {}
        for name, site in self.sites.items():
            if (first := first_at.setdefault(site.url, name)) != name:
                yield ("sites", name, "url"), f"{first!r} has this address too; give each site its own"


def load_fleet(path: Path) -> tuple[Fleet, Document]:
    """Raises SiteError with every mistake in the file."""
    try:
        return _validate(read_document(path), path.parent)
    except SiteError as error:
        # The reader and the secrets are those of a site file, and call it so.
        raise SiteError(
            replace(problem, message=problem.message.replace("site file", "fleet file")) for problem in error.problems
        ) from None


def _validate(document: Document, folder: Path) -> tuple[Fleet, Document]:
    if not isinstance(document.data, dict) or {"site", "nodes"} <= document.data.keys():
        wanted = "it lists the daemons to show, as in 'sites: {north: {url: http://10.0.0.5:8080}}'"
        raise SiteError([document.problem((), f"this is not a fleet file; {wanted}")])
    try:
        fleet = Fleet.model_validate(document.data, context=Context(folder=folder))
    except ValidationError as invalid:
        raise SiteError([*document.problems, *problems_of(document, invalid)]) from None
    if document.problems:
        raise SiteError(document.problems)
    return fleet, document
