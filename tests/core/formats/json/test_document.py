import json

import pytest

from core.errors import InputError
from core.formats import ReadOptions, model_from_document, parse_json
from tests.core.formats.samples import EXPECTED, document, load, pairs, refusal


def move(state, action, target, probability=None, **more):
    weight = {} if probability is None else {"probability": probability}
    return {"state": state, "action": action, "next": target} | weight | more


def faults(model, **options):
    with pytest.raises(InputError) as caught:
        model_from_document(model, ReadOptions(**options))
    return caught.value.faults


def test_states_and_actions_keep_their_first_order():
    moves = [move("b", "y", "a", 1), move("a", "x", "b", 1), move("b", "x", "b", 1)]
    outline = model_from_document({"transitions": moves, "objective": "MIN"}).model.outline
    assert (outline.state_names, outline.actions_of(0)) == (["b", "a"], ["y", "x"])
    assert (outline.initial, outline.objective) == (0, "min")
    assert model_from_document({"transitions": moves, "initial": "a"}).model.outline.initial == 1


def test_a_chain_may_leave_out_actions():
    moves = [{"state": 0, "next": "1", "probability": 1}, {"state": 1, "next": 0, "probability": 1}]
    loaded = model_from_document({"transitions": moves, "rewards": [{"state": 1, "reward": 2}]})
    assert pairs(loaded) == {("0", "0"): (0, {"1": 1}), ("1", "0"): (2, {"0": 1})}


def test_rewards_by_state_go_to_every_action():
    loaded = model_from_document(document(rewards=[{"state": 1, "reward": 5}]))
    assert loaded.model.reward.tolist() == [0, 0, 5, 5, 0, 0]


def test_zeros_go_repeats_merge_and_tiny_probabilities_stay():
    moves = [move("a", "x", "b", 1e-20), move("a", "x", "a", 0.5), move("a", "x", "a", 0.5)]
    moves += [move("b", "x", "a", 0), move("b", "x", "b", 1)]
    model = model_from_document({"transitions": moves}).model
    assert (model.indices.tolist(), model.weights.tolist()) == ([0, 1, 1], [1, 1e-20, 1])


def test_a_transitions_reward_is_weighted_and_added():
    moves = [move("a", "x", "a", 0.25, reward=8), move("a", "x", "a", 0.75)]
    rewards = [{"state": "a", "action": "x", "reward": 1}]
    assert model_from_document({"transitions": moves, "rewards": rewards}).model.reward == [3]


def test_rates_impulses_and_states_without_outflow():
    moves = [move("up", "run", "down", rate=4, reward=-2), move("up", "idle", "down", rate=0)]
    rewards = [{"state": "up", "action": "run", "reward": 10}, {"state": "down", "reward": 1}]
    loaded = model_from_document({"transitions": moves, "rewards": rewards})
    assert loaded.model.outline.time == "continuous"
    assert pairs(loaded) == {
        ("up", "run"): (2, {"down": 4}),
        ("up", "idle"): (0, {"up": 1}),
        ("down", "0"): (1, {"down": 1}),
    }


def test_durations_are_needed_for_all_pairs_or_none():
    model = document()
    for entry in model["rewards"]:
        entry["duration"] = 2
    loaded = model_from_document(model).model
    assert (loaded.outline.time, loaded.outline.reward_range) == ("semi_markov", 4)
    del model["rewards"][1]["duration"]
    model["rewards"][2]["duration"] = 0
    assert [fault.path for fault in faults(model)] == ["rewards[1]", "rewards[2]"]


def test_all_faults_come_together_each_with_its_place():
    moves = [
        move("idle", "wait", "Busy", 1),
        move("busy", "serve", "idle", 0.9),
        move("busy", "rest", "idle", -1),
        move("busy", "call", "idle", "often"),
        move("idle", "nap", "idle", 1, rewrd=1),
    ]
    rewards = [{"state": "busy", "action": "sevre", "reward": 1}]
    found = faults({"transitions": moves, "rewards": rewards})
    assert {(f.path, f.state, f.action, f.value) for f in found} == {
        ("transitions[0]", "idle", "wait", "Busy"),
        ("transitions[1]", "busy", "serve", "0.9"),
        ("transitions[2]", "busy", "rest", "-1.0"),
        ("transitions[3].probability", "busy", "call", "often"),
        ("transitions[4].rewrd", "idle", "nap", "1"),
        ("rewards[0]", "busy", "sevre", "sevre"),
    }
    text = " ".join(fault.message for fault in found)
    assert all(f"Did you mean '{near}'?" in text for near in ("busy", "serve", "reward"))


