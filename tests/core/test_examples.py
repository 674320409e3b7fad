from itertools import product

import numpy as np
import pytest

from core.examples import ALL_EXAMPLES, EXAMPLES
from core.formats import model_from_document


def dense(name):
    model = model_from_document(EXAMPLES[name].document()).model
    matrix = np.zeros((model.outline.pairs, model.outline.states))
    matrix[np.repeat(np.arange(len(matrix)), np.diff(model.indptr)), model.indices] = model.weights
    return model, matrix


def best_actions(name):
    """By value iteration, which shares nothing with the solver."""
    model, matrix = dense(name)
    outline, sign = model.outline, -1 if model.outline.objective == "min" else 1
    values = np.zeros(outline.states)
    for _ in range(3000):
        worth = sign * model.reward + matrix @ values
        values = (values + np.maximum.reduceat(worth, outline.state_ptr[:-1])) / 2
    rows = np.split(worth, outline.state_ptr[1:-1])
    return {
        outline.state_name(x): outline.actions_of(x)[row.argmax()] for x, row in enumerate(rows)
    }


@pytest.mark.parametrize("name", ALL_EXAMPLES)
def test_an_example_is_valid_without_warnings(name):
    loaded = model_from_document(ALL_EXAMPLES[name].document())
    assert (loaded.model.outline.name, loaded.warnings) == (name, [])


def test_every_maintenance_policy_visits_every_state():
    model, matrix = dense("maintenance")
    for policy in product(*map(range, model.outline.state_ptr, model.outline.state_ptr[1:])):
        assert np.linalg.matrix_power(matrix[list(policy)] + np.eye(4), 4).all()


def test_the_policies_have_the_shapes_that_the_descriptions_promise():
    assert list(best_actions("inventory").values()) == ["order up to 14"] * 3 + ["wait"] * 18
    admitted = list(best_actions("admission").values())
    order = ["admit all", "priority only", "admit none"]
    assert admitted == sorted(admitted, key=order.index)
    assert set(admitted[:-1]) == set(order)
    routes = best_actions("routing")
    assert [routes[state] for state in ("0,0", "8,0", "8,8")] == ["fast", "slow", "fast"]
