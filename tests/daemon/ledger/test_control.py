"""Asking a daemon through its folder, when things go wrong. The daemon's side is played here."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import pytest

from heatledger.daemon.cli.stop import stop
from heatledger.daemon.errors import BadInput, Failure
from heatledger.daemon.ledger.control import Action, NoDaemon, Outcome, ask, take_requests
from heatledger.daemon.ledger.lock import daemon_lock
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.service import Service
from support.machine import free_port, wait_until
from support.sites import simple_site, write_site


def test_a_mistyped_folder_is_named_and_not_made(tmp_path):
    with pytest.raises(BadInput, match="check --data"):
        stop(tmp_path / "ledgr")
    assert not list(tmp_path.iterdir())


def test_without_a_daemon_a_reload_fails_and_a_stop_has_nothing_to_do(tmp_path, capsys):
    Ledger(tmp_path, write=True).close()
    with pytest.raises(NoDaemon):
        ask(tmp_path, Action.RELOAD, 30)
    stop(tmp_path)
    assert "no daemon is running" in capsys.readouterr().out


def test_a_request_that_nothing_takes_is_withdrawn(tmp_path):
    with daemon_lock(tmp_path), pytest.raises(Failure, match="withdrawn"):
        ask(tmp_path, Action.STOP, 0)
    assert not take_requests(tmp_path)


def test_a_daemon_that_dies_is_not_said_to_have_stopped_cleanly(tmp_path):
    with ThreadPoolExecutor() as pool:
        with daemon_lock(tmp_path):
            asking = pool.submit(ask, tmp_path, Action.STOP, 30)
            wait_until(lambda: take_requests(tmp_path))
        with pytest.raises(Failure, match="ended without an answer"):
            asking.result()


def test_a_refusal_whose_text_found_no_room_is_still_a_refusal(tmp_path):
    with ThreadPoolExecutor() as pool, daemon_lock(tmp_path):
        asking = pool.submit(ask, tmp_path, Action.RELOAD, 30)
        (request,) = wait_until(lambda: take_requests(tmp_path))
        request.answer(Outcome.FAILED, "")
        with pytest.raises(Failure, match="see the daemon's log"):
            asking.result()


async def test_a_request_to_an_earlier_daemon_is_discarded_and_a_users_file_is_kept(tmp_path):
    site = simple_site(free_port(), period="100 ms") | {"web": {"port": free_port()}}
    service = Service(write_site(tmp_path / "site.yaml", site), tmp_path)
    (tmp_path / "request.17.stop").touch()
    (tmp_path / "request.17.pdf").touch()
    found = []

    def started():
        found.extend(path.name for path in tmp_path.glob("request.*"))
        service.stop()

    await asyncio.wait_for(service.run(started), 60)
    assert found == ["request.17.pdf"]
