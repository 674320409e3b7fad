"""Bounds on the gain from any vector h at all.

With d(x, a) = r(x, a) + Σ q(y | x, a) (h(y) − h(x)), from every state and for any structure,

    min d(x, f(x))  ≤  gain of f  ≤  optimal gain  ≤  max d(x, a).

Every bound that the solver reports comes from here. Each d is widened by a bound on its
rounding error, and on the error with which the model's numbers were stored.
"""

import math
from dataclasses import dataclass

import numpy as np

from core.model.dynamics import Dynamics
from core.numerics.arrays import ROUNDOFF, Floats, Ints, Words
from core.numerics.compiling import inline, kernel
from core.numerics.csr import entries
from core.numerics.threads import in_slices

_UNDERFLOW = 1e-210
"""Times the largest bias, it bounds all that is lost in numbers too small for float64."""
_OVERFLOW = 1e307


@dataclass(frozen=True, eq=False)
class Certificate:
    """What one pass over the model proves about a policy, state by state."""

    policy: Ints
    """The pair chosen in each state."""
    bias: Floats
    residual: Floats
    """d(x, f(x)) as computed."""
    lower: Floats
    """At most the exact d(x, f(x))."""
    upper: Floats
    """At least the exact d(x, a), for every a."""

    def bounds(self, blocks: Ints) -> tuple[Floats, Floats]:
        """The gain bounds of each closed block of states `blocks[k]:blocks[k + 1]`."""
        starts = blocks[:-1]
        return np.minimum.reduceat(self.lower, starts), np.maximum.reduceat(self.upper, starts)


def width(lower: Floats | float, upper: Floats | float) -> float:
    """The largest of upper − lower, rounded up. What is not a number is infinitely wide."""
    widest = float(np.max(np.subtract(upper, lower)))
    return math.nextafter(widest, math.inf) if widest > -math.inf else math.inf


def certify(dynamics: Dynamics, bias: Floats, policy: Ints, margin: float = np.inf) -> Certificate:
    """Certify `policy`, after switching each action that another beats by more than `margin`."""
    chosen = policy.copy()
    residual, lower, upper = np.empty((3, dynamics.states))
    flat, least = not bias.any(), _least_error(bias)
    d = dynamics
    in_slices(
        lambda first, last: _certify(
            d.state_ptr, d.indptr, d.targets, d.rates, d.reward, d.rate_error, d.reward_error,
            bias, least, flat, margin, first, last, chosen, residual, lower, upper,
        ),
        dynamics.states,
        work=0 if flat else len(d.targets),
    )  # fmt: skip
    return Certificate(chosen, bias, residual, lower, upper)


def pair_residuals(dynamics: Dynamics, bias: Floats) -> tuple[Floats, Floats]:
    """d(x, a) for every pair, and a bound on the error of each."""
    d, flat, least = dynamics, not bias.any(), _least_error(bias)
    values, errors = np.empty((2, len(d.reward)))
    in_slices(
        lambda first, last: _pair_residuals(
            d.state_ptr, d.indptr, d.targets, d.rates, d.reward, d.rate_error, d.reward_error,
            bias, least, flat, first, last, values, errors,
        ),
        dynamics.states,
        work=len(d.targets),
    )  # fmt: skip
    return values, errors


def _least_error(bias: Floats) -> float:
    largest = float(np.abs(bias).max())
    return _UNDERFLOW * (1 + largest) if largest < math.inf else math.inf


@inline
def _residual(
    row: range, targets: Words, rates: Floats, reward: float, rate_error: float, h: Floats, x: int
) -> tuple[float, float]:
    value, size, here = reward, abs(reward), h[x]
    for k in row:
        term = rates[k] * (h[targets[k]] - here)
        value += term
        size += abs(term)
    if not size < _OVERFLOW:
        return 0.0, np.inf
    # A rounding for each addition; the rest pay for a term's own, the reward's and the widening's.
    return value, size * (1.01 * (rate_error + (len(row) + 12) * ROUNDOFF))


@kernel
def _certify(
    state_ptr: Ints, indptr: Ints, targets: Words, rates: Floats, reward: Floats,
    rate_error: float, reward_error: Floats, bias: Floats, least: float, flat: bool, margin: float,
    first: int, last: int, policy: Ints, residual: Floats, lower: Floats, upper: Floats,
) -> None:  # fmt: skip
    for x in range(first, last):
        highest = best_floor = held_floor = -np.inf
        best_value = held_value = held_error = 0.0
        best = policy[x]
        for pair in range(state_ptr[x], state_ptr[x + 1]):
            row = entries(indptr, pair)
            row = range(row.start, row.start if flat else row.stop)
            value, error = _residual(row, targets, rates, reward[pair], rate_error, bias, x)
            error += least + (1.01 * reward_error[pair] if len(reward_error) else 0.0)
            highest = max(highest, value + error)
            if pair == policy[x]:
                held_value, held_error, held_floor = value, error, value - error
            if value - error > best_floor:
                best, best_value, best_floor = pair, value, value - error
        upper[x] = highest
        if best_floor > held_value + held_error + margin:
            policy[x], residual[x], lower[x] = best, best_value, best_floor
        else:
            residual[x], lower[x] = held_value, held_floor


@kernel
def _pair_residuals(
    state_ptr: Ints, indptr: Ints, targets: Words, rates: Floats, reward: Floats,
    rate_error: float, reward_error: Floats, bias: Floats, least: float, flat: bool,
    first: int, last: int, values: Floats, errors: Floats,
) -> None:  # fmt: skip
    for x in range(first, last):
        for pair in range(state_ptr[x], state_ptr[x + 1]):
            row = entries(indptr, pair)
            row = range(row.start, row.start if flat else row.stop)
            values[pair], errors[pair] = _residual(
                row, targets, rates, reward[pair], rate_error, bias, x
            )
            errors[pair] += least + (1.01 * reward_error[pair] if len(reward_error) else 0.0)
