"""The normal, gamma and lognormal laws, rounded to the nearest whole number.

Each probability is a difference of the distribution function. Above the median it is a difference
of the survival function, which keeps the digits of the upper tail. The model is the one that has
these probabilities as they are computed, once they are rescaled to sum to 1.

Native code calls `fill`, so this module keeps to what numba compiles. That rules out scipy.
"""

import math
from typing import Any

from numba.extending import register_jitable

from core.language.ir.law_tables import HEADER, Law

_PRECISION = 2.0**-53
_TINY = 1e-300
_LARGEST_SHAPE = 1e6
"""Beyond this shape the series of a gamma law grows long, and Wilson and Hilferty's normal
approximation of its cube root is right to 1e-8."""
_MOST_TERMS = 10**5


def fill(law: int, mean: float, sd: float, most: int, out: Any) -> int:
    """Write p(0), ..., p(most), unless `out` holds them already. The ends take the tails."""
    if out[3] > 0 and out[0] == mean and out[1] == sd and out[2] == most:
        return most + 1
    out[0], out[1], out[2], out[3] = mean, sd, most, most + 1
    below, above, total, lost = 0.0, 1.0, 0.0, 0.0
    for k in range(most + 1):
        edge = _tails(law, mean, sd, k + 0.5) if k < most else (1.0, 0.0)
        chance = max(edge[0] - below if edge[0] < 0.5 else above - edge[1], 0.0)
        out[HEADER + k], (below, above) = chance, edge
        # The sum is compensated, so that rescaling costs the same roundings at any length.
        new = total + chance
        lost += (total - new) + chance if total >= chance else (chance - new) + total
        total = new
    for k in range(most + 1):
        out[HEADER + k] /= total + lost
    return most + 1


@register_jitable  # type: ignore[untyped-decorator]
def _tails(law: int, mean: float, sd: float, x: float) -> tuple[float, float]:
    """The chances that the variable, before rounding, is below x and that it is not."""
    if sd <= _PRECISION * abs(mean) or sd < _TINY:
        return (1.0, 0.0) if mean < x else (0.0, 1.0)
    if law == Law.NORMAL:
        z = (x - mean) / sd
    elif law == Law.LOGNORMAL:
        ratio = sd / mean
        variance = (
            math.log1p(ratio * ratio) if ratio < 1e100 else 2 * (math.log(sd) - math.log(mean))
        )
        z = (math.log(x) - math.log(mean) + variance / 2) / math.sqrt(variance)
    else:
        shape = (mean / sd) ** 2
        if shape <= _LARGEST_SHAPE:
            tails: tuple[float, float] = _incomplete_gamma(shape, x * (mean / sd) / sd)
            return tails
        z = ((x / mean) ** (1 / 3) - 1 + 1 / (9 * shape)) * math.sqrt(9 * shape)
    return math.erfc(-z / math.sqrt(2)) / 2, math.erfc(z / math.sqrt(2)) / 2


@register_jitable  # type: ignore[untyped-decorator]
def _incomplete_gamma(a: float, x: float) -> tuple[float, float]:
    """P(a, x) and Q(a, x), by the series and the continued fraction of DLMF 8.7.1 and 8.9.2."""
    if a < _TINY or not x < 1e300:
        return 1.0, 0.0
    factor = math.exp(a * math.log(x) - x - math.lgamma(a + 1))
    if x < a + 1:
        term = total = 1.0
        for k in range(1, _MOST_TERMS):
            term *= x / (a + k)
            total += term
            if term < _PRECISION * total:
                break
        below = min(factor * total, 1.0)
        return below, 1 - below
    # Lentz's method works the fraction out from the top, as a product of ratios that tend to 1.
    fraction = x + 1 - a
    numerators, denominators = fraction, 0.0
    for k in range(1, _MOST_TERMS):
        top, bottom = k * (a - k), x + 2 * k + 1 - a
        numerators, denominators = bottom + top / numerators, 1 / (bottom + top * denominators)
        fraction *= numerators * denominators
        if abs(numerators * denominators - 1) < 4 * _PRECISION:
            break
    above = min(factor * a / fraction, 1.0)
    return 1 - above, above
