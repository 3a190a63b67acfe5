"""Whether a circuit's supply and return thermometers look exchanged."""

from collections.abc import Sequence

from ...config.site import Site
from .findings import Finding

MARGIN = 1.0
"""Kelvins. Sound thermometers in standing water may differ by this much, either way."""


def note_swapped(site: Site, findings: Sequence[Finding]) -> None:
    """Give both thermometers a hint. Where the circuit states its `mode`, their readings also count as unlikely."""
    by_name = {finding.name: finding for finding in findings}
    kelvins = _temperatures(site, by_name)
    for name, circuit in site.circuits.items():
        mode = circuit.mode
        if mode == "both" or not len(circuit.supply) == len(circuit.returns) == 1:
            continue
        supply, back = (f"{node}.temperature" for node in (*circuit.supply, *circuit.returns))
        if supply not in kelvins or back not in kelvins:
            continue
        against = (kelvins[back] - kelvins[supply]) * (-1 if mode == "cooling" else 1)
        if against <= MARGIN:
            continue
        hint = (
            f"in the circuit '{name}' the supply is {against:.1f} K {'warmer' if mode == 'cooling' else 'colder'} "
            "than the return; are the thermometers swapped?"
        )
        for finding in (by_name[key] for key in (supply, back) if key in by_name):
            if mode:
                finding.doubt(f"it does not fit 'mode: {mode}'")
            finding.hints.append(hint if mode else f"{hint} If the circuit cools, set 'mode: cooling'")


def _temperatures(site: Site, findings: dict[str, Finding]) -> dict[str, float]:
    """In kelvins, by signal: those that are constant, and those that were read and look right."""
    found = {}
    for name, _, signal in site.signals():
        if not name.endswith(".temperature"):
            continue
        if (constant := signal.amount("value")) is not None:
            found[name] = constant
        elif name in findings and (reading := findings[name].reading).sound and reading.value is not None:
            found[name] = signal.own_unit.to_si(reading.value)
    return found
