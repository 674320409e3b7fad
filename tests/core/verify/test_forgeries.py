"""Results that are false in one claim, with every other claim left out or true."""

import pytest

from core.errors import InputError
from tests.core.solver.criteria_trials import with_measures
from tests.core.solver.exact import Exact, solved
from tests.core.verify.rechecks import is_proved


def shop(rest, work):
    """State 0 may rest or start a job, and a job takes one step in state 1."""
    return Exact([[({0: 1}, rest, 1), ({1: 1}, 0, 1)], [({0: 1}, work, 1)]])


def is_rejected(model, result):
    try:
        return not is_proved(model, result)
    except InputError:
        return True


def test_limits_are_checked_without_an_upper_bound_or_a_gap():
    model = with_measures(shop(0, 10), {"fuel": shop(0, 4)})
    free = solved(model, measures=[])
    claim = {"constraints": {"fuel": {"at_most": 1}}, "multipliers": {"fuel": 0}, "gap": None}
    claim |= {"outcome": "stopped", "gain": free["gain"] | {"upper": None}, "certificate": {}}
    assert is_proved(model, free)
    assert is_rejected(model, free | claim)


@pytest.mark.parametrize("passage", [[0, 0], [0, 1e-320], [1e308, -1e308]])
def test_passage_times_cannot_make_a_poor_policy_optimal(passage):
    model = shop(3, 10).model()
    result = solved(model) | {"outcome": "optimal", "gap": 0, "gain": {"lower": -1, "upper": 11}}
    result |= {"policy": {"0": "0", "1": "0"}, "bias": {"0": 0, "1": 0}}
    assert is_rejected(model, result | {"certificate": {"passage": passage}})


def test_long_digits_cannot_change_what_a_target_is_worth():
    gambles = [({1: 1, 2: 3}, 0, 1), ({1: 3, 2: 1}, 0, 1)]
    model = Exact([gambles, [({1: 1}, 0, 1)], [({2: 1}, 0, 1)]]).model()
    result, poor = solved(model, criterion="reach", target=1), {"lower": 0.24, "upper": 0.26}
    assert is_proved(model, result)
    result |= {"value": poor, "gap": 0.03, "outcome": "stopped"}
    result["policy"]["0"], result["value_by_state"]["0"] = "0", poor
    result["certificate"] = {"digits": {"states": [0, 1], "lower": ["0"] * 2, "upper": ["0"] * 2}}
    assert is_rejected(model, result)


def test_a_measure_is_checked_although_the_gain_is_not_known():
    model = with_measures(shop(0, 10), {"fuel": shop(0, 4)})
    result = solved(model) | {"gain": {"lower": None, "upper": None}, "gap": None}
    result |= {"outcome": "stopped", "measures": {"fuel": {"lower": 0.9, "upper": 1.1}}}
    assert is_rejected(model, result)


def test_a_true_result_at_two_tiny_limits_is_proved():
    model = with_measures(shop(0, 10), {"fuel": shop(0, 4)})
    limits = {"fuel": {"at_least": 3e-10, "at_most": 3e-10}}
    assert is_proved(model, solved(model, constraints=limits))
