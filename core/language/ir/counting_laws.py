"""The probabilities of the binomial, Poisson and negative binomial laws, right to a few roundings.

All three satisfy p(k + 1) = p(k) · (count + slope · k) · scale / (k + 1). In float64 the error of
that recurrence would grow with k, and a wide law would lose five digits. So it runs in pairs of
floats, which have about 106 bits (Dekker 1971), and each probability is rounded once at the end.
A power of two is kept beside the pair, since p(0) may underflow where later terms do not.

Native code calls `fill`, so this module keeps to what numba compiles.
"""

import math
from typing import Any

from numba.extending import register_jitable

from core.language.ir.law_tables import HEADER, Law
from core.language.ir.rounding import LEAST_WEIGHT

_LEAST_TAIL_BY_SUBTRACTION = 1 / 8
_LONGEST_TAIL = 10**7
"""Adding up this many terms takes about half a second."""
_INVERSE_E = (0.36787944117144233, -1.2428753672788363e-17)

Pair = tuple[float, float]
"""A number as the sum of a float and a far smaller one."""


def fill(law: int, count: float, chance: float, most: int, out: Any) -> int:
    """Write p(0), ..., p(most − 1) and the tail, unless `out` holds them already.

    Gives the number of terms that this takes, or 0 if the tail is too long to add up. For a Poisson
    law, `count` is the mean. For a binomial law by odds, `chance` is p / (1 − p).
    """
    slope = max(law, Law.BINOMIAL.value)
    if out[3] > 0 and out[0] == count and out[1] == chance and out[2] == most:
        return int(out[3])
    out[0], out[1], out[2] = count, chance, most
    only = _only_value(law, count, chance, most)
    if only >= 0:
        for k in range(most + 1):
            out[HEADER + k] = 1.0 if k == only else 0.0
        out[3] = most + 1
        return most + 1

    term, power, scale = _start(law, count, chance)
    head = (0.0, 0.0)
    for k in range(most):
        probability = _scaled(term, power)
        out[HEADER + k], head = max(probability[0], LEAST_WEIGHT), _plus(head, probability)
        term, power = _normalised(_times(term, _ratio(slope, count, scale, k)), power)

    tail, terms = _plus((1.0, 0.0), (-head[0], -head[1])), most + 1
    if tail[0] < _LEAST_TAIL_BY_SUBTRACTION:
        tail, terms = _tail(slope, count, scale, most, term)
        tail = _scaled(tail, power)
    out[HEADER + most], out[3] = max(tail[0], LEAST_WEIGHT), terms
    return terms


@register_jitable  # type: ignore[untyped-decorator]
def _only_value(law: int, count: float, chance: float, most: int) -> int:
    """The value of a law that is certain, or else -1."""
    if count == 0:
        return 0
    if law == Law.BINOMIAL_BY_ODDS:
        return -1 if chance > 0 else 0
    if law == Law.POISSON or 0 < chance < 1:
        return -1
    # A binomial law counts the successes, and a negative binomial law the failures.
    counts_every_trial = chance == (1.0 if law == Law.BINOMIAL else 0.0)
    return most if counts_every_trial else 0


@register_jitable  # type: ignore[untyped-decorator]
def _start(law: int, count: float, chance: float) -> tuple[Pair, int, Pair]:
    """p(0) as a pair and a power of two, and the scale of the recurrence. p(0) is base^count."""
    whole, fraction = int(count), count - int(count)
    failure = _exact_sum(1.0, -chance)
    if law == Law.BINOMIAL_BY_ODDS:
        base, rest, scale = _over((1.0, 0.0), _exact_sum(1.0, chance)), 1.0, (chance, 0.0)
    elif law == Law.BINOMIAL:
        base, rest, scale = failure, 1.0, _over((chance, 0.0), failure)
    elif law == Law.POISSON:
        base, rest, scale = _INVERSE_E, math.exp(-fraction), (1.0, 0.0)
    else:
        base, rest, scale = (chance, 0.0), math.pow(chance, fraction), failure
    term, power = _normalised((rest, 0.0), 0)
    base, base_power = _normalised(base, 0)
    while whole:
        if whole % 2:
            term, power = _normalised(_times(term, base), power + base_power)
        base, base_power = _normalised(_times(base, base), 2 * base_power)
        whole //= 2
    return term, power, scale


@register_jitable  # type: ignore[untyped-decorator]
def _ratio(slope: int, count: float, scale: Pair, k: int) -> Pair:
    """p(k + 1) / p(k)."""
    ratio: Pair = _over(_times(_exact_sum(count, float(slope * k)), scale), (k + 1.0, 0.0))
    return ratio


@register_jitable  # type: ignore[untyped-decorator]
def _tail(slope: int, count: float, scale: Pair, first: int, term: Pair) -> tuple[Pair, int]:
    """The sum from p(first) = `term` on, and the last k that it needed, or 0 if it gave up."""
    tail = (0.0, 0.0)
    for k in range(first, _LONGEST_TAIL):
        ratio = _ratio(slope, count, scale, k)
        tail, term = _plus(tail, term), _times(term, ratio)
        # The ratios move towards their limit, so the rest is less than a geometric series.
        if term[0] <= 2.0**-54 * tail[0] * (1 - max(ratio[0], slope * scale[0])):
            return tail, k + 1
    return tail, 0


@register_jitable  # type: ignore[untyped-decorator]
def _exact_sum(a: float, b: float) -> Pair:
    total = a + b
    from_b = total - a
    return total, (a - (total - from_b)) + (b - from_b)


@register_jitable  # type: ignore[untyped-decorator]
def _halves(a: float) -> Pair:
    """Two floats of 26 bits each, whose products are exact."""
    spread = (2.0**27 + 1) * a
    high = spread - (spread - a)
    return high, a - high


@register_jitable  # type: ignore[untyped-decorator]
def _plus(a: Pair, b: Pair) -> Pair:
    total, lost = _exact_sum(a[0], b[0])
    pair: Pair = _exact_sum(total, lost + (a[1] + b[1]))
    return pair


@register_jitable  # type: ignore[untyped-decorator]
def _times(a: Pair, b: Pair) -> Pair:
    product, (a_high, a_low), (b_high, b_low) = a[0] * b[0], _halves(a[0]), _halves(b[0])
    lost = ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low
    pair: Pair = _exact_sum(product, lost + (a[0] * b[1] + a[1] * b[0]))
    return pair


@register_jitable  # type: ignore[untyped-decorator]
def _over(a: Pair, b: Pair) -> Pair:
    quotient = a[0] / b[0]
    left = _plus(a, _times((-quotient, 0.0), b))
    pair: Pair = _exact_sum(quotient, left[0] / b[0])
    return pair


@register_jitable  # type: ignore[untyped-decorator]
def _normalised(a: Pair, power: int) -> tuple[Pair, int]:
    """The same number a · 2^power, with the pair near 1."""
    high, shift = math.frexp(a[0])
    return (high, math.ldexp(a[1], -shift)), power + shift


@register_jitable  # type: ignore[untyped-decorator]
def _scaled(a: Pair, power: int) -> Pair:
    power = max(power, -2000)  # That gives 0 already, and `ldexp` takes only 32 bits.
    return math.ldexp(a[0], power), math.ldexp(a[1], power)
