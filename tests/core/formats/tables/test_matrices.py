"""Square matrices as they are published, and lone arrays."""

import json

import numpy as np
import pytest
import scipy.sparse

from tests.core.formats.samples import P, R, lines, load, mat, npz, pairs, refusal, written, xlsx

M = [[0.5, 0.25, 0.25], [0.125, 0.75, 0.125], [0.25, 0, 0.75]]
COUNTS = [[4, 2, 2], [2, 12, 2], [10, 0, 30]]
NAMES = ["low", "mid", "top"]


def table(cells=M, beside=NAMES, above=NAMES, corner="", **extra):
    rows = (
        [name, *row, *(each[k] for each in extra.values())]
        for k, (name, row) in enumerate(zip(beside, cells, strict=False))
    )
    return lines([[corner, *above, *extra], *rows])


def matrix(loaded):
    model = loaded.model
    return scipy.sparse.csr_array((model.weights, model.indices, model.indptr)).toarray().tolist()


def scaled(factor, cells=M):
    return (np.array(cells) * factor).tolist()


def spelt(pattern):
    return [pattern.format(name) for name in NAMES]


PUBLISHED = {
    "from and to": table(beside=spelt("From {}"), above=spelt("to_{}"), corner="From\\To"),
    "arrows": table(above=spelt("→ {}")),
    "periods": table(beside=spelt("{} (t)"), above=spelt("{} (t+1)")),
    "years": table(beside=spelt("2010 {}"), above=spelt("2020 {}")),
    "capitals": table(above=["LOW", "Mid", "top "]),
    "another order": table([row[::-1] for row in M], above=spelt("To {}")[::-1]),
    "initials": table(above="lmt"),
    "R's columns": table(above=["V1", "V2", "V3"]),
    "R's rows": table(beside="123"),
    "R's write.table": lines([NAMES, *([n, *row] for n, row in zip(NAMES, M, strict=True))], " "),
    "pandas's rows": table(beside="012"),
    "pandas's columns": table(above="012"),
    "names above": lines([NAMES, *M]),
    "names above, totals": lines([[*NAMES, "Sum"], *([*row, 1] for row in M)]),
    "percentages": table(scaled(100), Total=[100] * 3),
    "percentages and sizes": table(scaled(100), **{"Sample size": [310, 52, 7]}),
    "counts": table(COUNTS),
    "margins": table([*COUNTS, [16, 14, 34]], [*NAMES, "All"], All=[8, 16, 40, 64]),
    "foreign margins": table([*COUNTS, [16, 14, 34]], [*NAMES, "Gesamt"], Gesamt=[8, 16, 40, 64]),
    "unnamed margins": table([*COUNTS, [16, 14, 34]], [*NAMES, ""], **{"": [8, 16, 40, 64]}),
    "a row of totals": table([*M, [0.875, 1, 1.125]], [*NAMES, "Grand Total"]),
    "sizes": table(COUNTS, N=[8, 16, 40]),
    "dashes and notes": "Table 2\n" + table(note="abc").replace(",0,", ",–,") + "Source: survey\n",
    "two headings": xlsx(
        one=[
            [None, None, "To"],
            [None, None, *NAMES],
            ["From", "low", *M[0]],
            [None, "mid", *M[1]],
            [None, "top", *M[2]],
        ]
    ),
    "objects": json.dumps(
        {n: dict(zip(NAMES, r, strict=True)) for n, r in zip(NAMES, M, strict=True)}
    ),
    "names and lists": json.dumps({"states": NAMES, "transitions": M}),
    "a list of counts": lines(
        [
            ("from", "to", "count"),
            *((NAMES[x], NAMES[y], COUNTS[x][y]) for x, y in np.ndindex(3, 3)),
        ]
    ),
    "a list of percentages": lines(
        [("from", "to", "p"), *((NAMES[x], NAMES[y], 100 * M[x][y]) for x, y in np.ndindex(3, 3))]
    ),
}


