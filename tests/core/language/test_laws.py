import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from scipy import stats

from core.language.ir import laws
from core.language.ir.law_tables import Law
from core.numerics.arrays import ROUNDOFF
from tests.core.language.running import read


def exact(slope, count, chance, most):
    count, chance = Decimal(count), Decimal(chance)
    if slope == Law.POISSON:
        term, scale = (-count).exp(), 1
    elif slope == Law.BINOMIAL:
        term, scale = (1 - chance) ** count, chance / (1 - chance)
    else:
        term, scale = chance**count, 1 - chance
    head = []
    for k in range(most):
        head.append(term)
        term *= (count + slope * k) * scale / (k + 1)
    return [*head, 1 - sum(head)]


@pytest.mark.parametrize(
    "law",
    [
        (Law.POISSON, 5.0, 0.0, 20),
        (Law.POISSON, 0.01, 0.0, 40),
        (Law.POISSON, 900.0, 0.0, 1200),
        (Law.POISSON, 30.0, 0.0, 5),
        (Law.POISSON, 2.0, 0.0, 0),
        (Law.POISSON, 1.0, 0.0, 250),
        (Law.BINOMIAL, 4.0, 0.8, 4),
        (Law.BINOMIAL, 2000.0, 0.5, 2000),
        (Law.BINOMIAL, 9.0, 1 - 2**-50, 9),
        (Law.BINOMIAL, 9.0, 1e-17, 9),
        (Law.NEGATIVE_BINOMIAL, 1.0, 1e-9, 30),
        (Law.NEGATIVE_BINOMIAL, 1.0, 0.999, 30),
        (Law.NEGATIVE_BINOMIAL, 0.25, 0.01, 50),
        (Law.NEGATIVE_BINOMIAL, 7.5, 0.4, 90),
        (Law.NEGATIVE_BINOMIAL, 1.0, 1e-4, 30_000),
        (Law.POISSON, 700.5, 0.0, 3),
        (Law.BINOMIAL, 20_000.0, 0.3, 20_000),
    ],
)
def test_every_probability_is_within_its_stated_error(law):
    error = Decimal(laws.ROUNDINGS * ROUNDOFF)
    with localcontext(prec=900):
        for found, truth in zip(laws.tabulated(*law), exact(*law), strict=True):
            assert found > 0
            assert abs(Decimal(found) - truth) <= error * truth + Decimal("1.01e-300")


@pytest.mark.parametrize(
    ("law", "chances"),
    [
        ((Law.POISSON, 0.0, 0.0, 2), [1, 0, 0]),
        ((Law.BINOMIAL, 2.0, 0.0, 2), [1, 0, 0]),
        ((Law.BINOMIAL, 2.0, 1.0, 2), [0, 0, 1]),
        ((Law.NEGATIVE_BINOMIAL, 1.0, 1.0, 2), [1, 0, 0]),
        ((Law.NEGATIVE_BINOMIAL, 1.0, 0.0, 2), [0, 0, 1]),
    ],
)
def test_a_certain_law_has_one_value(law, chances):
    assert laws.tabulated(*law) == chances


def continuous(name, mean, sd):
    if name == "normal":
        return stats.norm(mean, sd)
    if name == "gamma":
        return stats.gamma((mean / sd) ** 2, scale=sd**2 / mean)
    variance = math.log1p((sd / mean) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


@pytest.mark.parametrize("name", ["normal", "gamma", "lognormal"])
@pytest.mark.parametrize(
    ("mean", "sd", "most"), [(4, 2, 60), (0.3, 5, 40), (900, 3, 1000), (50, 0.1, 60), (7, 1, 0)]
)
def test_a_rounded_law_has_the_chances_that_scipy_gives(name, mean, sd, most):
    law, edges = continuous(name, mean, sd), np.r_[-np.inf, np.arange(most) + 0.5, np.inf]
    truth = np.where(edges[1:] < mean, np.diff(law.cdf(edges)), -np.diff(law.sf(edges)))
    found = laws.tabulated(Law[name.upper()], mean, sd, most)
    assert found == pytest.approx(truth, rel=1e-8, abs=1e-200)


def test_a_law_with_no_spread_is_its_rounded_mean():
    for law in (Law.NORMAL, Law.GAMMA, Law.LOGNORMAL):
        assert laws.tabulated(law, 1.7, 0.0, 3) == [0, 0, 1, 0]


def test_the_parameters_of_a_normal_law_may_depend_on_the_state():
    model = read({
        "state": {"x": [0, 2]}, "random": {"d": "normal(10 * x - 3, 2 + x, min=-40, max=60 + x)"},
        "next": {"x": "min(x + 1, 2)"}, "reward": "d * d",
    })  # fmt: skip
    # Rounding adds 1/12 to the variance (Sheppard).
    assert model.reward == pytest.approx(
        [(10 * x - 3) ** 2 + (2 + x) ** 2 + 1 / 12 for x in range(3)]
    )
