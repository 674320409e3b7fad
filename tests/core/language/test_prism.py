import json
import random
import re
from collections import Counter

import numpy as np
import pytest
import stormpy
from stormpy import developer

from core.errors import InputError
from core.formats import Source as File
from core.formats import read_model
from core.language.front_ends import program_of
from core.language.source import Source
from tests.core.language.running import holds, overlap, read, result


def program(draw, kind):
    """Three modules, one of them renamed, that share labels and read each other's variables."""
    numbers = ["x", "y", "z", "g", "K", "f", "1", "2"]

    def number():
        a, b = draw.choices(numbers, k=2)
        forms = [a, f"{a}+{b}", f"max({a},{b})", f"{a}*{b}", f"floor({a}/2)", f"(p ? {a} : {b})"]
        return draw.choice(forms)

    def guard():
        test = f"{number()}{draw.choice(['<', '<=', '!=', '>=', '!='])}{number()}"
        return draw.choice(
            [test, test, f"({test}) | p", f"({test}) & !q", "true", f"p => ({test})"]
        )

    def command(own, flag):
        label = draw.choice(["", "", "a", "b", "c"])
        sets = [f"({own}'=mod({number()},3))", f"({own}'=mod({own}+1,3))"]
        more = [f" & ({flag}'=!{flag})" if flag else "", "" if label else " & (g'=1-g)", ""]
        updates = [draw.choice(sets) + draw.choice(more) for _ in range(draw.randint(1, 3))]
        chances = [["1"], ["h", "1-h"], ["0.5", f"{own}/4", f"0.5-{own}/4"]][len(updates) - 1]
        weights = [f"1+{number()}" for _ in updates] if kind == "ctmc" else chances
        branches = map(" : ".join, zip(weights, updates, strict=True))
        return f"[{label}] {guard()} -> {' + '.join(branches)};"

    return f"""{kind}
        const int K = 2; const double h = 0.25; formula f = x + g; global g : [0..1] init 1;
        module one x : [0..2]; p : bool; {" ".join(command("x", "p") for _ in range(4))} endmodule
        module two = one [x=y, y=x, p=q, q=p, a=b, b=a] endmodule
        module three z : [0..2] init 1;
        {command("z", None)}
        [] true -> true;
        endmodule
        rewards "r" {guard()} : {number()}; p : 0.5; [a] true : 2; [] {guard()} : h; endrewards
    """


def storm_rows(model, kind):
    """The weights and the reward of each row, by its state's name."""
    values, rewards = model.state_valuations, model.reward_models["r"]
    found = [json.loads(str(values.to_json(x))) for x in range(model.nr_states)]
    names = [",".join(str(each[v]).lower() for v in "gxpyqz") for each in found]
    matrix, rows = model.transition_matrix, []
    for x in range(model.nr_states):
        for row in range(matrix.get_row_group_start(x), matrix.get_row_group_end(x)):
            weights = {names[e.column]: e.value for e in matrix.get_row(row) if e.value}
            scale = sum(weights.values()) if kind == "ctmc" else 1
            reward = rewards.get_state_reward(x) + scale * rewards.get_state_action_reward(row)
            rows.append(rounded(names[x], weights, reward))
    return Counter(rows)


def rounded(state, weights, reward):
    near = lambda value: round(float(value) + 1.234e-8, 6)  # noqa: E731
    return state, tuple(sorted((y, near(p)) for y, p in weights.items())), near(reward)


@pytest.mark.parametrize("kind", ["dtmc", "ctmc", "mdp"])
@pytest.mark.parametrize("seed", range(5))
def test_states_transitions_and_values_are_storms(tmp_path, kind, seed):
    (path := tmp_path / "model.prism").write_text(text := program(random.Random(seed), kind))
    parsed = stormpy.parse_prism_program(path, prism_compatibility=True, simplify=False)
    options = stormpy.BuilderOptions(build_full=True)
    theirs, model = stormpy.build_model(parsed, options=options), read(text)
    names, rows = model.outline.all_state_names(), []
    for row, x in enumerate(model.outline.owners_of(np.arange(model.outline.pairs))):
        own = slice(*model.indptr[row : row + 2])
        weights = dict(zip((names[y] for y in model.indices[own]), model.weights[own], strict=True))
        rows.append(rounded(names[x], weights, model.reward[row]))
    assert Counter(rows) == storm_rows(theirs, kind)

    asked = f"P{'max' * (kind == 'mdp')}=? [ !(z=0 & q) U x=2 & y>0 ]"
    formulas = stormpy.parse_properties(asked, parsed)
    theirs, sound = (
        stormpy.build_model(parsed, formulas),
        developer.EnvironmentBuilder.build_environment(),
    )
    sound.solver().force_soundness = True
    value = stormpy.model_checking(theirs, formulas[0], environment=sound).get_value(
        theirs.initial_states[0]
    )
    found = result(model, property=asked, epsilon=1e-7)["value"]
    assert overlap(found, {"lower": value, "upper": value}, 2e-6)


