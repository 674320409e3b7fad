from decimal import Decimal, localcontext

import pytest

from core.language import laws
from core.numerics.arrays import ROUNDOFF


def exact(slope, count, chance, most):
    count, chance = Decimal(count), Decimal(chance)
    if slope == laws.POISSON:
        term, scale = (-count).exp(), 1
    elif slope == laws.BINOMIAL:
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
        (laws.POISSON, 5.0, 0.0, 20),
        (laws.POISSON, 0.01, 0.0, 40),
        (laws.POISSON, 900.0, 0.0, 1200),
        (laws.POISSON, 30.0, 0.0, 5),
        (laws.POISSON, 2.0, 0.0, 0),
        (laws.POISSON, 1.0, 0.0, 250),
        (laws.BINOMIAL, 4.0, 0.8, 4),
        (laws.BINOMIAL, 2000.0, 0.5, 2000),
        (laws.BINOMIAL, 9.0, 1 - 2**-50, 9),
        (laws.BINOMIAL, 9.0, 1e-17, 9),
        (laws.NEGATIVE_BINOMIAL, 1.0, 1e-9, 30),
        (laws.NEGATIVE_BINOMIAL, 1.0, 0.999, 30),
        (laws.NEGATIVE_BINOMIAL, 0.25, 0.01, 50),
        (laws.NEGATIVE_BINOMIAL, 7.5, 0.4, 90),
    ],
)
def test_every_probability_is_within_its_stated_error(law):
    out = [0.0] * (laws.HEADER + law[3] + 1)
    error = Decimal(laws.fill(*law, out) * ROUNDOFF)
    with localcontext(prec=900):
        for found, truth in zip(out[laws.HEADER :], exact(*law), strict=True):
            assert found > 0
            assert abs(Decimal(found) - truth) <= error * truth + Decimal("1.01e-300")
    assert 0 < error < 1e-11


@pytest.mark.parametrize(
    ("law", "chances"),
    [
        ((laws.POISSON, 0.0, 0.0, 2), [1, 0, 0]),
        ((laws.BINOMIAL, 2.0, 0.0, 2), [1, 0, 0]),
        ((laws.BINOMIAL, 2.0, 1.0, 2), [0, 0, 1]),
        ((laws.NEGATIVE_BINOMIAL, 1.0, 1.0, 2), [1, 0, 0]),
        ((laws.NEGATIVE_BINOMIAL, 1.0, 0.0, 2), [0, 0, 1]),
    ],
)
def test_a_certain_law_has_one_value(law, chances):
    laws.fill(*law, out := [0.0] * 7)
    assert out[laws.HEADER :] == chances
