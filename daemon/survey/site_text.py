"""The findings as a site file, with a comment on everything that the user should confirm."""

import json
import re
from collections.abc import Iterator

from .findings import Findings, printable
from .flows import HOUR_MS
from .guesses import Circuit, Guess
from .timing import DAY_MS, period_text

_HEAD = """\
# Written by 'heatledger init --from'. Read every marked line before you rely on a total.
#   CONFIRM   a guess from the file
#   INVENTED  not in the file at all: put in the figure of your plant or data sheet
#   UNKNOWN   could not be told: 'heatledger check' refuses the file until you decide
"""
_ACCURACIES = {"temperature": "0.5 K", "pressure": "0.2 MPa", "flow": "2 %", "counter": "2 %", "amount": "2 %"}


def site_text(findings: Findings) -> str:
    names = _circuit_names(list(findings.circuits))
    lines = [_HEAD, *_settings(findings), "", "nodes:"]
    for name, circuit in zip(names, findings.circuits.values(), strict=True):
        for side, node in circuit.nodes.items():
            lines.append(f"  {_node_name(name, side, names)}:")
            for key, guess in node.items():
                lines += _signal(key, guess)
    lines += ["", "circuits:"]
    for name, circuit in zip(names, findings.circuits.values(), strict=True):
        lines += _circuit(name, circuit, names)
    return "\n".join(lines) + "\n"


def _yaml(value: object) -> str:
    """JSON is YAML, once the characters that YAML forbids or folds are escaped."""
    text = json.dumps(value, ensure_ascii=False)
    return "".join(letter if letter.isprintable() else f"\\U{ord(letter):08x}" for letter in text)


def _circuit_names(meters: list[str]) -> list[str]:
    names: list[str] = []
    for meter in meters:
        name = "meter-" + re.sub(r"\W+", "-", meter).strip("-")[:60] if meter else "main"
        while name.casefold() in map(str.casefold, names):
            name += f"-{len(names) + 1}"
        names.append(name)
    return names


def _node_name(circuit: str, side: str, circuits: list[str]) -> str:
    return side if len(circuits) == 1 else f"{circuit}-{side}"


def _settings(findings: Findings) -> Iterator[str]:
    yield "site:"
    yield f"  name: {_yaml(printable(findings.samples[0].path.stem)[:90].strip() or 'My site')}  # INVENTED"
    yield f"  timezone: {_yaml(findings.zone)}  # CONFIRM: {findings.zone_why}"
    if not findings.step_ms:
        yield "  period: unknown  # UNKNOWN: one row does not tell the time between rows; write such as 1 h"
        return
    period = period_text(findings.step_ms)
    yield f"  period: {period}  # CONFIRM: the usual time between rows"
    if findings.is_regular and HOUR_MS <= findings.step_ms < DAY_MS:
        yield f"  hold: {period}  # CONFIRM: the row before a missing one does not stand in for it"


def _signal(key: str, guess: Guess) -> Iterator[str]:
    mark = "INVENTED" if "value" in guess.keys else "CONFIRM" if "unit" in guess.keys else "UNKNOWN"
    yield f"    {key}:  # {mark}: {printable(guess.why)}"
    for name, value in guess.keys.items():
        note = ""
        if name == "quality" and isinstance(value, dict):
            note = "  # CONFIRM: all else is a fault" if value["good"] else "  # UNKNOWN: list the good values"
        yield f"      {name}: {_yaml(value)}{note}"
    if key in _ACCURACIES:
        yield f"      accuracy: {_ACCURACIES[key]}  # INVENTED"


def _circuit(name: str, circuit: Circuit, names: list[str]) -> Iterator[str]:
    yield f"  {name}:"
    yield "    scheme: one-meter  # CONFIRM: a closed circuit of water, in which all of it comes back"
    for side in circuit.nodes:
        yield f"    {side}: {_node_name(name, side, names)}"
    if circuit.is_cooling:
        yield "    mode: cooling  # CONFIRM: the supply is cold, and colder than the return"
    if circuit.register:
        yield from _signal("heat_register", circuit.register)
