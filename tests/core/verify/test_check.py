"""Each kind of claim is checked. The exact trials also recheck, shift and forge their results."""

from copy import deepcopy

import pytest

from core.errors import InputError
from core.examples import EXAMPLES
from core.formats import model_from_document
from core.verify import process
from core.verify.process import NotProvedError
from tests.core.solver.exact import solved
from tests.core.solver.shapes import far_ends, from_function
from tests.core.verify.rechecks import assert_verified, recheck

SERVER = model_from_document({
    "transitions": [
        {"state": x, "action": action, "next": y, "probability": 0.5}
        for x in "ab" for action in ("slow", "fast") for y in "ab"
    ],
    "rewards": [{"state": x, "action": "fast", "reward": r} for x, r in (("a", 1), ("b", 3))],
    "measures": {"power": [{"state": x, "action": "fast", "reward": 1} for x in "ab"]},
}).model  # fmt: skip
BUDGET = {"constraints": {"power": {"at_most": 0.75}}}


def changed(result, path, value):
    result = part = deepcopy(result)
    *keys, last = path.split("/")
    for key in keys:
        part = part[key]
    part[last] = value
    return result


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.parametrize("options", [{}, {"discount": 0.99}], ids=str)
def test_the_examples_are_proved_in_chunks(name, options, monkeypatch):
    monkeypatch.setattr(process, "_CHUNK", 50)
    model = model_from_document(EXAMPLES[name].document()).model
    assert_verified(model, solved(model, **options))


@pytest.mark.parametrize(
    ("options", "path", "value", "words"),
    [
        ({}, "policy/b", "slow", "fails at"),
        ({}, "bias/b", 7.0, "fails at"),
        ({}, "certificate/passage", [0, 0], "fall short"),
        ({}, "measures/power/upper", 0.9, "measure 'power'"),
        ({"discount": 0.5}, "gap", 0.0, "fall short"),
        ({"discount": 0.5}, "discount", 0.6, "fails at"),
        ({"discount": 0.5}, "measures/power/lower", 2.1, "measure 'power'"),
        ({"discount": 0.5}, "value/upper", 2.0, "narrower"),
        ({"horizon": 3}, "policy_changes", {"2": {"a": "slow"}}, "fails at"),
        ({"horizon": 3}, "terminal_reward", {"a": 1}, "fails at"),
        ({"horizon": 10**9, "epsilon": 1}, "policy_changes", {"2": {"a": "slow"}}, "too soon"),
        (BUDGET, "mixed/a", {"slow": 0.6, "fast": 0.4}, "fails at|another action"),
        (BUDGET, "mixed/a", {"slow": 0.4, "fast": 0.6}, "fails at|another action"),
        (BUDGET, "mixed/a", {"slow": 0.2, "fast": 0.2}, "do not sum to 1"),
        ({}, "gain/upper", 100.0, "wider than epsilon"),
        (BUDGET, "constraints/power/at_most", 0.7, "may pass its limit"),
        (BUDGET, "constraints/power/at_most", 0.8, "Lagrangian's bound"),
        (BUDGET, "constraints/power", {"at_least": 0.7}, "no limit of its sign"),
        (BUDGET, "certificate/dual/upper", [0.9], "the Lagrangian"),
        (BUDGET, "multipliers/power", 2.0, "multipliers"),
        (BUDGET, "outcome", "infeasible", "no Lagrangian"),
        ({"constraints": {"power": {"at_least": 2}}}, "constraints/power/at_least", 1, "too high"),
    ],
)
def test_a_false_claim_is_not_proved(options, path, value, words):
    result = solved(SERVER, **options)
    recheck(SERVER, result)
    with pytest.raises(NotProvedError, match=words):
        recheck(SERVER, changed(result, path, value))


def test_a_tie_that_never_arrives_is_not_proved():
    model = from_function(2, lambda x: [(0.0, {x: 1.0}), (0.0, {1: 1.0})])
    result = solved(model, criterion="reach", target=1)
    recheck(model, result)
    with pytest.raises(NotProvedError, match="may stay for ever"):
        recheck(model, changed(result, "policy/0", "0"))


def test_long_decimal_bounds_are_checked():
    model = far_ends(60)
    result = solved(model)
    assert_verified(model, result)
    digits = result["certificate"]["digits"]
    with pytest.raises(NotProvedError):
        recheck(model, changed(result, "certificate/digits/upper", digits["lower"]))


@pytest.mark.parametrize(
    ("path", "value", "words"),
    [
        ("policy/c", "slow", "has a state 'c'"),
        ("policy/a", "halt", "no action 'halt'"),
        ("gain", None, "no `gain`"),
        ("kind", "chain", "not the result of a solve"),
        ("measures/heat", {"lower": 0, "upper": 1}, "measure 'heat'"),
        ("certificate/passage", [1, 2, 3], "3 entries"),
        ("certificate/passage", [[1], {}], "certificate.passage"),
        ("mixed", {"a": {"slow": 1}}, "do not go together"),
    ],
)
def test_a_misshapen_result_is_bad_input(path, value, words):
    with pytest.raises(InputError, match=words):
        recheck(SERVER, changed(solved(SERVER), path, value))
