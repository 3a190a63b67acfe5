"""Sending through Apprise. No message here may repeat an address, so nothing that Apprise says is passed on."""

import logging
import re
import threading
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from ....calc.messages import Message
from ....config.base import Secret
from ....config.services.notices import Notice
from .courier import Undelivered, http_status

_MARKUP = re.compile(r"[<>\[\]*_`~|&\\@#]")
_STATUS = re.compile(r"\berror=([1-5]\d\d)\b")
_LOADING = threading.Lock()


class Letter(NamedTuple):
    """All of it is plain text."""

    site: str
    headline: str
    body: str
    kind: str
    """Apprise's `failure`, `warning`, `info` or `success`, which some services show as a colour."""


class Address:
    def __init__(self, url: str | Secret) -> None:
        self._url = url

    def check(self) -> None:
        """Raises Undelivered."""
        self._service()

    def send(self, letter: Letter) -> None:
        """Raises Undelivered."""
        service = self._service()
        if not _is_mail(service):
            # Apprise escapes a body but not a title, which some services read as markup.
            title = " ".join(_MARKUP.sub(" ", letter.site).split())
            if cause := _notify(service, title, letter):
                raise Undelivered(cause)
            return
        # One by one, or a mailbox that is gone would have all the others sent the same letter for ever.
        subject = " ".join(f"{letter.site}: {letter.headline}".split())
        causes = []
        for mailbox in list(service.targets):
            service.targets = [mailbox]
            causes.append(_notify(service, subject, letter))
        if all(causes):
            raise Undelivered(str(causes[0]))
        if any(causes):
            raise Undelivered(Message("notice.partly", "some of its mailboxes did not take the mail"), is_final=True)

    def _service(self) -> Any:
        """The address is read each time, so that a changed file needs no reload."""
        try:
            url = self._url if isinstance(self._url, str) else self._url.reveal()
        except ValueError as error:
            raise Undelivered(Message("notice.unread", "its address cannot be read: {why}", why=str(error))) from None
        if (service := _service_at(url)) is None:
            raise Undelivered(_unknown())
        return service


def unknown_addresses(notices: Sequence[Notice]) -> Iterator[tuple[int, str]]:
    """Their numbers, from 1, and why. One that is kept where only the daemon can read it is passed over."""
    for number, notice in enumerate(notices, 1):
        try:
            url = notice.url if isinstance(notice.url, str) else notice.url.reveal()
        except ValueError:
            continue
        if _service_at(url) is None:
            yield number, _unknown()


def _unknown() -> str:
    return Message(
        "notice.unknown",
        "Apprise does not know this address, or a part of it is missing; compare it with Apprise's list of services",
    )


def _service_at(url: str) -> Any:
    """None if Apprise cannot use the address."""
    with _LOADING:
        import apprise

        its_log = logging.getLogger("apprise")
        its_log.propagate = False
        its_log.setLevel(logging.WARNING)  # which is what its results keep

        # Without the last two, Apprise sends from threads of its own, for which a stop would have to wait.
        asset = apprise.AppriseAsset(app_id="heatledger", app_desc="heatledger", async_mode=False, service_timeout=0)
        try:
            service: Any = apprise.Apprise.instantiate(url, asset=asset)
        except Exception:  # its parsers raise all sorts, with the address in the text
            return None
    return None if service is None or (_is_mail(service) and not service.targets) else service


def _is_mail(service: Any) -> bool:
    return bool(service.protocol == "mailto")


def _notify(service: Any, title: str, letter: Letter) -> str | None:
    """Returns why it failed."""
    import apprise

    sender = apprise.Apprise(asset=service.asset)
    sender.add(service)
    result = sender.notify(letter.body, title, letter.kind, body_format=apprise.NotifyFormat.TEXT)
    if result:
        return None
    said = "\n".join(entry.message for entry in result.logs())
    if status := _STATUS.search(said):
        return http_status(int(status[1]))
    if "connection error" in said.lower():
        return Message("notice.no_connection", "the server cannot be reached, or refuses the login")
    return Message("notice.refused", "the service did not take the message")
