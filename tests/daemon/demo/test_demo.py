"""The demo: its simulator's truth against what is metered, and the command as a visitor runs it."""

import base64
import json
import re
import shlex
import socket
import subprocess
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np
import pytest

from heatledger.calc.plant.readings import Readings
from heatledger.daemon.compiled import CompiledSite, open_site
from heatledger.daemon.demo.boiler_house import BROKEN_THERMOMETER, LEAK, truth_at
from heatledger.daemon.demo.folder import check_folder, write_site
from heatledger.daemon.demo.history import fill_history, join_history
from heatledger.daemon.demo.instruments import read
from heatledger.daemon.demo.launch import run_demo, site_values
from heatledger.daemon.errors import BadInput, Failure
from heatledger.daemon.ledger.store import Ledger
from support.command import COMMAND, heatledger
from support.sites import NEVER, archive, events, fill, flows, simple_site

START, DAY = 1_768_471_234_000, 86_400_000  # 15 January 2026
CIRCUITS = ("town", "hospital", "hot-water", "boilers", "fuel")
SEALED = ("embankment", "school", "market", "network-loss")


def demo_site(folder):
    return CompiledSite(open_site(write_site(folder, site_values(0, START))))


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    return demo_site(tmp_path_factory.mktemp("demo"))


def metered(compiled, times, signals):
    """By circuit: power, its U, leak and its U."""
    values = np.column_stack([signals[name] for name in compiled.plant.signals.measured])
    values = np.pad(values, ((0, 0), (0, len(compiled.plant.signals.columns) - values.shape[1])))
    table = compiled.figures.circuits(compiled.plant.evaluate(Readings.of(times, values)))
    return {name: table[[0, 1, 3, 4], row] for name, row in compiled.plant.circuit_row.items()}


def spans(folder):
    with Ledger(folder) as ledger, ledger.reading():
        return ledger.spans.within(0, NEVER)


def test_faultless_instruments_give_the_simulators_own_power(compiled):
    times = START + np.arange(0, 365 * DAY, 7 * 3_600_000 + 900_000)
    times = times[~BROKEN_THERMOMETER.during((times - START) / 1000)]
    truth = truth_at(times, START)
    found = metered(compiled, times, truth.signals)
    # The site file's cold water is 0.4 K off of about 53, its heating value 0.18 %, and its gas density 0.08 %.
    for name, tolerance in {"hospital": 1e-9, "town": 1e-3, "hot-water": 0.008, "fuel": 0.002}.items():
        assert 1e3 * found[name][0] == pytest.approx(truth.power[name], rel=tolerance), name


def test_the_history_agrees_with_the_truth_within_its_uncertainty_and_is_filled_up_again(tmp_path):
    compiled = demo_site(tmp_path)
    fill_history(tmp_path, compiled, START)
    ((first, last),) = spans(tmp_path)
    assert (compiled.calendar.text(first), last) == ("2025-12-01 00:00:00", START)
    times = np.arange(first, last, 60_000)
    truth = truth_at(times, START)
    working = ~np.isnan(truth.signals["hospital-return.temperature"])
    for name in CIRCUITS:
        _, total = archive(tmp_path, compiled.data, name=name)
        true_gj = 60e-9 * truth.power[name][working if name in ("hospital", "boilers") else slice(None)].sum()
        assert abs(total["energy_gj"] - true_gj) < total["energy_u95_gj"] < 0.03 * true_gj, name
    for name in SEALED:
        _, total = archive(tmp_path, compiled.data, name=name)
        assert total["energy_gj"] == pytest.approx(60e-9 * truth.power[name].sum(), abs=total["energy_u95_gj"]), name
    _, boilers = archive(tmp_path, compiled.data, name="boilers")
    efficiency = 100 * truth.power["boilers"][working].sum() / truth.power["fuel"][working].sum()
    assert boilers["efficiency_percent"] == pytest.approx(efficiency, abs=boilers["efficiency_u95_percent"])
    assert boilers["seconds"]["fault"] == 3600 * BROKEN_THERMOMETER.hours

    for later in (START + 60_000, START + 3 * DAY):
        fill_history(tmp_path, compiled, later)
        join_history(tmp_path, compiled, later, later + 4000)
        assert spans(tmp_path) == [(first, later + 4000)]


