"""One scenario from its first cycle to its verdict."""

import asyncio
import logging
import tempfile
import traceback
from dataclasses import dataclass, field
from pathlib import Path

from .judge import CircuitJudge, Finding, judge_agreement, judge_balance, judge_future
from .ledgers import Books


@dataclass
class Trial:
    findings: list[Finding] = field(default_factory=list)
    hourly: dict = field(default_factory=dict)
    """What live metering booked, as `Books.figures` gives it."""
    pieces: list = field(default_factory=list)


def run_trial(scenario):
    trial = Trial()
    logging.disable(logging.WARNING)
    try:
        with tempfile.TemporaryDirectory(prefix="truth-") as folder:
            _book_and_judge(scenario, Path(folder), trial)
    except Exception:  # the other seeds still run
        trial.findings.append(Finding("an exception", traceback.format_exc(limit=-3)))
    finally:
        logging.disable(logging.NOTSET)
    return trial


def _book_and_judge(scenario, folder, trial):
    hours = range(scenario.hours + 1)
    findings = trial.findings

    def verify(way, books):
        if objection := books.verify():
            findings.append(Finding(f"verify fails after {way}", objection))

    live = Books(scenario, folder / "live")
    asyncio.run(live.meter_live())
    trial.hourly = live.figures(hours)
    for circuit in scenario.circuits:
        findings += CircuitJudge(scenario, circuit, live, trial.hourly).findings()
    findings += judge_balance(scenario, trial.hourly)
    findings += judge_future(scenario, live)
    verify("live metering", live)

    replayed = Books(scenario, folder / "replayed", live.compiled)
    trial.pieces = replayed.replay_in_pieces(live.export())
    findings += judge_agreement("replay", trial.hourly, replayed.figures(hours))
    verify("replay", replayed)

    live.recalculate()
    findings += judge_agreement("recalc", trial.hourly, live.figures(hours))
    verify("recalc", live)
