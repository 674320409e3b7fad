import datetime

import pytest

from tests.core.formats.samples import (
    CSV,
    EXPECTED,
    HEADER,
    ROWS,
    R,
    lines,
    load,
    pairs,
    refusal,
    xlsx,
    zipped,
)

MOVES = [row[:4] for row in ROWS]
REWARDS = [(s, a, R[s, a].item()) for s in range(3) for a in range(2)]
SEMICOLONS = CSV.replace(",", ";").replace(".", ",")
RESAVED = {
    "tabs": CSV.replace(",", "\t"),
    "pipes": CSV.replace(",", " | "),
    "spaces": CSV.replace(",", "  "),
    "padded": CSV.replace(",", " , "),
    "semicolons": SEMICOLONS,
    "semicolons, no header": SEMICOLONS.split("\n", 1)[1],
    "declared separator": "sep=;\n" + SEMICOLONS,
    "quoted decimal commas": lines(
        [[f'"{c}"'.replace(".", ",") for c in r] for r in [HEADER, *ROWS]]
    ),
    "other words": lines([["From State", "ACT", "to_state", "Prob.", "Profit (EUR)"], *ROWS]),
    "letters": lines([["s", "a", "s'", "p", "r"], *ROWS]),
    "partly unknown words": lines([["zustand", "aktion", "ziel", "p", "reward"], *ROWS]),
    "reversed": lines(row[::-1] for row in [HEADER, *ROWS]),
    "title": "Plan for 2031, draft 2\n\nby,me\n" + CSV,
    "title, no header": "Plan for 2031\n\n" + lines(ROWS),
    "blank rows": CSV.replace("\n", "\n,,,,\n  \n"),
    "comments": "# " + CSV + "# the end\n",
    "index and note": lines(
        [["", *HEADER, "note"], *([k, *row, "ok"] for k, row in enumerate(ROWS))]
    ),
    "empty columns": lines(["", *row, ""] for row in ROWS),
    "fractions": CSV.replace("0.5,", "1/2,").replace("0.25", "25%").replace("0.875", "87.5 %"),
    "percent column": lines(
        [[*HEADER[:3], "probability (%)", "reward"], *((*r[:3], r[3] * 100, r[4]) for r in ROWS)]
    ),
    "signs": CSV.replace("-2.0", "−2").replace("6.0", "$6"),
    "brackets": CSV.replace("-2.0", "(2.0)"),
    "numpy.savetxt": lines(([f"{cell:.18e}" for cell in row] for row in ROWS), " "),
    "old Mac": CSV.replace("\n", "\r"),
    "byte-order mark": CSV.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": CSV.encode("utf-16"),
    "UTF-16, no mark": CSV.encode("utf-16-le"),
    "two files": {
        "r.csv": lines([("state", "action", "reward"), *REWARDS]),
        "p.csv": lines([HEADER[:4], *MOVES]),
    },
    "two files, no headers": zipped({"r.txt": lines(REWARDS), "p.txt": lines(MOVES)}),
    "two sheets and notes": xlsx(
        notes=[["Read me"], ["Made in", 2031], ["by", "me"]],
        rewards=[("state", "action", "reward"), *REWARDS],
        moves=[[], ["Title"], *([None, *row] for row in [HEADER[:4], *MOVES])],
        empty=[],
    ),
    "numbers as text": xlsx(one=[HEADER, *([str(c).replace(".", ",") for c in r] for r in ROWS)]),
}


@pytest.mark.parametrize("variant", RESAVED)
def test_a_resaved_table_is_the_same_model(variant):
    assert pairs(load(RESAVED[variant])) == EXPECTED


def test_names_stay_as_written():
    names = ["007", "7", "7.0", "NA", "nan", "1e3", "#1", "'s", '"3,7"', "café"]
    table = lines([("state", "next", "p"), *((name, name, 1) for name in names)])
    for encoding in ("utf-8", "cp1252"):
        outline = load(table.encode(encoding)).model.outline
        assert outline.state_names == [name.strip('"') for name in names]
    russian = "state,next,p\nда,да,1\n".encode("cp1251")
    assert "`encoding`" in load(russian).warnings[0]
    assert load(russian, encoding="cp1251").model.outline.state_names == ["да"]


