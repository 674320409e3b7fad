"""Models at the edge of float64, on which bounds are easily false or a search never ends."""

from collections import Counter
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from core.criteria.residuals import certify, width
from core.engine import collector
from core.engine.local import threads
from core.model.rows import ListedRows
from core.model.structure import end_components
from core.solver.absorption.layout import Layout
from core.solver.iteration.phi import Passage, phi_bounds
from tests.core.solver.exact import Exact, assert_true, finish, solved, start
from tests.core.solver.shapes import far_ends
from tests.core.solver.trials import LEAST_SOLVED, share_solved, trial

ONE, RARE = Fraction(1), Fraction(3, 10**20)


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_aimed_trials_show_no_false_bound(first):
    outcomes = Counter(trial(seed)["outcome"] for seed in range(first, first + 100))
    assert {"precision_limit", "stopped"} <= set(outcomes)
    assert share_solved(outcomes) >= LEAST_SOLVED["average"] - 0.15


def test_passage_times_of_1e17_that_fall_by_1_a_step_still_prove_a_policy_optimal():
    leaving = [({2: 1, 1: 6}, -7, 1), ({0: 4, 2: Fraction(9, 10**18)}, -1, 1)]
    between = [({2: Fraction(3, 500_000), 0: 1}, -3, 1)]
    exact = Exact([leaving, between, [({2: 1}, -2, 1)]], time="continuous")
    run = start(model := exact.model(), epsilon=0.01)
    finish(model, run)
    assert_true(exact, model, run)
    assert run.outcome == "optimal"


def two_ends(swing):
    """A third of the paths end in a class of gain 0, and the rest where the gain is 3e-6."""
    return Exact(
        [
            [({1: 2 * ONE, 2: ONE}, 0, 1)],
            [({1: ONE}, Fraction(3, 10**6), 1)],
            [({3: ONE}, swing, 1)],
            [({2: ONE}, -swing, 1)],
        ]
    )


@pytest.mark.parametrize("method", ["simulation", "linear"])
@pytest.mark.parametrize("swing", [1, 10**10, 10**13])
def test_a_class_with_a_wide_interval_lowers_the_bound_of_all_that_can_reach_it(swing, method):
    exact = two_ends(swing)
    assert exact.optimal_gains[0] == Fraction(2, 10**6)
    run = start(model := exact.model(), method=method)
    finish(model, run)
    assert_true(exact, model, run)


@pytest.mark.parametrize(
    ("lower", "upper", "true"),
    [
        ([1.9e-6, 2.9e-6, -1e-9, -1e-9], [2.1e-6, 3.1e-6, 1e-9, 1e-9], True),
        ([2.1e-6, 2.9e-6, -1e-9, -1e-9], [3.1e-6, 3.1e-6, 1e-9, 1e-9], False),
        ([-1e-9, 2.9e-6, -1e-9, -1e-9], [1.9e-6, 3.1e-6, 1e-9, 1e-9], False),
        ([0.0, 2.9e-6, 1e-9, 1e-9], [1.0, 1.0, 1.0, 1.0], False),
        ([-1.0, -1.0, -1.0, -1.0], [1.0, 2.9e-6, 1.0, 1.0], False),
        ([np.nan, -1.0, -1.0, -1.0], [1.0, 1.0, 1.0, 1.0], False),
    ],
)
def test_the_certificate_of_bounds_by_state_rejects_each_false_one(lower, upper, true):
    dynamics, policy = ListedRows.of(two_ends(1).model()), np.arange(4, dtype=np.int32)
    gains, every, none = np.array([3e-6, 0.0]), np.ones(4, bool), np.zeros(4, bool)
    ends = end_components(dynamics)
    layout = Layout(dynamics.with_reward(0, {}), ends, gains, gains, every[:2], every, policy)
    below = layout.bounds_below(policy, np.array(lower), none)
    assert (below and layout.bounds_above(np.array(upper), none)) == true


STIFF = {
    "each state can all but stay": [
        [({0: ONE, 1: 2 * ONE}, 1, 1), ({0: ONE, 1: RARE}, 5, 1)],
        [({1: ONE, 0: RARE}, 2, 1), ({1: ONE, 0: 2 * ONE}, -1, 1)],
    ],
    "the first state is the slow one": [
        [({0: ONE, 1: RARE}, -2, 1)],
        [({2: ONE}, 7, 1)],
        [({1: ONE, 2: ONE}, 1, 1)],
    ],
    "a fast state drains into an absorbing one": [
        [({0: ONE, 1: RARE}, -4, 1)],
        [({1: ONE}, 5, 1)],
        [({0: RARE, 1: ONE, 2: 4 * ONE}, 0, 1), ({0: 9 * RARE, 1: ONE}, -8, 1)],
    ],
}


@pytest.mark.parametrize("method", ["simulation", "linear"])
@pytest.mark.parametrize("name", STIFF)
def test_stiff_models_of_a_few_states_are_solved(name, method):
    exact = Exact(STIFF[name])
    run = start(model := exact.model(), method=method)
    finish(model, run)
    result = assert_true(exact, model, run)
    assert result["gap"] <= result["epsilon"] and result["work"]["rounds"] < 100


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_what_is_not_a_number_proves_nothing(bad):
    dynamics = ListedRows.of(Exact(STIFF["each state can all but stay"]).model())
    policy, bias = np.array([0, 2], np.int32), np.array([0.0, bad])
    assert collector.complete(certify(dynamics, bias, policy)).width == width(bad, bad) == np.inf
    for phi in (
        phi_bounds(dynamics, policy, bias, Passage(np.array([0.0, 1.0]), 1.0)),
        phi_bounds(dynamics, policy, np.zeros(2), Passage(bias, 1.0)),
    ):
        assert (phi.m_lower, phi.m_upper) == (-np.inf, np.inf)


def test_classic_claims_no_gap_where_its_sums_overflow():
    exact = Exact([[({1: ONE}, 1, 1), ({1: ONE}, 2, 1)], [({0: ONE, 1: 99 * ONE}, 1, 1)]])
    model = replace(exact.model(), reward=np.array([1e305, 2e305, 1e305]))
    with np.errstate(all="ignore"):
        result = solved(model, method="classic", initial_policy={"0": "0"}, max_transitions=10**5)
    assert result["policy"]["0"] == "1" or result["gap"] >= 1e305 / 101


def test_work_in_the_background_changes_no_result(monkeypatch):
    model = far_ends(8, leans=(0.25, 0.75))
    direct = solved(model)
    monkeypatch.setattr(collector, "_LONG_WORK", 0)
    assert solved(model) | {"work": None} == direct | {"work": None}


def test_a_stop_during_the_set_up_leaves_true_bounds(monkeypatch):
    monkeypatch.setattr(collector, "_LONG_WORK", 0)
    monkeypatch.setattr(collector, "_PAUSE_SECONDS", 0)
    exact = two_ends(1)
    run = start(model := exact.model())
    for _ in run.pauses(threads()):
        run.stop()
    assert assert_true(exact, model, run)["work"]["rounds"] == 0
