"""What formulas need of other signals, which only the site file as a whole can tell."""

from collections.abc import Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

from ...calc.formulas.operations import FUNCTIONS
from ...calc.formulas.parser import Term
from ..base import MAX_MISTAKES, KeyPath, Mistake, suggest
from .signal import HeatRegister, RowAmount, Signal, Totaliser

LONGEST_CHAIN = 10
STACKED = "one of several Δp transmitters"


def resting_on(signals: Mapping[str, Signal], names: Iterable[str]) -> dict[str, Signal]:
    """The named signals, and all that their formulas need, directly or through others."""
    found = list(dict.fromkeys(names))
    seen = set(found)
    for name in found:  # it grows on the way
        found += [needed for needed in dict.fromkeys(signals[name].needed) if needed not in seen]
        seen.update(signals[name].needed)
    return {name: signals[name] for name in found}


def formula_mistakes(listed: Iterable[tuple[str, KeyPath, Signal]]) -> Iterator[Mistake]:
    paths = {}
    signals = {}
    for name, path, signal in listed:
        paths[name] = path
        signals[name] = signal
    formulas = {name: signal for name, signal in signals.items() if signal.formula is not None}
    mistakes = (mistake for name in formulas for mistake in _link_mistakes(name, signals, paths))
    yield from (mistake for _, mistake in zip(range(MAX_MISTAKES), mistakes, strict=False))
    for name, message in _order_mistakes({name: signal.needed for name, signal in formulas.items()}):
        yield (*paths[name], "formula"), message


def _link_mistakes(name: str, signals: Mapping[str, Signal], paths: Mapping[str, KeyPath]) -> Iterator[Mistake]:
    signal = signals[name]
    expression = signal.expression
    assert expression
    key = (*paths[name], "formula")
    if _is_stacked(paths[name]):
        yield key, f"cannot give {STACKED}, which are chosen by their readings"
    for term, place, needed in zip(expression.terms, expression.places, signal.needed, strict=True):
        if needed in signals:
            wrong = _unsuited(term, signals[needed], paths[needed])
        elif term.name in signal.inputs:
            yield (*paths[name], "inputs", term.name), f"there is no signal {needed!r}; {suggest(needed, signals)}"
            continue
        else:
            free = [one for one, path in paths.items() if path[0] == "signals" and one != name]
            wrong = f"there is no signal {needed!r}; {_cure(needed, [*signal.inputs, *free], str(signal.formula))}"
        if wrong:
            yield key, f"at character {place + 1}, {wrong}"


def _is_stacked(path: KeyPath) -> bool:
    return path[0] == "nodes" and isinstance(path[-1], int)


def _unsuited(term: Term, signal: Signal, path: KeyPath) -> str | None:
    name = term.name
    if _is_stacked(path):
        return f"{name!r} is {STACKED}; read it again under 'signals', and use that"
    if isinstance(signal, RowAmount) or (isinstance(signal, HeatRegister) and signal.per_row):
        return f"{name!r} is the amount of a row; read its column again under 'signals', and use that"
    if isinstance(signal, Totaliser) and not term.is_advance:
        return f"{name!r} is a counter; write rate({name}) for its advance in an hour"
    if term.is_advance and not isinstance(signal, Totaliser):
        return f"{name!r} is no counter; give a node's 'counter', a register, or a free signal that is read"
    return None


def _cure(name: str, known: list[str], formula: str) -> str:
    if name in FUNCTIONS:
        return f"a function needs brackets, as in {name}(x)"
    if whole := next((one for one in known if name in one and one in formula and not one.isidentifier()), None):
        return f"give {whole!r} a short name, as in 'inputs: {{a: {whole}}}'"
    nearest = suggest(name, known)
    if nearest.startswith("did"):
        return nearest
    return f"add it under 'signals', or name a node's signal as in 'inputs: {{{name}: supply.temperature}}'"


def _order_mistakes(needs: Mapping[str, list[str]]) -> Iterator[tuple[str, str]]:
    try:
        order = list(TopologicalSorter(needs).static_order())
    except CycleError as error:
        ring = error.args[1][::-1]
        shown = ring if len(ring) <= LONGEST_CHAIN else [*ring[:LONGEST_CHAIN], "…"]
        yield ring[0], f"it needs its own result ({' → '.join(shown)}); give one of these a reading or a 'value'"
        return
    length: dict[str, int] = {}
    for name in (name for name in order if name in needs):
        length[name] = 1 + max((length.get(needed, 0) for needed in needs[name]), default=0)
        if length[name] == LONGEST_CHAIN + 1:
            yield name, f"it ends a chain of over {LONGEST_CHAIN} formulas; join some of them into one"
