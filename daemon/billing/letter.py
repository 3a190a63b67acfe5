"""The mail that carries a statement."""

import re
from collections.abc import Sequence
from datetime import datetime
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from zoneinfo import ZoneInfo

from ..language.words import Words
from .issued import Issued, Sealed
from .smtp import on_the_wire


def letter(sealed: Sealed, pdf: bytes, *, sender: str, to: Sequence[str], now: int, sent_before: int) -> bytes:
    """Its Message-ID is the same until the mail has certainly gone, so that a mailbox can drop a second one."""
    statement = sealed.statement
    words = Words(statement.language)
    subject = words("Heat statement {number} for {customer}", number=statement.number, customer=statement.customer.name)
    if statement.simulated:
        subject = f"[{words('SIMULATION')}] {subject}"
    local, _, domain = on_the_wire(sender).partition("@")
    message = EmailMessage(SMTP.clone(cte_type="7bit"))
    # Python drops the quotes when it folds a long name, so the name may hold nothing that needs them.
    shown = re.sub(r'[][()<>:;@\\,."]', " ", _supplier(statement))
    message["From"] = Address(_header_text(shown), local, domain)
    message["To"] = ", ".join(on_the_wire(address) for address in to)
    message["Subject"] = _header_text(subject)
    message["Date"] = datetime.fromtimestamp(now // 1000, ZoneInfo(statement.timezone))
    message["Message-ID"] = f"<{sealed.hash[:32]}.{sent_before}@{domain}>"
    message["Auto-Submitted"] = "auto-generated"
    message.set_content(_body(statement, words))
    message["Content-Language"] = statement.language
    name = re.sub(r"[^\w-]", "-", statement.number)
    message.add_attachment(pdf, maintype="application", subtype="pdf", filename=f"{name}.pdf")
    return message.as_bytes()


def _supplier(statement: Issued) -> str:
    return statement.supplier.name if statement.supplier else statement.site


def _header_text(text: str) -> str:
    """One line, and no encoded word of RFC 2047, in which a line break could hide."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return " ".join(printable.replace("=?", "= ?").split())


def _body(statement: Issued, words: Words) -> str:
    zone = ZoneInfo(statement.timezone)
    start, stop = (words.time(datetime.fromtimestamp(edge // 1000, zone)) for edge in (statement.start, statement.stop))
    paragraphs = [
        statement.customer.name,
        words(
            "Your heat statement {number}, for the time from {start} to {stop}, is attached.",
            number=statement.number,
            start=start,
            stop=stop,
        ),
    ]
    if statement.simulated:
        paragraphs.insert(
            0, words("This statement comes from a simulation. It is not a bill, and nothing is to be paid.")
        )
    if statement.payable is not None:
        amount = f"{words.decimal(f'{abs(statement.payable):f}')} {statement.currency}"
        is_credit = statement.payable < 0
        paragraphs.append(
            words("In your favour: {amount}", amount=amount) if is_credit else words("To pay: {amount}", amount=amount)
        )
    return "\n\n".join([*paragraphs, _supplier(statement)])
