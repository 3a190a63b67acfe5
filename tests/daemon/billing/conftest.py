import json

import numpy as np
import pytest
from typer.testing import CliRunner

from heatledger.daemon.billing.closing import issue_month
from heatledger.daemon.cli import _application
from heatledger.daemon.ledger.adjustments import Adjustment, book_adjustment
from heatledger.daemon.ledger.store import Ledger
from support.books import Books
from support.sites import fill, flows, power_kw


class Office(Books):
    """Hourly readings of 1 MW, so an hour is 1 MWh or 3.6 GJ."""

    def __init__(self, root):
        super().__init__(root)
        self.data["site"]["period"] = "1 h"
        self.out = root / "out"
        self.contracts({"customer": "School 4", "tariff": "85 EUR/MWh"})

    def contracts(self, *contracts, circuit="main"):
        own = self.data["circuits"].setdefault(circuit, {"scheme": "one-meter", "supply": "supply", "return": "return"})
        own["contracts"] = [{"from": "2025-01-01"} | contract for contract in contracts]

    def fill(self, start, stop, **columns):
        times = np.arange(self.ms(start), self.ms(stop), 3_600_000)
        fill(self.folder, self.data, times, flows(1000 / power_kw(1.0)) | columns)

    def record(self, month, now="2026-12-01", **options):
        with Ledger(self.folder, write=True) as ledger, ledger.writing():
            return issue_month(ledger, self.site, (2026, month), self.ms(now), "a clerk", **options)

    def issue(self, month, **options):
        return [sealed.statement for sealed in self.record(month, **options).statements]

    def adjust(self, start, stop, gj, reason="agreed", circuit="main"):
        with Ledger(self.folder, write=True) as ledger, ledger.writing():
            book_adjustment(ledger, Adjustment(circuit, self.ms(start), self.ms(stop), gj * 1e9, reason, "a clerk"), 0)

    def run(self, command, *options):
        """In this process. A failure is raised."""
        arguments = map(str, (command, *self.arguments, *options))
        return CliRunner().invoke(_application(), list(arguments), catch_exceptions=False)

    def run_issue(self, month="2026-01"):
        return json.loads(self.run("issue", "--month", month, "--folder", self.out, "--json").stdout)


@pytest.fixture
def office(tmp_path):
    return Office(tmp_path)
