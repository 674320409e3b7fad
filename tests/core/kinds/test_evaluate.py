"""Random policies of small hard models, against exact arithmetic."""

import json
import random
from fractions import Fraction
from functools import partial
from math import inf

import pytest
from pydantic import TypeAdapter

from core.engine.local import threads
from core.errors import InputError
from core.kinds import KINDS, new_run
from core.packets import pack, unpack
from tests.core.kinds.chains import start
from tests.core.solver import exact_criteria as truth
from tests.core.solver.criteria_trials import (
    TIMES,
    aimed_model,
    assert_within,
    measure,
    ties,
    with_measures,
)

GAIN, VALUE = KINDS["evaluate"].results


def evaluated(model, **options):
    """The result at each end of a round, where the job moves to a new collector each time."""
    run = start(model, "evaluate", **options)
    while True:
        result = KINDS["evaluate"].load().document(model.outline, run.result())
        TypeAdapter(GAIN | VALUE).validate_json(json.dumps(result, allow_nan=False), strict=True)
        yield result
        if run.outcome:
            return
        if any(run.pauses(threads(1))):
            run = new_run(model, run.options, unpack(pack(run.checkpoint())))


def case(seed, times=TIMES):
    draw = random.Random(seed)
    exact = aimed_model(draw, times, families=(ties,))
    policy = tuple(draw.randrange(len(own)) for own in exact.actions)
    return draw, exact, measure(draw, exact, (1, 2, 7)), policy


def named(policy):
    return {str(x): action for x, action in enumerate(policy)}


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("criterion", ["average", "discounted", "total", "reach", "ratio"])
def test_every_interval_holds_throughout(criterion, seed):
    _, exact, use, policy = case(f"{criterion} {seed}")
    options, values_of = {
        "average": ({}, lambda m, f: m.gains(f)),
        "discounted": ({"discount": 0.9}, lambda m, f: truth.discounted(m, 0.9, f)),
        "total": ({"target": 1}, lambda m, f: truth.total(m, {1}, f)),
        "reach": ({"target": 1}, lambda m, f: truth.reach(m, {1}, set(), f)),
        "ratio": ({"per": "use"}, lambda m, f: truth.ratio(m, use, f)),
    }[criterion]
    own, best = values_of(exact, policy)[0], truth.optimum(exact, partial(values_of, exact))[0]
    model = with_measures(exact, {"use": use})
    options |= {"criterion": criterion, "policy": named(policy), "compare": True}
    for result in evaluated(model, **options):
        assert_within(result["gain" if criterion == "average" else "value"], exact.sign * own)
        assert_within(result["optimum"], exact.sign * best)
        assert_within(result["shortfall"], 0 if own == best else best - own)
        if criterion != "reach":
            assert_within(result["measures"]["use"], values_of(use, policy)[0])
    assert result["policy"] == {x: str(action) for x, action in named(policy).items()}
    if result["outcome"] == "completed" and inf not in (abs(own), abs(best)):
        assert result["shortfall"]["upper"] - result["shortfall"]["lower"] <= result["epsilon"]
    assert result["outcome"] in ("completed", "precision_limit")


@pytest.mark.parametrize("seed", range(6))
def test_a_policy_that_changes_from_step_to_step(seed):
    draw, exact, _, first = case(seed, TIMES[:3])
    later, zeros = [draw.randrange(len(own)) for own in exact.actions], [0] * len(first)
    changes = {"2": named(later), "4": named(first), "9": named(later)}
    options = {"policy": named(first), "policy_changes": changes, "horizon": 6, "compare": True}
    *_, result = evaluated(exact.model(), **options)
    own = truth.finite(exact, 6, 1.0, zeros, lambda step: later if step in (2, 3) else first)[0]
    assert result["outcome"] == "completed"
    assert_within(result["value"], exact.sign * own)
    assert_within(result["shortfall"], truth.finite(exact, 6, 1.0, zeros)[0] - own)


@pytest.mark.parametrize("seed", range(6))
def test_a_policy_that_randomises(seed):
    _, exact, _, _ = case(seed)
    shares = {1: [1], 2: [Fraction(1, 4), Fraction(3, 4)], 3: [Fraction(1, 2), 0, Fraction(1, 2)]}
    policy = [{a: p for a, p in enumerate(shares[len(own)]) if p} for own in exact.actions]
    mixed = named({str(a): float(p) for a, p in own.items()} for own in policy)
    *_, result = evaluated(exact.model(), mixed=mixed, discount=0.8)
    assert result["outcome"] == "completed"
    assert_within(result["value"], exact.sign * truth.discounted(exact, 0.8, policy)[0])
    assert "optimum" not in result


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policy": {}}, "choose an action for state"),
        ({"mixed": {"0": {"0": 0.5}}}, "mixed: the chances of state '0' sum to 0.5"),
        ({"mixed": {"0": {"0": 1.0, "9": 0.0}}}, "mixed: state '0' has no action '9'"),
        ({"policy_changes": {"soon": {}}}, "'soon' is not a step"),
        ({"measures": ["power"]}, "no measure 'power'"),
    ],
)
def test_refusals(options, message):
    _, exact, _, policy = case(0)
    with pytest.raises(InputError, match=message):
        start(exact.model(), "evaluate", **{"policy": named(policy)} | options)
