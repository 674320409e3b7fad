"""Every form in which a caller may hold a model."""

import itertools
from enum import Enum
from fractions import Fraction
from pathlib import Path
from types import SimpleNamespace

import gymnasium
import numpy as np
import pytest
from scipy import sparse

from app.samples import MACHINE
from gainbound import GainboundWarning, InputError, Step
from tests.jobs import MACHINE_GAIN

EXAMPLES = Path(__file__).parents[2] / "examples"
Move = Enum("Move", ["EAST", "NORTH"])


def random_arrays(actions, states):
    """P as (A,S,S), rewards by transition and by pair, and the best gain of all policies."""
    random = np.random.default_rng(actions + states)
    moves = random.dirichlet(np.ones(states), (actions, states))
    earned = random.normal(size=moves.shape)
    reward = (moves * earned).sum(axis=2).T
    every = np.arange(states)
    best = max(
        np.linalg.matrix_power(moves[policy, every], 200)[0] @ reward[every, policy]
        for policy in itertools.product(range(actions), repeat=states)
    )
    return moves, earned, reward, best


def gain_of(client, *model, **options):
    gain = client.solve(*model, epsilon=1e-8, method="linear", **options).gain
    return pytest.approx(gain.lower, abs=2e-8)


def test_a_dict_and_files(client, tmp_path):
    assert MACHINE_GAIN in client.solve(MACHINE).gain
    moves, rewards = tmp_path / "moves.csv", tmp_path / "rewards.csv"
    moves.write_text("state,action,next,probability\na,go,b,1\nb,go,a,1\n")
    rewards.write_text("state,action,reward\na,go,1\nb,go,4\n")
    for model in [moves, str(rewards)], [[moves, rewards]], [tmp_path]:
        assert 2.5 in client.solve(*model).gain
    assert client.upload(EXAMPLES / "maintenance.csv").name == "maintenance.csv"
    with pytest.raises(InputError, match=r"absent\.csv cannot be read"):
        client.solve(tmp_path / "absent.csv")


def test_dense_and_sparse_arrays_agree_with_trying_every_policy(client):
    moves, earned, reward, best = random_arrays(2, 3)
    matrices = [sparse.csr_matrix(each) for each in moves]
    shuffled = np.array([4, 0, 5, 2, 1, 3])
    state, action = np.divmod(shuffled, 2)
    pairs = {"R": reward[state, action], "s_indices": state, "a_indices": action}
    for model in (
        [moves, reward],
        [(moves, earned)],
        [moves.transpose(1, 0, 2).tolist(), reward],
        [matrices, reward],
        [matrices, sparse.csr_array(reward)],
        [matrices, earned],
        [np.array(matrices, object), [sparse.coo_array(each) for each in earned]],
        [{"Q": moves.transpose(1, 0, 2), "R": reward}],
        [pairs | {"Q": moves[action, state]}],
        [pairs | {"Q": sparse.csr_array(moves[action, state])}],
        [SimpleNamespace(**pairs, Q=sparse.csr_array(moves[action, state]), beta=1)],
    ):
        assert best == gain_of(client, *model)


def test_as_many_states_as_actions_is_never_guessed_silently(client):
    moves, _, reward, best = random_arrays(3, 3)
    swapped = moves.transpose(1, 0, 2)
    with pytest.raises(InputError, match="layout"):
        client.solve(moves, reward)
    with pytest.raises(InputError, match="layout ASS"):
        client.solve([sparse.csr_array(each) for each in swapped], reward, layout="SAS")
    assert best == gain_of(client, moves, reward, layout="ASS")
    assert best == gain_of(client, swapped, reward, layout="SAS")
    assert best == gain_of(client, SimpleNamespace(Q=swapped, R=reward, beta=1, s_indices=None))
    with pytest.warns(GainboundWarning, match="as many states as actions"):
        assert best == gain_of(client, {"Q": swapped, "R": reward})


