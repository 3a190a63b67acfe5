"""The daemon's chores of billing."""

import pytest

from heatledger.daemon.billing import closing
from heatledger.daemon.errors import Failure
from heatledger.daemon.exports.month_end import Issuing, Mailing
from support.daemon import Daemon
from support.machine import free_port, wait_until
from support.post import MailServer, certify
from support.sites import events


@pytest.fixture
def out(books):
    circuit = books.data["circuits"]["main"]
    circuit.pop("customer", None)
    circuit.pop("tariff", None)
    circuit["contracts"] = [
        {"from": "2026-01-01", "customer": "School", "tariff": "100 UAH/GJ", "email": "school@customer.example"}
    ]
    books.data["billing"] = {"folder": str(books.root / "out"), "after": "1 h"}
    books.fill("2026-01-31", "2026-02-01 02:00")
    return books.root / "out"


def waiting(chore, books, now="2026-02-01 02:00"):
    return chore(books.folder, books.site).waiting(books.ms(now))


def do(chore, books, now="2026-02-01 02:00"):
    return list(chore(books.folder, books.site).do(books.ms(now)))


def test_a_month_is_issued_once_when_its_time_has_come(books, out):
    assert waiting(Issuing, books, "2026-02-01 00:59") == []
    assert waiting(Issuing, books, "2026-02-01 01:00") == ["2026-01"]
    books.data["billing"]["since"] = "2026-02-01"
    assert waiting(Issuing, books) == []
    del books.data["billing"]["since"]
    do(Issuing, books)
    assert sorted(path.suffix for path in out.iterdir()) == [".csv", ".json", ".pdf", ".xlsx"]
    assert waiting(Issuing, books) == []


def test_waiting_for_a_counter_is_no_failure_for_three_days(books, out):
    books.wait_for_counter("2026-01-31 18:00")
    assert "waiting for a counter" in do(Issuing, books, "2026-02-04 00:59")[0]
    with pytest.raises(Failure, match="waiting for a counter"):
        do(Issuing, books, "2026-02-04 01:00")


def test_a_month_without_customers_is_passed_over_and_an_interrupted_one_is_finished(books, out, monkeypatch):
    books.fill("2025-12-31 23:00", "2026-01-01")
    server = MailServer(books.root)
    books.data["billing"]["smtp"] = server.settings

    def crash(*_):
        raise KeyboardInterrupt

    with server.running():
        for _ in range(2):
            with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
                patch.setattr(closing, "write_statement", crash)
                do(Issuing, books)
            assert waiting(Issuing, books) == ["2025-12", "2026-01"]
        do(Issuing, books)
    assert (len(list(out.glob("*.pdf"))), len(server.mails), waiting(Issuing, books)) == (1, 1, [])


def test_adding_a_server_does_not_mail_the_past(books, out):
    do(Issuing, books)
    books.data["billing"]["smtp"] = MailServer(books.root).settings
    assert waiting(Issuing, books) == waiting(Mailing, books) == []


def test_a_mail_in_doubt_is_a_failure_for_a_week_and_is_not_sent_again(books, out):
    with MailServer(books.root).running() as server:
        books.data["billing"]["smtp"] = server.settings
        server.on["dot"] = lambda connection: connection.transport.abort()
        do(Issuing, books)
        with pytest.raises(Failure, match="--resend 2026-01/1"):
            do(Mailing, books, "2026-02-08 01:59")
    assert (len(server.mails), waiting(Mailing, books, "2026-02-08 02:00")) == (1, [])


def test_the_daemon_reports_a_server_that_is_down_and_mails_later(books, out):
    server = MailServer(books.root)
    certify(books.root, "own")
    books.data["billing"] |= {"smtp": server.settings, "signing": {"key": "own.key", "certificate": "own.crt"}}
    books.data["site"]["period"] = "1 s"
    books.data["nodes"]["supply"]["flow"] |= {"device": "plc", "input": 0, "type": "float32"}
    books.data["devices"] = {"plc": {"protocol": "modbus-tcp", "host": "127.0.0.1", "port": free_port()}}
    books.data["web"] = {"port": free_port()}
    site, _, folder = books.arguments

    def failures():
        return [event.subject for event in events(folder) if event.code == "export_failed"]

    with Daemon(site, folder):
        wait_until(lambda: "billing/mail" in failures(), what="the failure of the mail")
    with server.running(), Daemon(site, folder):
        wait_until(lambda: server.mails, what="the mail")
    assert "To pay: 8640.00 UAH" in server.mails[0].get_body().get_content(), "1 MW for 24 h is 86.4 GJ"
    assert b"ETSI.CAdES.detached" in next(server.mails[0].iter_attachments()).get_content()
