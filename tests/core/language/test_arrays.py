"""Arrays, families of events, and the other short ways to write a rule model."""

import tomllib

import numpy as np
import pytest

from core.errors import InputError, TooLargeError
from core.language.front_ends import program_of
from core.language.native.functions import Function
from core.language.program import REWARD
from core.language.source import Source
from tests import families
from tests.core.language.running import holds, overlap, read, result
from tests.core.language.test_rule_models import one, stock

PIPELINE = {
    "objective": "min",
    "constants": {"lead": 2, "top": "12 * lead", "fine": 5},
    "state": {"held": [0, "top"], "due": {"size": "lead", "range": [0, 5]}},
    "action": {"order": [0, 5]},
    "allowed": "sum([held, *due]) + order <= top",
    "random": {"asked": "poisson(2.5, max=6)"},
    "let": {"short": "max(asked - held, 0)", "kept": "held - asked + short"},
    "next": {"held": "kept + due[0]", "due": "[*due[1:], order]"},
    "reward": "0.5 * kept + fine * short + 0.25 * order",
}


def test_an_array_compiles_to_the_code_of_the_model_spelt_out():
    short, spelt = (read(each).outline.source for each in (PIPELINE, stock()))
    texts = [Function(program_of(each).step((REWARD,))).text() for each in (short, spelt)]
    assert texts[0] == texts[1]


def test_entries_are_variables_by_name():
    facts = read(PIPELINE, constants="lead=1").outline.facts()
    assert [each["name"] for each in facts["variables"]["state"]] == ["held", "due[0]"]
    assert facts["constants"] == {"lead": 1, "top": 12, "fine": 5}


@pytest.mark.parametrize(
    ("text", "constants", "cost"),
    [
        (families.LOST_SALES, "lead=2,top=20", 4.3952947),
        (families.PRODUCTS, "count=2", 4.01081),
    ],
)
def test_the_families_have_their_known_costs(text, constants, cost):
    gain = result(read(text, constants=constants), epsilon=1e-6)["gain"]
    assert gain["lower"] == pytest.approx(cost, abs=1e-5)


@pytest.mark.parametrize("name", ["LOST_SALES", "NETWORK", "CREWS", "PRODUCTS"])
def test_each_family_is_short_at_any_size(name):
    text = getattr(families, name)
    size = next(iter(tomllib.loads(text)["constants"]))
    assert len(text.strip().splitlines()) <= 25
    assert program_of(Source("toml", text, {size: 40})).states.box > 10**24


def test_a_family_of_events_is_one_event_for_each_member():
    """Three separate queues of room 2 at the loads 1/2, 1/3 and 1/4."""
    model = {
        "state": {"q": {"size": 3, "range": [0, 2]}},
        "reward": "sum(q)",
        "events": {
            "come": {"for": "k in range(3)", "rate": "q[k] < 2", "next": {"q[k]": "q[k] + 1"}},
            "go": {
                "for": "k, speed in enumerate([2, 3, 4])",
                "rate": "speed * (q[k] > 0)",
                "next": {"q": "[n - (j == k) for j, n in enumerate(q)]"},
            },
        },
    }
    mean = sum((r + 2 * r * r) / (1 + r + r * r) for r in (1 / 2, 1 / 3, 1 / 4))
    assert holds(result(read(model))["gain"], mean)


@pytest.mark.parametrize(
    "policy",
    [
        {"fix": "[age[k] >= 2 and (k < 2 or min(age[:2]) < 2) for k in range(3)]"},
        {"fix": ["age[0] >= 2", "age[1] >= 2", "age[2] >= 2 and min(age[:2]) < 2"]},
        {"fix[0]": "age[0] > 1", "fix[1]": "age[1] > 1", "fix[2]": "age[2] > 1 > min(age[:2]) - 1"},
    ],
)
def test_a_policy_gives_an_array_a_list(policy):
    found = result(read(families.CREWS, constants="machines=3"), kind="evaluate", policy=policy)
    assert [found["policy"][x] for x in ("2,0,3", "2,2,2", "1,1,1")] == ["1,0,1", "1,1,0", "0,0,0"]


