"""The criteria beside `average`, and constraints, against exact arithmetic and closed forms."""

from fractions import Fraction

import pytest

from core.errors import InputError
from core.formats import model_from_document
from tests.core.solver.criteria_trials import TRIALS, assert_within
from tests.core.solver.exact import solved, start
from tests.core.solver.shapes import far_ends, from_function, ruin
from tests.core.verify.rechecks import assert_verified


@pytest.mark.parametrize("name", TRIALS)
def test_aimed_trials_show_no_false_bound(name):
    assert "epsilon_optimal" in {TRIALS[name](seed)["outcome"] for seed in range(40)}


def test_an_exit_from_long_decimal_bounds_may_lead_back_to_them():
    assert "digits" in TRIALS["total"](16093)["certificate"]


def proved(model, **options):
    result = solved(model, **options)
    assert result["outcome"] == "epsilon_optimal"
    assert_verified(model, result)
    return result


@pytest.mark.parametrize("may_rest", [False, True])
def test_a_fair_game_is_won_in_proportion_to_the_stake(may_rest):
    result = proved(ruin(2001, may_rest), criterion="reach", target=2000, epsilon=1e-7)
    for x, bounds in result["value_by_state"].items():
        assert_within(bounds, Fraction(int(x), 2000))
    assert set(result["policy"].values()) == {"0"}


def test_a_fair_game_lasts_the_product_of_the_distances():
    model = from_function(301, lambda x: [(1.0, {max(x - 1, 0): 0.5, min(x + 1, 300): 0.5})])
    result = proved(model, criterion="total", target=[0, 300])
    for x, bounds in result["value_by_state"].items():
        assert_within(bounds, int(x) * (300 - int(x)))


def test_a_target_beyond_the_digits_of_float64_is_reached():
    result = proved(far_ends(80, leans=(0.25, 0.75)), criterion="reach", target=0)
    assert_within(result["value_by_state"]["80"], Fraction(3, 4))


def test_a_horizon_of_a_billion_steps_needs_few_of_them():
    model = from_function(2, lambda x: [(float(x), {0: 0.5, 1: 0.5})])
    result = proved(model, horizon=10**9, epsilon=1e-3)
    assert_within(result["value"], Fraction(10**9 - 1, 2))
    assert result["work"]["sweeps"] < 1000


SMALL = {
    "transitions": [{"state": "a", "next": "a", "probability": 1}],
    "measures": {"debt": [{"state": "a", "reward": -1}], "none": []},
}


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"discount": 1.0}, "criterion 'total' or 'average'"),
        ({"criterion": "finite"}, "needs `horizon`"),
        ({"target": "a"}, "Set `criterion` to 'total' or 'reach'"),
        ({"criterion": "reach", "target": "b"}, "no state 'b'"),
        ({"criterion": "ratio", "per": "debt"}, "negative somewhere"),
        ({"criterion": "ratio", "per": "none"}, "0 everywhere"),
        ({"measures": ["dept"]}, "Did you mean 'debt'"),
        ({"discount": 0.5, "method": "classic"}, "Use 'simulation'"),
        ({"horizon": 2, "constraints": {"debt": {"at_most": 0}}}, "'average' or 'discounted'"),
        ({"constraints": {"debt": {"at_most": 0, "at_least": 1}}}, "cannot be at least"),
    ],
)
def test_a_wrong_combination_is_refused_before_any_work(options, words):
    with pytest.raises(InputError, match=words):
        start(model_from_document(SMALL).model, **options)


def test_a_horizon_is_refused_in_continuous_time():
    model = model_from_document({"transitions": [{"state": 0, "next": 0, "rate": 1}]}).model
    with pytest.raises(InputError, match="continuous time has none"):
        start(model, horizon=3)


@pytest.mark.parametrize("seed", [3765, 4559, 10341])
def test_no_ratio_is_called_infinite_on_the_way_to_a_loop_whose_sign_is_unclear(seed):
    bounds = TRIALS["ratio"](seed)["value_by_state"].values()
    assert {"lower": None, "upper": None} in bounds
