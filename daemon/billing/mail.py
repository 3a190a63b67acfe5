"""Sending each statement to its customer once.

SMTP cannot promise that by itself: a mail takes effect with its final dot, and the answer to that may be lost. So the
chain notes `unknown` just before the dot, and the answer just after it. A mail whose last note is `unknown` may have
arrived, and goes again only when a person asks for it.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from filelock import FileLock

from ...config.services.billing import Smtp
from ...config.site import Site
from ..errors import BadInput
from ..ledger.chain import Record
from ..ledger.store import Ledger
from ..reports.terms import Past
from .issued import Carried, Issued, Line, Sealed
from .letter import letter
from .smtp import MailError, Refused, Session, Unreachable, session


class Outcome(StrEnum):
    """Ledgers store `sent`, `failed` and `unknown`."""

    SENT = "sent"
    SENT_BEFORE = "sent_before"
    NO_ADDRESS = "no_address"
    FAILED = "failed"
    """It certainly did not go, and the next run tries again."""
    UNKNOWN = "unknown"


@dataclass(frozen=True)
class Delivery:
    """What became of a statement at some of its addresses."""

    number: str
    outcome: Outcome
    to: tuple[str, ...] = ()
    cause: str = ""

    @property
    def is_problem(self) -> bool:
        return self.outcome in (Outcome.FAILED, Outcome.UNKNOWN)

    def __str__(self) -> str:
        to = ", ".join(self.to)
        return {
            Outcome.SENT: f"{self.number} was sent to {to}",
            Outcome.SENT_BEFORE: f"{self.number} had already been sent to {to}",
            Outcome.NO_ADDRESS: f"{self.number} was not mailed, since its contract has no 'email'",
            Outcome.FAILED: f"{self.number} was not sent to {to}: {self.cause}",
            Outcome.UNKNOWN: f"{self.number} may or may not have reached {to}, since the mail server's last answer "
            f"is not known; if it did not, run 'heatledger issue' with --resend {self.number}",
        }[self.outcome]


class Noted(NamedTuple):
    """The last that the chain says of an address."""

    outcome: Outcome
    cause: str
    time: int


class History:
    """The deliveries of one statement."""

    def __init__(self) -> None:
        self.last: dict[str, Noted] = {}
        self.mails_sent = 0

    def add(self, record: Record) -> None:
        note = record.note
        noted = Noted(Outcome(note["outcome"]), note.get("cause", ""), record.stored)
        self.last |= dict.fromkeys(note["to"], noted)
        self.mails_sent += noted.outcome is Outcome.SENT

    def at(self, outcome: Outcome) -> tuple[str, ...]:
        return tuple(address for address, noted in self.last.items() if noted.outcome is outcome)

    def owed(self, addresses: Sequence[str]) -> list[str]:
        """Once the customer may have the statement, an address that is added later does not get it again."""
        if self.mails_sent or self.at(Outcome.UNKNOWN):
            return [address for address in addresses if address in self.at(Outcome.FAILED)]
        return list(addresses)


def histories(ledger: Ledger) -> dict[str, History]:
    """By the statement's number. Call it inside `reading()`."""
    found: dict[str, History] = {}
    for record in ledger.chain.of_kind("delivery"):
        found.setdefault(record.note["statement"], History()).add(record)
    return found


def addresses_of(ledger: Ledger, site: Site, statement: Issued) -> list[str]:
    """What today's site file says for the statement's customer and time, so that an address can be added or mended.

    Where it no longer knows that customer, the addresses stand that the statement was issued with.
    """
    names = {former: name for name, circuit in site.circuits.items() for former in circuit.formerly}
    parts: Sequence[Line | Carried] = statement.lines or statement.carried
    contracts = [
        term.terms
        for part in parts
        for term in Past(ledger, site, part.start, part.stop).as_given(names.get(part.circuit, part.circuit))
        if term.terms.customer == statement.customer.name
    ]
    addresses = [address for terms in contracts for address in terms.email] if contracts else statement.email
    return list({address.lower(): address for address in addresses}.values())


