"""The `replay` command, from files to the ledger. Enthalpies come from iapws."""

import os
import subprocess
from contextlib import suppress
from datetime import datetime

import numpy as np
import pytest
from iapws import IAPWS97

from heatledger.daemon.cli.replay import replay
from heatledger.daemon.compiled import CompiledSite, open_site
from heatledger.daemon.errors import BadInput
from heatledger.daemon.figures.archive import read_totals
from heatledger.daemon.ledger.names import Owner
from heatledger.daemon.ledger.store import Ledger
from heatledger.daemon.replay import table_readings as recorded
from heatledger.daemon.replay.export import export_readings
from support.command import COMMAND, heatledger

SITE = """\
site: {name: Mill Lane, timezone: Europe/Kyiv, period: 1 h}
nodes:
  supply:
    temperature: {column: T1, unit: degC, accuracy: 0.5 K}
    pressure: 1 MPa
    flow: {column: G, unit: t/h, accuracy: 1 %}
  return: {temperature: 50 degC, pressure: 1 MPa}
circuits:
  main: {scheme: one-meter, supply: supply, return: return}
"""
WITH_COUNTER = SITE.replace("flow: {column: G, unit: t/h", "counter: {column: G, unit: t")
HOUR = 3_600_000


def gj(tonnes, celsius=90):
    return tonnes * (IAPWS97(T=273.15 + celsius, P=1).h - IAPWS97(T=323.15, P=1).h) / 1000


class Desk:
    def __init__(self, folder):
        self.folder, self.site, self.data = folder, folder / "site.yaml", folder / "data"
        self.site.write_text(SITE)

    def file(self, *rows, day="2025-01-13", name="log.csv", header="time,T1,G"):
        (self.folder / name).write_text("\n".join([header, *(f"{day} {row}" for row in rows)]) + "\n")
        return self.folder / name

    def replay(self, *files, **flags):
        replay(self.site, list(files), self.data, **flags)

    def hours(self, count, start="2025-01-13T00:00+02:00"):
        edges = int(datetime.fromisoformat(start).timestamp()) * 1000 + HOUR * np.arange(count + 1)
        with Ledger(self.data) as ledger, ledger.reading():
            (totals,) = read_totals(ledger, [Owner("circuits", "main")], edges, edges[-1]).values()
        return totals.rows(CompiledSite(open_site(self.site)).calendar)

    def assert_energies(self, expected, **where):
        found = [row["energy_gj"] for row in self.hours(len(expected), **where)]
        assert found == [energy and pytest.approx(energy, rel=1e-9) for energy in expected]

    def contents(self):
        with Ledger(self.data) as ledger:
            return list(ledger.db.iterdump())


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture(params=["one block", "a row a block"])
def blocks(request, monkeypatch):
    if request.param != "one block":
        monkeypatch.setattr(recorded, "_BLOCK_CELLS", 1)


def test_flags_summary_and_progress_on_a_terminal(desk):
    pty = pytest.importorskip("pty")
    rows = ["Журнал", "G;T1;Час", "7;90;02/01/2025 1:00", "1,500;90;02/01/2025 1:00", "-;90;02/01/2025 2:00"]
    (desk.folder / "log.csv").write_text("\n".join(rows), "koi8-u")
    flags = "--time Час --encoding koi8-u --date-order day-first --decimal comma --duplicates last --stamped end"
    screen, terminal = pty.openpty()
    command = [*COMMAND, "replay", "site.yaml", "log.csv", "--data", "data", *flags.split()]
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        command, cwd=desk.folder, env=environment, stdout=subprocess.PIPE, stderr=terminal
    ) as process:
        os.close(terminal)
        shown = b""
        with open(screen, "rb", buffering=0) as output, suppress(OSError):
            while part := output.read(4096):
                shown += part
        summary = process.stdout.read().decode()
    assert process.returncode == 0, shown
    assert b"Replaying" in shown
    for words in (
        "Read 4 rows and used 2",
        "skipped 1 row: above the header (line 1)",
        "skipped 1 row: overruled by --duplicates (line 3)",
        "'G' is blank or text, and so a fault, in 1 row (line 5)",
        "Booked 2 h, between 2025-01-02 00:00:00 and 2025-01-02 02:00:00",
        "GJ; ok 1 h, fault 1 h",
        "the uncertainty leaves out supply.pressure, return.temperature, return.pressure",
    ):
        assert words in summary
    desk.assert_energies([gj(1.5), None], start="2025-01-02T00:00+02:00")


def test_a_refusal_exits_2_and_makes_no_ledger(desk):
    good, bad = desk.file("00:00,90,1"), desk.file("01:00,90,1", "25:00,90,1", "03:00,90,1", name="bad.csv")
    done = heatledger("replay", desk.site, good, bad, "--data", desk.data, status=2)
    assert done.stderr.startswith(f"{bad}, line 3:")
    assert not desk.data.exists()


def test_rows_stand_until_the_next_or_for_one_period(desk):
    desk.replay(desk.file("00:00,90,1", "01:00,80,2", "03:00,90,", "04:00,90,4", "08:00,90,0", "09:00,90,5"))
    desk.assert_energies([gj(1), gj(2, 80), gj(2, 80), None, gj(4), None, None, None, 0, gj(5), None])
    states = [max(row["seconds"], key=row["seconds"].get) for row in desk.hours(9)]
    assert states == ["ok", "ok", "ok", "fault", "ok", "stopped", "stopped", "stopped", "idle"]


