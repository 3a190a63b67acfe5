"""The keys that make a signal a formula."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import Annotated, Any

from pydantic import AfterValidator, Field

from ...calc.formulas.operations import FUNCTIONS
from ...calc.formulas.parser import ADVANCE, NAME, RATE, Expression, UnknownFunction, parse
from ..base import Mistake, Model, Name, Text, suggest


@lru_cache(maxsize=1024)
def _parsed(text: str) -> Expression:
    try:
        return parse(text)
    except UnknownFunction as error:
        is_log = error.name.lower() in ("log", "lg")
        cure = "write 'ln' or 'log10'" if is_log else suggest(error.name, [*FUNCTIONS, ADVANCE, RATE])
        raise ValueError(f"{error}; {cure}") from None


def _formula(text: str) -> str:
    _parsed(text)
    return text


def _short_name(name: str) -> str:
    if not re.fullmatch(NAME, name):
        raise ValueError("a name in a formula has only letters, digits and '_', and does not start with a digit")
    return name


class Computed(Model):
    formula: Annotated[Text, AfterValidator(_formula)] | None = None
    """Gives it from other signals, such as `(t_a + t_b) / 2`. Each name is a value in that signal's own unit."""
    inputs: dict[Annotated[Name, AfterValidator(_short_name)], Text] = Field(default_factory=dict)
    """Names for any other signals that `formula` needs, such as {a: supply.temperature}."""

    @property
    def expression(self) -> Expression | None:
        return None if self.formula is None else _parsed(self.formula)

    @property
    def needed(self) -> list[str]:
        """The full name of the signal behind each term of its formula."""
        expression = self.expression
        return [self.inputs.get(term.name, term.name) for term in expression.terms] if expression else []

    def input_mistakes(self) -> Iterator[Mistake]:
        expression = self.expression
        if self.inputs and expression is None:
            yield "inputs", "needs 'formula' beside it"
        for name in self.inputs if expression else ():
            if expression and all(term.name != name for term in expression.terms):
                yield ("inputs", name), f"the formula does not use {name!r}; use it there, or remove it here"


def written_formulas(written: Any) -> Iterator[dict[str, Any]]:
    """The signals that have a formula, at any depth in the plain data of a site file, which may have mistakes."""
    if isinstance(written, dict) and isinstance(written.get("formula"), str):
        yield written
    elif isinstance(written, dict | list):
        for part in written.values() if isinstance(written, dict) else written:
            yield from written_formulas(part)


def advanced_names(written: Any) -> Iterator[str]:
    """The signals whose advance is asked for. A formula with a mistake of its own counts too."""
    for signal in written_formulas(written):
        inputs = signal.get("inputs")
        for name in re.findall(rf"\b(?:{ADVANCE}|{RATE})\s*\(\s*({NAME})", signal["formula"]):
            yield str(inputs.get(name, name)) if isinstance(inputs, dict) else name
