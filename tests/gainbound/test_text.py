from fractions import Fraction
from math import inf

from hypothesis import given, settings
from hypothesis import strategies as st

from gainbound.text import at_most, interval, table

FINITE = st.floats(allow_nan=False, allow_infinity=False)


@settings(derandomize=True)
@given(FINITE, FINITE)
def test_bounds_are_rounded_outward(first, second):
    lower, upper = sorted([first, second])
    shown = interval(lower, upper).strip("[]").split(", ")
    assert Fraction(shown[0]) <= lower <= upper <= Fraction(shown[-1])
    assert Fraction(at_most(upper)) >= upper


def test_what_is_exactly_zero_or_infinite_is_no_interval():
    assert [interval(-0.0, 0.0), interval(inf, inf), interval(0, inf)] == [
        "0",
        "infinite",
        "[0, inf]",
    ]


def test_a_table_cannot_drive_the_terminal_and_aligns_wide_letters():
    assert table([["\x1b[2J", "a"], ["在庫", "b"]]) == [r"\x1b[2J  a", "在庫     b"]
