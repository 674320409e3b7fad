"""Rewards in a table of their own: as a grid, or by transition."""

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
)

MOVES = [HEADER[:4], *(row[:4] for row in ROWS)]
GRID = [(s, *R[s].tolist()) for s in range(3)]
BY_TRANSITION = ["state", "action", "next", "reward"]


def beside_moves(rows, name="rewards.csv"):
    return {"moves.csv": lines(MOVES), name: lines(rows)}


@pytest.mark.parametrize(
    ("files", "objective"),
    [
        (beside_moves([("state", 0, 1), *GRID]), "max"),
        (beside_moves([("", 0, 1), *GRID], "R.csv"), "max"),
        (beside_moves([("state", 1, 0), *((s, b, a) for s, a, b in GRID)], "my_costs.csv"), "min"),
        (beside_moves([("Cost (EUR)", 0, 1), *GRID], "two.csv"), "min"),
        (beside_moves([["Weekly profit"], ("", "State", 0, 1), *(("", *r) for r in GRID)]), "max"),
        (beside_moves([("state", 0, 1), *GRID[:2], (2, "", 6)]), "max"),
        ({"m.xlsx": xlsx(Costs=[(None, 0, 1), *GRID], Moves=MOVES)}, "min"),
    ],
)
def test_a_grid_has_a_column_for_each_action(files, objective):
    read = load(files)
    assert (pairs(read), read.model.outline.objective) == (EXPECTED, objective)


def test_a_grid_that_is_not_called_rewards_is_not_taken_for_them():
    moves = "state,action,next,p\na,run,a,1\na,fix,a,1\n"
    grid = "state,run,fix\na,1,2\n"
    assert "in its corner" in str(refusal({"moves.csv": moves, "hours.csv": grid}))
    misspelt = refusal({"moves.csv": moves, "costs.csv": grid.replace("fix", "fixx")})
    assert "line 2" in str(misspelt) and "Did you mean 'fix'?" in str(misspelt)
    assert "names no action" in str(refusal({"moves.csv": moves, "costs.csv": grid[:-1] + ",3"}))


def test_a_state_named_like_a_header_does_not_make_a_grid():
    moves = "state,action,next,p\nstart,1,c,1\nc,1,start,1\n"
    read = load({"moves.csv": moves, "rewards.csv": "start,1,5\nc,1,7\n"})
    assert [reward for reward, _ in pairs(read).values()] == [5, 7]


def test_rewards_by_transition_are_weighted_and_add_to_those_of_states():
    every = [(0, 0, y, 8 * y + 4) for y in range(3)]
    files = beside_moves([BY_TRANSITION, *every, (1, 1, 0, 16)])
    earned = {key: reward for key, (reward, _) in pairs(load(files)).items() if reward}
    assert earned == {("0", "0"): 0.5 * 4 + 0.5 * 12, ("1", "1"): 0.125 * 16}
    sheets = {"p": MOVES, "moves": [BY_TRANSITION, *every], "stays": [("state", "reward"), (0, 1)]}
    assert pairs(load(xlsx(**sheets)))["0", "0"][0] == 9


def test_a_matrix_takes_costs_by_transition():
    read = load({"p.csv": ",a,b\na,0.75,0.25\nb,1,0\n", "c.csv": "from,to,cost\na,b,8\n"})
    assert (pairs(read)["a", "0"][0], read.model.outline.objective) == (2, "min")


@pytest.mark.parametrize(
    ("rows", "named"),
    [
        ([(0, 7, 1, 5)], "line 2, state '0', action '7': this has a reward but no transitions"),
        ([(0, 0, "{x}", 5)], "no state '{x}'"),
        ([(0, 0, 1, 5), (0, 0, 1, 6)], "line 3, state '0', action '0': the reward of the"),
    ],
)
def test_a_reward_that_fits_no_transition_is_refused(rows, named):
    assert named in str(refusal(beside_moves([BY_TRANSITION, *rows])))


def test_two_tables_cannot_both_reward_transitions():
    files = {"moves.csv": CSV, "more.csv": lines([BY_TRANSITION, (0, 0, 1, 5)])}
    assert "already" in str(refusal(files))