WALK = """mdp
const int N; const double p = 0.5;
module walk
  x : [0..N] init 1;
  [bet] x>0 & x<N -> p : (x'=x+1) + 1-p : (x'=x-1);
  [bet] x>0 & x<N -> 0.25 : (x'=x+1) + 0.75 : (x'=x-1);
  [] x=N -> (x'=0);
endmodule
label "rich" = x=N;
rewards "bets" [bet] true : 1; endrewards
rewards "wealth" true : x; endrewards
"""


@pytest.mark.parametrize(
    ("asked", "truth"),
    [
        ('Pmax=? [ F "rich" ]', 1 / 4),
        ('"named": Pmin=? [ x>0 U "rich" ];', 1 / 40),
        ("Pmax=? [ F x>N ]", 0),
        ('R{"bets"}max=? [ F x=0 | "rich" ]', 11 / 3),
        ('Rmax=? [ F "deadlock" ]', 11 / 3),
        ("R{2}max=? [ C<=N-2 ]", 2),
        ('R{"wealth"}min=? [ S ]', 0),
        ("Smin=? [ x=0 ]", 1),
    ],
)
def test_a_pasted_property_is_answered(asked, truth):
    found = result(read(WALK, constants="N=4"), property=asked, epsilon=1e-7)
    assert holds(found.get("gain") or found["value"], truth, 1e-7)
    assert found["property"] == asked


def test_states_and_actions_have_their_names_and_deadlocks_a_warning():
    model = read(WALK, constants="N=4", reward="bets")
    assert [model.outline.actions_of(x) for x in (0, 1, 4)] == [
        ["(deadlock)"],
        ["bet", "bet#2"],
        ["walk:7"],
    ]
    assert "no enabled command" in model.outline.notices[0]
    assert model.outline.measures == ["bets", "wealth"]


def test_nothing_past_the_target_is_explored_unless_an_option_names_it():
    model = read(WALK, constants="N=1000", effort=0)
    found = result(model, criterion="reach", target="x=5")
    assert (len(found["policy"]), holds(found["value"], 0.2)) == (6, True)
    assert len(result(model, criterion="reach", target="x=5", avoid="rich")["policy"]) == 1001
    with pytest.raises(InputError, match="no state meets"):
        result(model, criterion="reach", target="x<0")


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("7/2", 3.5),
        ("-2^2", 4),
        ("mod(-7, 3)", 2),
        ("round(-1.5) + round(2.5)", 2),
        ("func(floor, 2.7) + pow(2, x) + log(8, 2)", 13),
        ("!x=2 ? 1 : 0", 1),
        ("(false => false => false) ? 1 : 0", 1),
        ("x=1 ? 10 : x=3 ? 20 : 30", 20),
        ("(x>1 <=> x>2) & !false | false ? 1 : 0", 1),
    ],
)
def test_operators_mean_what_they_do_in_prism(expression, value):
    text = "probabilistic module m\nx : [3..3]; [] true -> true;\nendmodule "
    text += f"rewards true : {expression}; endrewards"
    assert read(text).reward[0] == pytest.approx(value)


