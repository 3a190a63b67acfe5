"""The parser and the arithmetic of formulas, against Python's own arithmetic and GTC's derivatives."""

import math
import random

import GTC
import numpy as np
import pytest
from pytest import approx

from heatledger.calc.formulas.expression import Fault, evaluate
from heatledger.calc.formulas.parser import MOST_CHARACTERS, MOST_DEPTH, parse


def computed(text, **values):
    """The value, the slope along each name, and the fault."""
    steps, terms, _ = parse(text)
    with np.errstate(all="ignore"):
        result, faults = evaluate(steps, [np.array([values.get(term.name, 1.0)], float) for term in terms], (1,))
    return result.value.item(), {terms[at].name: one.item() for at, one in result.slopes.items()}, Fault(faults.item())


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2 * 3", 7),
        ("8 - 3 - 2", 3),
        ("8 / 4 / 2", 1),
        ("-2 ^ 2", -4),
        ("2 ^ 3 ^ 2", 512),
        ("2 ** -1 * 4", 2),
        ("2 × 3 − 1 · .5e1", 1),
        ("max(1, 7, 3) - min(4, 2) + mean(1, 2, 6)", 8),
        ("т_вул\n + 1", 2),
    ],
)
def test_signs_bind_as_in_a_textbook(text, expected):
    assert computed(text)[0] == expected


FUNCTIONS = {
    "sqrt": GTC.sqrt,
    "exp": GTC.exp,
    "ln": GTC.log,
    "log10": GTC.log10,
    "sin": GTC.sin,
    "cos": GTC.cos,
    "tan": GTC.tan,
    "abs": GTC.magnitude,
}
PAIRS = {
    "({} + {})": lambda a, b: a + b,
    "({} - {})": lambda a, b: a - b,
    "({} * {})": lambda a, b: a * b,
    "({} / {})": lambda a, b: a / b,
    "(abs({}) ^ {})": lambda a, b: GTC.magnitude(a) ** b,
    "min({}, {})": lambda a, b: min(a, b, key=GTC.value),
    "max({}, {})": lambda a, b: max(a, b, key=GTC.value),
    "mean({}, {})": lambda a, b: (a + b) / 2,
}


def random_formula(chance, inputs, depth):
    """Its text, and its value by GTC."""
    if not depth:
        name = chance.choice(list(inputs))
        return name, inputs[name]
    text, value = random_formula(chance, inputs, depth - 1)
    if chance.random() < 0.3:
        name = chance.choice(list(FUNCTIONS))
        return f"{name}({text})", FUNCTIONS[name](value)
    other_text, other = random_formula(chance, inputs, chance.randrange(depth))
    form = chance.choice(list(PAIRS))
    return form.format(text, other_text), PAIRS[form](value, other)


def test_random_formulas_have_the_values_and_slopes_that_gtc_finds():
    chance = random.Random(16)
    compared = 0
    for _ in range(500):
        inputs = {name: GTC.ureal(chance.uniform(0.2, 3), 1) for name in "abc"}
        try:
            text, expected = random_formula(chance, inputs, 4)
        except (ArithmeticError, ValueError):
            continue
        value, slopes, fault = computed(text, **{name: one.x for name, one in inputs.items()})
        assert (value, fault) == (approx(expected.x, rel=1e-9, abs=1e-12), Fault.NONE), text
        for name, slope in slopes.items():
            assert slope == approx(GTC.reporting.sensitivity(expected, inputs[name]), rel=1e-8, abs=1e-9), text
        compared += 1
    assert compared > 300


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("1 / 0", Fault.DIVISION_BY_ZERO),
        ("0 / 0", Fault.DIVISION_BY_ZERO),
        ("0 ^ -1", Fault.DIVISION_BY_ZERO),
        ("1 / (1 / 0)", Fault.DIVISION_BY_ZERO),
        ("1 / (0.1 + 0.2 - 0.3)", Fault.DIVISION_BY_ZERO),
        ("min(exp(1000), 1)", Fault.OVERFLOW),
        ("9 ^ 9 ^ 9 ^ 9", Fault.OVERFLOW),
        ("sqrt(-1) ^ 0", Fault.UNDEFINED),
        ("ln(0)", Fault.UNDEFINED),
        ("(-8) ^ 0.5", Fault.UNDEFINED),
    ],
)
def test_a_fault_is_named_even_if_a_later_step_hides_it(text, fault):
    assert computed(text)[2] == fault


def test_a_branch_that_is_not_taken_has_no_slope():
    assert computed("max(sqrt(a), b)", a=0, b=2)[1] == {"a": 0, "b": 1}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "character 1, the formula ends"),
        ("a +", "character 4, the formula ends"),
        ("(a + b", "character 1, this '.' is not closed"),
        ("a + b)", "character 6, .* no bracket is open"),
        ("0,5 * a", "character 2, .* decimal point"),
        ("sqrt(0,5)", "has 2 arguments; .* decimal point"),
        ("2 a", "character 3, .* put"),
        ("a²", r"x\^2"),
        ("supply.temperature", "character 7, .*inputs"),
        ("advance(a + b)", "takes one counter's name"),
        ("1e999", "too large"),
        ("__import__('os')", "no function '__import__'"),
        ("a if b else c", "character 3"),
        ("a[0]", "character 2"),
        ("(" * (MOST_DEPTH + 1) + "a" + ")" * (MOST_DEPTH + 1), "nested"),
        ("-" * 900 + "a", "nested"),
        ("a^" * 400 + "a", "nested"),
        ("a+" * MOST_CHARACTERS + "a", "may have 1000"),
    ],
)
def test_what_is_no_formula_is_refused_with_the_place_and_a_cure(text, message):
    with pytest.raises(ValueError, match=message):
        parse(text)


def test_the_longest_and_the_deepest_formula_are_computed():
    assert computed("a+" * 499 + "a")[:2] == (500, {"a": 500})
    assert computed("abs(" * MOST_DEPTH + "a" + ")" * MOST_DEPTH)[0] == 1


def test_any_text_is_refused_or_gives_a_number_or_a_fault():
    chance = random.Random(5)
    pieces = [*"ab019.,eE+-*/^() _'\"[]{}:=%\\\n\0²٣é×", "**", "1e308", "1e-320", "advance(", "min(", "ln(", "exp("]
    seeds = ["advance(a) / advance(b)", "max(a, 0) ^ 2 - ln(b) / (1 - a)", "-exp(9 * 9e1) * 1e308 + sqrt(0)"]
    accepted = 0
    for _ in range(12_000):
        parts = list(chance.choice([*seeds, ""]))
        for _ in range(chance.randint(1, 3 if parts else 12)):
            place = chance.randint(0, len(parts))
            parts[place : place + chance.randrange(3)] = chance.choice(pieces) * chance.choice([0, 1, 1, 1, 200])
        text = "".join(parts)
        try:
            parse(text)
        except ValueError as error:
            assert "character" in str(error), text
            continue
        value, _, fault = computed(text)
        assert fault or math.isfinite(value), text
        accepted += 1
    assert accepted > 500
