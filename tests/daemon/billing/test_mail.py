"""Mailing statements through a real server."""

import multiprocessing
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal

import pytest

from heatledger.config.problems import SiteError
from heatledger.daemon.billing import smtp
from heatledger.daemon.billing.issued import Issued, Line, Party, Sealed
from heatledger.daemon.billing.mail import deliver
from heatledger.daemon.errors import BadInput
from heatledger.daemon.ledger.store import Ledger
from support.post import PASSWORD, MailServer

START, STOP = 1767218400000, 1769896800000  # January 2026 in Kyiv
PDF = b"%PDF-1.4\r\n.\r\n" + bytes(range(256))
SCHOOL, BATHS = "school@customer.example", "baths@customer.example"


def statement(place=1, email=(SCHOOL,), customer="Lyceum", **more):
    figures = {"measured": 10, "estimated": 0, "adjusted": 0, "total": 10, "total_gj": 10}
    period = {"start": START, "stop": STOP}
    issued = Issued(
        **{"language": "en", "currency": "UAH", "payable": Decimal("1200.50"), **period, **more},
        **{"month": "2026-01", "issued": STOP, "by": "clerk", "site": "Boiler house", "timezone": "Europe/Kyiv"},
        number=f"2026-01/{place}",
        customer=Party(name=customer),
        email=email,
        energy_unit="GJ",
        lines=(Line(circuit="main", **period, **figures),),
    )
    return Sealed(statement=issued, record=place, hash=f"{place:x}" * 64), PDF


def send(books, *statements, resend=()):
    with Ledger(books.folder, write=True) as ledger:
        return deliver(ledger, books.site, statements or [statement()], STOP, resend)


def outcomes(*arguments, **keys):
    return [delivery.outcome for delivery in send(*arguments, **keys)]


def notes(books):
    with Ledger(books.folder) as ledger:
        return [record.note["outcome"] for record in ledger.chain.of_kind("delivery")]


def configured(books, **options):
    server = MailServer(books.root, **options)
    books.data["billing"] = {"smtp": server.settings}
    return server


@pytest.fixture
def server(books):
    with configured(books).running() as running:
        yield running


def agree(books, *email):
    circuit = books.data["circuits"]["main"]
    circuit.pop("customer", None)
    circuit.pop("tariff", None)
    circuit["contracts"] = [
        {"from": "2025-01-01", "customer": "Lyceum", "email": list(email)},
        {"from": "2026-02-01", "customer": "The next tenant", "email": "next@customer.example"},
    ]


@pytest.mark.parametrize("options", [{}, {"security": "tls", "password": "пароль"}])
def test_a_statement_is_sent_once(books, options):
    with configured(books, **options).running() as server:
        server.settings["copy_to"] = "archive@supplier.example"
        assert outcomes(books) + outcomes(books) == ["sent", "sent_before"]
    (mail,) = server.mails
    assert server.recipients == [[SCHOOL, "archive@supplier.example"]]
    assert (mail["To"], mail["Subject"]) == (SCHOOL, "Heat statement 2026-01/1 for Lyceum")
    assert "To pay: 1200.50 UAH" in mail.get_body().get_content()
    assert [(part.get_filename(), part.get_content()) for part in mail.iter_attachments()] == [("2026-01-1.pdf", PDF)]


def test_the_mail_is_in_the_statements_language_and_marks_a_simulation(books, server):
    send(books, statement(customer="Ліцей № 4", language="uk", simulated=True))
    assert server.mails[0]["Subject"] == "[СИМУЛЯЦІЯ] Відомість за тепло 2026-01/1: Ліцей № 4"
    assert "До сплати: 1200,50 UAH" in server.mails[0].get_body().get_content()


@pytest.mark.parametrize("gap", ["\r\n", "\u2028", " =?utf-8?q?=0D=0A?=", "\r\n.\r\n"])
def test_a_name_stays_text(books, server, gap):
    name = f'A, "B" <c@customer.example>{gap}Bcc: {BATHS}'
    assert outcomes(books, statement(customer=name, supplier=Party(name=name))) == ["sent"]
    (mail,) = server.mails
    assert (server.recipients, mail["Bcc"]) == ([[SCHOOL]], None)
    assert [sender.addr_spec for sender in mail["From"].addresses] == ["billing@supplier.example"]
    assert mail["Subject"].endswith(BATHS) and "\n" not in mail["Subject"]
    assert next(mail.iter_attachments()).get_content() == PDF