def test_initial_takes_a_list_or_one_value_for_all():
    state = {"a": {"size": 2, "range": [0, "3 + index"]}, "m": {"size": 2, "values": ["on", "off"]}}
    for initial, name in (({"a": [3, 4], "m": "off"}, "3,4,off,off"), ({"a": 2}, "2,2,on,on")):
        assert read({"state": state, "initial": initial}).outline.all_state_names() == [name]


def test_no_new_word_is_reserved():
    model = {
        "constants": {"for": 1, "in": 2, "range": 3, "index": 4, "after": 5, "normal": 6},
        "state": {"sum": [0, "index"], "len": [1, 1]},
        "initial": {"sum": "index"},
        "reward": "sum([for + in for k in range(range)]) + sum * len + after + normal",
    }
    assert holds(result(read(model))["gain"], 9 + 4 + 11)


def test_a_computed_decimal_finds_its_listed_value():
    model = {"state": {"x": {"values": [0, 0.1, 0.2, 0.3]}}, "next": {"x": "min(x + 0.1, 0.3)"}}
    outline = read(model | {"next": {"x": "0 if x == 0.3 else x + 0.1"}}).outline
    assert outline.all_state_names() == ["0", "0.1", "0.2", "0.3"]
    assert outline.number_of("0.30") == 3
    with pytest.raises(InputError, match=r"would be 0\.1000001"):
        read(model | {"next": {"x": "0.1000001"}})


def test_after_goes_round():
    model = {
        "state": {"day": {"values": ["Fri", "Sat", "Sun"]}, "week": [1, 4]},
        "next": {"day": "after(day)", "week": "after(week) if day == 'Sun' else week"},
        "reward": "week * [1, 10, 100][after(day)] * (day != 'Sun')",
    }
    found = result(read(model))
    assert holds(found["gain"], 2.5 * 110 / 3) and not found["warnings"]


ARRAY = {"state": {"a": {"size": 3, "range": [0, 2]}}}


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (ARRAY | {"next": {"a": "[0, 0, a[2] + 1]"}}, ["next.a", "a[2] would be 3", "a[2]=2"]),
        (ARRAY | {"next": {"a": "a[1:]"}}, ["next.a", "2 entries", "`a` has 3"]),
        (ARRAY | {"next": {"a": "0"}}, ["must be a list of 3"]),
        (ARRAY | {"next": {"a[3]": "0"}}, ["next.a[3]", "entry of `a`"]),
        (ARRAY | {"next": {"a": "a", "a[1]": "0"}}, ["a[1] is given two"]),
        (ARRAY | {"next": {"a": "[v for v in a if v]"}}, ["depends on the state"]),
        (ARRAY | {"reward": "a"}, ["reward", "this is a list"]),
        (ARRAY | {"reward": "sum(range(a[0]))"}, ["must be a constant", "a[0]"]),
        (ARRAY | {"reward": "max(v for v in a if v)"}, ["empty list", "a[0]=0"]),
        (ARRAY | {"reward": "a[-4]"}, ["index -4", "3 entries"]),
        (ARRAY | {"reward": "after(a[0] + 1)"}, ["name of a variable"]),
        (ARRAY | {"reward": "poisson(1, max=2)"}, ["belongs under `random`"]),
        (
            ARRAY | {"random": {"d": "[bernoulli(k) for k in range(3)]"}, "reward": "sum(d)"},
            ["random.d", "probability 2"],
        ),
        (ARRAY | {"random": {"d": "[bernoulli(d[0])]"}}, ["earlier", "'d'"]),
        (one(random={"d": "weibull(1, 2)"}), ["'weibull' is not a law", "lognormal, multinomial"]),
        (one(random={"d": "2 * bernoulli(0.5)"}), ["a law cannot be part"]),
        (one(random={"d": "empirical([1, 2.5])"}), ["whole number", "2.5"]),
        (one(random={"d": "normal(1, 2, max=9)"}), ["normal(mean, sd, min=a, max=b)"]),
        (one(random={"d": "gamma(x, 1, max=9)"}, reward="d"), ["mean of 0", "x=0"]),
        (one(random={"d": "multinomial(2, [0.5, 0.4])"}, reward="d[0]"), ["sum to 0.9"]),
        (one(constants={"a": "b", "b": "a"}), ["circular", "a -> b -> a"]),
        (one(constants={"a": "x"}), ["constants.a", "depends on 'x'"]),
        (one(constants={"a": "@secrets.csv"}), ["cannot name a file"]),
        ({"state": {"a": {"size": -1, "range": [0, 1]}}}, ["state.a", "size -1"]),
        ({"state": {"a": {"size": 2, "rnage": [0, 1]}}}, ["Did you mean 'range'"]),
        ({"state": {"a": {"size": 0, "range": [0, 1]}}}, ["needs a state variable"]),
        ({"state": {"x": [0, 1]}, "events": {"e": {"for": "k", "rate": 1}}}, ["events.e.for"]),
    ],
)
def test_a_fault_names_its_entry(model, words):
    with pytest.raises(InputError) as caught:
        read(model)
    assert [word for word in words if word not in str(caught.value)] == [], str(caught.value)