def test_in_the_first_minutes_a_thermometer_fails_and_a_leak_stands_out_of_its_uncertainty(compiled):
    seconds = np.arange(180)
    times = START + 1000 * seconds
    found = metered(compiled, times, read(truth_at(times, START), np.random.default_rng(1)))
    _, _, leak, u95 = found["town"]
    assert seconds[np.isnan(found["hospital"][0])].tolist() == list(range(*BROKEN_THERMOMETER.seconds))
    assert seconds[abs(leak) > u95].tolist() == list(range(*LEAK.seconds))


def test_the_demo_meters_over_its_protocols_serves_its_page_and_leaves_one_unbroken_record(tmp_path):
    data = tmp_path / "a folder"
    command = [*COMMAND, "demo", "--data", data, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8") as demo:
        try:
            said = ""
            while not re.search(r"\d+\.\d\d ± 0\.\d\d MW.* \d\d\.\d ± \d\.\d %", said):
                line = demo.stdout.readline()
                assert line, demo.stderr.read()
                said += line
            opener, api = build_opener(ProxyHandler({})), re.search(r"http://\S+", said)[0] + "api/v1/"
            with opener.open(api + "live") as answer:
                assert set(json.load(answer)["circuits"]) == {*CIRCUITS, *SEALED}
            login = base64.b64encode(":".join(re.search(r"as (\S+) with the password (\w+)", said).groups()).encode())
            with opener.open(Request(api + "session", headers={"Authorization": b"Basic " + login})) as answer:
                assert json.load(answer)["role"] == "operator"
            with pytest.raises(Failure, match="already running"):
                run_demo(data, 0, 1, print, print)
        finally:
            demo.terminate()
        log = demo.communicate(timeout=60)[1]
    assert demo.returncode == 0 and "Traceback" not in log, log

    report = shlex.split(re.search(r"Report +(.*)", said)[1])[1:]
    assert len(json.loads(heatledger(*report, "--format", "json").stdout)["circuits"]["town"]["rows"]) > 28
    compiled, (started, *_) = CompiledSite(open_site(data / "site.yaml")), events(data, "daemon")
    assert compiled.settings.simulated
    assert spans(data)[0][1] > started.time
    with Ledger(data) as ledger, ledger.reading():
        blocks = list(ledger.readings.between(started.time, NEVER))
    polled = Readings.joined([block.readings for block in blocks if not block.replayed])
    # The first whole sample, before any leak. One sample has noise, which U does not cover: hence twice U.
    transmitters = [place for place, name in enumerate(blocks[-1].columns) if "heat_register" not in name]
    polled = polled[~np.isnan(polled.values[:, transmitters]).any(axis=1)][:1]
    found = metered(compiled, polled.times, dict(zip(blocks[-1].columns, polled.values.T, strict=True)))
    truth = truth_at(polled.times, started.time)
    for name in CIRCUITS:
        assert found[name][0] == pytest.approx(truth.power[name] / 1e3, abs=2 * found[name][1][0]), name


def test_a_real_ledger_is_refused_and_left_as_it_was(tmp_path):
    fill(tmp_path, simple_site(), [START], flows(10.0))
    before = (tmp_path / "ledger.sqlite").read_bytes()
    with pytest.raises(BadInput, match="the ledger of 'Mill Lane'"):
        run_demo(tmp_path, 0, 1, print, print)
    assert (tmp_path / "ledger.sqlite").read_bytes() == before
    assert not (tmp_path / "site.yaml").exists()


def test_only_the_demos_own_files_are_taken_for_its_own(tmp_path):
    fill(tmp_path / "namesake", simple_site(name="Riverside boiler house"), [START], flows(10.0))
    fill(tmp_path / "simulated", simple_site(simulated=True), [START], flows(10.0))
    Ledger(tmp_path / "empty", write=True).close()
    path = write_site(tmp_path, site_values(0, START))
    check_folder(tmp_path)
    path.write_text(path.read_text("utf-8").replace("78 EUR", "80 EUR"), "utf-8")
    for folder in ("namesake", "simulated", "empty", "."):
        with pytest.raises(BadInput, match="a folder of its own"):
            check_folder(tmp_path / folder)


def test_a_busy_port_and_a_bad_duration_are_named(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        port = busy.getsockname()[1]
        with pytest.raises(Failure, match=f"cannot use port {port}: .*--port"):
            run_demo(tmp_path, port, 1, print, print)
    assert "such as 30s" in heatledger("demo", "--duration", "soon", status=2).stderr
