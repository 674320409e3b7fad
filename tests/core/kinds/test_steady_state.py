import math

import numpy as np
import pytest

from core.errors import InputError
from core.kinds.steady_state import kind as steady_state
from tests.core.kinds.chains import (
    WEATHER,
    WEATHER_REWARDS,
    analyse,
    assert_covers,
    exact_gain,
    fractions,
    holds,
    model_of,
    queue,
    scattered,
)

WEATHER_GAIN = exact_gain(fractions(WEATHER), WEATHER_REWARDS)


@pytest.fixture(autouse=True)
def short_pilot(monkeypatch):
    monkeypatch.setattr(steady_state, "_PILOT_STEPS", 20_000)


def batch_queue(size=150, arrivals=1.5, service=2, burst=1):
    """The queue (19) of the paper, truncated, with its fluid value function (22)."""
    rows = np.zeros((size, size))
    for x in range(size):
        for served in 0, 2 * service:
            for arrived, p in (0, burst / (1 + burst)), ((1 + burst) * arrivals, 1 / (1 + burst)):
                rows[x, min(max(x - served, 0) + int(arrived), size - 1)] += p / 2
    return rows, {str(x): 1 + x * x / (2 * (service - arrivals)) for x in range(size)}


def test_doeblin_stops_at_the_first_length_that_theorem_2_4_allows():
    result = analyse(model_of(WEATHER, WEATHER_REWARDS), "steady_state", epsilon=0.02)
    assert result["constants"] == {"n0": 1, "a0": pytest.approx(0.6), "span": 2.5}

    def risk(n):
        return 2 * math.exp(-(n - 1) / 2 * (0.6 / 2.5 * 0.02 - 4 / (n - 1)) ** 2)

    assert risk(result["steps"]) <= 0.05 < risk(result["steps"] - 2)
    assert (result["outcome"], result["guarantee"]) == ("completed", "finite_sample")
    assert result["trace"][-1]["estimate"] == result["gain"]["estimate"]
    assert result["gain"]["upper"] - result["gain"]["lower"] == pytest.approx(0.04)


@pytest.mark.parametrize("model", [queue(40, 0.375, 0.625), queue(700, 0.25, 0.75), scattered(700)])
def test_doeblin_constants_minorise_the_chain(model):
    size = len(model.reward)
    matrix = np.zeros((size, size))
    matrix[np.repeat(np.arange(size), np.diff(model.indptr)), model.indices] = model.weights
    constants = analyse(model, "steady_state", max_transitions=1)["constants"]
    common = np.linalg.matrix_power(matrix, constants["n0"]).min(axis=0).sum()
    assert 0.8 * common <= constants["a0"] <= common


@pytest.mark.parametrize(
    "given",
    [
        {"epsilon": 0.1},
        {"rule": "shadow", "epsilon": 0.01},
        {"lyapunov": {"0": 7, "1": 1, "2": 3}, "epsilon": 0.3},
    ],
)
def test_intervals_cover(given):
    model = model_of(WEATHER, WEATHER_REWARDS)
    results = [analyse(model, "steady_state", seed=seed, **given) for seed in range(40)]
    assert_covers([each["gain"] for each in results], WEATHER_GAIN, 0.95)


def test_shadow_length_satisfies_theorem_3_1():
    lyapunov = np.array([7.0, 1, 3])
    given = {"lyapunov": dict(zip("012", lyapunov.tolist(), strict=True)), "epsilon": 0.3}
    result = analyse(model_of(WEATHER, WEATHER_REWARDS), "steady_state", **given)
    c, n, fall = result["constants"], result["steps"], lyapunov - WEATHER @ lyapunov
    excess = c["delta"] * lyapunov - fall
    assert (excess.max(), (excess > 1e-12).sum()) == (pytest.approx(c["b"]), c["small_set_size"])
    centred = WEATHER_REWARDS - result["shadow"]["coefficient"] * fall - float(WEATHER_GAIN)
    assert c["norm"] == pytest.approx((centred**2 / lyapunov).max())
    epsilon, u = 0.3 - np.abs(centred).max() / (n - 1), 1 + np.abs(fall).max() / (n - 1)
    slope = c["delta"] / (8 * c["xi"] * c["norm"]) * epsilon**2 / (u + c["b"])
    assert 2 * math.exp(-(n - 1) / 2 * max(slope - 2 / (n - 1), 0) ** 2) <= 0.05


