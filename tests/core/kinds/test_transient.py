from decimal import Decimal, localcontext
from fractions import Fraction

import numpy as np
import pytest

from core.errors import InputError
from core.kinds.chain import transient
from tests.core.kinds.chains import (
    WEATHER,
    analyse,
    exact_stationary,
    fractions,
    model_of,
    scattered,
    start,
)


@pytest.fixture(params=["squaring", "stepping"])
def either_way(request, monkeypatch):
    if request.param == "stepping":
        monkeypatch.setattr(transient, "_MOST_DENSE", 0)


def distance(chances, truth):
    return sum(abs(Fraction(chances[str(x)]) - Fraction(p)) for x, p in enumerate(truth))


def precise_power(matrix, steps):
    """The first row, to far more digits than float64 has."""
    return np.linalg.matrix_power(np.array(matrix, object), steps)[0]


def precise_exponential(rates, time):
    size, halvings = len(rates), 60
    step = np.array([[Decimal(str(q)) for q in row] for row in rates], object)
    step = (step - np.diag(step.sum(axis=1))) * Decimal(time) / 2**halvings
    term = total = np.eye(size, dtype=int).astype(object)
    for k in range(1, 12):
        term = term @ step / k
        total = total + term
    return precise_power(total, 2**halvings)


@pytest.mark.parametrize("seed", range(4))
def test_the_error_after_some_steps_is_true_and_tiny(either_way, seed):
    counts = np.random.default_rng(seed).multinomial(1000, [0.9, 0.001, 0.099, 0], 4)
    rows = [np.roll(row, x + seed % 2) / 1000 for x, row in enumerate(counts)]
    result = analyse(model_of(rows), "chain", at=[700, 0, 3, 3, 65], method="linear")
    assert list(result["distribution"]) == ["0", "3", "65", "700"]
    with localcontext(prec=80):
        exact = [[Decimal(str(p)) for p in row] for row in rows]
        for steps, chances in result["distribution"].items():
            truth = precise_power(exact, int(steps))
            assert distance(chances, truth) <= result["distribution_error"] < 1e-10


@pytest.mark.parametrize("seed", range(4))
def test_the_error_at_a_time_is_true_and_tiny(either_way, seed):
    random = np.random.default_rng(seed)
    rates = random.choice([0, 0.003, 0.7, 31], (4, 4)) + 0.1 * np.eye(4, k=1)
    rates[3, 0] = 0.3
    at = [1e-9, 0.1, 4, 77.7]
    result = analyse(model_of(rates, weight="rate"), "chain", at=at, method="linear")
    assert list(result["distribution"]) == ["1e-09", "0.1", "4", "77.7"]
    with localcontext(prec=80):
        for time, chances in zip(at, result["distribution"].values(), strict=True):
            truth = precise_exponential(rates, time)
            assert distance(chances, truth) <= result["distribution_error"] < 1e-9


def test_a_small_chain_that_mixes_goes_any_distance():
    result = analyse(model_of(WEATHER), "chain", at=[10**15])
    [chances] = result["distribution"].values()
    limit = exact_stationary(fractions(WEATHER))
    assert distance(chances, limit) <= result["distribution_error"] < 1e-11


def test_a_large_chain_stops_stepping_when_it_has_settled():
    result = analyse(scattered(2500), "chain", at=[10**9], method="linear")
    shares = list(result["stationary_distribution"].values())
    assert distance(result["distribution"]["1000000000"], shares) < 1e-5
    assert result["distribution_error"] < 1e-4


def test_an_error_above_epsilon_is_a_precision_limit():
    result = analyse(model_of([[0, 1], [1, 0]]), "chain", at=[10**15 + 1])
    assert result["distribution"]["1000000000000001"] == {"0": 0, "1": 1}
    assert result["outcome"] == "precision_limit"
    assert "distribution" in result["warnings"][-1]


def test_steps_must_be_whole():
    with pytest.raises(InputError, match=r"at: .* 2\.5 is not a whole number"):
        start(model_of(WEATHER), "chain", at=[1, 2.5])
