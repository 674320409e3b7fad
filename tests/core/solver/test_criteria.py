"""The criteria beside `average`, and constraints, against exact arithmetic and closed forms."""

from collections import Counter
from fractions import Fraction

import pytest

from core.errors import InputError
from core.formats import model_from_document
from tests.core.solver.criteria_trials import TRIALS, assert_within, with_measures
from tests.core.solver.exact import Exact, solved, start
from tests.core.solver.shapes import far_ends, from_function, ruin
from tests.core.solver.trials import LEAST_SOLVED, share_solved
from tests.core.verify.rechecks import assert_verified


@pytest.mark.parametrize("name", TRIALS)
def test_aimed_trials_show_no_false_bound(name):
    outcomes = Counter(TRIALS[name](seed)["outcome"] for seed in range(40))
    assert share_solved(outcomes) >= LEAST_SOLVED[name] - 0.15


def test_an_exit_from_long_decimal_bounds_may_lead_back_to_them():
    rare = Fraction(1, 10**9)
    actions = [
        [({3: 8, 4: 6}, 1, 1), ({4: 7}, 0, 1)],
        [({0: 2}, 2, 1)],
        [({0: rare, 1: rare}, 2, 1), ({3: 1}, 1, 1)],
        [({2: 3}, 2, 1)],
        [({0: 5 * rare}, 0, 1), ({1: 2}, 2, 1)],
    ]
    model = Exact(actions, "min", "continuous").model()
    result = solved(model, criterion="total", target=4, epsilon=1e-8)
    assert_verified(model, result)
    assert "digits" in result["certificate"]
    assert_within(result["value_by_state"]["3"], Fraction(2, 3) + 10**9 + Fraction(1, 2))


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


@pytest.mark.parametrize("objective", ["max", "min"])
def test_no_ratio_is_called_infinite_on_the_way_to_a_loop_whose_sign_is_unclear(objective):
    """States 1 and 2 swing by 10^12 and gain exactly nothing. State 3 gains, and uses no `per`."""
    sign, rare = 1 if objective == "max" else -1, Fraction(7, 10**12)

    def model(rewards):
        rows = [{1: 9, 3: 1}, {1: 1, 2: rare}, {2: 1, 1: rare}, {3: 1}]
        return Exact([[(row, r, 1)] for row, r in zip(rows, rewards, strict=True)], objective)

    rewards = [0, 10**12, -(10**12), sign * Fraction(3, 1000)]
    listed = with_measures(model(rewards), {"per": model([1, 0, 0, 0])})
    bounds = solved(listed, criterion="ratio", per="per")["value_by_state"]
    assert bounds["0"] == {"lower": None, "upper": None}
    assert bounds["3"]["infinite"]


def test_a_long_horizon_on_an_absorbing_chain_ends_early():
    model = Exact([[({0: 3, 1: 1}, 700, 1)], [({1: 1}, 0, 1)]]).model()
    result = proved(model, horizon=10**9)
    assert_within(result["value"], 2800)
    assert result["work"]["sweeps"] < 1000


def test_a_default_epsilon_is_not_taken_from_rounding():
    moves = [
        {"state": 0, "next": 0, "probability": p, "reward": r} for p, r in (("1/7", 6), ("6/7", -1))
    ]
    result = solved(model_from_document({"transitions": moves}).model)
    assert result["epsilon"] == 1e-4
    assert_within(result["gain"], 0)


def test_rounding_does_not_make_a_losing_bet_endless():
    outcomes = [("won", "0.14285714285714285", 6), ("lost", "0.85714285714285715", -1)]
    moves = [
        {"state": x, "action": "wait", "next": x, "probability": 1} for x in ("s", "won", "lost")
    ]
    moves += [
        {"state": "s", "action": "bet", "next": y, "probability": p, "reward": r}
        for y, p, r in outcomes
    ]
    model = model_from_document({"transitions": moves}).model
    result = solved(model, criterion="total", target=["won", "lost"], epsilon=1e-4)
    assert_within(result["value"], Fraction(-5, 10**17))
    assert_verified(model, result)


def corridor(length, prize, slip):
    """Only staying at the far end pays, and all but staying at the near end uses `effort`."""

    def walk(x, way):
        weights = Counter({min(max(x + way, 0), length - 1): 1 - slip})
        weights.update({min(max(x - way, 0), length - 1): slip})
        return +weights

    def model(near, walking, far):
        actions = [[(walk(x, way), walking, 1) for way in (-1, 1)] for x in range(length)]
        actions[0].append(({0: 1}, near, 1))
        actions[-1].append(({length - 1: 1}, far, 1))
        return Exact(actions)

    return with_measures(model(0, 0, prize), {"effort": model(0, 1, 1)})


@pytest.mark.parametrize("slip", [0, Fraction(1, 5)])
@pytest.mark.parametrize(("length", "prize"), [(3, 1000), (7, 1), (40, 20)])
def test_a_limit_is_met_by_travelling_between_two_classes(length, prize, slip):
    result = proved(corridor(length, prize, slip), constraints={"effort": {"at_most": 0.25}})
    assert result["gain"]["lower"] <= prize / 4 <= result["gain"]["upper"]
