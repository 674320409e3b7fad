"""Sensitivity by the name of a constant, against differences of exact evaluations."""

import json

import pytest

from core.errors import InputError
from tests.core.language.running import read, result

SHOP = {
    "constants": {"mean": 2.5, "fine": 4, "top": 8, "cap": 5, "spread": 1.5, "twice": "2 * mean",
                  "rot": [0.1, 0.3], "idle": 1, "edge": 3, "never": 0},
    "state": {"held": [0, "top"]},
    "action": {"order": [0, 5]},
    "allowed": "order <= cap and held + order <= 8",
    "random": {"asked": "poisson(mean, max=9)", "lost": "binomial(kept, rot[held > 3])",
               "toll": "normal(twice, spread, min=0, max=12)", "theft": "bernoulli(never)"},
    "let": {"kept": "max(held + order - asked, 0)"},
    "next": {"held": "0 if theft else kept - lost"},
    "reward": "fine * max(asked - held - order, 0) + kept + (order > 0) * toll + (held > edge)",
}  # fmt: skip
TIMED = SHOP | {"duration": "1 + order / mean"}
DESK = {
    "constants": {"rate": 0.8, "fee": 3},
    "state": {"held": [0, 6]},
    "action": {"order": [1, 2]},
    "reward": "-held",
    "events": {
        "come": {"rate": "rate * (held < 6)", "next": {"held": "held + 1"}, "reward": "fee * rate"},
        "go": {"rate": "order * (held > 0)", "next": {"held": "held - 1"}},
    },
}
REORDER = {"order": "5 * (held < 3)"}


def by_differences(model, policy, name):
    def gain(share):
        constants = json.loads(json.dumps(model["constants"]))
        if name == "rot[1]":
            constants["rot"][1] += share
        else:
            constants[name] += share
        moved = read(model | {"constants": constants})
        return result(moved, kind="evaluate", policy=policy, epsilon=1e-11)["gain"]["lower"]

    return (gain(1e-4) - gain(-1e-4)) / 2e-4


@pytest.mark.parametrize(
    ("model", "policy", "names"),
    [
        (SHOP, REORDER, ["mean", "fine", "spread", "rot[1]"]),
        (TIMED, REORDER, ["mean"]),
        (DESK, {"order": "1 + (held > 2)"}, ["rate", "fee"]),
    ],
)
def test_a_derivative_by_name_matches_differences_of_exact_evaluations(model, policy, names):
    parameters = [{"name": each, "variance": 0.01} for each in names]
    found = result(
        read(model), kind="sensitivity", policy=policy, parameters=parameters, steps=10**6
    )
    truth = {name: by_differences(model, policy, name) for name in names}
    assert {k: v["exact"] for k, v in found["gradient"].items()} == pytest.approx(truth, abs=2e-6)
    variance = 0.01 * sum(each**2 for each in truth.values())
    assert found["gain"]["variance"] == pytest.approx(variance, rel=1e-5)
    assert found["measure_next"] == max(truth, key=lambda name: abs(truth[name]))


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("top", "changes the set of states"),
        ("cap", "actions are allowed"),
        ("idle", "changes nothing"),
        ("edge", "corner or a jump"),
        ("never", "probability -"),
        ("rot", r"one entry of a list.*rot\[0\]"),
        ("maen", "Did you mean 'mean'"),
    ],
)
def test_a_constant_without_a_derivative_is_refused(name, words):
    with pytest.raises(InputError, match=words):
        result(read(SHOP), kind="sensitivity", policy=REORDER, parameters=[{"name": name}])
