"""Models of realistic shape, against a linear programme or a closed form."""

import numpy as np
import pytest

from benchmarks import families
from core.examples import EXAMPLES
from core.formats import model_from_document
from tests.core.solver.exact import finish, solved, start
from tests.core.solver.shapes import from_arrays, from_function, gains_by_programme

SOLVED = ("optimal", "epsilon_optimal")


def example(name):
    return model_from_document(EXAMPLES[name].document()).model


def contains(bounds, truth, slack=0.0):
    return bounds["lower"] - slack <= truth <= bounds["upper"] + slack


@pytest.mark.parametrize("family", [*families.MAIN, *families.FURTHER], ids=lambda f: f.__name__)
def test_each_family_agrees_with_a_linear_programme(family):
    model = from_arrays(family(520 if family is families.reservoir else 100))
    (truth,) = gains_by_programme(model, one_gain=True)
    for options in ({"fallback": False}, {"method": "linear"}):
        result = solved(model, **options)
        assert result["outcome"] in SOLVED
        assert contains(result["gain"], truth, slack=1e-6)
        assert result["work"]["fallbacks"] == 0
        assert (result["work"]["transitions"] > 0) == ("fallback" in options)


def test_simulation_alone_solves_a_long_queue():
    """Beyond a few hundred places the length of the queue cannot change its gain."""
    result = solved(from_arrays(families.queue(5000)), fallback=False)
    assert result["outcome"] in SOLVED
    (truth,) = gains_by_programme(from_arrays(families.queue(200)), one_gain=True)
    assert contains(result["gain"], truth, slack=1e-6)


def diffusion(states):
    """A symmetric walk, so every state is equally likely and the gain is 1/2."""

    def actions(x):
        moves = {max(x - 1, 0): 0.5, min(x + 1, states - 1): 0.5}
        return [(x / (states - 1), moves)]

    return from_function(states, actions)


def test_simulation_alone_crosses_a_long_chain_with_no_drift():
    result = solved(diffusion(5000), fallback=False)
    assert result["outcome"] in SOLVED
    assert result["work"]["fallbacks"] == 0 < result["work"]["transitions"]
    assert contains(result["gain"], 0.5)


def test_a_policy_that_paths_cannot_evaluate_falls_back_only_if_allowed():
    def actions(x):
        """Rings of 20 states in a row, each left once in 10^9 steps."""
        ring, place = divmod(x, 20)
        moves = {20 * ring + (place + step) % 20: 0.5 for step in (-1, 1)}
        rare = {20 * other + place: 1e-9 for other in (ring - 1, ring + 1) if 0 <= other < 200}
        return [(ring / 199, moves | rare)]

    model = from_function(4000, actions)
    result = solved(model)
    assert result["outcome"] in SOLVED
    assert result["work"]["fallbacks"] == 1
    assert contains(result["gain"], 0.5)
    result = solved(model, fallback=False, time_limit=0.5)
    assert result["work"]["fallbacks"] == 0
    assert contains(result["gain"], 0.5)


@pytest.mark.parametrize("switch", [1e-9, 1e-20, 1e-100])
@pytest.mark.parametrize("method", ["simulation", "linear"])
def test_tiny_probabilities_are_kept(switch, method):
    model = from_function(2, lambda x: [(5.0 * x, {x: 1.0, 1 - x: switch * (1 + 3 * x)})])
    result = solved(model, method=method)
    assert result["outcome"] in SOLVED
    assert contains(result["gain"], 1.0)


def test_a_distant_initial_state_does_not_cost_precision():
    rows = [[(0.0, {0: 1.0, 1: 1e-15})], [(1.0, {2: 1.0})], [(2.0, {1: 1.0})]]
    result = solved(from_function(3, rows.__getitem__), epsilon=1e-8)
    assert result["outcome"] in SOLVED
    assert contains(result["gain"], 1.5)


def test_a_huge_penalty_on_an_unused_action_does_not_widen_the_bounds():
    model = from_function(2, lambda x: [(-1e30, {x: 1.0}), (float(x), {1 - x: 1.0})])
    result = solved(model, epsilon=1e-9)
    assert result["outcome"] in SOLVED
    assert contains(result["gain"], 0.5)


@pytest.mark.parametrize("method", ["simulation", "linear"])
def test_an_epsilon_below_rounding_ends_as_precision_limit(method):
    result = solved(example("admission"), epsilon=1e-17, method=method)
    assert result["outcome"] == "precision_limit"
    assert result["gap"] < 1e-9
    assert "float64" in result["warnings"][0]


def test_a_small_model_is_proved_optimal_and_has_finite_phi_bounds():
    model = example("maintenance")
    run = start(model, epsilon=1e-8)
    assert finish(model, run)["outcome"] == "optimal"
    assert np.isfinite(run.collector.tables()["phi_upper"]).all()


def test_a_large_model_has_finite_phi_bounds():
    model = from_arrays(families.tandem(10_000))
    run = start(model)
    finish(model, run)
    table = run.collector.tables()
    assert (table["phi_upper"] - table["phi_lower"]).max() < 10


@pytest.mark.parametrize("method", ["simulation", "linear", "classic"])
def test_the_start_and_the_reference_state_are_the_caller_s(method):
    model = example("maintenance")
    states = model.outline.all_state_names()
    first = {name: model.outline.actions_of(x)[-1] for x, name in enumerate(states)}
    run = start(model, method=method, epsilon=5.0, initial_policy=first, reference_state=states[2])
    assert model.outline.names_of_actions(run.result()["policy"]) == list(first.values())
    result = finish(model, run)
    assert result["outcome"] in SOLVED
    assert result["bias"][states[2]] == 0
