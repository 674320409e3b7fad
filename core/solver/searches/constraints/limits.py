"""What limits on measures mean for bounds: the excess beyond one, and what prices for them
prove."""

import math
from collections.abc import Sequence
from fractions import Fraction

from core.criteria.answer import Answer
from core.model.start import Start
from core.numerics.arrays import ROUNDOFF, Floats
from core.solver.problem import Limit


def excess_of(limit: Limit, measure: Answer, start: Start) -> tuple[float, float]:
    """Bounds on how far a policy is beyond a limit, from bounds on its measure."""
    low, high = sorted(limit.sign * (each - limit.bound) for each in measure.at(start))
    # The limit was rounded from its decimals, and each of the two subtractions rounds again.
    slack = 2 * ROUNDOFF * abs(limit.bound)
    low, high = math.nextafter(low, -math.inf) - slack, math.nextafter(high, math.inf) + slack
    return math.nextafter(low, -math.inf), math.nextafter(high, math.inf)


def weights_of(limits: Sequence[Limit], prices: Floats) -> dict[str, float]:
    """The weight of each measure in the Lagrangian. Of two limits on one, the net price counts."""
    weights = dict.fromkeys((limit.measure for limit in limits), 0.0)
    for limit, price in zip(limits, prices.tolist(), strict=True):
        weights[limit.measure] -= limit.sign * price
    return weights


def dual_bound(limits: Sequence[Limit], weights: dict[str, float], upper: float) -> float:
    """The most that a policy within the limits earns, if the Lagrangian is at most `upper`."""
    if not math.isfinite(upper):
        return math.inf
    terms = [
        -Fraction(weights[limit.measure]) * Fraction(limit.bound)
        for limit in limits
        if weights[limit.measure] * limit.sign < 0
    ]
    if not terms:
        return upper
    total = Fraction(upper) + sum(term + abs(term) * Fraction(2 * ROUNDOFF) for term in terms)
    return math.nextafter(float(total), math.inf)