def deliver(
    ledger: Ledger, site: Site, statements: Sequence[tuple[Sealed, bytes]], now: int, resend: Collection[str] = ()
) -> list[Delivery]:
    """Mail each statement's PDF to those who are still owed it, or to all its addresses if its number is in `resend`.

    The ledger must be open for writing, and outside a transaction. A site without `billing.smtp` mails nothing.
    """
    if strangers := sorted(set(resend) - {sealed.statement.number for sealed, _ in statements}):
        raise BadInput(f"--resend {strangers[0]}: this month has no statement with that number")
    if site.billing.smtp is None:
        if resend:
            raise BadInput("--resend needs a mail server; add 'billing.smtp' to the site file")
        return []
    # Only runs that mail wait for this lock. Whoever holds it knows that no other is between a dot and its note.
    with FileLock(ledger.folder / "mail.lock"):
        with ledger.reading():
            past = histories(ledger)
        post = _Post(ledger, site.billing.smtp, now)
        deliveries = []
        for sealed, pdf in statements:
            number = sealed.statement.number
            history = past.get(number, History())
            addresses = addresses_of(ledger, site, sealed.statement)
            owed = addresses if number in resend else history.owed(addresses)
            found = [] if number in resend and owed else _earlier(number, history)
            if owed:
                found += post.send(_Mail(sealed, pdf, owed, history))
            deliveries += found or [Delivery(number, Outcome.NO_ADDRESS)]
        return deliveries


def _earlier(number: str, history: History) -> list[Delivery]:
    both = (
        Delivery(number, Outcome.SENT_BEFORE, history.at(Outcome.SENT)),
        Delivery(number, Outcome.UNKNOWN, history.at(Outcome.UNKNOWN)),
    )
    return [delivery for delivery in both if delivery.to]


class _Mail(NamedTuple):
    sealed: Sealed
    pdf: bytes
    to: list[str]
    history: History

    @property
    def number(self) -> str:
        return self.sealed.statement.number


class _Post:
    def __init__(self, ledger: Ledger, smtp: Smtp, now: int) -> None:
        self._ledger = ledger
        self._smtp = smtp
        self._now = now
        self._unreachable: Unreachable | None = None

    def send(self, mail: _Mail) -> list[Delivery]:
        """A server that is down is tried once in a run, not waited for with each statement."""
        found: list[Delivery] = []
        try:
            if self._unreachable:
                raise self._unreachable
            with session(self._smtp) as server:
                self._transact(server, mail, found)
        except MailError as error:
            if isinstance(error, Unreachable):
                self._unreachable = error
            settled = {address for delivery in found for address in delivery.to}
            if rest := [address for address in mail.to if address not in settled]:
                found.append(self._note(mail, Outcome.FAILED, rest, str(error)))
        return found

    def _transact(self, server: Session, mail: _Mail, found: list[Delivery]) -> None:
        """Adds to `found` as it goes, since any step may raise MailError."""
        server.begin(self._smtp.sender)
        accepted = []
        for address in mail.to:
            try:
                server.add_recipient(address)
                accepted.append(address)
            except Refused as refusal:
                found.append(self._note(mail, Outcome.FAILED, [address], str(refusal)))
        if not accepted:
            return
        if (copy := self._smtp.copy_to) and copy not in mail.to:
            try:
                server.add_recipient(copy)
            except Refused as refusal:
                found.append(Delivery(mail.number, Outcome.FAILED, (copy,), f"{refusal}; a copy is not tried again"))
        sent_before = mail.history.mails_sent
        server.transfer(
            letter(mail.sealed, mail.pdf, sender=self._smtp.sender, to=accepted, now=self._now, sent_before=sent_before)
        )
        in_doubt = self._note(mail, Outcome.UNKNOWN, accepted)
        try:
            server.finish()
        except Refused:
            raise
        except MailError:
            found.append(in_doubt)
            raise
        found.append(self._note(mail, Outcome.SENT, accepted))

    def _note(self, mail: _Mail, outcome: Outcome, to: Sequence[str], cause: str = "") -> Delivery:
        """A failure that only repeats is not noted again, or a server that is down would fill the chain."""
        is_repeat = outcome is Outcome.FAILED and set(to) <= set(mail.history.at(Outcome.FAILED))
        if not is_repeat:
            note = {"statement": mail.number, "outcome": outcome.value, "to": list(to), "cause": cause}
            with self._ledger.writing():
                mail.history.add(self._ledger.chain.append("delivery", self._now, self._now, self._now, note, {}))
        return Delivery(mail.number, outcome, tuple(to), cause)
