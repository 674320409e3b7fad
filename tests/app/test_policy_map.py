import numpy as np

from app.offload.pictures import draw
from core.model.outline import Outline


def drawn(names, actions):
    """The map of a policy on states that each have the actions "0" and "1"."""
    state_ptr = np.arange(0, 2 * len(names) + 1, 2)
    return draw(Outline(state_ptr, 1.0, state_names=names), state_ptr[:-1] + np.array(actions))


def test_numbered_states_are_put_in_order_and_others_keep_theirs():
    line = drawn(["10", "-2", "3"], [0, 1, 0])
    assert (line.positions, line.choices, line.thinned) == ([-2, 3, 10], [1, 0, 0], False)
    line = drawn(["b", "1,2", "a"], [0, 1, 0])
    assert (line.positions, line.states) == ([0, 1, 2], ["b", "1,2", "a"])


def test_a_thinned_line_keeps_its_thresholds_exactly():
    line = drawn([str(x) for x in range(100_000)], [x == 54_321 for x in range(100_000)])
    shown = dict(zip(line.positions, line.choices, strict=True))
    assert line.thinned and len(shown) <= 2000
    assert [shown[x] for x in (0, 54_320, 54_321, 54_322, 99_999)] == [0, 0, 1, 0, 0]


def test_a_grid_has_holes_where_there_is_no_state():
    grid = drawn(["(0,0)", "(1, 0)", "(0,5)"], [0, 1, 1])
    assert (grid.x, grid.y, grid.cells) == ([0, 1], [0, 5], [[0, 1], [1, None]])


def test_a_thinned_grid_shows_the_states_that_its_axes_name():
    points = [(x, y) for x in range(450) for y in range(3)]
    grid = drawn([f"{x},{y}" for x, y in points], [(x + y) % 2 for x, y in points])
    assert grid.thinned and len(grid.x) <= 200
    assert grid.cells == [[(x + y) % 2 for x in grid.x] for y in grid.y]