def test_two_spellings_of_one_accent_are_one_name():
    assert load("state,next,p\ncaf\u00e9,cafe\u0301,1\n").model.outline.state_names == ["café"]


def test_a_cost_is_minimised_and_several_rewards_need_a_choice():
    assert load(CSV.replace("reward", "Holding cost")).model.outline.objective == "min"
    assert (
        load({"p.csv": lines(MOVES), "costs.csv": lines(REWARDS)}).model.outline.objective == "min"
    )
    both = "state,next,p,revenue,cost,co2\na,a,1,5,2,9\n"
    assert "'revenue', 'cost'" in str(refusal(both))
    [fault] = refusal(both.replace("revenue", "Jo's revenue")).faults
    assert (fault.option, fault.choices) == ("reward", ["Jo's revenue", "cost"])
    chosen = [load(both, reward=name).model for name in ("revenue", "cost", "co2")]
    assert [(m.reward[0], m.outline.objective) for m in chosen] == [
        (5, "max"),
        (2, "min"),
        (9, "max"),
    ]


@pytest.mark.parametrize(
    ("separator", "probability", "reward", "options", "value"),
    [
        (",", "1", "1.234", {}, 1.234),
        (",", "1.0", '"1,234"', {}, 1234),
        (",", "1", '"1,234.5"', {}, 1234.5),
        (";", "1,0", "1.234", {}, 1234),
        (";", "1,0", "1,234", {}, 1.234),
        (";", "1.0", "1.234", {}, 1.234),
        (";", "1", "1.234.567,5", {}, 1234567.5),
        (";", "1", "1\u00a0234,5", {}, 1234.5),
        (";", "1", "0,125", {}, 0.125),
        (";", "1", "1,234", {"decimal": "comma"}, 1.234),
        (";", "1", "1,234", {"decimal": "point"}, 1234),
        (";", "1", "1,234", {}, None),
        (";", "1", "1.234", {}, None),
    ],
)
def test_thousands_are_told_from_decimals(separator, probability, reward, options, value):
    table = lines([("state", "next", "p", "reward"), ("a", "a", probability, reward)], separator)
    if value is None:
        assert "`decimal`" in str(refusal(table))
    else:
        assert load(table, **options).model.reward == [value]


def test_a_number_cell_keeps_its_decimal_point_among_decimal_commas():
    sheet = [("state", "next", "p", "reward"), ("a", "a", "1,0", 1.234), ("b", "b", 1, "1.234")]
    assert load(xlsx(one=sheet)).model.reward.tolist() == [1.234, 1234]


def test_a_reward_on_one_row_of_an_action_is_ambiguous():
    table = "state,next,p,reward\na,a,0.5,8\na,b,0.5,\nb,a,1,\n"
    assert "line 2" in str(refusal(table))
    assert [load(table, reward_per=per).model.reward[0] for per in ("pair", "transition")] == [8, 4]


def test_a_reward_beside_rates_must_say_what_it_is():
    table = "state,next,rate,{}\na,b,4,3\nb,a,1,0\n"
    assert "`reward_per`" in str(refusal(table.format("reward")))
    assert load(table.format("reward rate")).model.reward[0] == 3
    assert load(table.format("impulse_reward")).model.reward[0] == 12


def test_a_table_without_a_header_is_read_only_if_one_reading_fits():
    assert pairs(load("a,b,0.5,3\na,a,0.5,3\nb,a,1,0\n"))["a", "0"] == (3, {"a": 0.5, "b": 0.5})
    assert list(pairs(load("start,p,end,1,1\nend,p,start,1,2\n"))) == [("start", "p"), ("end", "p")]
    noted = "von,nach,w,wer\na,a,1,me\n"
    assert pairs(load(noted, columns="state,next,p,skip")) == {("a", "0"): (0, {"a": 1})}
    either = "0,1,1,1\n1,0,1,1\n"
    assert "`columns`" in str(refusal(either))
    assert pairs(load(either, columns="state,next,p,cost"))["1", "0"] == (1, {"0": 1})
    assert pairs(load(either, columns="state,action,next,p"))["1", "0"] == (0, {"1": 1})


