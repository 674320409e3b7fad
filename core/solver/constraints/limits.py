"""Limits on measures, and what a price for each proves."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from core.criteria.criterion import Answer
from core.model.start import Start
from core.numerics.arrays import ROUNDOFF, Floats


@dataclass(frozen=True)
class Limit:
    """`sign` × the measure may be at most `sign` × `bound`."""

    measure: str
    sign: float
    bound: float

    def excess(self, found: Answer, start: Start) -> tuple[float, float]:
        """Bounds on how far a policy is beyond it, from bounds on its measure."""
        low, high = sorted(self.sign * (each - self.bound) for each in found.at(start))
        low, high = math.nextafter(low, -math.inf), math.nextafter(high, math.inf)
        # The bound is rounded from its decimals, and the subtraction rounds again.
        slack = 2 * ROUNDOFF * abs(self.bound)
        return math.nextafter(low - slack, -math.inf), math.nextafter(high + slack, math.inf)


def weights_of(limits: Sequence[Limit], prices: Floats) -> dict[str, float]:
    """Those of the Lagrangian's measures. Of two limits on one, only the net price counts."""
    weights = dict.fromkeys((limit.measure for limit in limits), 0.0)
    for limit, price in zip(limits, prices.tolist(), strict=True):
        weights[limit.measure] -= limit.sign * price
    return weights


def dual_bound(limits: Sequence[Limit], weights: dict[str, float], upper: float) -> float:
    """No policy within the limits earns more, if none earns more than `upper` of the Lagrangian."""
    if not math.isfinite(upper):
        return math.inf
    terms = [
        -Fraction(weights[limit.measure]) * Fraction(limit.bound)
        for limit in limits
        if weights[limit.measure] * limit.sign < 0
    ]
    total = Fraction(upper) + sum(term + abs(term) * Fraction(2 * ROUNDOFF) for term in terms)
    return float(np.nextafter(float(total), np.inf)) if terms else upper
