import pytest

from tests.core.kinds.trials import trial


@pytest.mark.parametrize("first", range(0, 300, 100))
def test_no_figure_of_a_hard_chain_is_false(first):
    outcomes = [trial(seed)["outcome"] for seed in range(first, first + 100)]
    assert outcomes.count("completed") >= 10
    assert "stopped" in outcomes
