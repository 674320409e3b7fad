from fractions import Fraction

import numpy as np
import pytest

from core.errors import InputError
from core.formats import model_from_document
from tests.core.kinds.chains import (
    WEATHER,
    WEATHER_REWARDS,
    analyse,
    assert_covers,
    exact_gain,
    fractions,
    grid,
    holds,
    model_of,
    queue,
    scattered,
    sparse_model,
)


def parameter(name, moves=(), rewards=(), **fields):
    return fields | {
        "name": name,
        "transitions": [{"state": x, "next": y, "derivative": d} for x, y, d in moves],
        "rewards": [{"state": x, "derivative": d} for x, d in rewards],
    }


def finite_difference(rows, rewards, given, durations=None):
    def gain(step):
        moved, paid = fractions(rows), list(rewards)
        for entry in given["transitions"]:
            moved[entry["state"]][entry["next"]] += step * Fraction(entry["derivative"])
        for entry in given["rewards"]:
            paid[entry["state"]] += step * entry["derivative"]
        return exact_gain(moved, paid, durations)

    step = Fraction(1, 10**30)
    return float((gain(step) - gain(-step)) / (2 * step))


SUN = parameter("sun", [(0, 0, 1), (0, 1, -1), (2, 0, 0.5), (2, 2, -0.5)])
PRICE = parameter("price", [(1, 0, -2), (1, 2, 2)], [(1, 3)])
RING = [[0, 0.3, 0, 0.7], [0.5, 0, 0.5, 0], [0, 0.6, 0, 0.4], [0.2, 0, 0.8, 0]]
RATES = [[0, 3, 0], [1, 0, 2], [5, 0.5, 0]]
ENTRANCE = [[0.5, 0.5, 0], [0, 0.2, 0.8], [0, 0.6, 0.4]]
CASES = {
    "discrete": (WEATHER, WEATHER_REWARDS, [SUN, PRICE], {}),
    "costs": (WEATHER, WEATHER_REWARDS, [SUN], {"objective": "min"}),
    "periodic": (RING, [1, 5, -2, 0], [parameter("turn", [(0, 1, 1), (0, 3, -1)])], {}),
    "semi_markov": (WEATHER, WEATHER_REWARDS, [SUN, PRICE], {"durations": [2, 1, 3]}),
    "rates": (RATES, [0, 1, 7], [parameter("rate", [(1, 2, 1)], [(0, 1)])], {"weight": "rate"}),
    "transient": (
        ENTRANCE,
        [9, 1, 2],
        [parameter("p", [(0, 0, 1), (0, 1, -1), (1, 1, 1), (1, 2, -1)], [(0, 5)])],
        {},
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_gradient_agrees_with_finite_differences(case):
    rows, rewards, parameters, fields = CASES[case]
    result = analyse(model_of(rows, rewards, **fields), "sensitivity", parameters=parameters)
    durations = fields.get("durations")
    assert (result["outcome"], result["warnings"]) == ("completed", [])
    gain = exact_gain(fractions(rows), rewards, durations)
    assert result["gain"]["estimate"] == pytest.approx(float(gain), rel=1e-12)
    for given in parameters:
        truth = finite_difference(rows, rewards, given, durations)
        exact, simulated, _ = result["gradient"][given["name"]].values()
        assert exact == pytest.approx(truth, rel=1e-10)
        assert simulated["estimate"] == pytest.approx(truth, rel=0.02)
        assert simulated["upper"] - simulated["lower"] <= 0.0201 * abs(truth)


@pytest.mark.parametrize(
    "build", [lambda: queue(5000, 0.25, 0.75), lambda: grid(150), lambda: scattered(5000)]
)
def test_large_chains_agree_with_finite_differences(build):
    model = build()
    first, second = model.indices[:2].tolist()
    parameters = [parameter("p", [(0, first, 1), (0, second, -1)])]

    def result(step):
        weights = model.weights.copy()
        weights[:2] += step, -step
        sources = np.repeat(np.arange(len(model.reward)), np.diff(model.indptr))
        moved = sparse_model(sources, model.indices, weights, model.reward)
        return analyse(moved, "sensitivity", parameters=parameters, steps=1, accuracy=1)

    above, below = result(1e-4), result(-1e-4)
    slope = (above["gain"]["estimate"] - below["gain"]["estimate"]) / 2e-4
    assert above["gradient"]["p"]["exact"] == pytest.approx(slope, rel=2e-3)


def test_simulated_interval_covers_on_a_sticky_chain():
    rows, given = [[0.9, 0.1], [0.05, 0.95]], parameter("p", [(0, 0, -1), (0, 1, 1)])
    model = model_of(rows, [0, 1])
    results = [
        analyse(model, "sensitivity", parameters=[given], accuracy=0.1, seed=seed)
        for seed in range(150)
    ]
    intervals = [each["gradient"]["p"]["simulated"] for each in results]
    assert_covers(intervals, 0.05 / 0.15**2, 0.95)


def test_delta_method_interval_covers_when_the_chain_is_estimated():
    random, intervals = np.random.default_rng(3), []
    for a, b in random.binomial(500, [0.3, 0.2], (150, 2)) / 500:
        parameters = [
            parameter("a", [(0, 1, 1), (0, 0, -1)], variance=a * (1 - a) / 500),
            parameter("b", [(1, 0, 1), (1, 1, -1)], variance=b * (1 - b) / 500),
        ]
        model = model_of([[1 - a, a], [b, 1 - b]], [0, 1])
        intervals.append(analyse(model, "sensitivity", parameters=parameters, steps=1)["gain"])
    assert_covers(intervals, 0.6, 0.95)


def test_shares_of_a_covariance_matrix():
    covariance = np.array([[0.004, -0.0005], [-0.0005, 0.0002]])
    model = model_of(WEATHER, WEATHER_REWARDS)
    given = {"parameters": [SUN, PRICE], "covariance": covariance.tolist(), "steps": 1}
    result = analyse(model, "sensitivity", **given)
    gradient = np.array([finite_difference(WEATHER, WEATHER_REWARDS, p) for p in (SUN, PRICE)])
    variance, gain = gradient @ covariance @ gradient, result["gain"]
    assert gain["upper"] - gain["estimate"] == pytest.approx(1.959964 * variance**0.5)
    shares = [each["share"] for each in result["gradient"].values()]
    assert shares == pytest.approx(gradient * (covariance @ gradient) / variance)
    assert result["measure_next"] == "sun"


def test_a_move_too_rare_to_sample_gets_no_interval():
    rows, given = [[1 - 1e-12, 1e-12], [0.5, 0.5]], parameter("p", [(0, 1, 1), (0, 0, -1)])
    result = analyse(model_of(rows, [0, 1]), "sensitivity", parameters=[given], steps=100_000)
    assert result["gradient"]["p"]["exact"] == pytest.approx(2)
    assert result["gradient"]["p"]["simulated"]["lower"] is None
    assert "too rare" in result["warnings"][0]


def test_a_constant_reward_has_no_gradient_and_ends_at_once():
    result = analyse(
        model_of(WEATHER, [0.1] * 3), "sensitivity", parameters=[SUN | {"variance": 1}]
    )
    assert holds(result["gradient"]["sun"]["simulated"], 0)
    assert (result["work"]["rounds"], result["gain"]["variance"]) == (1, 0)


@pytest.mark.parametrize(
    ("rows", "moves", "message"),
    [
        (WEATHER, [(1, 0, 1), (1, 1, -0.75)], "'p', state '1': the derivatives sum to 0.25"),
        (RING, [(0, 2, 3), (0, 1, -3)], "moving to '2' is 0, but its derivative is 3"),
        ([[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0, 1]], [(0, 0, 1), (0, 1, -1)], "never reach each"),
        (WEATHER, [], "'p' changes nothing"),
        (WEATHER, [(1, 0, 0), (1, 1, 0)], "'p' changes nothing"),
    ],
)
def test_refusals(rows, moves, message):
    with pytest.raises(InputError, match=message):
        analyse(model_of(rows), "sensitivity", parameters=[parameter("p", moves)])


def test_a_likelier_move_pays_its_reward_more_often():
    keys = "state", "next", "probability", "reward"
    moves = [(0, 0, 0.75, 1), (0, 1, 0.125, 4), (0, 1, 0.125, 6), (1, 0, 1, 0)]
    model = model_from_document({"transitions": [dict(zip(keys, m, strict=True)) for m in moves]})
    slopes = [{"state": 0, "next": y, "derivative": d} for y, d in ((1, 1), (0, -1))]
    result = analyse(model.model, "sensitivity", parameters=[{"name": "p", "transitions": slopes}])
    # The gain is (1 + 4p) / (1 + p).
    assert result["gradient"]["p"]["exact"] == pytest.approx(3 / 1.25**2)


def test_a_derivative_that_rounding_has_lost_is_withheld():
    rows = [[0.5, 0.5, 0, 0], [0.5, 0.5, 1e-25, 0], [0, 1e-25, 0.5, 0.5], [0, 0, 0.5, 0.5]]
    slopes = [{"state": 3, "next": y, "derivative": d} for y, d in ((2, 1), (3, -1))]
    model, parameters = model_of(rows, [0, 1, 5, 9]), [{"name": "p", "transitions": slopes}]
    result = analyse(model, "sensitivity", parameters=parameters)
    assert (result["gradient"]["p"]["exact"], result["outcome"]) == (None, "precision_limit")
    assert "'p' is withheld" in result["warnings"][0]
