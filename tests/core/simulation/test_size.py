import pytest

from core.engine.collector import complete
from core.language.front_ends import program_of
from core.simulation.size import fewest_states
from tests import families
from tests.core.language.running import read

# Only the diagonal of its 10^12 combinations can be reached.
DIAGONAL = {
    "state": {"x": [0, 999_999], "y": [0, 999_999]},
    "random": {"jump": "uniform(0, 999)"},
    "let": {"to": "(1000 * x + jump) % 1000000"},
    "next": {"x": "to", "y": "to"},
    "reward": "x",
}


def fewest(document, enough):
    source = read(document, effort=0).source
    return complete(fewest_states(source, program_of(source).initial[0], enough))


@pytest.mark.parametrize("enough", [10**6, 10**8])
def test_the_count_is_a_little_below_the_truth_where_all_states_are_equally_likely(enough):
    assert 600_000 < fewest(DIAGONAL, enough) <= 10**6


def test_a_long_lead_time_is_plainly_too_large():
    assert fewest(families.LOST_SALES, 10**8) > 10**8
