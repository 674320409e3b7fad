from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from core.engine.local import threads
from core.errors import InputError
from core.formats import model_from_document
from tests.core.kinds.chains import (
    WEATHER,
    WEATHER_REWARDS,
    allows,
    analyse,
    document,
    exact_gain,
    exact_passage,
    exact_stationary,
    fractions,
    grid,
    holds,
    model_of,
    queue,
    scattered,
    start,
)

QUANTITIES = [
    f"passage_{total}{moment}"
    for total in ("time", "reward")
    for moment in ("", "_second_moment", "_variance")
]


def exact_passages(rows, target, rewards, durations=None, continuous=False):
    """By equations (1) to (3) of the paper, which are not those that the product solves."""
    answers = {}
    for total, earned in ("time", durations or [1] * len(rows)), ("reward", rewards):
        mean = np.array(exact_passage(rows, target, earned))
        source = 2 * mean * earned - (0 if continuous else np.array(earned) ** 2)
        second = np.array(exact_passage(rows, target, source))
        answers[f"passage_{total}"] = mean
        answers[f"passage_{total}_second_moment"] = second
        answers[f"passage_{total}_variance"] = second - mean**2
    return answers


def assert_true(result, answers, test=holds):
    for name, values in answers.items():
        for state, value in enumerate(values):
            assert test(result[name][str(state)], value), (name, state)


def widest(result, name, relative=False):
    bounds = np.array([[each["lower"], each["upper"]] for each in result[name].values()])
    return ((bounds[:, 1] - bounds[:, 0]) / (np.abs(bounds[:, 0]).clip(1) if relative else 1)).max()


def random_chain(seed):
    """Irreducible, in any of the three kinds of time, with rewards of both signs."""
    random = np.random.default_rng(seed)
    size = int(random.integers(2, 7))
    counts = random.integers(4, size=(size, size)) ** 3 * random.integers(2, size=(size, size))
    counts += np.roll(np.eye(size, dtype=int), 1, axis=1)
    rows = [[Fraction(c, sum(row)) for c in row] for row in counts.tolist()]
    rewards = [Fraction(r, 7) for r in random.integers(-30, 30, size).tolist()]
    target = np.unique(random.integers(size, size=2)).tolist()
    fields = [{}, {"objective": "min"}, {"weight": "rate"}, {"durations": [*range(1, size + 1)]}]
    if seed % 4 == 2:
        rows = [
            [Fraction(c * (x != y), 3) for y, c in enumerate(row)]
            for x, row in enumerate(counts.tolist())
        ]
    return rows, rewards, target, fields[seed % 4]


@pytest.mark.parametrize("seed", range(24))
def test_every_round_holds_the_exact_values(seed):
    rows, rewards, target, fields = random_chain(seed)
    durations, epsilon = fields.get("durations"), 1e-4 if seed < 12 else 1e-300
    answers = exact_passages(rows, target, rewards, durations, "weight" in fields)
    if durations:
        del answers["passage_time_variance"], answers["passage_time_second_moment"]
    model, gain = model_of(rows, rewards, **fields), exact_gain(rows, rewards, durations)
    run = start(model, "chain", target=target, epsilon=epsilon, seed=seed)
    for _ in filter(None, run.pauses(threads(1))):
        result = document(model, run)
        assert_true(result, answers, allows)
        assert holds(result["gain"], gain)
    result = document(model, run)
    assert_true(result, answers)
    assert result["outcome"] == ("completed" if seed < 12 else "precision_limit")
    assert result["gain"]["upper"] - result["gain"]["lower"] <= max(epsilon, 1e-10)
    for name in QUANTITIES:
        if durations and name.startswith("passage_time_"):
            assert result[name]["0"] == {"lower": None, "upper": None}
        else:
            assert widest(result, name, relative=seed >= 12) <= max(epsilon, 1e-8)
    shares = np.array(exact_stationary(rows)) * (durations or 1)
    assert [*result["stationary_distribution"].values()] == pytest.approx(shares / shares.sum())


