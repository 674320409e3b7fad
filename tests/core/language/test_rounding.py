"""Compiled rows against rational arithmetic, and chances too small for float64."""

import math
import random
from collections import defaultdict
from fractions import Fraction
from itertools import product

import pytest

from core.errors import InputError
from core.language.ir.rounding import MEAN_UNDERFLOW
from tests.core.language.running import read, result
from tests.core.verify.rechecks import recheck


def random_law(draw):
    """Its text, and its exact chances for the floats that the text holds."""
    p, n = draw.choice([draw.random(), 1e-9, 1 - 1e-9]), draw.randint(1, 9)
    exact = Fraction(p)
    match draw.randrange(5):
        case 0:
            return f"bernoulli({p})", [1 - exact, exact]
        case 1:
            chances = [math.comb(n, k) * exact**k * (1 - exact) ** (n - k) for k in range(n + 1)]
            return f"binomial({n}, {p})", chances
        case 2:
            head = [exact * (1 - exact) ** k for k in range(n)]
            return f"geometric({p}, max={n})", [*head, 1 - sum(head)]
        case 3:
            return f"uniform(0, {n})", [Fraction(1, n + 1)] * (n + 1)
    weights = [draw.random() for _ in range(n)]
    chances = [each / sum(weights) for each in weights]
    return f"table({chances})", [Fraction(each) / sum(map(Fraction, chances)) for each in chances]


def assert_rows(model, weights, mean):
    """The first row has these weights, and this mean reward, to within its stated errors."""
    names = model.outline.all_state_names()
    for k in range(model.indptr[0], model.indptr[1]):
        truth = weights.pop(names[model.indices[k]])
        assert abs(Fraction(model.weights[k]) - truth) <= Fraction(model.weight_error) * truth
    assert not weights
    error = 0 if model.reward_error is None else model.reward_error[0]
    assert abs(Fraction(model.reward[0]) - mean) <= Fraction(error) + Fraction(MEAN_UNDERFLOW)


@pytest.mark.parametrize("seed", range(12))
def test_a_rule_models_row_is_within_its_stated_error(seed):
    draw = random.Random(seed)
    laws = [random_law(draw) for _ in range(3)]
    prices = [draw.uniform(-1, 1) * 10 ** draw.randint(0, 9) for _ in range(10)]
    model = read({
        "constants": {"prices": prices}, "state": {"x": [0, 3]},
        "random": {f"d{k}": text for k, (text, _) in enumerate(laws)},
        "next": {"x": "(d0 + d1 * d2) % 4"}, "reward": "prices[(d0 + d1 + d2) % 10]",
    })  # fmt: skip
    weights, mean = defaultdict(Fraction), Fraction(0)
    for (a, p), (b, q), (c, r) in product(*(enumerate(chances) for _, chances in laws)):
        weights[str((a + b * c) % 4)] += p * q * r
        mean += p * q * r * Fraction(prices[(a + b + c) % 10])
    assert_rows(model, weights, mean)


@pytest.mark.parametrize("seed", range(4))
def test_a_synchronised_prism_row_is_within_its_stated_error(seed):
    draw, text, laws = random.Random(seed), "dtmc\n", []
    for k in range(4):
        weights = [draw.random() for _ in range(3)]
        chances = [round(each / sum(weights), 6) for each in weights]
        branches = " + ".join(f"{p:.6f} : (x{k}'={value})" for value, p in enumerate(chances))
        text += f"module m{k} x{k} : [0..2]; [go] true -> {branches}; endmodule\n"
        laws.append([Fraction(each) / sum(map(Fraction, chances)) for each in chances])
    weights = {
        ",".join(str(value) for value, _ in outcome): math.prod(p for _, p in outcome)
        for outcome in product(*map(enumerate, laws))
    }
    assert_rows(read(text), weights, 0)


@pytest.mark.parametrize("listed", [True, False])
def test_a_race_between_chances_that_underflow_gets_true_bounds(listed):
    """Two arrivals are 450 times as likely as one, and both have a chance of about e^-900."""
    model = read({
        "state": {"x": [0, 2]}, "random": {"k": "poisson(900, max=3)"},
        "next": {"x": "x if x else k % 3"}, "reward": "x == 2",
    }, listed)  # fmt: skip
    for options, figure in (({}, "gain"), ({"criterion": "reach", "target": "2"}, "value")):
        found = result(model, time_limit=5, **options)
        bounds = found[figure]
        assert bounds["lower"] is None or bounds["lower"] <= 450 / 451
        assert bounds["upper"] is None or bounds["upper"] >= 450 / 451
        if listed:
            recheck(model, found)


def test_a_huge_reward_with_a_chance_that_underflows_is_refused():
    model = {"state": {"x": [0, 0]}, "random": {"k": "geometric(0.9, max=600)"}, "reward": "3 ** k"}
    with pytest.raises(InputError, match=r"reward.*chance too small"):
        read(model)


def test_a_geometric_law_with_a_long_tail_keeps_its_digits():
    model = {"state": {"x": [0, 0]}, "random": {"k": "geometric(2 ** -16, max=90000)"}}
    gain = result(read(model | {"reward": "k"}), epsilon=1e-6)["gain"]
    mean = (2**16 - 1) * -math.expm1(90_000 * math.log1p(-(2**-16)))
    assert gain["lower"] - 1e-9 <= mean <= gain["upper"] + 1e-9 <= mean + 2e-6


@pytest.mark.parametrize("chances", [[0.3, 0.2, 0.5], [1 - 2e-12, 1e-12, 1e-12], [0.5, 0.5, 0.0]])
def test_a_multinomial_row_is_within_its_stated_error(chances):
    model = read({
        "state": {"a": [0, 30], "b": [0, 30]}, "random": {"d": f"multinomial(20, {chances})"},
        "next": {"a": "d[0]", "b": "d[1]"}, "reward": "d[2]",
    })  # fmt: skip
    p, q, r = (Fraction(each) / sum(map(Fraction, chances)) for each in chances)
    weights = {
        f"{a},{b}": math.comb(20, a) * math.comb(20 - a, b) * p**a * q**b * r ** (20 - a - b)
        for a in range(21)
        for b in range(21 - a)
    }
    assert_rows(model, {key: each for key, each in weights.items() if each}, 20 * r)