@pytest.mark.parametrize("form", PUBLISHED)
def test_a_published_matrix_is_the_same_chain(form):
    loaded = load(PUBLISHED[form])
    assert (loaded.model.outline.state_names, matrix(loaded)) == (NAMES, M)
    assert not loaded.model.reward.any()


@pytest.mark.parametrize(
    ("form", "word"),
    [
        ("margins", "'All'"),
        ("counts", "counts"),
        ("percentages and sizes", "'Sample size'"),
        ("dashes and notes", "'Source: survey'"),
        ("years", "'2020 low'"),
    ],
)
def test_what_was_assumed_or_left_out_is_said(form, word):
    assert word in " ".join(load(PUBLISHED[form]).warnings)


@pytest.mark.parametrize(
    "names",
    [
        ["S", "I", "R"],
        ["Profit", "Even", "Loss"],
        ["A", "B", "C"],
        ["None", "Partial", "Total"],
        ["a", "A", "A-"],
        ["Start", "End", "P"],
    ],
)
@pytest.mark.parametrize("paid", [False, True])
def test_a_state_is_not_taken_for_the_word_that_it_is_named_by(names, paid):
    extra = {"reward": [3, 0, -1]} if paid else {}
    labelled = table(M, names, names, **extra)
    for text in (labelled, "".join(row.partition(",")[2] for row in labelled.splitlines(True))):
        loaded = load(text)
        assert (loaded.model.outline.state_names, matrix(loaded)) == (names, M)
        assert loaded.model.reward.tolist() == extra.get("reward", [0, 0, 0])


@pytest.mark.parametrize(
    "text",
    [
        table(M, loss=[3, 0, 7]),
        table(
            [[cost, *row] for cost, row in zip([3, 0, 7], M, strict=True)], above=["Cost", *NAMES]
        ),
        table([*M, [3, 0, 7]], [*NAMES, "cost"]),
        table(COUNTS, Total=[8, 16, 40], cost=[3, 0, 7], remark="xyz"),
    ],
    ids=["after", "before", "below", "among others"],
)
def test_costs_are_found_wherever_they_stand(text):
    loaded = load(text)
    assert (matrix(loaded), loaded.model.reward.tolist()) == (M, [3, 0, 7])
    assert loaded.model.outline.objective == "min"


@pytest.mark.parametrize("last", ["Default", "Loss", "C"])
@pytest.mark.parametrize("row", [[], [[0, 0, 0]], [["-", "", ""]], [[0, 0, 1]]])
@pytest.mark.parametrize("unit", [1, 100])
def test_an_absorbing_state_needs_no_row(last, row, unit):
    names = ["low", "mid", last]
    loaded = load(table(scaled(unit)[:2] + row, names, names, reward=[2, 1, ""], N=[90, 7, 0]))
    assert (loaded.model.outline.state_names, matrix(loaded)) == (names, [*M[:2], [0, 0, 1]])
    assert loaded.model.reward.tolist() == [2, 1, 0]
    assert (f"absorbing: {last!r}" in str(loaded.warnings)) == (row != [[0, 0, 1]])


@pytest.mark.parametrize(
    "rates", [[[-0.43, 0.29, 0.15], [0.11, -0.11, 0]], [[-1230, 1110, 123], [0.0456, -0.0456, 0]]]
)
def test_a_rounded_generator_keeps_the_rates_off_its_diagonal(rates):
    loaded = load(table(rates))
    assert loaded.model.outline.time == "continuous"
    assert matrix(loaded)[:2] == np.maximum(rates, 0).tolist()
    assert "absorbing: 'top'" in str(loaded.warnings)


BY_COLUMNS = np.transpose(M).tolist()


@pytest.mark.parametrize(
    "content",
    [
        table(BY_COLUMNS),
        table(scaled(100, BY_COLUMNS)),
        table([*BY_COLUMNS, [1, 1, 1]], [*NAMES, "Total"]),
        json.dumps(BY_COLUMNS),
        npz(P=np.array([BY_COLUMNS]), R=np.ones(3)),
        lines([("state", "next", "p"), *((x, y, M[y][x]) for y, x in np.ndindex(3, 3))]),
    ],
    ids=range(6),
)
def test_columns_that_sum_to_one_are_read_with_transpose(content):
    assert "`transpose`" in str(refusal(content))
    assert "`transpose`" in str(load(content, normalize=True).warnings)
    assert matrix(load(content, transpose=True)) == M