def test_rewards_that_cancel_on_their_transitions():
    moves = [(0, 0, 0.1, 9e15), (0, 1, 0.9, -1e15 + 1), (1, 0, 1, 0)]
    keys = "state", "next", "probability", "reward"
    model = model_from_document({"transitions": [dict(zip(keys, m, strict=True)) for m in moves]})
    result = analyse(model.model, "chain", target=1)
    # A geometric number of loops, of mean 1/9 and variance 10/81, and then the way out.
    assert holds(result["passage_reward"]["0"], 1)
    assert holds(result["passage_reward_variance"]["0"], 10**31)


@pytest.mark.parametrize(("size", "outcome"), [(15, "completed"), (45, "precision_limit")])
def test_a_rare_overflow(size, outcome):
    result = analyse(queue(size, 0.25, 0.75), "chain", target=size - 1)
    assert result["outcome"] == outcome
    test = holds if outcome == "completed" else allows
    assert test(result["passage_time"]["0"], sum(2 * (3**k - 1) for k in range(1, size)))
    assert result["passage_time"]["0"]["lower"] > 1e6
    assert "float64" in result["warnings"][0]


@pytest.mark.parametrize(
    "build", [lambda: queue(10_000, 0.4375, 0.5625), lambda: grid(100), lambda: scattered(10_000)]
)
def test_ten_thousand_states_reach_epsilon_by_simulation(build):
    model = build()
    result = analyse(model, "chain", fallback=False, simulators=2)
    assert (result["outcome"], result["work"]["fallbacks"]) == ("completed", 0)
    assert widest(result, "passage_time") <= 1e-4
    assert all(widest(result, name, relative=True) <= 1e-4 for name in QUANTITIES)
    shares, (target,) = result["stationary_distribution"], result["target"]
    assert result["passage_time"][target]["lower"] * shares[target] == pytest.approx(1, abs=1e-4)
    assert np.dot([*shares.values()], model.reward) == pytest.approx(
        result["gain"]["lower"], abs=1e-4
    )


def test_linear_needs_no_simulation():
    result = analyse(model_of(WEATHER, WEATHER_REWARDS), "chain", target=2, method="linear")
    assert_true(result, exact_passages(fractions(WEATHER), [2], WEATHER_REWARDS))
    assert (result["outcome"], result["work"]["transitions"]) == ("completed", 0)


def test_stationary_distribution_of_two_deep_wells():
    up = [0.125] * 30 + [0.875] * 32
    rows = np.diag(up[:-1], 1) + np.diag(1 - np.array(up[1:]), -1)
    rows += np.diag(1 - rows.sum(axis=1))
    result = analyse(model_of(rows), "chain")
    exact = [float(share) for share in exact_stationary(fractions(rows))]
    assert [*result["stationary_distribution"].values()] == pytest.approx(exact, rel=1e-12, abs=0)
    assert result["target"] == ["61"]


FORK = [
    [0.5, 0.125, 0, 0.375, 0, 0],
    [0, 0, 1, 0, 0, 0],
    [0, 1, 0, 0, 0, 0],
    [0, 0, 0, 0, 1, 0],
    [0, 0, 0, 0, 0, 1],
    [0, 0, 0, 1, 0, 0],
]


def test_classes_periods_and_gains_of_a_reducible_chain():
    rewards = [100, 1, 3, -3, 0, 0]
    result = analyse(model_of(FORK, rewards), "chain")
    assert result["classes"] == [
        {"states": ["1", "2"], "period": 2, "probability": pytest.approx(0.25)},
        {"states": ["3", "4", "5"], "period": 3, "probability": pytest.approx(0.75)},
    ]
    assert (result["transient_states"], result["period"]) == (["0"], 6)
    assert (result["target"], result["outcome"]) == (["1", "3"], "completed")
    shares = [*result["stationary_distribution"].values()]
    assert shares == pytest.approx([0, 0.125, 0.125, 0.25, 0.25, 0.25])
    gains = {"gain_by_state": [-0.25, 2, 2, -1, -1, -1]}
    assert_true(result, gains | exact_passages(fractions(FORK), [1, 3], rewards))
    assert widest(result, "gain_by_state") <= 1e-4


