"""A step that the question never takes may have a fault."""

import json
from pathlib import Path

import pytest

from core.errors import InputError
from tests.app.cli.conftest import gainbound  # noqa: F401
from tests.core.language.running import holds, read, result

SEASON = {
    "constants": {"price": [3, 1, 5]},
    "state": {"t": [0, 3], "held": [0, 1]},
    "action": {"sell": [0, 1]},
    "allowed": "sell <= held",
    "initial": {"held": 1},
    "next": {"t": "t + 1", "held": "held - sell"},
    "reward": "sell * price[t]",
    "measures": {"sold": "sell"},
}
RUIN = {
    "state": {"x": [0, 4]},
    "initial": {"x": 1},
    "random": {"win": "bernoulli(0.5)"},
    "next": {"x": "x + 2 * win - 1"},
    "reward": 1,
    "duration": 2,
    "labels": {"rich": "x == 4"},
}
UPLOAD = 3e9


@pytest.mark.parametrize("effort", [0, UPLOAD])
def test_a_horizon_keeps_clear_of_the_step_after_it(effort):
    found = result(read(SEASON, effort=effort), horizon=3, terminal_reward="4 * held")
    assert holds(found["value"], 5) and holds(found["measures"]["sold"], 1)
    assert found["value_by_state"]["1,1"] == {"lower": None, "upper": None}
    assert found["policy_changes"].get("2", found["policy"]).get("2,1", "1") == "1"


def test_a_policy_is_not_asked_about_the_states_past_the_end():
    policy = {"sell": "held and price[t] > 2"}
    found = result(read(SEASON, effort=0), kind="evaluate", horizon=3, policy=policy, compare=True)
    assert holds(found["value"], 3) and holds(found["shortfall"], 2)


def test_a_target_keeps_clear_of_the_steps_from_it():
    model = read(RUIN, effort=UPLOAD)
    assert "would be -1" in model.outline.facts()["faults"][0]["message"]
    found = result(model, criterion="reach", target="rich", avoid=0)
    assert all(holds(found["value_by_state"][str(x)], x / 4) for x in range(5))
    assert holds(result(model, criterion="total", target=["0", "x > 3"])["value"], 3)


@pytest.mark.parametrize("effort", [0, UPLOAD])
@pytest.mark.parametrize(
    ("model", "question"),
    [(SEASON, {}), (SEASON, {"horizon": 4}), (RUIN, {"criterion": "reach", "target": "rich"})],
)
def test_a_step_that_the_question_takes_is_still_a_fault(model, question, effort):
    with pytest.raises(InputError, match="would be"):
        result(read(model, effort=effort), **question)


def test_a_fault_of_the_first_step_refuses_the_upload():
    with pytest.raises(InputError, match="would be -1"):
        read(RUIN | {"initial": {}}, effort=UPLOAD)


@pytest.mark.parametrize(
    ("model", "flags"),
    [(SEASON, "--horizon 3"), (RUIN, "--criterion reach --target rich --avoid 0")],
)
def test_such_a_result_is_verified(gainbound, model, flags):  # noqa: F811
    Path("model.json").write_text(json.dumps(model))
    assert gainbound(f"solve model.json {flags} -o result.json").code == 0
    assert (done := gainbound("verify model.json result.json")).code == 0, done.err
    assert gainbound("check model.json").code == 2
