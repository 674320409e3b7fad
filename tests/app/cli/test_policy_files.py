"""A saved policy keeps its randomised states and its later steps, or the command refuses it."""

import json
from pathlib import Path

import pytest

OVEN = {
    "state": {"warm": [0, 1]},
    "action": {"heat": [0, 1]},
    "next": {"warm": "heat"},
    "reward": "10 * warm - heat",
    "measures": {"gas": "heat"},
}
QUESTIONS = {
    "gain": ('--constraints {"gas":{"at_most":0.25}}', "", 2.25),
    "value": ("--horizon 4", "--horizon 4", 27),
}


@pytest.fixture
def oven(gainbound):
    Path("oven.json").write_text(json.dumps(OVEN))
    return gainbound


@pytest.mark.parametrize("file", ["saved.csv", "saved.json"])
@pytest.mark.parametrize("figure", QUESTIONS)
def test_a_saved_policy_earns_what_the_solve_did(oven, figure, file):
    solve, evaluate, truth = QUESTIONS[figure]
    assert oven(f"solve oven.json {solve} -o {file}").code == 0
    found = oven(f"evaluate oven.json {evaluate} --policy {file} --json").json[figure]
    assert found["lower"] == pytest.approx(truth, abs=1e-3)


def test_a_chain_refuses_to_drop_the_chances_of_a_saved_policy(oven):
    oven(f"solve oven.json {QUESTIONS['gain'][0]} -o saved.json")
    done = oven("chain oven.json --policy saved.json")
    assert (done.code, "randomises" in done.err) == (2, True)


@pytest.mark.parametrize("command", ["evaluate", "chain", "steady-state"])
def test_a_policy_that_changes_is_refused_where_there_are_no_steps(oven, command):
    oven("solve oven.json --horizon 4 -o saved.csv")
    done = oven(f"{command} oven.json --policy saved.csv")
    assert (done.code, "step" in done.err) == (2, True), done.err