def test_states_that_may_miss_the_target_have_null_passages():
    result = analyse(model_of(FORK), "chain", target=2)
    known = [state for state, each in result["passage_time"].items() if each["upper"]]
    assert (known, result["outcome"]) == (["1", "2"], "completed")
    assert result["passage_time"]["0"] == {"lower": None, "upper": None, "infinite": True}
    assert "From 4 of the states, such as '0'" in result["warnings"][0]
    with pytest.raises(InputError, match="state '0' is unreachable"):
        analyse(model_of(FORK), "chain", target=0)


@pytest.mark.parametrize("weight", ["probability", "rate"])
def test_one_state(weight):
    result = analyse(model_of([[1]], [3], weight), "chain")
    assert result["outcome"] == "completed"
    assert holds(result["gain"], 3)
    assert result["stationary_distribution"] == {"0": 1}


def paying(weight, *moves):
    keys = "state", "next", weight, "reward"
    written = {"transitions": [dict(zip(keys, move, strict=True)) for move in moves]}
    return model_from_document(written).model


BET = paying("probability", (0, 1, 0.25, 8), (0, 2, 0.75, 0), (1, 2, 1, -5), (2, 0, 1, 0))


def test_a_reward_on_a_transition_varies_with_what_follows_it():
    result = analyse(BET, "chain", target=2)
    # The passage earns 3 with chance 1/4, and otherwise nothing.
    assert holds(result["passage_reward_variance"]["0"], Fraction(27, 16))
    assert holds(result["passage_reward_second_moment"]["0"], Fraction(9, 4))
    assert widest(result, "passage_reward_variance") <= 1e-4


def test_a_loop_in_continuous_time_pays_and_is_no_return():
    model = paying("rate", (0, 0, 6, 2), (0, 1, 3, 0), (1, 0, 1, 0))
    # The loops are geometric, with mean 2 and variance 6.
    for target in 0, 1:
        assert holds(analyse(model, "chain", target=target)["passage_reward_variance"]["0"], 24)


def test_a_model_stored_without_its_transition_rewards_has_no_variance():
    model = replace(BET, transition_rewards=None, knows_transition_rewards=False)
    result = analyse(model, "chain", target=2)
    assert holds(result["passage_reward"]["0"], 0.75)
    assert result["passage_reward_variance"]["0"] == {"lower": None, "upper": None}
    assert "only the mean" in result["warnings"][0]


@pytest.mark.parametrize("reward", [3e-260, -7e-300])
def test_a_reward_that_underflows_beside_its_duration(reward):
    model = model_of([[0.75, 0.25], [1, 0]], [reward, 0], durations=[1e90, 1e90])
    assert holds(analyse(model, "chain", target=1)["passage_reward"]["0"], 4 * reward)


def test_tiny_rewards_do_not_set_the_epsilon_of_times():
    model = model_of(WEATHER, [4e-15, -1e-15, 2e-15])
    result = analyse(model, "chain", target=2)
    assert (result["outcome"], result["warnings"]) == ("completed", [])
    assert widest(result, "passage_reward") <= 5e-19
    assert widest(analyse(model, "chain", target=2, epsilon=1e-9), "passage_time") <= 1e-9


def test_what_the_graph_settles_is_exact():
    rows = [[0, 0.5, 0.5, 0], [0, 0, 0, 1], [0, 0, 0, 1], [0, 0, 0, 1]]
    result, zero = analyse(model_of(rows, [1, 0, 3, 0]), "chain"), {"lower": 0, "upper": 0}
    assert result["passage_time"]["0"] == {"lower": 2, "upper": 2}
    assert result["gain"] == result["passage_time_variance"]["0"] == zero
    assert result["passage_reward"]["1"] == result["passage_reward_variance"]["2"] == zero
    assert holds(result["passage_reward_variance"]["0"], 2.25)


@pytest.mark.parametrize("kind", ["chain", "passage"])
def test_a_label_is_a_target(kind):
    model = model_of(WEATHER)
    model = replace(model, outline=replace(model.outline, labels={"wet": np.array([1, 2])}))
    assert analyse(model, kind, target="wet")["target"] == ["1", "2"]
    with pytest.raises(InputError, match="no state or label 'wt'"):
        analyse(model, kind, target="wt")
