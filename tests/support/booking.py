"""A steady plant with a reading every ten minutes, and ways to look into its ledger."""

import numpy as np

from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.recompute.recalc import Recalculation
from heatledger.daemon.recompute.verify import recheck

from .sites import NEVER, compile_site, power_kw, simple_site

START = 1_767_218_400_000  # 2026-01-01 00:00 in Kyiv
MINUTE, HOUR = 60_000, 3_600_000
SITE = simple_site(period="10 min")
GJ_IN_HOUR = power_kw(10) * 3600 / 1e6


def steps(first_hour, last_hour):
    return np.arange(START + round(first_hour * HOUR), START + round(last_hour * HOUR), 10 * MINUTE)


def verifies(folder):
    with Ledger(folder) as ledger, ledger.reading():
        checked = recheck(ledger, compile_site(SITE).calendar)
    return checked.finding or checked.agreeing > 0


def records(folder):
    with Ledger(folder) as ledger, ledger.reading():
        return list(ledger.chain.after(0))


def recalculate(folder, site, start=0, stop=NEVER, only=()):
    with Ledger(folder, write=True) as ledger:
        job = Recalculation(ledger, compile_site(site), start, stop, with_open=True, only=only)
        job.compute()
        return job.book("a test", START + 9000 * HOUR, "a tester")
