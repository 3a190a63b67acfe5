"""What `replay` says of what it has booked."""

from collections.abc import Iterator

import numpy as np

from ...calc.arrays import Floats
from ...calc.plant.totals import ENERGY, MASS
from ...config.outline import counted, span
from ...config.units import parse_unit
from ..compiled import CompiledSite
from ..figures.amounts import register_flags
from ..figures.archive import Totals, read_totals
from ..figures.shapes import known
from ..language.numbers import plus_minus, significant
from ..ledger.names import Owner
from ..ledger.store import Ledger
from .run import Replayed

_MOST_LISTED = 20


def describe_booking(ledger: Ledger, compiled: CompiledSite, done: Replayed, now: int) -> Iterator[str]:
    calendar = compiled.calendar
    assert done.start is not None and done.stop is not None
    booked = _length(done.booked_ms + done.filled_ms)
    yield f"Booked {booked}, between {calendar.text(done.start)} and {calendar.text(done.stop)}."
    if done.filled_ms:
        yield f"  in {_length(done.filled_ms)} of that, the file's readings have replaced bad ones"
    if done.bridged_ms:
        yield (
            f"  warning: {_length(done.bridged_ms)} of that had no row, and were bridged by the row before; "
            f"'hold: {span(compiled.settings.period_ms)}' under 'site' would leave such time unmeasured"
        )
    if done.missing_ms:
        yield f"  {_length(done.missing_ms)} between the rows had no row, and were not bridged"
    if done.already_recorded_ms:
        yield f"  {_length(done.already_recorded_ms)} had been recorded already, and stay as they were"
    if done.corrected_hours:
        yield f"  {counted(done.corrected_hours, 'closed hour')} got a correction"
    if done.stop > now + compiled.settings.hold_ms:
        yield "  it reaches into the future by this computer's clock; that time can no longer be metered live"

    edges = np.array([calendar.hour(done.start).start, calendar.hour(done.stop - 1).stop])
    section, names = ("circuits", compiled.site.circuits) if compiled.site.circuits else ("nodes", compiled.site.nodes)
    owners = [Owner(section, name) for name in list(names)[:_MOST_LISTED]]
    width = max(len(owner.name) for owner in owners)
    yield f"From {calendar.text(edges[0])} to {calendar.text(edges[1])} the ledger now holds:"
    for owner, totals in read_totals(ledger, owners, edges, int(edges[1])).items():
        (row,) = totals.rows(calendar)
        states = ", ".join(f"{state} {_length(round(s * 1000))}" for state, s in row["seconds"].items() if s)
        yield f"  {owner.name:{width}}  {_amount(totals, compiled.settings.energy_unit)}; {states}"
        yield from (f"  {'':{width}}  {remark}" for remark in _remarks(totals, compiled))
        if omitted := totals.omitted(ENERGY if section == "circuits" else MASS):
            yield f"  {'':{width}}  the uncertainty leaves out {', '.join(omitted)}"
    if len(names) > len(owners):
        yield f"  and {len(names) - len(owners)} more; see 'heatledger report'"
    doubts = [*done.doubts, *ledger.events.between(done.start, done.stop, ["counter"])]
    yield from (f"Warning: {one.subject}, {calendar.text(one.time)}: {one.text}" for one in doubts[:_MOST_LISTED])
    if len(doubts) > _MOST_LISTED:
        yield f"  and {len(doubts) - _MOST_LISTED} more; see 'heatledger export … events'"


def _remarks(totals: Totals, compiled: CompiledSite) -> Iterator[str]:
    unit = compiled.settings.energy_unit

    def energy(joules: Floats) -> str:
        return f"{significant(joules.item() / parse_unit(unit).factor, 5)} {unit}"

    if totals.estimate(ENERGY).item():
        yield f"{energy(totals.estimate(ENERGY))} more is estimated, which makes {energy(totals.total(ENERGY))} in all"
    circuit = compiled.site.circuits.get(totals.owner.name)
    if circuit and not circuit.mode and totals.amount(ENERGY).item() < 0:
        yield "warning: the heat is negative; give a circuit that cools 'mode: cooling', or check the thermometers"
    flags = register_flags(totals)
    if flags and totals.register_s().item():
        both = f"advanced {energy(totals.register())} while {energy(totals.beside_register())} was measured"
        if flags["heat_register_disagrees"].item():
            yield f"warning: the meter's register {both}; they differ by more than their uncertainty"
        else:
            yield f"the meter's register {both}"
    if flags and np.isnan(totals.register()).item():
        yield "the meter's register was not read while the energy was measured"
    elif flags and flags["heat_register_partial"].item():
        yield f"the meter's register was read for only {_length(round(1000 * totals.register_s().item()))} of that time"
    if totals.waits_for_counter:
        yield f"from {compiled.calendar.text(totals.unsettled)} on, this waits for a counter's next reading"


def _amount(totals: Totals, energy_unit: str) -> str:
    measure, unit = (ENERGY, energy_unit) if totals.owner.section == "circuits" else (MASS, "t")
    factor = parse_unit(unit).factor
    amount = known(totals.amount(measure).item() / factor)
    u95 = known(totals.u95(measure).item() / factor)
    return "nothing measured" if amount is None else f"{plus_minus(amount, u95)} {unit}"


def _length(ms: int) -> str:
    hours, minutes, seconds = ms // 3_600_000, ms // 60_000 % 60, ms % 60_000 / 1000
    return " ".join(f"{size:,.12g} {unit}" for size, unit in ((hours, "h"), (minutes, "min"), (seconds, "s")) if size)
