"""A small account of why a seed fails."""

from dataclasses import replace
from itertools import groupby

from .trial import run_trial

_MOST_RUNS_OF_READINGS = 14
_MOST_HOURS = 4


def _first(scenario, kind):
    return next((finding for finding in run_trial(scenario).findings if finding.kind == kind), None)


def _with_only(scenario, circuit):
    targets = {"", circuit.name, *(name for one in circuit.instruments for name in (one.signal, one.device))}
    return replace(
        scenario, circuits=(circuit,), mishaps=tuple(one for one in scenario.mishaps if one.target in targets)
    )


def reduced(scenario, kind):
    """Without the circuits and mishaps that a kind of finding does not need."""
    if len(scenario.circuits) > 1:
        alone = (_with_only(scenario, circuit) for circuit in scenario.circuits)
        scenario = next((smaller for smaller in alone if _first(smaller, kind)), scenario)
    for mishap in scenario.mishaps:
        smaller = replace(scenario, mishaps=tuple(one for one in scenario.mishaps if one is not mishap))
        if _first(smaller, kind):
            scenario = smaller
    return scenario


def _readings(scenario, instrument, first):
    script = scenario.script

    def sent(slot):
        if not script.running[slot]:
            return "stopped"
        return f"{script.sent[instrument.signal][slot]:.10g}" if script.answers[instrument.device][slot] else "no reply"

    runs = [(text, list(slots)) for text, slots in groupby(range(scenario.slots), sent)]
    place = next(place for place, (_, slots) in enumerate(runs) if slots[-1] >= first)
    shown = runs[max(0, place - 3) :][:_MOST_RUNS_OF_READINGS]
    return ", ".join(f"[{slots[0]}] {text}" + f" ×{len(slots)}" * (len(slots) > 1) for text, slots in shown)


def account(scenario, kind):
    scenario = reduced(scenario, kind)
    trial = run_trial(scenario)
    finding = next(finding for finding in trial.findings if finding.kind == kind)
    per_hour = scenario.slots_in_hour
    first = min((mishap.start for mishap in scenario.mishaps), default=0)
    place = finding.owner
    if finding.hours:
        first = finding.hours[0] * per_hour
        place += f", slots {first} to {finding.hours[1] * per_hour - 1}"
    lines = [f"{place}: {finding.text}", f"{scenario.slots} slots of {60 // per_hour} min"]
    lines += [f"mishap: {mishap}" for mishap in scenario.mishaps] or ["no mishap is needed"]
    if "replay" in kind:
        lines.append(f"rows replayed, from and up to: {trial.pieces}")
    for circuit in scenario.circuits:
        for meter in filter(None, (circuit.meter, circuit.register)):
            lines.append(f"{meter.signal}: {meter.kind}, renewed every {meter.renewed_every} slots, {meter.keys}")
            lines.append(f"  sent, by [slot]: {_readings(scenario, meter, first)}")
        if figures := trial.hourly.get(circuit.name):
            lines.append(f"{circuit.name}: mode {circuit.mode}, estimate {circuit.estimate_kw} kW; booked live:")
            for hour in range(max(0, first // per_hour - 1), scenario.hours)[:_MOST_HOURS]:
                true = circuit.truth.gj[hour * per_hour :][:per_hour].sum()
                booked = ", ".join(f"{key} {figures[key][hour]:.5g}" for key in _SHOWN if figures[key][hour])
                lines.append(f"  [{hour * per_hour}] true {true:.5g} GJ: {booked or 'nothing'}")
    return f"Seed {scenario.seed}: {kind}\n" + "\n".join(f"  {line}" for line in lines)


_SHOWN = ("energy_gj", "estimated_gj", "ok", "idle", "low_flow", "high_flow", "low_dt", "fault")
