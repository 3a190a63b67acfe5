"""All that was found in the files, and its telling."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ...drivers.tables import TableError, TableOptions
from .guesses import Circuit, guess_circuit
from .sample import Sample, take_samples
from .timing import guess_zone, period_text, shown
from .traces import Sorted, sort_out

_METERS_TOLD = 3


@dataclass
class Findings:
    samples: list[Sample]
    found: Sorted
    circuits: dict[str, Circuit]
    zone: str
    zone_why: str
    step_ms: int
    """Zero if no signal has two rows."""
    is_regular: bool
    """Whether all rows lie on one grid of that step."""

    @property
    def unknowns(self) -> int:
        guesses = [guess for circuit in self.circuits.values() for _, guess in circuit.guesses()]
        return sum(not guess.is_known for guess in guesses)

    def flags(self) -> dict[str, str]:
        """Those that a replay of the files needs."""
        first = self.samples[0]
        flags = dict(self.found.flags)
        if first.is_time_chosen:
            flags["--time"] = ",".join(first.time_names)
        if not first.is_absolute and re.search(r"(?i)(?<![a-z])(utc|gmt)(?![a-z]|\s*[-+])", first.time_names[0]):
            flags["--timezone"] = "UTC"
        return flags


def survey(paths: list[Path], options: TableOptions, zone: str | None) -> Findings:
    try:
        samples = [sample for path in paths for sample in take_samples(path, options)]
    except OSError as error:
        raise TableError(f"{error.filename or paths[0]} cannot be read: {error.strerror or error}") from None
    found = sort_out(samples)
    if not found.meters:
        raise TableError(f"{paths[0]} has times, but no column of numbers")
    circuits = {name: guess_circuit(traces) for name, traces in found.meters.items()}
    used = [guess.trace for circuit in circuits.values() for _, guess in circuit.guesses() if guess.trace]
    used = used or [trace for traces in found.meters.values() for trace in traces]
    step_ms = max(trace.step_ms for trace in used)
    is_regular = bool(step_ms) and not any(((trace.times - used[0].times[0]) % step_ms).any() for trace in used)
    zone, zone_why = (zone, "as given with --timezone") if zone else guess_zone(samples[0])
    return Findings(samples, found, circuits, zone, zone_why, step_ms, is_regular)


def printable(text: str) -> str:
    """One line, with nothing that a terminal or a YAML reader would act on."""
    return "".join(letter if letter.isprintable() else " " for letter in text)


def describe(findings: Findings) -> Iterator[str]:
    return map(printable, _lines(findings))


def _lines(findings: Findings) -> Iterator[str]:
    for sample in findings.samples:
        yield f"{sample.path}: " + ", ".join(f"{key} {fact}" for key, fact in sample.detected.items())
        first, last = (f"{shown(int(ms)):%Y-%m-%d %H:%M}" for ms in (sample.times.min(), sample.times.max()))
        clock = "UTC" if sample.is_absolute else "as written"
        yield f"  {len(sample.times):,} rows from {first} to {last} ({clock}), by '{','.join(sample.time_names)}'"
        if not sample.is_whole:
            yield "  Only this beginning was read. Meters and tags that first appear later are not known."
    yield f"Form: {findings.found.form}"
    yield f"Step: {period_text(findings.step_ms) if findings.step_ms else 'unknown'}"
    yield f"Zone: {findings.zone} ({findings.zone_why})"
    for name, role in findings.found.roles.items():
        yield f"Column '{name}': {role}"
    if any(findings.circuits):
        yield f"Meters ({len(findings.circuits)}): {', '.join(findings.circuits)}"
    for name, circuit in list(findings.circuits.items())[:_METERS_TOLD]:
        yield ""
        yield f"Meter {name}:" if name else "Signals:"
        guesses = circuit.guesses()
        for role, guess in guesses:
            if guess.trace:
                unit = guess.keys.get("unit", "an UNKNOWN unit")
                yield f"  '{guess.trace.name}': {role} in {unit} ({guess.why})"
            elif not guess.is_known:
                yield f"  UNKNOWN: {role} ({guess.why})"
        for trace in findings.found.meters[name]:
            if not any(guess.trace is trace for _, guess in guesses):
                meaning = trace.meaning
                unit = f" in {meaning.unit.text}" if meaning.unit else ""
                yield f"  '{trace.name}': not used; {meaning.quantity or 'other'}{unit} ({meaning.why})"
    if len(findings.circuits) > _METERS_TOLD:
        yield "The other meters are described in the site file."