def test_pymdptoolbox_objects_and_their_discount(client):
    toolbox = pytest.importorskip("mdptoolbox.mdp")
    moves, earned, _, best = random_arrays(3, 3)
    assert best == gain_of(client, toolbox.RelativeValueIteration(moves, earned))
    discounted = toolbox.PolicyIteration(moves, earned, 0.9)
    discounted.run()
    values = client.solve(discounted).value_by_state
    assert all(value in values[state] for state, value in enumerate(discounted.V))
    with pytest.warns(GainboundWarning, match="discount"):
        assert best == gain_of(client, discounted, ignore_discount=True)


def test_sparse_arrays_stay_sparse(client):
    states = 100_000  # Dense, one matrix would take 80 GB.
    stay = sparse.eye_array(states)
    ahead = sparse.eye_array(states, k=1) + sparse.eye_array(states, k=1 - states)
    model = client.upload([stay, ahead], [stay * 2, ahead * 3])
    assert (model.states, model.transitions) == (states, 2 * states)
    client.delete_model(model)


def test_forbidden_actions_and_generators_in_sparse_arrays(client):
    stay, swap = sparse.eye_array(2), sparse.csr_array([[0, 1], [1, 0]])
    named = {"state_names": [(0, 0), (0, 1)], "action_names": ["stay", "swap"]}
    result = client.solve({"P": [stay, swap], "R": [[-np.inf, 0], [5, 1]]} | named)
    assert result.policy == {"0,0": "swap", "0,1": "stay"}
    generator = sparse.csr_array([[-1.0, 1.0], [3.0, -3.0]])
    assert 1 in client.solve(generator, [0, 4], time="continuous").gain
    assert generator[0, 0] == -1


def test_sparse_arrays_with_repeats_durations_and_spare_names(client):
    swap = sparse.csr_array([[0, 1], [1, 0]])
    repeated = sparse.csr_array(([1.0, 3.0, 2.0], [1, 1, 0], [0, 2, 3]))
    assert 3 in client.solve([swap], repeated).gain
    assert repeated.nnz == 3
    assert 2 in client.solve(swap, sparse.coo_array(np.array([0, 4]))).gain
    assert 1 in client.solve({"P": swap, "R": [0, 4], "duration": [1, 3]}).gain
    pairs = {"Q": swap, "R": [0, 4], "s_indices": [0, 1], "a_indices": [0, 0]}
    assert client.solve(pairs | {"action_names": ["go", "unused"]}).policy[0] == "go"


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ([[sparse.eye_array(2), sparse.eye_array(3)], [0, 0]], "one shape"),
        ([[sparse.eye_array(2)] * 2, [1, 2, 3]], r"R: its shape is \(3,\)"),
        ([[sparse.eye_array(2)] * 2], "missing"),
        ([sparse.csr_array(np.ones((3, 2))), [1, 2, 3]], "does not fit"),
        ([{"Q": sparse.eye_array(2), "R": [0, 0], "s_indices": [0, 1]}], "a_indices"),
        ([[[1, 0], [1]], [0, 0]], "rows of one length"),
        ([42], "cannot be made of int"),
        ([{"transitions": object()}], "cannot be sent as JSON"),
        ([], "Give a model"),
        ([""], "path is empty"),
    ],
)
def test_bad_arrays_are_refused_clearly(client, model, message):
    with pytest.raises(InputError, match=message):
        client.solve(*model)


@pytest.mark.filterwarnings("ignore:The time limit")
def test_taxi_has_the_gain_of_the_callers_choice(client):
    taxi = gymnasium.make(max(name for name in gymnasium.registry if name.startswith("Taxi")))
    with pytest.raises(InputError, match="Set `terminal`"):
        client.solve(taxi, ignore_discount=True)
    model = client.upload(taxi, terminal="restart")
    for seed in range(20):
        restarting = client.solve(model, epsilon=1e-8, seed=seed).gain
        assert restarting.lower == pytest.approx(0.606733, abs=1e-6)
    assert 9.5 in client.solve(taxi.unwrapped.P, terminal="continue").gain
    assert 0 in client.solve(taxi, terminal="absorb").gain
    with pytest.raises(InputError, match=r"unwrapped\.P"):
        client.solve(gymnasium.make("CartPole-v1"), terminal="restart")


@pytest.mark.filterwarnings("ignore:The time limit")
def test_an_episode_has_a_total(client):
    lake = client.upload(gymnasium.make("FrozenLake-v1"))
    assert lake.carries["criterion"] == "total"
    assert 14 / 17 in client.solve(lake).value
    assert client.solve(lake, discount=0.99).value.lower == pytest.approx(0.542, abs=1e-3)


