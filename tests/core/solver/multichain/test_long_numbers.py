"""Multichain models in which float64 cannot tell where a policy ends."""

from fractions import Fraction

import numpy as np
import pytest

from core.numerics import long_elimination
from core.solver.absorption import blocks, stages
from tests.core.solver.exact import Exact, assert_true, finish, solved, start
from tests.core.solver.shapes import far_ends, from_function, gains_by_programme


def assert_holds_far_gains(result, reach, lean):
    for x in range(2 * reach + 1):
        ends_at_once = Fraction(1, 2 ** min(x, 2 * reach - x)) * (x != reach)
        gain = ends_at_once * (x < reach) + (1 - ends_at_once) * lean
        bounds = result["gain_by_state"][str(x)]
        assert bounds["lower"] <= gain <= bounds["upper"]


@pytest.mark.parametrize(("method", "reach"), [("simulation", 60), ("linear", 1200)])
def test_the_best_of_several_astronomical_ways_is_found(method, reach):
    result = solved(far_ends(reach, leans=(0.25, 0.75, 0.5)), method=method, epsilon=1e-9)
    assert (result["outcome"], result["policy"][str(reach)]) == ("epsilon_optimal", "1")
    assert result["gap"] <= 1e-9 and not result["warnings"]
    assert bool(result["work"]["fallbacks"]) == (method == "simulation")
    assert_holds_far_gains(result, reach, Fraction(3, 4))


def test_without_fallback_no_equation_is_solved_and_the_warning_says_what_would_help():
    result = solved(far_ends(60, leans=(0.75,)), fallback=False)
    assert (result["outcome"], result["work"]["fallbacks"]) == ("precision_limit", 0)
    assert "`fallback`" in result["warnings"][0]
    assert_holds_far_gains(result, 60, Fraction(3, 4))


def test_too_much_elimination_leaves_true_bounds(monkeypatch):
    monkeypatch.setattr(long_elimination, "_MOST_WORK", 1000)
    result = solved(far_ends(60, leans=(0.75,)), method="linear")
    assert result["outcome"] == "precision_limit"
    assert_holds_far_gains(result, 60, Fraction(3, 4))


@pytest.mark.parametrize("seed", range(40))
def test_its_bounds_hold_in_exact_arithmetic(seed, monkeypatch):
    """Two ends, and four states whose actions differ by up to 200 orders of magnitude."""
    monkeypatch.setattr(stages.Absorption, "_has_digits_left", False)
    generator = np.random.default_rng(seed)

    def action(x):
        weights = {int(y): Fraction(int(generator.integers(1, 8))) for y in generator.choice(4, 2)}
        for end in 4, 5:
            weights[end] = Fraction(int(generator.integers(1, 8)), 10 ** (50 * (1 + seed % 4)))
        return (
            weights | {(x + 1) % 4: Fraction(1)},
            0,
            Fraction(10) ** int(generator.choice([-90, 90])),
        )

    actions = [[action(x), action(x)] for x in range(4)]
    actions += [
        [({x: Fraction(1)}, Fraction(int(generator.integers(-30, 30)), 7) + 9 * x, 1)]
        for x in (4, 5)
    ]
    time = ["discrete", "semi_markov", "continuous"][seed % 3]
    exact = Exact(actions, ["max", "min"][seed % 2], time)
    model = exact.model()
    run = start(model, method="linear", epsilon=1e-9)
    result = finish(model, run)
    assert_true(exact, model, run)
    assert result["outcome"] == "epsilon_optimal"


def test_it_agrees_with_a_linear_programme_on_a_slippery_grid(monkeypatch):
    monkeypatch.setattr(stages, "_PATIENCE", 1)
    monkeypatch.setattr(blocks, "_FEWEST_SWEEPS", 0)
    monkeypatch.setattr(blocks, "_SWEEP_WORK", 0)
    side, holes = 12, np.random.default_rng(1).random(144) < 0.1

    def actions(x):
        if holes[x] or x == side * side - 1:
            return [(float(x == side * side - 1), {x: 1.0})]
        row, column = divmod(x, side)
        near = [(row + 1, column), (row, column + 1), (row - 1, column), (row, column - 1)]
        near = [int(np.ravel_multi_index(each, (side, side), mode="wrap")) for each in near]
        return [(0.0, dict.fromkeys(near, 0.1) | {aim: 0.7}) for aim in near]

    model = from_function(side * side, actions)
    result = solved(model, method="linear")
    bounds = np.array([[each["lower"], each["upper"]] for each in result["gain_by_state"].values()])
    assert result["gap"] < 1e-10
    assert np.abs(bounds - gains_by_programme(model)[:, None]).max() < 1e-7
