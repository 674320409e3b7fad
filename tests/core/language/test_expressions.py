"""Native code, the interpreter and Python itself agree on random expressions."""

import math
import random
import re

import numpy as np
import pytest

from core.errors import InputError
from core.language.front_ends import program_of
from core.language.ir.interpreter import Failure, evaluate
from core.language.source import Source

TABLE, ROWS = [3, 0.5, -2, 7], [[1, 2], [4, 5, 6]]
PROGRAM = program_of(
    Source("toml", f"[constants]\nt = {TABLE}\nm = {ROWS}\n[state]\nx = [-3, 3]\ny = [0, 4]")
)
LEAVES = ["x", "y", "x", "y", "0", "1", "2", "7", "0.1", "2.5", "1e300", "3037000500"]
FORMS = [
    *(f"({{}} {sign} {{}})" for sign in ("+", "-", "*", "/", "//", "%", "<", "<=", "==", "!=")),
    *("({} and {})", "({} or {})", "(not {})", "(-{})", "({} if {} else {})", "({} < {} <= {})"),
    *("min({}, {})", "max({}, {}, {})", "abs({})", "floor({})", "ceil({})", "clip({}, {}, {})"),
    *("exp({})", "log({})", "sqrt({})", "t[{}]", "m[{}][{}]", "({} ** 2)", "(1.0 * {}) ** {}"),
]


LIST_LEAVES = ["t", "m[0]", "[x, y, 1]", "[]", "[*range(3)]", "[y]"]
LIST_FORMS = [
    *("[{}, *{l}]", "{l}[1:]", "{l}[:-1]", "{l}[::-2]", "({l} + {l})", "({l} * 2)"),
    *("[v * {} for v in {l}]", "[v - k for k, v in enumerate({l}) if k != 1]"),
    *("[a + b for a in {l} for b in {l}]", "[max(a, b) for a, b in zip({l}, {l})]"),
]
LIST_USES = [
    *("sum({l})", "len({l})", "any({l})", "all(v > {} for v in {l})", "max({l})", "{l}[-1]"),
    *("min(v for v in {l} if v > {})", "sum(v for v in {l} if v < x)", "{l}[y]", "max(0, 1, *{l})"),
    *("len([v for v in {l} if v != y])", "(x in {l})", "(y not in {l})", "sum(m[y % 2])"),
    "sum({l} if x > 0 else {l})",
]


def expression(draw, depth, leaves=LEAVES, forms=FORMS):
    if not depth or draw.random() < 0.15:
        return draw.choice(leaves)

    def part(found):
        if found[0] == "{l}":
            return expression(draw, depth - 1, LIST_LEAVES, LIST_FORMS)
        return expression(draw, depth - 1) if forms is FORMS else draw.choice(LEAVES[:10])

    return f"({re.sub('{l?}', part, draw.choice(forms))})"


class Strict(list):
    def __getitem__(self, index):
        if index != int(index) or index < 0:
            raise IndexError
        return super().__getitem__(int(index))


class Loose(list):
    """A constant index may be negative."""

    def __getitem__(self, index):
        return super().__getitem__(int(index))


def by_python(text, x, y, table=Strict):
    names = {name: getattr(math, name) for name in ("floor", "ceil", "exp", "log", "sqrt")}
    names |= {"clip": lambda a, low, high: min(max(a, low), high), "x": x, "y": y}
    return eval(text, names | {"t": table(TABLE), "m": table(map(table, ROWS))})


@pytest.mark.parametrize("seed", range(4))
def test_the_three_agree(seed):
    draw, values, faults = random.Random(seed), 0, 0
    states = [(x, y) for x in range(-3, 4) for y in range(5)]
    codes = PROGRAM.states.encode(list((np.array(states) + np.array([3, 0])).T))
    for _ in range(40):
        node = PROGRAM.expression(text := expression(draw, 3), "test")
        meant = [evaluate(node, {"x": x + 3, "y": y}) for x, y in states]
        fine = [k for k, each in enumerate(meant) if not isinstance(each, Failure)]
        native = PROGRAM.evaluated([node], iter([codes[fine], codes]), draw.choice([1, 10**9]))
        assert next(native)[:, 0].tolist() == [float(meant[k]) for k in fine], text
        for k in fine:
            assert math.isclose(meant[k], by_python(text, *states[k], Loose), rel_tol=1e-12), text
        if failure := next((each for each in meant if isinstance(each, Failure)), None):
            with pytest.raises(InputError) as caught:
                next(native)
            assert failure.text in str(caught.value)
        for state, each in zip(states, meant, strict=True):
            if (
                isinstance(each, Failure)
                and "overflow" not in each.text
                and "power" not in each.text
            ):
                with pytest.raises((ArithmeticError, ValueError, IndexError, TypeError)):
                    by_python(text, *state)
        values, faults = values + len(fine), faults + bool(failure)
    assert values > 500 and faults > 3


@pytest.mark.parametrize("seed", range(3))
def test_lists_mean_what_they_do_in_python(seed):
    draw, values, faults = random.Random(seed), 0, 0
    states = [(x, y) for x in range(-3, 4) for y in range(5)]
    for _ in range(60):
        node = PROGRAM.expression(text := expression(draw, 4, forms=LIST_USES), "test")
        meant = {(x, y): evaluate(node, {"x": x + 3, "y": y}) for x, y in states}
        for state, value in meant.items():
            if isinstance(value, Failure):
                with pytest.raises((ValueError, IndexError)):
                    by_python(text, *state, table=list)
                faults += 1
            else:
                assert math.isclose(value, by_python(text, *state, list), abs_tol=1e-9), text
                values += 1
        if fine := [state for state in states if not isinstance(meant[state], Failure)]:
            codes = PROGRAM.states.encode(list((np.array(fine) + np.array([3, 0])).T))
            native = PROGRAM.evaluator([node], 1)(codes)[:, 0]
            assert native.tolist() == [float(meant[state]) for state in fine], text
    assert values > 1000 and faults > 20


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2 ** 2", -4),
        ("2 ^ 3 ^ 2", 512),
        ("2 * 3 ^ 2", 18),
        ("2 ** -1", 0.5),
        ("1 // 0.1", 9),
        ("-7 // 2 + -7 % 2", -3),
        ("not x == 1", True),
        ("1 if x else 2 if y else 3", 3),
        ("0 if y == 0 else 1 / y", 0),
        ("max(t) + [y, 5][1]", 12),
    ],
)
def test_precedence_and_laziness_are_pythons(text, value):
    assert evaluate(PROGRAM.expression(text, "test"), {"x": 3, "y": 0}) == value


def test_random_text_gets_a_clear_error_or_a_value():
    draw = random.Random(1)
    parts = [
        *LEAVES,
        *"+-*/%^()[],<>='\".\\#@",
        "if",
        "for",
        "in",
        ":",
        "sum",
        "else",
        "not",
        "and",
        "min",
        "t",
        "m",
        "é",
        "max=",
    ]
    refused = 0
    for _ in range(3000):
        try:
            PROGRAM.expression(" ".join(draw.choices(parts, k=draw.randint(0, 7))), "test")
        except InputError as error:
            refused += 1
            assert str(error).startswith("test")
    assert 1000 < refused < 3000


@pytest.mark.parametrize("text", ["-" * 5000 + "x", "[" * 4000 + "x" + "]" * 4000, "x+" * 20_000])
def test_a_huge_expression_is_refused(text):
    with pytest.raises(InputError, match=r"too deeply|the limit is"):
        PROGRAM.expression(text, "test")
