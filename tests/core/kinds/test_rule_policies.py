"""Policies as expressions, and the time at the top of a range, against a queue's closed form."""

from fractions import Fraction

import numpy as np
import pytest

from core.engine.local import run_locally
from core.errors import InputError
from core.formats import Limits, model_from_document
from core.kinds import document, new_run, outline_of, parse_options, resolve
from tests.core.kinds.chains import holds
from tests.jobs import GATE, gate_shares

FORMS = {
    "listed": {},
    "generated": {"limits": Limits(max_listed_transitions=0)},
    "unexplored": {"effort": 0},
}
EARLY = {"open": "queue < 3", "pace": "'fast' if queue > 1 else 'slow'"}
EARLY_SHARES = gate_shares([2, 4, 4])
EARLY_GAIN = sum(-n * share for n, share in enumerate(EARLY_SHARES))
CLOCK = {"state": {"day": [0, 3]}, "next": {"day": "(day + 1) % 4"}, "reward": "day"}


def ask(rules=GATE, form="listed", **options):
    model = model_from_document(rules, **FORMS[form]).model
    options = parse_options({"kind": "evaluate", "seed": 1} | options)
    run_locally(run := new_run(model, resolve(options, model.outline)))
    return document(outline_of(run.result(), lambda: model.outline), run.result())


@pytest.mark.parametrize("form", FORMS)
def test_expressions_and_their_map_earn_the_closed_form(form):
    result = ask(form=form, policy=EARLY)
    assert holds(result["gain"], EARLY_GAIN)
    assert [result["policy"][n] for n in "1236"] == ["1,slow", "1,fast", "0,fast", "0,fast"]
    backwards = dict(reversed(result["policy"].items()))
    assert ask(form=form, policy=backwards)["gain"] == result["gain"]
    assert holds(ask(form=form, kind="chain", policy=EARLY)["gain"], EARLY_GAIN)


def test_a_solve_starts_from_expressions():
    first = ask(kind="solve", initial_policy=EARLY, time_limit=1e-9)
    assert first["policy"] == ask(policy=EARLY)["policy"]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("policy", "message"),
    [
        ({"open": 1, "pace": "slow"}, "open=1, pace=slow is not allowed in state queue=6"),
        ({"open": "queue", "pace": "slow"}, r"policy.open: open would be 2, outside its range"),
        ({"open": "1 // queue", "pace": "slow"}, r"policy.open, column 3 .* zero.* queue=0"),
        ({"open": "queu < 3", "pace": "slow"}, "Did you mean 'queue'"),
        ({"open": "pace == 'slow'", "pace": "slow"}, "cannot depend on the action variable"),
        ({"opn": 0, "pace": "slow"}, "'opn'. Did you mean 'open'"),
        ({"open": 0}, "give an expression for the action variable 'pace'"),
    ],
)
def test_a_bad_expression_is_placed(form, policy, message):
    with pytest.raises(InputError, match=message):
        ask(form=form, policy=policy)


@pytest.mark.parametrize("form", ["listed", "generated"])
def test_the_time_at_the_top_is_estimated_and_pointed_out(form):
    result = ask(form=form, policy={"open": "queue < room", "pace": "slow"})
    top = result["time_at_top"]
    assert top["guarantee"] == "estimate"
    assert top["shares"] == {"queue": pytest.approx(gate_shares([2] * 6)[-1], rel=0.1)}
    assert "the bound 6 on `open`, `queue` in `allowed` binds" in result["warnings"][0]
    calm = ask(form=form, policy=EARLY)
    assert (calm["time_at_top"]["shares"], calm["warnings"]) == ({"queue": 0}, [])


@pytest.mark.parametrize(
    ("question", "share"),
    [
        ({}, Fraction(1, 4)),
        ({"discount": 0.5}, Fraction(1, 15)),
        ({"horizon": 5}, Fraction(1, 5)),
        ({"horizon": 3}, 0),
        ({"criterion": "total", "target": "day == 3"}, 0),
    ],
    ids=str,
)
def test_time_is_weighed_as_the_criterion_does(question, share):
    found = ask(CLOCK, kind="solve", **question)["time_at_top"]["shares"]["day"]
    assert np.isclose(found, float(share), rtol=0.05)