def test_faults_beyond_the_cap_are_counted():
    error = refusal(json.dumps({"transitions": [move(k, "x", k, 0.5) for k in range(80)]}))
    assert (len(error.faults), error.omitted) == (50, 30)


def test_a_row_is_rescaled_only_within_a_millionth_or_on_request():
    def row(total):
        return {"transitions": [move("a", "x", "a", total)]}

    assert model_from_document(row(0.999999)).model.weights == [1]
    assert "sum to 0.99999," in faults(row(0.99999))[0].message
    assert model_from_document(row(3), ReadOptions(normalize=True)).model.weights == [1]
    assert "nothing to rescale" in faults(row(0), normalize=True)[0].message


def test_a_transposed_matrix_is_recognised():
    moves = [move(0, "x", 0, 0.9), move(0, "x", 1, 0.4), move(1, "x", 0, 0.1), move(1, "x", 1, 0.6)]
    assert "transposed" in faults({"transitions": moves})[0].message


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        ({"transitions": []}, "no transitions"),
        ({"transitions": {}}, "must be a list"),
        ({"transitions": [[0, 0, 0, 1]]}, "must be an object"),
        ({"transitions": [move(True, "x", 1.5, 1)]}, "text or a whole number, not true"),
        ({"transitions": [move(0, "x", 0, True)]}, "is true, not a number"),
        ({"transitions": [move(0, "x", 0)]}, "probability is missing"),
        ({"transitions": [move(0, "x", 0, [0.4, 0.6])]}, "Intervals are not supported"),
        ({"transitions": [move(0, "x", 0, 1, observation=1)]}, "POMDP"),
        ({"transitions": [move(0, "x", 0, 1), move(0, "y", 0, rate=1)]}, "never both"),
        ({"transitions": [move(0, "x", 0, 1), move(0, None, 0, 1)]}, "action is missing"),
        ({"transitions": [move(0, "x", 0, 1, reward=1e308)]}, "too large"),
        ({"transitions": [move(0, "x", 0, rate=1e99, reward=1e99)], "rewards": []}, "add up to"),
        ({"transitions": [move("\ud800", "x", "\ud800", 1)]}, "not Unicode"),
        ({"rewards": [{"state": 0, "action": 0, "reward": 1}] * 2}, "given twice"),
        ({"rewards": [{"state": 0, "action": 0, "reward": float("nan")}]}, "reward is NaN"),
        ({"rewards": [{"state": 0, "action": 0, "reward": -float("inf")}]}, "-Infinity"),
        ({"rewards": [{"state": 0, "action": 0, "reward": 10**400}]}, "not a finite number"),
        ({"rewards": [{"state": 7, "action": 0, "reward": 1}]}, "no transitions"),
        ({"objective": "minimum"}, '"max" or "min"'),
        ({"initial": "nowhere"}, "no state 'nowhere'"),
        ({"reward": []}, "Did you mean 'rewards'?"),
        ({"parameters": ["p"]}, "parameters are not supported"),
    ],
)
def test_a_fault_is_named(fields, named):
    assert named in str(refusal(json.dumps(document(**fields))))


def test_a_discount_is_ignored_only_on_request():
    assert pairs(load(json.dumps(document(gamma=0.9)), ignore_discount=True)) == EXPECTED


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_json_in_another_encoding(encoding):
    loaded = load(json.dumps(document(name="café"), ensure_ascii=False).encode(encoding))
    assert (loaded.model.outline.name, pairs(loaded)) == ("café", EXPECTED)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ('{"a": [{"b": 1, "b": 2}]}', "'b' stands twice"),
        ('{"a": 1e-400}', "too small to tell from 0"),
        ('{"a": 1,\n?}', "line 2"),
        ("[" * 33 + "]" * 33, "nesting"),
        ("1" * 5000, "not valid JSON"),
    ],
)
def test_json_that_would_lose_something_is_refused(text, named):
    with pytest.raises(InputError, match=named):
        parse_json(text.encode())


def test_punctuation_inside_strings_is_not_structure():
    value = {"a": '\\"' + "[{:" * 50, "b\\": "1e-400", "c": 0e-400}
    assert parse_json(json.dumps(value).encode()) == value
