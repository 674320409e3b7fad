"""Further rewards, and the criterion that a file carries."""

import json

import numpy as np
import pytest

from core.formats.catalog import FORMATS, WRITERS
from tests.core.formats.samples import P, R, document, load, mat, npz, refusal, written

POWER = [{"state": 1, "action": 1, "reward": 2.5}, {"state": 2, "action": 0, "reward": -1}]
POWER_BY_PAIR = [0, 0, 0, 2.5, -1, 0]


def measures(loaded):
    return {name: each.reward.tolist() for name, each in loaded.model.measures.items()}


def test_json_has_measures_by_pair_or_by_state():
    by_state = [{"state": 0, "reward": 3}]
    loaded = load(json.dumps(document(measures={"power": POWER, "idle": by_state, "none": []})))
    outline = loaded.model.outline
    assert measures(loaded) == {"power": POWER_BY_PAIR, "idle": [3, 3, 0, 0, 0, 0], "none": [0] * 6}
    assert outline.default_measures == loaded.facts()["measures"] == ["power", "idle", "none"]
    assert outline.negative_measures == ["power"]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"measures": []}, "measures: it must be an object"),
        ({"measures": {"a": [{"state": 9, "reward": 1}]}}, "measures.a[0], state '9'"),
        ({"measures": {"a": [{"state": 0, "reward": "x"}]}}, "measures.a[0].reward"),
        ({"measures": {"a": [{"state": 0, "reward": 1e200}]}}, "measure 'a' 1e+200 is too large"),
        ({"measures": {"a": [{"state": 0, "duration": 1}]}}, "'duration' is not a known field"),
        ({"measures": dict.fromkeys(map(str, range(65)), ())}, "the most is 64"),
        ({"discount": 1.5}, "discount: a discount is one number from 0 to 1, not 1.5"),
        ({"discount": 0.5, "beta": 0.5}, "given twice"),
        ({"discount_rate": 0.05}, "give the job its `discount`"),
        ({"horizon": 2.5}, "whole number"),
        ({"terminal_reward": {"0": 1}}, "needs a `horizon`"),
        ({"horizon": 2, "terminal_reward": {"7": 1}}, "no state '7'"),
        ({"horizon": 2, "terminal_reward": [1]}, "list of 3 numbers"),
        ({"criterion": "ratio"}, '"average" or "total"'),
    ],
)
def test_a_fault_is_named(fields, words):
    assert words in str(refusal(json.dumps(document(**fields))))


def test_the_other_columns_of_a_table_are_measures():
    moves = "state,next,p,profit,cost,fuel,id\na,b,0.25,8,4,1,1\na,a,0.75,0,0,1,2\nb,a,1,3,2,0,3\n"
    loaded = load({"t.csv": moves, "r.csv": "state,cost,wear\na,10,x\nb,0,1\n"}, reward="profit")
    assert measures(loaded) == {"cost": [11, 2], "fuel": [1, 0]}
    assert loaded.model.outline.default_measures == []
    assert "'wear' is not kept as a measure" in loaded.warnings[-1]
    matrix = load(",a,b,reward,cost\na,0,1,5,1\nb,1,0,6,2\n", reward="cost")
    assert measures(matrix) == {"reward": [5, 6]}


def test_the_other_structures_of_a_model_checker_are_measures():
    drn = (
        "@type: CTMC\n@parameters\n\n@reward_models\nup calls bad\n@nr_states\n2\n@model\n"
        "state 0 !4 [1, 0.5, x] init\n action 0 [0, 2, 0]\n  1 : 4\n"
        "state 1 !3 [0, 0, 0]\n action 0 [0, 0, 0]\n  0 : 3\n"
    )
    assert measures(load(drn, reward="up")) == {"calls": [8.5, 0]}
    files = {
        "m.tra": "2 3\n0 0 0.75\n0 1 0.25\n1 0 1\n",
        "m.up.srew": "2 1\n0 1\n",
        "m.calls.srew": "2 1\n1 7\n",
        "m.calls.trew": "2 1\n0 1 8\n",
        "m.bad.srew": "5 1\n0 1\n",
    }
    loaded = load(files, reward="up")
    assert measures(loaded) == {"calls": [2, 7]}
    assert "'bad' is not kept as a measure" in loaded.warnings[0]


def test_a_toolbox_measure_has_any_shape_of_its_reward():
    given = {"P": P.tolist(), "R": R.tolist(), "measures": {"a": [1, 2, 3], "b": P.tolist()}}
    squares = (P**2).sum(axis=2).T.ravel().tolist()
    assert measures(load(json.dumps(given))) == {"a": [1, 1, 2, 2, 3, 3], "b": squares}


DISCOUNTED = {"criterion": "discounted", "discount": 0.9}
FINITE = {"criterion": "finite", "discount": 0.9, "horizon": 5, "terminal_reward": {"1": 2}}


@pytest.mark.parametrize(
    ("content", "question"),
    [
        (lambda: npz(Q=P.transpose(1, 0, 2), R=R, beta=0.9), DISCOUNTED),
        (lambda: npz(P=P, R=R, discount=0.9, N=5, h=[0, 2, 0]), FINITE),
        (lambda: npz(P=P, R=R, discount=1, N=5), {"criterion": "finite", "horizon": 5}),
        (lambda: mat(P=P.transpose(1, 2, 0), R=R, discount=0.9, N=5.0, h=[0, 2, 0]), FINITE),
        (lambda: mat(P=P.transpose(1, 2, 0), R=R, discount=0.9, N=3), DISCOUNTED),
        (lambda: mat(P=P.transpose(1, 2, 0), R=R, N=5), {}),
        (lambda: "Discount factor: 0.9\nstate,next,p,reward\na,a,1,2\n", DISCOUNTED),
        (lambda: json.dumps(document(gamma=1)), {}),
    ],
)
def test_a_file_carries_its_criterion_unless_that_is_ignored(content, question):
    file = content()
    assert load(file).model.outline.question == question
    ignored = load(file, ignore_discount=True)
    assert ignored.model.outline.question == {}
    assert not question or "is ignored" in " ".join(ignored.warnings)


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("weight", ["probability", "rate"])
def test_measures_and_the_criterion_are_written(kind, weight):
    names = ["power", "holding cost", "n", "=1+1", "a.b é", " pad ", "discount"]
    model = {
        "transitions": [{"state": x, "next": y, weight: 0.5} for x in "ab" for y in "ab"],
        "rewards": [{"state": "a", "reward": 1}],
        "measures": {name: [{"state": "b", "reward": k - 0.5}] for k, name in enumerate(names)},
        "horizon": 4,
        "terminal_reward": {"b": 1.5},
    }
    before = load(json.dumps(model))
    after = load(written(lambda stream: WRITERS[kind](before.model, stream)))
    assert measures(after) == measures(before)
    assert after.model.outline.default_measures == names
    assert np.array_equal(after.model.reward, before.model.reward)
    lost = FORMATS[kind].losses(before.model)
    assert after.model.outline.question == ({} if lost else before.model.outline.question)
    assert bool(lost) == (kind == "csv")
