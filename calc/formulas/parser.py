"""The text of a formula into steps. It knows this grammar and nothing else, and no text ever reaches Python.

sum     = product {("+" | "-") product}
product = signed {("*" | "/") signed}
signed  = ("+" | "-") signed | atom ["^" signed]
atom    = number | name | ("advance" | "rate") "(" name ")" | function "(" sum {"," sum} ")" | "(" sum ")"
"""

import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from .expression import Apply, Load, Step
from .operations import FUNCTIONS, NEGATION

MOST_CHARACTERS = 1000
MOST_DEPTH = 30
ADVANCE = "advance"
RATE = "rate"
NAME = r"[^\W\d]\w*"

_TOKEN = re.compile(rf"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})|(?P<sign>\*\*|\S)")
_SPELLINGS = {"**": "^", "×": "*", "·": "*", "⋅": "*", "−": "-", "–": "-", "÷": "/"}
_RAISED = re.compile("[⁰¹²³⁴-⁹]")
_CURES = {
    ",": "write a decimal point, as in 0.5",
    ".": "to use a node's signal, give it a short name, as in 'inputs: {a: supply.temperature}'",
    ")": "no bracket is open",
    "%": "write a share as a number, such as 0.05",
    "=": "write only the right side of the equation",
}


class FormulaError(ValueError):
    def __init__(self, place: int, problem: str, cure: str) -> None:
        super().__init__(f"at character {place + 1}, {problem}; {cure}")


class UnknownFunction(ValueError):
    def __init__(self, place: int, name: str) -> None:
        super().__init__(f"at character {place + 1}, there is no function {name!r}")
        self.name = name


class Term(NamedTuple):
    """A signal as a formula uses it."""

    name: str
    is_advance: bool
    per_hour: bool = False
    """Of an advance: it is that of an hour, and not of one period."""


class Expression(NamedTuple):
    steps: tuple[Step, ...]
    terms: tuple[Term, ...]
    """By operand."""
    places: tuple[int, ...]
    """By operand: where the text first names it."""


class _Token(NamedTuple):
    kind: str
    text: str
    place: int


def parse(text: str) -> Expression:
    """Raises ValueError, which names the place and the cure.

    >>> parse("-a ^ 2").steps
    (Load(operand=0), 2.0, Apply(operation='^', arguments=2), Apply(operation='negation', arguments=1))
    """
    if len(text) > MOST_CHARACTERS:
        raise ValueError(f"has {len(text)} characters, and may have {MOST_CHARACTERS}; make its parts signals")
    if raised := _RAISED.search(text):
        raise FormulaError(raised.start(), f"{raised[0]!r} is not understood", "write a power as in x^2")
    return _Parser(text).expression()


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        yield _Token(str(match.lastgroup), _SPELLINGS.get(match[0], match[0]), match.start())
    yield _Token("end", "", len(text))


class _Parser:
    def __init__(self, text: str) -> None:
        self._rest = list(_tokens(text))[::-1]
        self._steps: list[Step] = []
        self._places: dict[Term, int] = {}
        self._depth = 0

    def expression(self) -> Expression:
        self._sum()
        if self._next.kind != "end":
            raise self._misplaced()
        return Expression(tuple(self._steps), tuple(self._places), tuple(self._places.values()))

    @property
    def _next(self) -> _Token:
        return self._rest[-1]

    def _take(self, *signs: str) -> str | None:
        return self._rest.pop().text if self._next.text in signs else None

    def _sum(self) -> None:
        self._series(self._product, "+", "-")

    def _product(self) -> None:
        self._series(self._signed, "*", "/")

    def _series(self, part: Callable[[], None], *signs: str) -> None:
        part()
        while sign := self._take(*signs):
            part()
            self._steps.append(Apply(sign, 2))

    def _signed(self) -> None:
        if self._depth > MOST_DEPTH:
            raise FormulaError(self._next.place, f"it is nested over {MOST_DEPTH} deep", "make its parts signals")
        self._depth += 1
        if sign := self._take("+", "-"):
            self._signed()
            if sign == "-":
                self._steps.append(Apply(NEGATION, 1))
        else:
            self._atom()
            if self._take("^"):
                self._signed()
                self._steps.append(Apply("^", 2))
        self._depth -= 1

    def _atom(self) -> None:
        token = self._next
        if self._take("("):
            self._sum()
            self._close(token)
        elif token.kind == "number":
            self._number(self._rest.pop())
        elif token.kind == "name":
            self._rest.pop()
            if self._next.text == "(":
                self._call(token, self._rest.pop())
            else:
                self._load(Term(token.text, is_advance=False), token.place)
        else:
            found = f"{token.text!r} is not expected" if token.text else "the formula ends"
            raise FormulaError(token.place, found, "a number, a signal's name or '(' should stand here")

    def _number(self, token: _Token) -> None:
        if not math.isfinite(number := float(token.text)):
            raise FormulaError(token.place, "this number is too large", "keep it under 1e308")
        self._steps.append(number)

    def _load(self, term: Term, place: int) -> None:
        self._places.setdefault(term, place)
        self._steps.append(Load(list(self._places).index(term)))

    def _call(self, function: _Token, bracket: _Token) -> None:
        name = function.text
        if name in (ADVANCE, RATE):
            if self._next.kind != "name" or self._rest[-2].text not in (")", ".", ""):
                raise FormulaError(function.place, f"{name!r} takes one counter's name", f"write it as in {name}(v)")
            counter = self._rest.pop()
            self._load(Term(counter.text, is_advance=True, per_hour=name == RATE), counter.place)
            self._close(bracket)
            return
        if name not in FUNCTIONS:
            raise UnknownFunction(function.place, name)
        self._sum()
        count = 1
        while self._take(","):
            self._sum()
            count += 1
        self._close(bracket)
        allowed = FUNCTIONS[name].arguments
        if count not in allowed:
            cure = f"give it {allowed[0]} to {allowed[-1]}" if len(allowed) > 1 else f"give it one, and {_CURES[',']}"
            raise FormulaError(function.place, f"{name!r} has {count} argument{'s' * (count > 1)}", cure)
        self._steps.append(Apply(name, count))

    def _close(self, bracket: _Token) -> None:
        if self._next.kind == "end":
            cure = "add ')', or put the formula in quotes if it has a comma and stands between braces"
            raise FormulaError(bracket.place, "this '(' is not closed", cure)
        if not self._take(")"):
            raise self._misplaced()

    def _misplaced(self) -> FormulaError:
        token = self._next
        if token.kind != "sign" or token.text == "(":
            cure = "put +, -, *, / or ^ before it, and write numbers without units"
        else:
            cure = _CURES.get(token.text, "use +, -, *, / or ^")
        return FormulaError(token.place, f"{token.text!r} is not expected", cure)
