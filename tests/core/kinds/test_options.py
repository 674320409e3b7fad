import pytest
from pydantic import ValidationError

from core.errors import InputError
from core.formats import model_from_document
from core.kinds.passage.schema import PassageOptions
from tests.core.kinds.chains import analyse, holds

MOVES = [
    ("fresh", "use", "stale", 0.25),
    ("fresh", "use", "fresh", 0.75),
    ("stale", "keep", "stale", 1),
    ("stale", "renew", "fresh", 1),
]
MODEL = model_from_document(
    {
        "transitions": [
            dict(zip(("state", "action", "next", "probability"), move, strict=True))
            for move in MOVES
        ],
        "rewards": [{"state": "fresh", "action": "use", "reward": 5}],
    }
).model
RENEW = {"policy": {"stale": "renew"}}
TWO = [{"name": "a"}, {"name": "b"}]
MISSPELT = [{"name": "a", "rewards": [{"state": "frsh", "derivative": 1}]}]


def test_a_policy_needs_only_the_states_with_a_choice():
    assert holds(analyse(MODEL, "steady_state", **RENEW)["gain"], 4)
    assert holds(analyse(MODEL, "steady_state", policy={"stale": "keep"})["gain"], 0)


@pytest.mark.parametrize(
    ("kind", "given", "message"),
    [
        ("chain", {"policy": None}, "state 'stale', which has 'keep', 'renew'"),
        ("chain", {"policy": {"stale": "renw"}}, "Did you mean 'renew'"),
        ("chain", {"target": ["fresh", "stal"]}, "target: .* Did you mean 'stale'"),
        ("passage", {"source": "frsh", "target": "stale"}, "source: .* Did you mean 'fresh'"),
        ("sensitivity", {"parameters": MISSPELT}, r"parameters\[0\].rewards: .* mean 'fresh'"),
        ("sensitivity", {"parameters": TWO[:1] * 2}, "2 parameters have the name 'a'"),
        ("sensitivity", {"parameters": TWO, "covariance": [[1]]}, "must be 2 by 2"),
        ("sensitivity", {"parameters": TWO, "covariance": [[1, 0], [0.5, 1]]}, r"\[0\] is 0.5"),
        ("sensitivity", {"parameters": TWO, "covariance": [[1, 2], [2, 1]]}, "semidefinite"),
        ("sensitivity", {"parameters": [TWO[0] | {"variance": 1}], "covariance": [[1]]}, "both"),
        ("steady_state", {"lyapunov": {"frsh": 1}}, "Did you mean 'fresh'"),
        ("steady_state", {"rule": "doeblin", "lyapunov": {"fresh": 1}}, "only the rule 'shadow'"),
    ],
)
def test_faults_name_their_place(kind, given, message):
    with pytest.raises(InputError, match=message):
        analyse(MODEL, kind, **RENEW | given)


@pytest.mark.parametrize(
    "given",
    [{"confidence": 95}, {"cycles": 0}, {"thresholds": [-1]}, {"target": []}, {"threshold": 3}],
)
def test_values_out_of_range_and_unknown_fields_are_refused(given):
    with pytest.raises(ValidationError):
        PassageOptions(**{"target": "stale"} | given)
