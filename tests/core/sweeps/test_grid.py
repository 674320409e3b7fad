import pytest

from core.errors import InputError, TooLargeError
from core.formats import Limits
from core.sweeps.grid import combinations, grid_of


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 2,5,2", [1, 2, 5]),
        ("0.1:0.9:0.2", [0.1, 0.3, 0.5, 0.7, 0.9]),
        ("3:5,10", [3, 4, 5, 10]),
        ("1:0:-0.4", [1, 0.6, 0.2]),
        ("1e3", [1000]),
    ],
)
def test_values(text, values):
    assert repr(grid_of({"x": text}, Limits())["x"]) == repr(values)


@pytest.mark.parametrize("text", ["", "1,,2", "nan", "1e999", "1:5:0", "5:1", "1:2:3:4", "one"])
def test_bad_values_are_refused_by_name(text):
    with pytest.raises(InputError, match=r"vary: .* for 'x' is not a"):
        grid_of({"x": text}, Limits())


@pytest.mark.parametrize("vary", [{"x": "0:1e99:1e-99"}, {"x": "1:30", "y": "1:30"}])
def test_the_rows_have_a_limit(vary):
    with pytest.raises(TooLargeError, match="GAINBOUND_MAX_SWEEP_ROWS"):
        grid_of(vary, Limits())


def test_the_last_name_varies_fastest():
    rows = combinations({"x": [1, 2], "y": [3, 4]})
    assert [(row["x"], row["y"]) for row in rows] == [(1, 3), (1, 4), (2, 3), (2, 4)]