def test_a_refused_address_holds_up_no_other_and_alone_is_tried_again(books, server):
    both = statement(1, (BATHS, "бухгалтер@customer.example")), statement(2, (BATHS, SCHOOL))
    server.refused = {BATHS}
    first = send(books, *both)
    assert [delivery.outcome for delivery in first] == ["failed", "failed", "failed", "sent"]
    assert "550 no such user" in str(first[0]) and "not Latin" in str(first[1])
    server.refused = set()
    send(books, *both)
    send(books, *both)
    assert server.recipients == [[SCHOOL], [BATHS], [BATHS]]


def test_a_server_that_is_down_is_tried_again_and_noted_once(books):
    server = configured(books)
    assert "Connection refused" in str(send(books)[0])
    assert outcomes(books) == notes(books) == ["failed"]
    with server.running():
        assert outcomes(books) == ["sent"]


def test_a_refusal_after_the_dot_is_certain_and_a_lost_answer_is_not(books, server):
    server.on["dot"] = lambda _: "451 try later"
    assert outcomes(books) == ["failed"]
    server.on["dot"] = lambda connection: connection.transport.abort()
    assert outcomes(books) + outcomes(books) == ["unknown", "unknown"]
    assert "--resend 2026-01/1" in str(send(books)[0])
    server.on.clear()
    for _ in range(2):
        assert outcomes(books, resend=["2026-01/1"]) == ["sent"]
    lost, repeated, asked_for = (mail["Message-ID"] for mail in server.mails)
    assert lost == repeated != asked_for
    with pytest.raises(BadInput, match="no statement with that number"):
        send(books, resend=["2026-01/9"])


def test_a_wrong_password_or_an_unknown_server_sends_nothing_and_shows_no_secret(books, server):
    (books.root / "smtp-password").write_text(PASSWORD + "!")
    assert "refused the login of heat" in (said := str(send(books)[0]))
    assert PASSWORD not in said
    assert not any(PASSWORD.encode() in path.read_bytes() for path in books.folder.iterdir())
    del server.settings["ca_file"]
    assert "certificate is not trusted" in str(send(books)[0])
    assert not server.mails
    server.settings["security"] = "none"
    with pytest.raises(SiteError, match="in the clear"):
        send(books)


def test_an_address_can_be_added_or_mended_after_the_issue(books, server):
    agree(books)
    assert outcomes(books, statement(email=())) == ["no_address"]
    server.refused = {"shcool@customer.example"}
    agree(books, "shcool@customer.example")
    assert outcomes(books, statement(email=())) == ["failed"]
    agree(books, SCHOOL)
    assert outcomes(books, statement(email=())) == ["sent"]
    agree(books, BATHS)
    assert outcomes(books, statement(email=())) == ["sent_before"]
    assert server.recipients == [[SCHOOL]]


def test_concurrent_runs_send_once_and_leave_the_ledger_free(books, server):
    def write_meanwhile(_):
        with Ledger(books.folder, write=True, wait=2) as ledger, ledger.writing():
            ledger.move_cursor("test", 1)

    Ledger(books.folder, write=True).close()
    server.on = {"recipient": write_meanwhile, "dot": write_meanwhile}
    with ThreadPoolExecutor() as pool:
        runs = sorted(pool.map(lambda _: outcomes(books), range(3)))
    assert (runs, len(server.mails)) == ([["sent"], ["sent_before"], ["sent_before"]], 1)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize(
    ("step", "is_done", "next_run", "mails"),
    [
        ("begin", True, "sent", 1),
        ("add_recipient", True, "sent", 1),
        ("transfer", True, "sent", 1),
        ("finish", False, "unknown", 0),
        ("finish", True, "unknown", 1),
    ],
)
def test_a_kill_at_any_step_never_sends_twice_or_loses_a_mail_in_silence(books, server, step, is_done, next_run, mails):
    real = getattr(smtp.Session, step)

    def die(*arguments):
        if is_done:
            real(*arguments)
        os.kill(os.getpid(), signal.SIGKILL)

    def run():
        setattr(smtp.Session, step, die)
        send(books)

    process = multiprocessing.get_context("fork").Process(target=run)
    process.start()
    process.join()
    assert process.exitcode == -signal.SIGKILL
    assert (outcomes(books), len(server.mails)) == ([next_run], mails)
