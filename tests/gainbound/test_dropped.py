"""What a caller's object holds beyond its numbers is honoured, or said not to be."""

import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.toy_text import FrozenLakeEnv
from gymnasium.wrappers import RecordEpisodeStatistics, TransformAction, TransformReward

from gainbound import GainboundWarning, InputError

STATES = ["P", "R", "S"]
RUN = np.array([[0.5, 0.5, 0], [0, 0.5, 0.5], [0, 0, 1]])
FIX = np.array([[1.0, 0, 0]] * 3)
REWARD = np.array([[9.0, -2], [6, -2], [0, -1]])
GAIN = (2 * 9 + 2 * 6 - 1) / 5
"""Running takes two steps in each of the first two states, and fixing one in the last."""
CYCLE = np.array([[0.5, 0.5, 0], [0, 0.5, 0.5], [1, 0, 0]])


@pytest.fixture
def pandas():
    return pytest.importorskip("pandas")


def solved(client, *model, **options):
    result = client.solve(*model, epsilon=1e-8, method="linear", **options)
    assert result.gain.lower == pytest.approx(GAIN, abs=1e-7)
    return result


@pytest.mark.parametrize("states", [STATES, [0, 1, 2], [1, 2, 3], [(0, 1), (0, 0), (1, 0)]])
def test_frames_are_matched_by_label_in_any_order(client, pandas, states):
    random = np.random.default_rng(4)

    def shuffled(values, columns):
        frame = pandas.DataFrame(values, pandas.Index(states), pandas.Index(columns))
        return frame.iloc[random.permutation(3), random.permutation(len(columns))]

    for _ in range(2):
        moves = {"run": shuffled(RUN, states), "fix": shuffled(FIX, states)}
        policy = solved(client, moves, shuffled(REWARD, ["run", "fix"])).policy
        assert [policy[state] for state in states] == ["run", "run", "fix"]
        solved(client, list(moves.values()), shuffled(REWARD, [0, 1]))
        earned = shuffled([[9], [6], [-1]], ["reward"])
        solved(client, shuffled(CYCLE, states), earned["reward"])
        solved(client, {"P": shuffled(CYCLE, states), "R": earned})
        solved(
            client, shuffled(CYCLE, states), shuffled([[18, 0, 7], [7, 0, 12], [-1, 7, 7]], states)
        )


def test_arrays_without_labels_go_by_position(client, pandas):
    solved(client, pandas.DataFrame(CYCLE, columns=STATES), [9, 6, -1])
    solved(client, pandas.DataFrame(CYCLE, STATES, STATES)[STATES[::-1]], [9, 6, -1])
    solved(client, pandas.DataFrame(CYCLE)[[2, 0, 1]], [9, 6, -1])
    solved(client, pandas.DataFrame(CYCLE).iloc[[2, 0, 1]], [-1, 9, 6])
    solved(client, CYCLE, pandas.Series({2: -1, 0: 9, 1: 6}))
    reward = pandas.Series({"S": -1, "P": 9, "R": 6})
    solved(client, {"P": CYCLE, "R": reward, "state_names": STATES})


def test_labels_that_do_not_fit_are_refused_by_name(client, pandas):
    chain = pandas.DataFrame(CYCLE, STATES, STATES)
    by_pair = {"Q": chain, "R": [0] * 3, "s_indices": [0, 1, 2], "a_indices": [0] * 3}
    for model, message in (
        ([chain.rename(columns={"S": "T"})], r"P, columns.*\['T'\].*\['S'\]"),
        ([chain, pandas.Series({"P": 1, "R": 2})], r"R, index.*Missing: \['S'\]"),
        ([chain.rename(index={"S": "P"})], "'P' is there more than once"),
        ([chain.assign(Total=1)], "must be square"),
        ([by_pair], "labels of Q"),
        ([CYCLE, np.ma.masked_less([9, 6, -1], 0)], "R has masked entries"),
    ):
        with pytest.raises(InputError, match=message):
            client.solve(*model)


class Costly(FrozenLakeEnv):
    def step(self, action):
        state, reward, *rest = super().step(action)
        return state, reward - 1, *rest


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: RecordEpisodeStatistics(gymnasium.make("FrozenLake-v1", -1)), []),
        (lambda: gymnasium.make("FrozenLake-v1", 7), ["time limit of 7 steps"]),
        (
            lambda: TransformAction(TransformReward(FrozenLakeEnv(), abs), abs, None),
            ["TransformAction", "TransformReward"],
        ),
        (lambda: gymnasium.envs.toy_text.TaxiEnv(fickle_passenger=True), ["fickle_passenger"]),
        (Costly, ["Costly.step"]),
    ],
)
def test_what_an_environment_does_beyond_its_table_is_named(client, make, said):
    with warnings.catch_warnings(record=True, action="always") as issued:
        model = client.upload(make(), terminal="restart")
        result = client.solve(make(), terminal="restart", method="linear")
    assert [str(each.message) for each in issued] == model.warnings + result.warnings
    for part, *notes in zip(said, model.warnings, result.warnings, strict=True):
        assert all(part in note for note in notes)


def test_a_horizon_is_ignored_only_on_request(client):
    finite = pytest.importorskip("mdptoolbox.mdp").FiniteHorizon(np.array([RUN, FIX]), REWARD, 1, 4)
    finite.V[:, 4] = range(len(finite.V))
    finite.run()
    result = client.solve(finite)
    assert (result.horizon, finite.V[0, 0] in result.value) == (4, True)
    for step in range(4):
        assert list(map(int, result.policy_at(step).values())) == finite.policy[:, step].tolist()
    with pytest.warns(GainboundWarning, match="horizon N = 4"):
        solved(client, finite, ignore_discount=True)