def test_the_criterion_puts_off_sampling():
    model, given = model_of(WEATHER, WEATHER_REWARDS), {"rule": "shadow", "shadow_bound": 0.001}
    first_look = analyse(model, "steady_state", max_transitions=1, **given)["steps_needed"]
    result = analyse(model, "steady_state", **given)
    assert result["steps"] in range(2 * first_look, 100 * first_look, first_look)
    assert abs(result["shadow"]["mean"]) <= 0.001


def test_shadow_function_cuts_the_variance_of_the_papers_queue():
    rows, lyapunov = batch_queue()
    model = model_of(rows, range(len(rows)))
    gain = np.linalg.matrix_power(rows, 2**16)[0] @ np.arange(len(rows))
    results = [analyse(model, "steady_state", lyapunov=lyapunov, seed=seed) for seed in range(60)]
    plain = np.mean([(each["shadow"]["plain_estimate"] - gain) ** 2 for each in results])
    shadowed = np.mean([(each["gain"]["estimate"] - gain) ** 2 for each in results])
    assert shadowed < plain / 20
    shadow, steps = results[0]["shadow"], results[0]["steps"]
    assert plain * steps == pytest.approx(shadow["plain_variance"], rel=0.5)
    assert shadowed * steps == pytest.approx(shadow["variance"], rel=0.5)


@pytest.mark.parametrize("given", [{}, {"lyapunov": {"0": 1, "1": 50, "2": 2}}])
def test_a_rule_beyond_the_budget_says_how_many_steps_and_claims_nothing(given):
    model = model_of(WEATHER, WEATHER_REWARDS)
    result = analyse(model, "steady_state", epsilon=1e-3, max_transitions=5000, **given)
    assert (result["outcome"], result["guarantee"]) == ("limit_reached", "none")
    assert result["gain"]["lower"] is result["gain"]["upper"] is None
    assert result["steps"] == 5000 < result["steps_needed"]
    assert f"needs {result['steps_needed']:.3g} steps" in result["warnings"][0]


@pytest.mark.parametrize("rule", ["doeblin", "shadow"])
def test_epsilon_below_rounding(rule):
    result = analyse(model_of(WEATHER, WEATHER_REWARDS), "steady_state", epsilon=1e-14, rule=rule)
    assert (result["outcome"], result["guarantee"]) == ("precision_limit", "none")


@pytest.mark.parametrize("rule", ["doeblin", "shadow"])
def test_gain_is_per_unit_time(rule):
    rates = model_of([[0, 3], [1, 0]], [8, 0], weight="rate")
    assert holds(analyse(rates, "steady_state", rule=rule)["gain"], 2)
    durations = model_of([[0, 1], [1, 0]], [8, 0], durations=[1, 3])
    assert holds(analyse(durations, "steady_state", rule=rule)["gain"], 2)


@pytest.mark.parametrize(
    ("rows", "given", "message"),
    [
        ([[0, 1], [1, 0]], {}, "period 2"),
        ([[1, 0], [0, 1]], {}, "one recurrent class"),
        (WEATHER, {"lyapunov": {"0": 2, "1": 2, "2": 2}}, "drift condition fails"),
        (WEATHER, {"lyapunov": {"0": 5, "1": 1}}, "state '2' has no value"),
        (WEATHER, {"lyapunov": {"0": 5, "1": 1, "2": 5}, "small_set": [0]}, "'1'.*PV - V is 2,"),
    ],
)
def test_broken_conditions_are_refused(rows, given, message):
    with pytest.raises(InputError, match=message):
        analyse(model_of(rows), "steady_state", **given)