@pytest.mark.parametrize(
    "model",
    [
        {"state": {"a": {"size": "10 ** 9", "range": [0, 1]}}},
        one(reward="sum(range(10 ** 12))"),
        one(reward="len([0] * 10 ** 12)"),
        one(reward="sum(1 for a in range(999) for b in range(999) for c in range(999) if a < 0)"),
        one(random={"d": "[bernoulli(0.5) for k in range(5000)]"}),
    ],
)
def test_a_size_past_the_limit_is_refused_at_once(model):
    with pytest.raises(TooLargeError):
        read(model)


def queue(**changes):
    model = {"state": {"q": [0, 4]}, "random": {"up": "bernoulli(0.5)"}, "reward": "-q"}
    return model | {"next": {"q": "clip(q + 2 * up - 1, 0, 4)"}} | changes


def shop(**changes):
    model = {"state": {"q": [0, 9]}, "action": {"buy": [0, 5]}, "reward": "buy"}
    return model | {"next": {"q": "0"}} | changes


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (queue(), "`q` is at the top of its range, 4"),
        (
            queue(next={"q": "max(q + 2 * up * (q < 4) - 1, 0) if up * (q < 4) or not up else q"}),
            "`q`",
        ),
        (shop(), "`buy` is at the top of its range, 5"),
        (shop(allowed="q + buy <= 3 and buy >= 0"), "the bound 3 on `buy`, `q` in `allowed` binds"),
        (shop(allowed="buy < 4 - q"), "the bound 4"),
        (queue(state={"q": {"range": [0, 4], "hard": True}}), None),
        (queue(next={"q": "(q + 1) % 5"}), None),
        (queue(next={"q": "0 if q == 4 else q + 1"}), None),
        (queue(reward="[0, 1, 2, 4, 9][q]"), None),
        (shop(action={"buy": {"range": [0, 5], "hard": True}}), None),
        (shop(reward="buy == 5"), None),
        (shop(allowed="buy <= q"), None),
    ],
)
def test_only_a_limit_that_cuts_something_off_gets_advice(model, words):
    warnings = result(read(model))["warnings"]
    assert [words in each for each in warnings] == [True] if words else not warnings, warnings


def test_a_multinomial_array_with_chances_of_the_state():
    model = read({
        "state": {"x": [0, 1]}, "random": {"d": "multinomial(3, [0.2 * x, 0.5, 0.5 - 0.2 * x, 0])"},
        "next": {"x": "1"}, "reward": "d[0] + 10 * d[1] * d[2] + 1000 * d[3]",
    })  # fmt: skip
    assert np.allclose(model.reward, [10 * 6 * 0.25, 0.6 + 10 * 6 * 0.15], rtol=1e-14)


def test_an_empirical_law_may_depend_on_the_state():
    def model(law):
        return read({
            "constants": {"seen": [[4, -2, 4], [7, 1]]}, "state": {"x": [0, 1]},
            "random": {"d": law}, "next": {"x": "1"}, "reward": "d * d",
        })  # fmt: skip

    assert np.allclose(model("empirical(seen[x])").reward, [12, 25])
    assert overlap(result(model("empirical(seen[1])"))["gain"], {"lower": 25, "upper": 25})
