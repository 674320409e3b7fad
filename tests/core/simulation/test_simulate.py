import math

import pytest

from app.samples import MACHINE
from core.engine.local import threads
from core.errors import InputError, TooLargeError
from core.kinds import KINDS
from core.packets import pack, unpack
from tests import families
from tests.core.language.running import finished, read, result, started
from tests.core.language.test_rule_models import DESK, REPAIR, stock
from tests.core.simulation import known
from tests.core.simulation.coverage import covers, figure
from tests.core.simulation.known import FAST, MEND, RUIN, TOP_UP

UPLOAD = 3e9


def simulate(model, **options):
    found = result(model, kind="simulate", **options)
    KINDS["simulate"].results["value" in found].model_validate(
        {k: v for k, v in found.items() if k != "property"}
    )
    return found


def agrees(estimate, bounds):
    """The estimate is within about 4.5 standard errors."""
    reach = 1.15 * (estimate["upper"] - estimate["lower"])
    return bounds["lower"] - reach <= estimate["estimate"] <= bounds["upper"] + reach


@pytest.mark.parametrize("name", known.CASES)
def test_the_intervals_cover_the_exact_value(name):
    """`make trials` runs a thousand seeds of each."""
    assert sum(covers(name, seed) for seed in range(10)) >= 8


LISTED = MACHINE | {"initial": {"good": 0.25, "worn": 0.75}}
PAID = {"transitions": [{"state": 0, "next": 1, "rate": 2, "reward": 3},
                        {"state": 1, "next": 0, "rate": 1}, {"state": 1, "next": 2, "rate": 0.1},
                        {"state": 2, "next": 2, "rate": 0}],
        "rewards": [{"state": 1, "reward": 5}]}  # fmt: skip
LINK = """mdp module m s : [0..3]; [a] s<3 -> 0.6 : (s'=s+1) + 0.4 : (s'=0); [a] s=1 -> (s'=3);
    [b] s=2 -> true; endmodule rewards [a] true : 2; s=1 : 1; endrewards"""


@pytest.mark.parametrize(
    ("model", "question"),
    [
        (REPAIR, {"policy": MEND}),
        (REPAIR, {"policy": MEND, "discount": 0.8}),
        (REPAIR, {"policy": MEND, "discount": 0.8, "horizon": 4, "terminal_reward": {"0,idle": 9}}),
        (REPAIR, {"policy": MEND, "discount": 0}),
        (DESK, {"policy": FAST}),
        (DESK, {"policy": FAST, "criterion": "total", "target": "queue > 4"}),
        (
            stock(),
            {"policy": TOP_UP, "criterion": "reach", "target": "held > 6", "avoid": "held == 1"},
        ),
        (RUIN, {"criterion": "total"}),
        (LISTED, {"policy": {"worn": "fix"}, "discount": 0.6}),
        (LISTED, {"mixed": {"worn": {"fix": 0.3, "run": 0.7}}}),
        (
            LISTED,
            {"policy": {"worn": "fix"}, "policy_changes": {"2": {"worn": "run"}}, "horizon": 5},
        ),
        (PAID, {"criterion": "total"}),
        (PAID, {"discount": 0.9}),
        (LINK, {"policy": {"1": "a#2", "2": "a"}, "property": "Rmin=? [ F s=3 ]"}),
    ],
)
def test_every_criterion_and_kind_of_time_agrees_with_the_exact_value(model, question):
    found = simulate(model := read(model), accuracy=0.03, **question)
    exact = result(model, kind="evaluate", **question)
    assert (found["outcome"], found["guarantee"]) == ("completed", "asymptotic")
    assert agrees(figure(found), figure(exact))
    assert all(agrees(found["measures"][k], each) for k, each in exact.get("measures", {}).items())


def test_a_model_of_any_size_is_simulated_and_never_explored():
    model = read(families.LOST_SALES, effort=0)
    found = simulate(model, policy={"order": "min(4, top - position)"})
    assert found["gain"]["estimate"] == pytest.approx(5.27, abs=0.05)
    assert found["time_at_top"]["shares"]["stock"] < 0.01
    fleet = read(families.CREWS, effort=UPLOAD, constants="machines=40")
    assert simulate(fleet, policy={"fix": "[0] * 40"}, horizon=2)["value"][
        "estimate"
    ] == pytest.approx(2, abs=0.03)


@pytest.mark.parametrize(
    ("text", "constants"),
    [(families.CREWS, "machines=20"), (families.CREWS, "machines=40"), (families.PRODUCTS, "")],
)
def test_a_job_that_must_explore_is_told_what_to_use(text, constants):
    with pytest.raises(TooLargeError, match="`simulate`"):
        result(read(text, effort=UPLOAD, constants=constants))