def test_a_transposed_table_keeps_its_rewards_and_absorbing_states():
    text = table([row[:2] for row in BY_COLUMNS], above=NAMES[:2], reward=[1, 2, 3])
    loaded = load(text, transpose=True)
    assert (matrix(loaded), loaded.model.reward.tolist()) == ([*M[:2], [0, 0, 1]], [1, 2, 3])


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (table(COUNTS[:2], above=["low", "mid", "Loss"]), "'Loss' may be a state or a cost"),
        (table([*COUNTS, [1, 1, 1]], [*NAMES, "Total"], Total=[9, 9, 9, 9]), "do not add up"),
        (table([[0, 2, 1], [3, 0, 1], [1, 1, 0]]), "If rates, set `time`"),
        (table([[50, 25, 24.9], *scaled(100)[1:]]), "sum to 99.9, not 100"),
        (table([[-0.5, 0.3, 0.1], [1, -1, 0]]), "each row must sum to 0"),
        (table([[-3, 1, 0], [2, -1, 4], [1, 0, -4]]), "`transpose`"),
        (table([*M, M[0]], [*NAMES, "mid"]), "'mid' has two rows"),
        (table(beside=["low", "mid", "tip"]), "no column is named 'tip'"),
        (table().replace("0.75", "n/a", 1), "line 3: column 3 is 'n/a'"),
        (table(Kosten=[5, 2, 9]), "'Kosten' is not a state"),
        (table(reward=["2,5", 1, 1]), "under no name"),
        (table(discount=[0.9] * 3), "discount"),
        ("state,action,next,p\na,go,b,1\nb,go,a,1\n*,reset,a,1\n", "line 4: '*' cannot"),
        ("state,action,next,p\na,go,b,1\nb,go,a,1\n*,stay,*,1\n", "line 4: '*' cannot"),
    ],
    ids=lambda value: "" if "\n" in value else value,
)
def test_a_doubtful_matrix_is_refused_with_the_cause(text, named):
    assert named in str(refusal(text))


def saved(save, value):
    return written(lambda stream: save(stream, value))


@pytest.mark.parametrize(
    "content",
    [
        saved(np.save, np.asfortranarray(M)),
        saved(np.save, np.array(COUNTS)),
        saved(np.savez, M),
        *(
            saved(scipy.sparse.save_npz, scipy.sparse.coo_array(M).asformat(f))
            for f in ("csr", "csc", "coo")
        ),
        json.dumps(M),
        json.dumps({"transition_matrix": M}),
        mat(A=M, n=3, title="weather", names=np.array(NAMES, object)),
        mat(T=scipy.sparse.csc_array(M)),
    ],
    ids=range(10),
)
def test_a_lone_array_is_a_chain(content):
    assert matrix(load(content)) == M


def test_matlab_cells_need_no_usual_names():
    moves, costs = np.empty(2, object), np.empty(2, object)
    for action in range(2):
        moves[action], costs[action] = P[action], R[:, [action]]
    loaded = load(mat(T=moves, costs=costs))
    assert pairs(loaded) == pairs(load(npz(P=P, R=R)))
    assert loaded.model.outline.objective == "min"
    assert "'A', 'B'" in str(refusal(mat(A=M, B=M)))


@pytest.mark.parametrize("corner", ["", "state"])
@pytest.mark.parametrize("order", [(4, 3, 2, 1, 0), (1, 0, 2, 3, 4), (3, 4, 1, 0, 2)])
def test_the_names_may_stand_in_any_column(corner, order):
    rows = [row.split(",") for row in table(corner=corner, cost=[1, 2, 3]).splitlines()]
    loaded = load(lines([[row[k] for k in order] for row in rows]))
    assert (matrix(loaded), loaded.model.outline.state_names) == (M, NAMES)
    assert (loaded.model.reward.tolist(), loaded.warnings) == ([1, 2, 3], [])
