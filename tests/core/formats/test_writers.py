import csv
import io
from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from core.errors import InputError
from core.examples import EXAMPLES
from core.formats import model_from_document
from core.formats.catalog import FORMATS, WRITERS
from core.formats.tables.cells import cell_name, guarded
from core.formats.tables.policy import policy_csv
from tests.core.formats.samples import SAMPLES, document, load, pairs, written

NAMES = [
    "=1+1",
    "+x",
    "-3",
    "-x",
    "@a",
    " pad ",
    "",
    "'=q",
    "'",
    "3,7",
    'a "b"',
    "a\nb",
    "\t=",
    "#",
]
NAMES += ["__NOLABEL__", "[é]", "state", "1.000000000000000000e+00", "a;b", "%"]
NAMES += ["a;=1", 'b;"@c', "c;'+1", "d\n=2", "e\t-f", "\x9b2J\x7f\u202e"]


def awkward():
    rows = [(name, name, NAMES[k - 1], 1, k - 0.001) for k, name in enumerate(NAMES)]
    labels = {"a b/c.npy": ["@a", "3,7"], "none": [], "init": ["-x"]}
    return document(rows, name="odd", objective="min", initial="@a", labels=labels)


def with_rates(decisions):
    moves = [("up", "run", "down", 0.125), ("up", "run", "gone", 3), ("down", "fix", "up", 4)]
    moves += [("gone", "stay", "up", 0)] + [("down", "wait", "up", 1)] * decisions
    keys = ("state", "action", "next", "rate")
    transitions = [dict(zip(keys, move, strict=True)) for move in moves]
    return {"transitions": transitions, "rewards": [{"state": "up", "reward": 7}]}


def with_durations():
    model = document()
    return model | {
        "rewards": [each | {"duration": k + 0.5} for k, each in enumerate(model["rewards"])]
    }


MODELS = {
    **{name: example.document() for name, example in EXAMPLES.items()},
    "awkward": awkward(),
    "ctmc": with_rates(decisions=False),
    "ctmdp": with_rates(decisions=True),
    "durations": with_durations(),
}


def saved(model, kind):
    return written(lambda stream: WRITERS[kind](model, stream))


@pytest.mark.parametrize("kind", WRITERS)
@pytest.mark.parametrize("name", [*MODELS, "unnamed"])
def test_a_written_model_reads_back_the_same(name, kind):
    model = (model_from_document(MODELS[name]) if name in MODELS else load(SAMPLES["npz"])).model
    if kind == "drn" and name in ("ctmdp", "durations"):
        with pytest.raises(InputError, match="DRN cannot hold"):
            saved(model, kind)
        return
    again = load(saved(model, kind))
    assert (again.format, pairs(again)) == (kind, pairs(model))
    before, after = model.outline, again.model.outline
    assert (after.objective, after.time) == (before.objective, before.time)
    assert after.state_name(after.initial) == before.state_name(before.initial)
    assert str(again.model.duration) == str(model.duration)
    assert str(after.labels) == ("{}" if kind == "csv" else str(before.labels))
    assert bool(FORMATS[kind].losses(model)) == (kind == "csv" and name == "awkward")


def earnings(model):
    """Each row's own reward, and its moves with theirs."""
    listed = model.transition_rewards
    moves = list(zip(listed.indices, listed.weights, listed.amounts, strict=True))
    rows = zip(listed.fixed, pairwise(listed.indptr), strict=True)
    return [(fixed, moves[begin:end]) for fixed, (begin, end) in rows]


BETS = "state,next,p,reward\na,b,0.25,8\na,a,0.5,0\na,b,0.25,-4\nb,a,1,3\n"
CALLS = "state,next,rate,reward\na,b,2,5\na,c,1,5\nb,a,4,1\nc,c,0,0\n"
UPKEEP = "state,reward\na,10\n"


@pytest.mark.parametrize("kind", WRITERS)
def test_rewards_stay_with_their_transitions_where_the_format_can_say_so(kind):
    bets = load(BETS).model
    assert earnings(bets) == [(0, [(1, 0.25, 8), (0, 0.5, 0), (1, 0.25, -4)]), (0, [(0, 1, 3)])]
    files = CALLS, {"t.csv": CALLS, "r.csv": UPKEEP}
    calls, both = (load(each, reward_per="transition").model for each in files)
    assert earnings(both) == [(10, [(1, 2, 5), (2, 1, 5)]), (0, [(0, 4, 1)]), (0, [])]
    for model, means, folds in (
        (bets, [1, 3], "drn"),
        (calls, [15, 4, 0], ""),
        (both, [25, 4, 0], "csv"),
    ):
        again = load(saved(model, kind)).model
        assert again.reward.tolist() == means
        if kind == folds:
            assert again.transition_rewards is None
            assert "rewards by transition" in FORMATS[kind].losses(model)[0]
        else:
            assert (earnings(again), FORMATS[kind].losses(model)) == (earnings(model), [])


def test_json_spells_out_control_characters():
    text = saved(model_from_document(awkward()).model, "json").decode()
    assert text.replace("\n", "").isprintable()
    assert "é" in text


@pytest.mark.parametrize("separator", ",;\t")
def test_no_cell_of_a_csv_starts_a_formula(separator):
    table = saved(model_from_document(awkward()).model, "csv").decode("utf-8-sig")
    policy = policy_csv({"policy": dict(zip(NAMES, NAMES, strict=True))})
    for text in (table, policy):
        rows = csv.reader(io.StringIO(text), delimiter=separator)
        cells = {cell.partition(",")[0].strip() for row in rows for cell in row[:3]}
        assert {cell for cell in cells if cell.startswith(tuple("=+-@"))} == {"-3"}


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.text("'= -1a\t;", max_size=5))
def test_any_name_survives_its_cell(name):
    assert cell_name(guarded(name)) == name


def test_the_policy_table_has_the_results_columns():
    result = {"policy": {"a": "go"}, "bias": {"a": -2.5}}
    assert policy_csv(result).split() == ["state,action,bias", "a,go,-2.5"]
    result["gain_by_state"] = {"a": {"lower": 1, "upper": 2}}
    assert policy_csv(result).split()[1] == "a,go,-2.5,1,2"