def test_two_policies_meet_the_same_random_numbers():
    model, other = read(stock()), {"order": "clip(10 - held - due0 - due1, 0, 5)"}
    same = simulate(model, policy=TOP_UP, against=TOP_UP)
    assert same["difference"]["estimate"] == 0
    found = simulate(model, policy=TOP_UP, against=other, horizon=20, paths=5000)
    first, second = (
        result(model, kind="evaluate", policy=p, horizon=20)["value"] for p in (TOP_UP, other)
    )
    truth = dict.fromkeys(("lower", "upper"), first["lower"] - second["lower"])
    widths = [found[key]["upper"] - found[key]["lower"] for key in ("difference", "value")]
    assert agrees(found["difference"], truth) and agrees(found["against"], second)
    assert widths[0] < widths[1] / 2


def test_the_spread_of_a_paths_sum_is_that_of_its_law():
    model = read({"state": {"x": [0, 0]}, "random": {"d": "bernoulli(0.5)"}, "reward": "d"})
    found = simulate(model, horizon=100, paths=20_001, quantiles=[0.05, 0.5, 1])
    assert found["paths"] == 20_001
    assert found["standard_deviation"] == pytest.approx(5, abs=0.1)
    assert list(found["quantiles"].items())[:2] == [("0.05", 42), ("0.5", 50)]


def test_the_kept_paths_are_those_of_the_estimate():
    found = simulate(read(stock()), policy=TOP_UP, horizon=6, paths=3)
    columns, rows = found["trace"]["columns"], found["trace"]["rows"]
    assert ",".join(columns) == "path,step,time,held,due0,due1,order,asked,reward,short,ordered"
    assert [row[:2] for row in rows] == [[path, step] for path in range(3) for step in range(6)]
    assert sum(row[8] for row in rows) / 3 == pytest.approx(found["value"]["estimate"])
    assert all(row[9] == max(row[7] - row[3], 0) for row in rows)
    assert (found["guarantee"], found["value"]["lower"]) == ("none", None)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (RUIN | {"reward": "x"}, {}, "different classes"),
        (
            RUIN | {"state": {"x": [0, 10**9]}, "next": {"x": "x + win"}, "reward": "x"},
            {},
            "drifts",
        ),
        (RUIN, {"criterion": "total", "target": "12"}, "never enter the target"),
        (known.WEEK, {"criterion": "total", "max_transitions": 10**6}, "too few paths"),
    ],
)
def test_where_there_is_no_honest_interval_it_says_so(model, options, words):
    found = simulate(read(model, effort=0), **{"max_transitions": 3 * 10**7} | options)
    assert (found["outcome"], found["guarantee"]) == ("limit_reached", "none")
    assert figure(found)["upper"] is None and words in found["warnings"][0]


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (stock(allowed="1"), {"policy": {"order": 5}}, "next.held.*order=5.*draw is asked="),
        (stock(), {"policy": {"order": 5}}, "policy: the action is not allowed, in state held="),
        (
            stock(),
            {"policy": TOP_UP, "against": {"order": 5}},
            "against: the action is not allowed",
        ),
        (stock(), {"policy": {"order": "3 // (held - due0)"}}, "policy.order"),
        (stock(), {"policy": {"0,0,0": "1"}}, "no action to take, in state held=0, due0=0, due1=1"),
        (stock(), {"policy": {"0,0,9": "1"}}, "no state '0,0,9'"),
        (stock(), {"policy": TOP_UP, "paths": 9}, "paths never end"),
        (MACHINE, {}, "choose an action for state 'worn'"),
        (LINK, {}, "no action to take, in state s=1"),
        (LINK, {"policy": {"0": "b"}}, "not enabled, in state s=0"),
    ],
)
def test_a_fault_on_a_path_names_its_state(model, options, words):
    with pytest.raises(InputError, match=words):
        simulate(read(model, effort=0), **options)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (stock(), {"policy": TOP_UP}),
        (RUIN, {"criterion": "reach", "target": "12", "accuracy": 0.02}),
    ],
)
def test_a_seed_gives_one_result_on_any_threads_and_across_checkpoints(model, options):
    model = read(model, effort=0)
    run = started(model, kind="simulate", simulators=1, **options)
    for _ in range(3):
        next(each for each in run.pauses(threads(1)) if each)
        run = started(model, unpack(pack(run.checkpoint())), kind="simulate", **options)
    resumed, whole = finished(run, model), simulate(model, **options)
    assert resumed | {"work": None} == whole | {"work": None}
    assert math.isfinite(figure(whole)["upper"])