@pytest.mark.parametrize(
    ("table", "names", "rewards"),
    [
        ("0.9,0.1\n0.5,0.5\n", "01", [0, 0]),
        ("Weather\n0,9;0,1\n1/2;1/2\n", "01", [0, 0]),
        (",0,1\n0,0.9,0.1\n1,0.5,0.5\n", "01", [0, 0]),
        (",s,r\ns,0.9,0.1\nr,0.5,0.5\n", "sr", [0, 0]),
        ("1,2\n0.9,0.1\n0.5,0.5\n", "12", [0, 0]),
        ("x,y\n0.9,0.1\n0.5,0.5\n", "xy", [0, 0]),
        ("x,0.9,0.1\ny,0.5,0.5\n", "xy", [0, 0]),
        ("from,y,x,cost\nx,0.1,0.9,3\ny,0.5,0.5,4\n", "xy", [3, 4]),
        ({"p.csv": "0.9,0.1\n0.5,0.5\n", "r.csv": "3\n4\n"}, "01", [3, 4]),
        ({"p.csv": ",x,y\nx,.9,.1\ny,.5,.5\n", "r.csv": "state,reward\ny,4\n"}, "xy", [0, 4]),
        (
            xlsx(
                one=[
                    ["Title"],
                    [None, None, "x", "y"],
                    [None, "x", 0.9, 0.1],
                    [None, "y", 0.5, 0.5],
                ]
            ),
            "xy",
            [0, 0],
        ),
    ],
    ids=range(11),
)
def test_a_square_matrix_is_a_chain(table, names, rewards):
    x, y = names
    assert pairs(load(table)) == {
        (x, "0"): (rewards[0], {x: 0.9, y: 0.1}),
        (y, "0"): (rewards[1], {x: 0.5, y: 0.5}),
    }


@pytest.mark.parametrize("size", range(1, 8))
def test_a_matrix_is_not_taken_for_a_list(size):
    rows = [[int(t == (s + 1) % size) for t in range(size)] for s in range(size)]
    assert load(lines(rows)).model.indices.tolist() == [(s + 1) % size for s in range(size)]


@pytest.mark.parametrize(
    "table", [",start,p,end\nstart,,1\np,,,1\nend,1\n", ",1,\n,,1\n1,,\n", "0,1,2\n,1\n,,1\n1\n"]
)
def test_blank_cells_of_a_matrix_are_zero(table):
    assert load(table).model.indices.tolist() == [1, 2, 0]


def test_a_generator_matrix_holds_rates():
    loaded = load("-2,2\n3,-3\n")
    assert loaded.model.outline.time == "continuous"
    assert pairs(loaded) == {("0", "0"): (0, {"1": 2}), ("1", "0"): (0, {"0": 3})}


def test_one_of_several_sheets_must_be_chosen():
    workbook = xlsx(old=[HEADER, (0, 0, 0, 1, 1)], new=[HEADER, *ROWS])
    assert "'old', 'new'" in str(refusal(workbook))
    assert pairs(load(workbook, member="new")) == EXPECTED


def test_a_fault_has_its_line_whatever_stands_above():
    table = '"A title\nof two lines"\n\nstate,action,next,p\n\na,x,a,1\na,y,a,n/a\n'
    (fault,) = refusal(table, "t.csv").faults
    assert (fault.file, fault.line, fault.state, fault.action, fault.value) == (
        "t.csv",
        7,
        "a",
        "y",
        "n/a",
    )


