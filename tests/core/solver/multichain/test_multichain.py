import numpy as np
import pytest

from tests.core.solver.exact import solved
from tests.core.solver.shapes import from_function, gains_by_programme, ruin

pytestmark = pytest.mark.parametrize("method", ["simulation", "linear"])


def assert_solved(result, gains, slack=0.0):
    assert result["outcome"] == "epsilon_optimal"
    bounds = np.array([[each["lower"], each["upper"]] for each in result["gain_by_state"].values()])
    assert (bounds[:, 0] - slack <= gains).all()
    assert (gains <= bounds[:, 1] + slack).all()
    assert np.diff(bounds).max() <= result["gap"] <= result["epsilon"]


@pytest.mark.parametrize("may_rest", [False, True])
def test_a_long_fair_game(method, may_rest):
    assert_solved(solved(ruin(501, may_rest), method=method), np.arange(501) / 500)


def test_thousands_of_components_share_their_rounds(method):
    """State 0 chooses among cycles of two states, of which the k-th has the gain k / 2."""
    count = 3000

    def actions(x):
        if x == 0:
            return [(0.0, {2 * k + 1: 0.5, 2 * k + 3: 0.5}) for k in range(count - 1)]
        return [((x - 1) // 2 * 1.0, {x + 1: 1.0})] if x % 2 else [(0.0, {x - 1: 1.0})]

    result = solved(from_function(2 * count + 1, actions), method=method)
    assert_solved(result, np.r_[(count - 1.5) / 2, np.repeat(np.arange(count), 2) / 2])
    assert result["work"]["rounds"] < 60


def test_a_way_out_that_takes_an_astronomical_time_is_still_taken(method):
    def actions(x):
        if x < 2:
            return [(3.0 * x, {x: 1.0})]
        return [(9.0, {0: 1.0}), (0.0, {x - 1: 0.1, min(x + 1, 199): 0.9})]

    result = solved(from_function(200, actions), method=method)
    assert_solved(result, np.r_[0.0, np.full(199, 3.0)])
    assert {result["policy"][str(x)] for x in range(2, 200)} == {"1"}


def test_a_place_to_stay_almost_for_ever_does_not_loosen_the_upper_bound(method):
    """Every state can toss a coin between the ends, or drift away from the losing one."""

    def actions(x):
        if x < 2:
            return [(1.0 - x, {x: 1.0})]
        return [(0.0, {0: 0.5, 1: 0.5}), (0.0, {x - 1: 0.1, min(x + 1, 99): 0.9})]

    result = solved(from_function(100, actions), method=method)
    assert_solved(result, np.r_[1.0, 0.0, np.full(98, 0.5)])


def test_a_component_is_crossed_by_its_quickest_actions(method):
    def actions(x):
        if x == 10:
            return [(1.0, {x: 1.0})]
        back = max(x - 1, 0)
        return [(0.5, {back: p, x + 1: 1 - p}) for p in (0.9, 0.1)] + [(0.0, {back: 1.0})]

    model = from_function(12, lambda x: actions(x) if x < 11 else [(0.0, {x: 1.0})])
    result = solved(model, method=method)
    assert_solved(result, np.r_[np.ones(11), 0.0])
    assert {result["policy"][str(x)] for x in range(9)} == {"1"}


@pytest.mark.parametrize("seed", range(5))
def test_random_models_agree_with_a_linear_programme(method, seed):
    generator = np.random.default_rng(seed)

    def actions(x):
        if generator.random() < 0.1:
            return [(generator.random(), {x: 1.0})]
        targets = [{*np.clip(x + generator.integers(-3, 5, 2), 0, 59).tolist()} for _ in range(2)]
        return [(generator.random(), dict.fromkeys(each, 1 / len(each))) for each in targets]

    model = from_function(60, actions)
    result, gains = solved(model, method=method), gains_by_programme(model)
    assert_solved(result, gains, slack=1e-7)
    policy = model.outline.state_ptr[:-1] + [int(a) for a in result["policy"].values()]
    assert_solved(result, gains_by_programme(model.under(policy)), slack=1e-7)
