import numpy as np
import pytest

from core.engine.local import threads
from core.errors import InputError, TooLargeError
from core.language.stored import open_model
from core.model.derived import flattened
from core.packets import pack, unpack
from tests.core.language import enumerating
from tests.core.language.running import finished, holds, overlap, read, result, started


def stock(top=24, lead=2, **changes):
    due = [f"due{k}" for k in range(lead)]
    return {
        "objective": "min",
        "constants": {"top": top, "fine": 5},
        "state": {"held": [0, "top"]} | {name: [0, 5] for name in due},
        "action": {"order": [0, 5]},
        "allowed": f"held + {' + '.join(due)} + order <= top",
        "random": {"asked": "poisson(2.5, max=6)"},
        "let": {"short": "max(asked - held, 0)", "kept": "held - asked + short"},
        "next": dict(zip(["held", *due], ["kept + due0", *due[1:], "order"], strict=True)),
        "reward": "0.5 * kept + fine * short + 0.25 * order",
        "measures": {"short": "short", "ordered": "order"},
        "labels": {"full": "held >= 12"},
    } | changes


REPAIR = {
    "constants": {"wear": [[0.5, 0.5], [0.2, 0.7, 0.1], [0.0, 1.0]]},
    "state": {"age": [-1, 3], "mode": {"values": ["idle", "busy"]}},
    "action": {"do": {"values": ["wait", "mend"]}, "crew": {"values": [1, 4]}},
    "initial": {"age": 1, "mode": "busy"},
    "allowed": "do == 'mend' or age < 3",
    "random": {
        "worse": "table(wear[clip(age, 0, 2)])",
        "calls": "binomial(worse + 1, 0.3 + age / 10)",
        "spare": "uniform(-1, max(age, -1))",
        "late": "geometric(1 / (1 + crew), max=3)",
    },
    "next": {
        "age": "spare if do == 'mend' else min(age + worse, 3)",
        "mode": "'busy' if calls else 'idle'",
    },
    "reward": "4 * (mode == 'busy') - age * age - crew * (do == 'mend') + calls / 3",
    "duration": "1 + late * (do == 'mend')",
    "measures": {"mended": "do == 'mend'"},
}
DESK = {
    "state": {"queue": [0, 6], "open": [0, 1]},
    "action": {"speed": [1, 2]},
    "random": {"group": "negative_binomial(2, 0.6, max=3)", "ill": "bernoulli(queue / 12)"},
    "reward": "-queue - speed * speed / 2",
    "events": {
        "come": {
            "rate": "0.9 * open",
            "next": {"queue": "min(queue + group, 6)"},
            "reward": "2 * group",
        },
        "go": {"rate": "speed * (queue > 0) * (1 - ill)", "next": {"queue": "queue - 1"}},
        "flip": {"rate": "0.2", "next": {"open": "1 - open"}},
    },
    "measures": {"absent": "ill"},
}
WIDE = {
    "state": {"a": [0, 10**12], "b": [-(10**12), 10**12], "c": [0, 3]},
    "initial": {"b": 0},
    "random": {"up": "bernoulli(0.25)"},
    "next": {"a": "(a + 10**11 * up) % 10**12", "b": "-a", "c": "(c + up) % 4"},
    "reward": "c",
}
GAPS = stock(top=40, within="held % 2 == 1 and held + due0 + due1 < 30", allowed="order < 3")
GAPS["next"]["held"] = "min(max(held - 2 * asked, held % 2) + 2 * due0, 38 - held % 2 * 7)"
MODELS = {"stock": stock(top=19), "repair": REPAIR, "desk": DESK, "wide": WIDE, "gaps": GAPS}


@pytest.mark.parametrize("name", MODELS)
def test_listed_and_generated_rows_are_those_of_a_plain_enumeration(name):
    truth, model = enumerating.rows(MODELS[name]), read(MODELS[name])
    outline, states = model.outline, model.outline.all_state_names()
    pairs = np.arange(outline.pairs)
    keys = list(
        zip(
            outline.names_of_states(outline.owners_of(pairs)),
            outline.names_of_actions(pairs),
            strict=True,
        )
    )
    assert sorted(keys) == sorted(truth)
    made, _ = flattened(read(MODELS[name], listed=False).rows().tiles(0, outline.states), 0.0)
    for row, key in enumerate(keys):
        (weights, means), own = truth[key], slice(*model.indptr[row : row + 2])
        found = dict(zip((states[y] for y in model.indices[own]), model.weights[own], strict=True))
        assert found == pytest.approx(weights)
        assert model.reward[row] == pytest.approx(means["reward"])
        assert all(m.reward[row] == pytest.approx(means[k]) for k, m in model.measures.items())
        own, time = slice(*made.indptr[row : row + 2]), means["duration"]
        rates = np.bincount(made.targets[own], made.rates[own])
        assert {states[y]: time * rates[y] for y in np.flatnonzero(rates)} == pytest.approx(weights)
        assert abs(made.reward[row]) * time == pytest.approx(abs(means["reward"]))