@pytest.mark.parametrize(
    ("table", "named"),
    [
        ("state,next,p,reward\na,a,1,2,5\n", "5 cells"),
        ("state,next,p,reward,\na,a,1,2,5\n", "5 cells"),
        ("state,next,p\na,a,1\nTotal,,1\n", "totals"),
        ("state,next,p\na,a,1_0\n", "'1_0', not a number"),
        ("state,next,p,reward\na,a,1,2²\n", "not a number"),
        ("state,next,p,reward\na,a,1,-inf\n", "'-inf'"),
        ("state,next,p\na,a,1\na,a,1e-400\n", "too small"),
        ("state,next,p\na,a,[0.9;1]\n", "Intervals"),
        ("state,next,p,Kosten\na,a,1,2\n", "'Kosten'"),
        ("von,tun,nach,p,Kosten\na,x,a,1,2\n", "`columns`"),
        ("state,next,p,reward,durtion\na,a,1,2,3\n", "Did you mean 'duration'?"),
        ("state,next,p,reward,discount\na,a,1,2,0.9\n", "discount"),
        ("Discount rate: 0.1\nstate,next,p\na,a,1\n", "discount"),
        ("state,next,observation,p\na,a,o,1\n", "POMDP"),
        ("state,from,next,p\na,a,a,1\n", "several columns"),
        ("state,action,p,reward\na,x,1,2\n", "no column for 'next'"),
        ("state,action,reward\na,x,2\n", "rewards and no transitions"),
        ("state,next,p,duration\na,a,0.5,1\na,a,0.5,2\n", "duration differs"),
        ("state,action,next,p\na,run,a,0.5\na,Run,a,0.5\n", "look alike"),
        ("a,x,a,1,oops\nb,x,a,1,2\nc,x,a,1,2\n", "'oops'"),
        ("state,action,next,p\na,run,a,0.5\na,rnu,a,0.5\n", "With those of 'rnu' they do"),
        ("state,next,p\na,a,1\na,a,1\n", "Are the actions missing"),
        ("state,next,p\na,a,1\nTotal,a,2\n", "row of totals"),
        ("a,x,a,1\nstate,action,next,p\na,y,a,1\n", "above the header"),
        ("state,next,p,reward,objective\na,a,1,2,min\n", "`objective`"),
        ({"p.csv": "0.9,0.1\n0.5,0.5\n", "r.csv": "1,4\n"}, "needs the header"),
        ("state,next,p\n", "no transitions"),
        ("0.9,0.5\n0.1,0.5\n", "transposed"),
        ("x,y,z\n0.5,0.25,0.25\n0.5,0.25,0.25\n", "square"),
        (",x,y,zed\nx,1\ny,1\nzedd,1\n", "Did you mean 'zed'?"),
        ("state,next,p\né,é,1\n".encode() + b"\xe9,\xe9,1\n", "line 3"),
        ({"p.csv": lines([HEADER[:4], *MOVES]), "r.csv": "wo,was,wert\n0,0,1\n"}, "r.csv"),
        (xlsx(one=[HEADER, (0, 0, 0, 1, "=2*3")]), "formula with no saved value"),
        (xlsx(one=[HEADER, (0, 0, 0, datetime.date(2031, 1, 3), 1)]), "2031-01-03"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_doubtful_table_is_refused_with_the_cause(table, named):
    assert named in str(refusal(table))


@pytest.mark.parametrize("name", ["s{}", '"{},x"', '"{}\nx"'])
def test_a_long_table_keeps_its_rows_and_lines(name):
    states = 32_000
    rows = [f"{name.format(k)},{name.format((k + 1) % states)},1,{k}\r\n" for k in range(states)]
    rows[26_000] += ",,,\n# a note,,,\n"
    rows[29_000] += "\n"
    table = "state,next,p,reward\n" + "".join(rows)
    model = load(table).model
    assert model.reward.tolist() == list(range(states))
    assert model.indices.tolist() == [*range(1, states), 0]
    (fault,) = refusal(table.replace(",1,31999", ",1,x")).faults
    assert fault.line == table.count("\n")