def test_several_initial_states_are_all_explored():
    text = "dtmc module m\nx : [0..9]; b : bool; n : int; [] true -> true;\nendmodule "
    outline = read(text + "init x>6 & !b & n=-2 endinit").outline
    assert outline.all_state_names() == ["7,false,-2", "8,false,-2", "9,false,-2"]
    assert "3 initial states" in outline.notices[0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (
            "const int N;",
            'const int N; const K; const M = K;\nformula f = M; label "l" = f > 0;',
            ["'K'", "constants"],
        ),
        ("(x'=0)", "(x'=x+1)", ["line 7", "would be 5", "x=4"]),
        ("0.75", "0.65", ["line 6", "sum to 0.9", "x=1"]),
        ("x=N ->", "x+N ->", ["line 7, column 6", "type error"]),
        ("(x'=0)", "(x'=N/2)", ["line 7", "must be an int"]),
        ("(x'=0);", "(x'=0)", ["line 8, column 1", "syntax error"]),
        ("(x'=0)", "(y'=0)", ["no variable 'y'"]),
        ("(x'=0)", "(x'=pow(2, 3-x))", ["exponent", "-1"]),
        ("(x'=0)", "(x'=mod(x, N-x))", ["positive divisor"]),
        (
            "[] x=N -> (x'=0);\nendmodule",
            "[go] true -> (g'=1);\nendmodule global g : [0..1];",
            ["global g"],
        ),
        ("mdp", "pta", ["timed automata"]),
        ("mdp", "pomdp", ["pomdp"]),
        ("mdp", "smg", ["games"]),
        ("label", "system walk endsystem\nlabel", ["system ... endsystem"]),
    ],
)
def test_a_fault_has_its_line(old, new, words):
    with pytest.raises(InputError) as caught:
        read(WALK.replace(old, new), constants="N=4")
    assert [word for word in words if word not in str(caught.value)] == [], str(caught.value)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "several rewards"),
        ({"property": 'P=? [ F "rich" ]'}, "`min` or `max`"),
        ({"property": 'P>0.5 [ F "rich" ]'}, "comparison"),
        ({"property": "Pmax=? [ F<=5 x=2 ]"}, "bound on the time"),
        ({"property": "Pmax=? [ G x<2 ]"}, "operator G"),
        ({"property": "filter(max, x)"}, "filter"),
        ({"property": 'Pmax=? [ F "rish" ]'}, "Did you mean 'rich'"),
        ({"property": "Pmax=? [ F x=2 ]", "target": "rich"}, "not both"),
    ],
)
def test_a_question_that_cannot_be_answered_is_refused_by_name(options, words):
    with pytest.raises(InputError, match=words):
        result(read(WALK, constants="N=4"), **options)


def test_damaged_programs_get_a_clear_error_or_are_read():
    draw, refused = random.Random(2), 0
    tokens = re.findall(r"\w+'?|\"\w+\"|->|\.\.|\S", program(draw, "mdp"))
    for _ in range(400):
        damaged = list(tokens)
        for _ in range(draw.randint(1, 2)):
            at = draw.randrange(len(damaged))
            damaged[at : at + draw.randint(0, 1)] = draw.choices(
                [*tokens, "§", '"', "1e999"], k=draw.randint(0, 1)
            )
        try:
            text = " ".join(damaged).replace("0 . ", "0.")
            for sign in ("<=", ">=", "!=", "=>"):
                text = text.replace(" ".join(sign), sign)
            program_of(Source("prism", text)).step(("",))
        except InputError as error:
            refused += 1
            assert "line 1" in str(error)
    assert 100 < refused < 400


def test_a_umb_archive_is_refused_by_name():
    files = [File("index.json", b'{"format-version": 1}'), File("branch-to-target.bin", bytes(8))]
    with pytest.raises(InputError, match="UMB is not supported"):
        read_model(files)


def test_powers_group_from_the_right():
    text = "dtmc module m s : [0..1]; [] true -> true; endmodule rewards true : 2^2^3; endrewards"
    assert holds(result(read(text))["gain"], 256)


def test_renaming_reaches_a_function():
    text = """dtmc module low a : [0..9] init 4; [go] true -> (a'=min(a, 2)); endmodule
        module high = low [a=b, min=max] endmodule rewards true : 10 * a + b; endrewards"""
    assert holds(result(read(text))["gain"], 24)


def test_a_reward_for_an_action_that_no_command_has_is_refused():
    text = (
        "mdp module m s : bool; [send] true -> true; endmodule rewards [sned] true : 1; endrewards"
    )
    with pytest.raises(InputError, match=r"sned.*Did you mean 'send'"):
        read(text)
