"""The probabilities of the laws that count, each with a small relative error.

All three have p(k + 1) = p(k) · (count + slope · k) · scale / (k + 1). A tail is never taken from
1 where that would cancel. Native code calls `fill` too, so it keeps to what numba compiles.
"""

import math
from typing import Any

from core.language.interpreter import LEAST_WEIGHT

BINOMIAL, POISSON, NEGATIVE_BINOMIAL = -1, 0, 1
"""Each law's slope."""
MOST_VALUES = 100_000
HEADER = 4
"""Before the probabilities come the arguments that they are for, and what `fill` returned."""

_LONGEST_TAIL = 10**6


def fill(slope: int, count: float, chance: float, most: int, out: Any) -> int:
    """Write p(0), ..., p(most - 1) and the tail. Gives the most roundings that one of them has.

    That is 0 if the tail is too long to add up. `count` is the mean of a Poisson law.
    """
    if out[3] > 0 and out[0] == count and out[1] == chance and out[2] == most:
        return int(out[3])
    out[0], out[1], out[2], out[3] = count, chance, most, 1.0
    never = chance == (1.0 if slope == NEGATIVE_BINOMIAL else 0.0) and slope != POISSON
    always = chance == (0.0 if slope == NEGATIVE_BINOMIAL else 1.0) and slope != POISSON
    if count == 0 or never or always:
        for k in range(most + 1):
            out[HEADER + k] = 0.0
        out[HEADER + (0 if count == 0 or never else most)] = 1.0
        return 1
    if slope == BINOMIAL:
        scale, logarithm = chance / (1 - chance), count * math.log1p(-chance)
    elif slope == POISSON:
        scale, logarithm = 1.0, -count
    else:
        scale, logarithm = 1 - chance, count * math.log(chance)
    # A power of two is kept apart, as p(0) may underflow where later terms do not.
    power = math.floor(logarithm / math.log(2.0))
    term, head = math.exp(logarithm - power * math.log(2.0)), 0.0
    for k in range(most):
        out[HEADER + k] = max(math.ldexp(term, max(power, -2000)), LEAST_WEIGHT)
        head += out[HEADER + k]
        term, shift = math.frexp(term * ((count + slope * k) * scale / (k + 1)))
        power += shift
    k, tail = most, 0.0
    if slope != BINOMIAL and head <= 0.5:
        tail, power = 1 - head, 0
    else:
        while True:
            ratio = (count + slope * k) * scale / (k + 1)
            tail, term, k = tail + term, term * ratio, k + 1
            # No later ratio is above both this one and their limit.
            if term <= 2.0**-54 * tail * (1 - max(ratio, slope * scale)):
                break
            if k > _LONGEST_TAIL:
                out[3] = 0.0
                return 0
    out[HEADER + most] = max(math.ldexp(tail, max(power, -2000)), LEAST_WEIGHT)
    out[3] = math.ceil(12 * abs(logarithm)) + 8 * k + 16
    return int(out[3])
