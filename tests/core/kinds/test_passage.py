import math

import numpy as np
import pytest

from core.errors import InputError
from core.kinds.passage import kind as passage
from tests.core.kinds.chains import (
    WEATHER,
    analyse,
    assert_covers,
    exact_passage,
    fractions,
    holds,
    model_of,
    queue,
)

ESTIMATORS = ("simple", "overlapping")


def two_states(p):
    return model_of([[1 - p, p], [1, 0]])


def test_variance_ratio_of_the_mean_is_one_plus_q():
    # From state 0 a fair walk reaches state 4 before it returns with chance 1/2 · 1/4.
    result = analyse(queue(5, 0.5, 0.5), "passage", target=4, cycles=400_000, confidence=0.999)
    mean = result["mean"]
    assert result["return_probability"] == pytest.approx(7 / 8, rel=0.002)
    assert mean["variance_ratio"] == pytest.approx(1 + 7 / 8, rel=0.05)
    assert mean["recommended"] == "simple"
    assert all(holds(mean[name], 20) for name in ESTIMATORS)
    assert (result["outcome"], result["cycles"]) == ("completed", 400_000)


def test_variance_ratio_of_a_tail_follows_formula_42():
    p, q, thresholds = 0.1, 0.9, [1, 3, 10, 25]
    result = analyse(two_states(p), "passage", target=1, thresholds=thresholds, cycles=500_000)
    assert result["mean"]["simple"]["variance"] == pytest.approx(q / p**2, rel=0.03)
    assert list(result["tail"]) == ["1", "3", "10", "25"]
    for time in thresholds:
        tail, ratio = result["tail"][str(time)], 1 + q - 2 * time * p * q**time / (1 - q**time)
        assert tail["variance_ratio"] == pytest.approx(ratio, rel=0.04)
        assert tail["recommended"] == ("overlapping" if ratio < 1 else "simple")
        assert tail["overlapping"]["estimate"] == pytest.approx(q**time, abs=0.003)
    for point in result["survival"]:
        assert point["probability"] == pytest.approx(q ** point["time"], abs=0.003)


@pytest.mark.parametrize("cycles", [50, 1000])
def test_intervals_cover_also_for_rare_tails(cycles):
    model, thresholds = two_states(0.1), [1, 10, 40, 65, 150]
    results = [
        analyse(model, "passage", target=1, thresholds=thresholds, cycles=cycles, seed=seed)
        for seed in range(400)
    ]
    for name in ESTIMATORS:
        assert_covers([each["mean"][name] for each in results], 10, 0.95)
        for time in thresholds:
            assert_covers([each["tail"][str(time)][name] for each in results], 0.9**time, 0.95)


def test_a_count_of_zero_has_the_exact_upper_limit():
    tail = analyse(two_states(0.5), "passage", target=1, thresholds=[90], cycles=100)["tail"]["90"]
    assert tail["simple"]["upper"] == pytest.approx(1 - 0.025 ** (1 / 100))
    assert tail["overlapping"]["upper"] > tail["simple"]["upper"]


def test_passages_longer_than_a_batch_are_carried_on(monkeypatch):
    def run():
        return analyse(queue(9, 0.5, 0.5), "passage", target=8, thresholds=[20, 70], cycles=32)

    whole = run()
    monkeypatch.setattr(passage, "BATCH_STEPS", 7)
    pieces = run()
    assert pieces["work"]["rounds"] > 100 * whole["work"]["rounds"]
    assert pieces | {"work": None} == whole | {"work": None}


@pytest.mark.parametrize(("source", "target"), [(0, [2]), (0, [1, 2]), (1, [1])])
def test_mean_to_a_state_a_set_or_back(source, target):
    result = analyse(model_of(WEATHER), "passage", source=source, target=target, confidence=0.999)
    exact = exact_passage(fractions(WEATHER), target, [1, 1, 1])[source]
    assert all(holds(result["mean"][name], exact) for name in ESTIMATORS)


def test_continuous_time_has_exponential_stays():
    model = model_of([[5, 2, 0], [0, 0, 2], [1, 0, 0]], weight="rate")
    result = analyse(model, "passage", target=2, thresholds=[1.5], confidence=0.999)
    assert holds(result["mean"]["simple"], 1)
    assert holds(result["tail"]["1.5"]["simple"], 4 * math.exp(-3))


def test_semi_markov_has_a_mean_and_no_tail():
    model = model_of(WEATHER, durations=[2, 0.5, 1])
    result = analyse(model, "passage", target=2, confidence=0.999)
    assert holds(result["mean"]["simple"], exact_passage(fractions(WEATHER), [2], [2, 0.5, 1])[0])
    assert result["survival"] == []
    with pytest.raises(InputError, match="semi-Markov"):
        analyse(model, "passage", target=2, thresholds=[3])


def test_a_target_that_may_be_missed_is_refused():
    model = model_of([[0, 0.5, 0.5], [0, 1, 0], [0, 0, 1]])
    with pytest.raises(InputError, match="unreachable from the source '1'"):
        analyse(model, "passage", source=1, target=2)
    with pytest.raises(InputError, match="can lead to state '1'"):
        analyse(model, "passage", target=2)


def test_a_passage_beyond_the_budget_says_how_long_it_is(monkeypatch):
    monkeypatch.setattr(passage, "BATCH_STEPS", 1000)
    result = analyse(queue(26, 0.25, 0.75), "passage", target=25)
    steps = np.sum([2 * (3 ** (k + 1) - 1) for k in range(25)])
    assert (result["outcome"], result["guarantee"]) == ("limit_reached", "none")
    assert f"about {steps:.3g} steps" in result["warnings"][0]


@pytest.mark.parametrize("rare", [2e-3, 3e-4, 1e-20])
def test_a_rare_long_detour_is_covered_or_warned_of(rare):
    rows = [[0.25, rare, 0.75 - rare], [0, 1 - rare, rare], [1, 0, 0]]
    results = [
        analyse(model_of(rows), "passage", target=2, cycles=2000, seed=seed) for seed in range(60)
    ]
    given = [each["mean"]["simple"] for each in results if each["mean"]["simple"]["lower"]]
    if given:
        assert_covers(given, 8 / 3, 0.95)
    for each in results:
        if each["mean"]["simple"]["estimate"] < 1.5:
            assert "missed rare events" in each["warnings"][0]
            assert "the mean 2.66667" in each["warnings"][0]


def test_an_ordinary_or_a_certain_passage_has_no_warning():
    for rows in WEATHER, [[0, 1, 0], [0, 0, 1], [1, 0, 0]]:
        assert analyse(model_of(rows), "passage", target=2)["warnings"] == []