def test_a_function_with_pairs_as_states(client, service):
    def torus(state):
        x, y = state
        for move, target in (Move.EAST, ((x + 1) % 3, y)), (Move.NORTH, (x, (y + 1) % 2)):
            yield move, [(Fraction(1), target, 6 * (target == (2, 1))), (0, (-1, -1))]

    result = client.solve(torus, initial=(0, 0))
    assert 3 in result.gain
    assert len(result.policy) == 6
    assert result.policy[2, 1] == result.policy["2,1"] == "NORTH"
    assert service.get(f"/v1/jobs/{result.job_id}/policy-map")["layout"] == "grid"
    assert client.passage(policy=result, source=(2, 0), target=(2, 1)).mean.best.estimate == 1


def test_a_next_state_listed_twice_is_no_cause_for_a_warning(client):
    result = client.solve(lambda n: Step([(0.5, n, 1), (0.5, n, 3)]), initial=0)
    assert 2 in result.gain
    assert not result.warnings


def test_a_function_with_rates_or_durations(client):
    def repaired(up):
        return Step({not up: 1 if up else 3}, reward=8 * up)

    assert 6 in client.solve(repaired, initial=True, time="continuous").gain

    def timed(_):
        return {"short": Step([(1, 0)], 3, duration=1), "long": Step([(1, 0)], 10, duration=4)}

    result = client.solve(timed, initial=0)
    assert 3 in result.gain
    assert result.policy[0] == "short"


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda n: {"up": [(1, n + 1)]}, "More than 50 states.*`max_states`"),
        (lambda n: {"go": [(1, "0")]}, "0 and '0' would both be named '0'"),
        (lambda n: {"go": [(1, [n])]}, "not hashable"),
        (
            lambda n: {"go": [("next", 1)]},
            r"state '0', action 'go': \('next', 1\) is not an outcome",
        ),
        (lambda n: {"go": (1, n)}, "1 is not an outcome"),
        (lambda n: None, "it returned None"),
        (lambda n: {}, "no action"),
        (lambda n: {"go": [(0.9, n)]}, r"sum to 0\.9"),
        (lambda n: {"a": Step([(1, n)], duration=2), "b": [(1, n)]}, "'b': it has no duration"),
    ],
)
def test_bad_functions_are_refused_clearly(client, function, message):
    with pytest.raises(InputError, match=message):
        client.solve(function, initial=0, max_states=50)


def coin(state):
    return Step({0: 0.5, 1: 0.5}, reward=state)


@pytest.mark.parametrize(
    "bad", [{"epsilom": 0.1}, {"epsilon": -1}, {"method": "magic"}, {"objective": "least"}], ids=str
)
def test_options_are_checked_before_a_function_is_explored(client, bad):
    asked = []
    with pytest.raises(InputError, match=min(bad)):
        client.solve(lambda state: asked.append(state) or coin(state), initial=0, **bad)
    assert not asked


def test_a_models_id_is_a_model(client):
    model = client.upload(coin, initial=0)
    assert 0.5 in client.solve(model.id).gain
    assert client.chain(model.id, at=[2]).distribution[2][1] == 0.5


def test_a_function_that_draws_its_outcome_is_warned_of(client):
    draws = iter([1, 0, 0, 0])
    with pytest.warns(GainboundWarning, match="different outcomes on two calls for state '0'"):
        result = client.solve(lambda state: Step({next(draws): 1.0}, state), initial=0)
    assert "different outcomes" in result.warnings[0]


def test_an_episodes_goal_is_entered(client):
    lake = gymnasium.make("FrozenLake-v1", -1, desc=["SG", "HH"])
    # Going up slips to the right a third of the time, and never into a hole.
    assert 1 in client.solve(lake, criterion="reach", target=1).value


def test_several_starts_are_averaged(client):
    lake = gymnasium.make("FrozenLake-v1", -1, desc=["SHSG"], is_slippery=False)
    value = client.solve(lake).value
    assert 0.5 in value and value.upper - value.lower < 1e-3