def test_a_second_replay_changes_nothing(desk, capsys):
    file = desk.file("00:00,90,1", "01:00,90,2")
    desk.replay(file)
    before = desk.contents()
    desk.replay(file)
    assert desk.contents() == before
    printed = capsys.readouterr()
    assert "Nothing was booked" in printed.out
    assert printed.err == ""


def test_a_gap_is_filled_and_metered_time_kept(desk, capsys):
    desk.replay(desk.file("00:00,90,1", "01:00,90,1", "05:00,90,1"))
    desk.replay(desk.file(*(f"0{hour}:00,90,2" for hour in range(6))))
    desk.assert_energies([gj(tonnes) for tonnes in (1, 1, 2, 2, 2, 1)])
    assert "3 h had been recorded already" in capsys.readouterr().out


@pytest.mark.parametrize(("period", "cure"), [("1 s", "set 'period: 1 h' under"), ("1 s, hold: 9 s", "and a 'hold'")])
def test_a_step_longer_than_hold_is_refused_even_beside_a_finer_file(desk, period, cure):
    desk.site.write_text(SITE.replace("1 h", period))
    fine = desk.file(*(f"05:00:0{second},90,1" for second in range(9)), name="fine.csv")
    with pytest.raises(BadInput, match=f"log.csv has a row every 1 h, .*{cure}"):
        desk.replay(fine, desk.file("00:00,90,1", "01:00,90,1"))
    assert not desk.data.exists()


def test_rows_stamped_at_their_end_give_the_result_of_the_clean_file(desk, blocks):
    desk.replay(
        desk.file("01:00,90,1", "02:00,90,2", "04:00,90,3", "05:00,90,4", "09:00,90,5", "10:00,90,6"), stamped="end"
    )
    desk.assert_energies(
        [None, gj(1), gj(2), gj(2), gj(3), gj(4), None, None, None, gj(5), gj(6), None], start="2025-01-12T23:00+02:00"
    )


@pytest.mark.parametrize(
    ("start", "stamps"),
    [
        ("2025-03-30T01:00+02:00", [2, 4, 5, 6, 7]),
        ("2025-03-30T01:00+02:00", [2, 3, 5, 6, 7]),
        ("2025-10-26T01:00+03:00", [2, 3, 3, 4, 5]),
        ("2025-10-26T01:00+03:00", [2, 3, 4, 4, 5]),
    ],
)
def test_an_end_at_a_clock_change_may_be_stamped_by_either_clock(desk, start, stamps):
    rows = (f"{hour}:00,90,{flow}" for flow, hour in enumerate(stamps, 1))
    desk.replay(desk.file(*rows, day=start[:10]), stamped="end")
    desk.assert_energies([*map(gj, range(1, 6)), None], start=start)


def test_days_stamped_at_their_end_keep_their_length(desk):
    desk.site.write_text(SITE.replace("1 h", "1 day"))
    desk.replay(desk.file(*(f"{day}.10.2025 24:00,90,{day}" for day in (25, 26, 27)), day=""), stamped="end")
    desk.assert_energies([gj(25)] * 24 + [gj(26)] * 25 + [gj(27)] * 24, start="2025-10-25T00:00+03:00")


def test_a_counter_stays_at_the_end_of_its_interval(desk, blocks):
    desk.site.write_text(WITH_COUNTER)
    rows = "01:00,60,100", "02:00,70,101", "03:00,80,103", "08:00,60,200", "09:00,90,205"
    desk.replay(desk.file(*rows), stamped="end")
    desk.assert_energies([None, gj(1, 70), gj(2, 80), None, None, None, None, gj(97 / 5, 60), gj(5), None])
    assert not any(row["seconds"]["fault"] for row in desk.hours(10))


def test_files_of_different_steps_are_not_moved_back_by_one(desk):
    files = desk.file("01:00,90,1", "02:00,90,1"), desk.file("05:00,90,1", "05:01,90,1", name="fine.csv")
    with pytest.raises(BadInput, match="one by one"):
        desk.replay(*files, stamped="end")


def test_no_reading_bridges_a_restart_and_a_raw_export_says_so_again(desk, tmp_path_factory):
    # Two signals share a column, which the export may therefore hold only once.
    desk.site.write_text(
        SITE.replace("nodes:", "nodes:\n  other: {temperature: {column: T1, unit: degC}, pressure: 1 MPa}")
    )
    rows = "00:00,90,1.125,1", "01:00,90,2,0", "03:00,90,3,1", "04:00,,4,0", "06:00,90,5,", "07:00,90,6,0"
    desk.replay(desk.file(*rows, header="time,T1,G,restart"))
    desk.assert_energies([gj(1.125), gj(2), None, gj(3), None, None, gj(5), gj(6)])

    other = Desk(tmp_path_factory.mktemp("other"))
    other.site.write_text(desk.site.read_text())
    with Ledger(desk.data) as ledger, ledger.reading(), (other.folder / "raw.csv").open("w") as out:
        export_readings(ledger, CompiledSite(open_site(desk.site)), 0, 2**60, out)
    other.replay(other.folder / "raw.csv")
    assert other.hours(9) == desk.hours(9)