def test_draws_that_read_few_variables_are_worked_out_once():
    assert next(read(stock(), listed=False).rows().tiles(0, 9)).consecutive
    assert read(GAPS, listed=False).rows().numbering("").patterns.block


QUESTIONS = [
    {},
    {"method": "linear"},
    {"fallback": False, "reference_state": "3,1,1", "initial_policy": {"0,0,0": "2"}},
    {"discount": 0.9},
    {"horizon": 6, "terminal_reward": "2 * held"},
    {"criterion": "total", "target": "full"},
    {"criterion": "reach", "target": "held == 0 and due0 == 3", "avoid": "full"},
    {"criterion": "ratio", "per": "short"},
    {"constraints": {"short": {"at_most": 0.1}}},
    {
        "kind": "evaluate",
        "policy": {"order": "clip(9 - held - due0 - due1, 0, 5)"},
        "compare": True,
    },
    {"kind": "chain", "policy": {"order": "clip(9 - held - due0 - due1, 0, 5)"}},
]


@pytest.mark.parametrize("options", QUESTIONS)
def test_generated_rows_answer_as_listed_ones_do(options):
    listed, generated = (result(read(stock(), listed=each), **options) for each in (True, False))
    figure = "gain" if "gain" in listed else "value"
    assert {listed["outcome"], generated["outcome"]} <= {"optimal", "epsilon_optimal", "completed"}
    assert overlap(listed[figure], generated[figure])
    assert generated[figure]["upper"] - generated[figure]["lower"] <= 1e-4


def test_classic_runs_on_generated_rows():
    found = result(read(DESK, listed=False), method="classic", epsilon=0.5)
    assert overlap(found["gain"], result(read(DESK))["gain"])
    assert found["policy"].keys() == result(read(DESK))["policy"].keys()


def test_a_chain_too_large_to_list_is_swept_in_shards_alike_on_any_number_of_threads():
    model = read(stock(top=30, lead=5), listed=False, limits={"max_model_transitions": 1000})
    one, two = (result(model, simulators=count, measures=[]) for count in (1, 2))
    assert one["outcome"] == "epsilon_optimal"
    assert (one["gain"], one["bias"]) == (two["gain"], two["bias"])
    assert overlap(one["gain"], result(read(stock(top=30, lead=5)), measures=[])["gain"])


def test_what_needs_a_list_that_does_not_fit_says_so_with_true_bounds():
    model = read(stock(), listed=False, limits={"max_model_transitions": 1000})
    found = result(model, criterion="reach", target="full")
    assert found["outcome"] == "limit_reached"
    assert "GAINBOUND_MAX_MODEL_TRANSITIONS" in " ".join(found["warnings"])
    assert overlap(found["value"], result(read(stock()), criterion="reach", target="full")["value"])


@pytest.mark.parametrize("listed", [True, False])
def test_a_multichain_model_has_a_gain_for_each_class(listed):
    model = {
        "state": {"x": [0, 2]},
        "action": {"go": [1, 2]},
        "next": {"x": "x or go"},
        "reward": "x",
    }
    gains = result(read(model, listed=listed))["gain_by_state"]
    assert all(holds(gains[x], gain) for x, gain in {"0": 2, "1": 1, "2": 2}.items())


def test_a_drawn_reward_has_its_variance():
    model = {"state": {"x": [0, 0]}, "random": {"d": "uniform(1, 6)"}, "reward": "d"}
    assert holds(result(read(model), kind="chain")["passage_reward_variance"]["0"], 35 / 12)


@pytest.mark.parametrize("how", [{}, {"listed": False}, {"effort": 0}])
def test_a_stored_model_and_a_checkpoint_give_the_same_result(how):
    model = read(stock(), **how)
    stored, run = open_model(unpack(pack(model.packet()))), started(model)
    rounds = (each for each in run.pauses(threads()) if each)
    next(rounds), next(rounds)
    resumed = finished(started(stored, unpack(pack(run.checkpoint()))), stored)
    whole = result(model)
    assert [resumed[k] for k in ("gain", "policy", "bias")] == [
        whole[k] for k in ("gain", "policy", "bias")
    ]


def test_exploring_shows_progress_and_can_be_stopped():
    line = {"state": {"x": [0, 10**8]}, "next": {"x": "min(x + 1, 10**8)"}}
    run = started(model := read(line, effort=0))
    for _ in run.pauses(None):
        if run.progress()["states_found"] > 1000:
            run.stop()
    found = finished(run, model)
    assert (found["outcome"], found["policy"], found["gain"]["upper"]) == ("stopped", None, None)


def test_constants_and_the_initial_state_can_be_given():
    model = read(stock(), constants="top=7, fine=2.5", initial="2,1,0")
    assert model.outline.state_name(model.outline.initial) == "2,1,0"
    assert model.outline.facts()["constants"] == {"top": 7, "fine": 2.5}


