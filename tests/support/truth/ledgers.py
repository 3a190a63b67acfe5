"""Having heatledger book a scenario: live, by a replay of the exported readings, and by a recalculation."""

import io
from itertools import pairwise

import numpy as np

from heatledger.daemon.figures.archive import read_totals
from heatledger.daemon.ledger import audit
from heatledger.daemon.ledger.names import Owner
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.metering.live import LiveMeter
from heatledger.daemon.metering.recorder import Recorder
from heatledger.daemon.recompute.recalc import Recalculation
from heatledger.daemon.recompute.verify import recheck
from heatledger.daemon.replay.export import export_readings
from heatledger.daemon.replay.run import replay
from heatledger.daemon.replay.table_readings import Recorded
from heatledger.drivers.tables import TableOptions, read_tables

from ..sites import NEVER, compile_site
from .field import ScriptedClock, ScriptedField
from .scenario import HOUR_MS, START_MS

_FEWEST_ROWS = 4
"""Of a replayed file, so that its usual step can be told."""


def _open(folder):
    ledger = Ledger(folder, write=True)
    ledger.db.execute("PRAGMA synchronous=OFF")
    return ledger


class Books:
    """One ledger of a scenario."""

    def __init__(self, scenario, folder, compiled=None):
        self._scenario = scenario
        self._folder = folder
        self.compiled = compiled or compile_site(scenario.site())

    async def meter_live(self):
        script = self._scenario.script
        for first, stop in pairwise([0, *sorted(script.ends), self._scenario.slots]):
            if slots := [slot for slot in range(first, stop) if script.running[slot]]:
                await self._run_daemon(slots[0], stop, crashes=script.ends.get(stop) == "crash")

    async def _run_daemon(self, first, stop, crashes):
        scenario = self._scenario
        clock = ScriptedClock(scenario, first)
        with _open(self._folder) as ledger:
            recorder = Recorder(ledger, self.compiled, clock)
            meter = LiveMeter(self.compiled, recorder, ScriptedField(scenario, clock), clock)
            await meter.start()
            for slot in range(first, stop):
                if slot in scenario.script.reloads:
                    meter.reload(compile_site(scenario.site(customer=f"School {slot}")))
                await meter.cycle()
                recorder.commit()
                assert clock.slot == slot, f"the cycle of slot {slot} ended in slot {clock.slot}"
                assert not recorder.error, recorder.error
            await meter.stop()
            if not crashes:
                recorder.commit()
                assert not recorder.error, recorder.error

    def export(self):
        """The lines of the file."""
        text = io.StringIO()
        with Ledger(self._folder) as ledger, ledger.reading():
            export_readings(ledger, self.compiled, 0, NEVER, text)
        return text.getvalue().splitlines()

    def replay_in_pieces(self, lines):
        """Returns the pieces as ranges of rows, in the order in which they were replayed."""
        header, *rows = lines
        random = np.random.default_rng(self._scenario.seed)
        cuts = _FEWEST_ROWS * random.integers(1, len(rows) // _FEWEST_ROWS, random.integers(1, 5))
        pieces = random.permutation(list(pairwise(sorted({0, *cuts.tolist(), len(rows)})))).tolist()
        path = self._folder.with_suffix(".csv")
        options = TableOptions(self.compiled.settings.zone)
        for first, stop in pieces:
            path.write_text("\n".join([header, *rows[first:stop], ""]))
            recorded = Recorded(self.compiled)
            columns = recorded.columns
            table = read_tables([path], columns, options, lambda share: None, recorded.optional)
            with table, _open(self._folder) as ledger:
                replay(
                    ledger,
                    self.compiled,
                    recorded.rows(table, False, self.compiled).blocks,
                    path.name,
                    self._scenario.stop_ms,
                )
        return pieces

    def recalculate(self):
        """With another accuracy of the pressure, which has every hour booked anew and bears on no amount."""
        corrected = compile_site(self._scenario.site(pressure_accuracy="2 %"))
        with _open(self._folder) as ledger:
            job = Recalculation(ledger, corrected, 0, NEVER, with_open=True)
            job.compute()
            job.book("another data sheet", self._scenario.stop_ms, "a tester")

    def verify(self):
        """What `verify` objects to, if anything."""
        calendar = self.compiled.calendar
        with Ledger(self._folder) as ledger, ledger.reading():
            return (
                audit.broken_link(ledger, calendar.text)
                or audit.changed_events(ledger, calendar.text)
                or audit.changed_outside_chain(ledger, calendar.text)
                or audit.unrecorded_readings(ledger, calendar.text)
                or audit.missing_readings(ledger)
                or recheck(ledger, calendar).finding
            )

    def figures(self, hours):
        """By circuit or metering node, then by a report's key or a state: the figures between these hours of the run.

        States are given in seconds. What is unknown is given as zero, since nothing is booked for it.
        """
        site = self.compiled.site
        owners = [Owner("circuits", name) for name in site.circuits]
        owners += [Owner("nodes", f"{circuit.name}1") for circuit in self._scenario.circuits]
        with Ledger(self._folder) as ledger, ledger.reading():
            found = read_totals(ledger, owners, START_MS + HOUR_MS * np.array(hours), NEVER)
        return {
            owner.name: {key: np.nan_to_num(values) for key, values in totals.figures().items()}
            | {field.removeprefix("ms:"): totals[field] / 1000 for field in _STATE_FIELDS}
            for owner, totals in found.items()
        }


_STATE_FIELDS = ("ms:ok", "ms:idle", "ms:low_flow", "ms:high_flow", "ms:low_dt", "ms:fault")
