"""A ledger to make reports from."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from heatledger.daemon.ledger.names import Owner
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.reports.make import ReportRequest, make_report

from .sites import compile_site, fill, flows, power_kw, simple_site, write_site


class Books:
    """A site whose ledger is filled at a steady power, a reading every quarter of an hour. Times are site time."""

    def __init__(self, root):
        self.root, self.folder, self.data = root, root / "data", simple_site(period="15 min")

    @property
    def site(self):
        return compile_site(self.data).site

    @property
    def arguments(self):
        return write_site(self.root / "site.yaml", self.data), "--data", self.folder

    def ms(self, time):
        moment = datetime.fromisoformat(time)
        return round(1000 * moment.replace(tzinfo=moment.tzinfo or ZoneInfo(self.data["site"]["timezone"])).timestamp())

    def fill(self, start, stop, kw=1000.0, now=None, **columns):
        times = np.arange(self.ms(start), self.ms(stop), 900_000)
        fill(self.folder, self.data, times, flows(kw / power_kw(1.0)) | columns, now and self.ms(now))

    def wait_for_counter(self, since):
        """Note that the circuit `main` is unsettled from this time on; with None, that it is settled."""
        with Ledger(self.folder, write=True) as ledger, ledger.writing():
            ledger.unsettled.replace({Owner("circuits", "main"): self.ms(since)} if since else {})

    def make(self, format, by="day", start=None, stop=None, now="2027-06-01", **options):
        request = ReportRequest(by, format, start and self.ms(start), stop and self.ms(stop), **options)
        return make_report(self.folder, self.site, request, self.ms(now))

    def json(self, *period, **options):
        return json.loads(self.make("json", *period, **options))

    def main(self, *period, **options):
        return self.json(*period, **options)["circuits"]["main"]