def one(**keys):
    return {"state": {"x": [0, 2]}, "next": {"x": "min(x + 1, 2)"}} | keys


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (one(next={"x": "x + 1"}), ["next.x", "would be 3", "[0, 2]", "x=2"]),
        (one(next={"x": "x + 0.5"}), ["whole number", "0.5", "x=0"]),
        (stock(allowed="1"), ["next.held", "would be", "order=", "asked="]),
        (one(action={"a": [0, 1]}, allowed="x < 2"), ["no action is allowed", "x=2"]),
        (one(random={"d": "bernoulli(x)"}, reward="d"), ["random.d", "probability 2", "x=2"]),
        (one(random={"d": "table([0.5, x])"}, reward="d"), ["sum to 0.5", "x=0"]),
        (one(random={"d": "poisson(1)"}), ["poisson(mean, max=m)"]),
        (one(random={"d": "poison(1, max=2)"}), ["Did you mean 'poisson'"]),
        (one(random={"d": "uniform(0, e)", "e": "uniform(0, 1)"}), ["earlier", "'e'"]),
        (one(random={"d": "uniform(0, 2)"}, reward="1 / (d - x)"), ["division by zero", "d=0"]),
        (one(random={"d": "uniform(0, 2)"}, allowed="d"), ["allowed", "random variable 'd'"]),
        (one(reward="(x + 1) * 2 ** 62"), ["reward", "column 9", "overflow", "x=1"]),
        (one(reward="exp(400 * x)"), ["overflow"]),
        (one(reward="t[x - 1]", constants={"t": [1, 2]}), ["index -1", "2 entries"]),
        (one(reward="y", let={"y": "z", "z": "y"}), ["circular", "y -> z -> y"]),
        (one(reward="__import__('os')"), ["no function '__import__'"]),
        (one(duration="x"), ["duration", "some time", "x=0"]),
        (one(rewards=1), ["Did you mean 'reward'"]),
        (one(next={"y": 1}), ["next.y", "not known"]),
        (one(initial={"x": 5}), ["initial.x", "would be 5"]),
        (one(constants={"x": 1}), ["also defined"]),
        ({"state": {"x": [3, 1]}}, ["state.x", "empty"]),
        (
            {"state": {"x": [0, 1]}, "events": {"e": {"rate": "x - 1"}}},
            ["events.e.rate", "negative"],
        ),
        ({"state": {"m": {"values": ["idle"]}}, "reward": "m == 'idel'"}, ["Did you mean 'idle'"]),
        ('reward = "x +"\n[state]\nx = [0, 1]', ["reward, line 1", "syntax error"]),
        ('[state]\nx = [0, 1]\n[next]\nx = 0\nreward = "x"', ["line 5", "above the first"]),
        ("[state]\nx = [0, 1]\n[next]\nx = x", ["line 4", "needs quotes"]),
    ],
)
def test_a_fault_names_its_place_and_its_values(model, words):
    with pytest.raises(InputError) as caught:
        read(model)
    assert [word for word in words if word not in str(caught.value)] == [], str(caught.value)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (
            {"state": {"x": [1, 10**6], "y": [1, 10**6]}, "within": "x > 0"},
            "1,000,000,000,000 states.*GB",
        ),
        ({"state": {"x": [0, 10**7]}, "next": {"x": "x + 1"}}, "more than 50,000.*GB"),
        (one(random=dict.fromkeys("ab", "uniform(1, 9999)"), reward="a * b"), "99,980,001 draws"),
        (one(random={"a": "uniform(0, x * 10 ** 12)"}, reward="a"), "outcomes.*x=1"),
        (one(action={"a": [0, 10**10]}), "10,000,000,001 actions"),
    ],
)
def test_too_large_a_model_is_refused_with_its_count(model, words):
    with pytest.raises(TooLargeError, match=words):
        read(model, limits={"max_generated_states": 50_000})


def test_what_cannot_happen_is_never_evaluated():
    model = one(
        action={"a": [0, 1]},
        allowed="a or x",
        random={"d": "table([0, 1])"},
        reward="1 / d + 1 / (a + x) + (0 if x == 0 else log(x))",
    )
    assert holds(result(read(model))["gain"], 1.5 + np.log(2))


def test_a_long_way_to_the_target_keeps_the_digits_of_a_large_total():
    """A wait of 1,000 steps is followed by another in 9 cases of 10."""
    model = read({
        "state": {"wait": [0, 1000], "slot": [0, 20], "done": [0, 1]},
        "random": {"clear": "bernoulli(0.1 * (wait == 0))", "new": "uniform(0, 20 * (wait == 0))"},
        "next": {"wait": "(wait - 1) % 1001", "slot": "slot if wait else new", "done": "clear"},
        "reward": 5,
    })  # fmt: skip
    found = result(model, criterion="total", target="done", epsilon=1e-6)
    assert found["outcome"] == "epsilon_optimal"
    assert holds(found["value"], 5 * (1 + 9 * 1001), 1e-6)
