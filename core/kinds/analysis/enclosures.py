"""Intervals that always hold for the moments of a passage (Burnetas and Katehakis 1997).

The guess of the mean time is a gauge, which bounds the error of a mean whatever the rewards' sign.

Variances are not taken as differences of second moments, which cancel. A passage's total is the
guess, plus a martingale, plus the residuals on the way. The martingale's variance solves the
equation of a mean, and the residuals move the standard deviation by at most their own L² norm.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from core.kinds.analysis.equations import OUTWARD, UNDERFLOW, Equations, Gauge, Rate
from core.kinds.analysis.markov import Process
from core.model.listed import Model
from core.numerics.arrays import ROUNDOFF, Flags, Floats, Ints, Words, owners
from core.numerics.compiling import kernel
from core.numerics.csr import entries


class Interval(NamedTuple):
    lower: Floats
    upper: Floats

    @classmethod
    def around(cls, centre: Floats, radius: Floats) -> "Interval":
        known = np.isfinite(centre + radius)
        centre, radius = np.where(known, centre, 0.0), np.where(known, radius * OUTWARD, np.inf)
        return cls(np.nextafter(centre - radius, -np.inf), np.nextafter(centre + radius, np.inf))

    def squared(self) -> "Interval":
        nearest = np.maximum(np.maximum(self.lower, -self.upper), 0.0)
        furthest = np.maximum(-self.lower, self.upper)
        return Interval(nearest**2, furthest**2).widened()

    def plus(self, other: "Interval") -> "Interval":
        return Interval(self.lower + other.lower, self.upper + other.upper).widened()

    def widened(self) -> "Interval":
        """Covers a few roundings of values that cannot be negative."""
        lower = (self.lower / OUTWARD - UNDERFLOW).clip(0.0, 1e308)
        return Interval(lower, self.upper * OUTWARD + UNDERFLOW)

    def settled(self, exact: Floats) -> "Interval":
        """With the values that are known exactly. The others are NaN."""
        return Interval(*(np.where(np.isnan(exact), side, exact) for side in self))

    @np.errstate(all="ignore")
    def within(self, epsilon: float, share: float = 0.0) -> bool:
        """Whether each interval is no wider than epsilon, or than that share of its value."""
        size = np.maximum(self.lower, -self.upper).clip(0.0)
        return bool((self.upper - self.lower <= np.maximum(epsilon, share * size)).all())


class Moments(NamedTuple):
    mean: Interval
    variance: Interval
    second_moment: Interval


@dataclass(frozen=True, eq=False)
class Total:
    """What a passage accumulates: at a rate in each state, and by an amount on each move."""

    rate: Rate
    """It includes the mean of the amounts."""
    moves: tuple[Ints, Words, Floats, Floats]
    """Pointers, ends, weights and amounts, of which there may be none."""
    exact_mean: Floats
    exact_variance: Floats
    """These two are NaN except where the graph alone settles them."""


class Passages(Equations):
    """The equations of some states from which the target is sure to be entered."""

    def __init__(self, process: Process, rows: Ints, target: Flags) -> None:
        super().__init__(process.matrix, rows, target, process.weight_error)
        self._process, self._target, d = process, target, self.moves
        self._continuous = process.outline.time == "continuous"
        self._moves = d.indptr[:-1], d.targets, d.rates, np.empty(0)

    def time(self) -> Total:
        process, steps = self._process, np.full(len(self.rows), np.nan)
        if process.outline.time == "discrete":
            distance = process.distances_to(self._target)
            nearest, furthest = self._range(np.append(distance[self.rows], 0))
            steps = np.where(self._may_meet(nearest < furthest), np.nan, 1.0 + nearest)
        rate = Rate(process.duration[self.rows], np.zeros(len(steps)))
        return Total(rate, self._moves, steps, 0 * steps)

    def reward(self, model: Model) -> Total:
        """`model` is that of the process."""
        value, moves = model.reward[self.rows], self._moves
        error = np.zeros(len(value))
        if model.reward_error is not None:
            error = model.reward_error[self.rows]
        paid = np.zeros(len(value), np.bool_)
        if model.transition_rewards:
            listed = model.transition_rewards.under(self.rows)
            sources, ends = owners(listed.indptr), self.ends[listed.indices]
            if self._continuous:
                # A loop pays, but is no return.
                ends = np.where(listed.indices == self.rows[sources], sources, ends).astype("u4")
            moves = listed.indptr, ends, listed.weights, listed.amounts
            paid[sources[listed.amounts != 0]] = True
        first, last = self._range(np.arange(len(value) + 1))
        random = (first < last) | (paid & (np.diff(moves[0]) > 1)) | self._continuous
        earns = self._may_meet((value != 0) | (error > 0) | paid)
        exact = (np.where(open_, np.nan, 0.0) for open_ in (earns, earns & self._may_meet(random)))
        return Total(Rate(value, error), moves, next(exact), next(exact))

    def spread(self, total: Total, guess: Floats) -> Rate:
        """The rate at which the martingale of a guess gathers variance."""
        values, error = np.append(guess, 0.0), self.moves.rate_error
        return Rate(*_spread(*total.moves, values, *error, not self._continuous))

    @np.errstate(all="ignore")
    def enclose(
        self, total: Total, time: Gauge, mean: Floats, variance: Floats
    ) -> tuple[Moments, Moments]:
        """Bounds from guesses; and what a perfect guess of the variance would leave of them."""
        # The second gauge makes the error relative, which matters where the guess is small.
        mean_gauge, variance_gauge = time + self.gauge(mean), time + self.gauge(variance)

        def radius(residual: Floats, gauge: Gauge) -> Floats:
            return np.fmin(time.bound(residual), gauge.bound(residual))

        residual = self.residual(total.rate, mean).size()
        error = radius(residual, mean_gauge)
        means = Interval.around(mean, error).settled(total.exact_mean)
        squares = means.squared()
        # The square of a sum is at most twice the sum of each term times those from it onwards.
        products = radius(residual * error + UNDERFLOW, variance_gauge)
        reach = np.sqrt(2 * np.fmin(products, error * error.max(initial=0.0) + UNDERFLOW)) * OUTWARD
        reach[np.isnan(reach)] = np.inf

        def moments(martingale: Interval) -> Moments:
            least, most = Interval(*np.sqrt(np.maximum(martingale, 0.0))).widened()
            variances = Interval((least - reach).clip(0.0), most + reach).squared()
            variances = variances.settled(total.exact_variance)
            return Moments(means, variances, variances.plus(squares).settled(total.exact_mean**2))

        left = radius(self.residual(self.spread(total, mean), variance).size(), variance_gauge)
        return moments(Interval.around(variance, left)), moments(Interval(variance, variance))

    def least_time(self, time: Total, guess: Floats) -> Floats:
        """A lower bound on the mean time, also from a guess that is too poor to be a gauge."""
        excess = (self.residual(time.rate, guess).size() / time.rate.value).max(initial=0.0)
        least: Floats = (guess / (1 + excess) / OUTWARD**2 - UNDERFLOW).clip(0.0)
        return least

    def _range(self, values: Ints) -> tuple[Ints, Ints]:
        """The least and the greatest value at the ends of each row's moves."""
        ends, starts = values[self.moves.targets], self.moves.indptr[:-1]
        return np.minimum.reduceat(ends, starts)[:-1], np.maximum.reduceat(ends, starts)[:-1]

    def _may_meet(self, marked: Flags) -> Flags:
        return self._process.before(self._process.flags(self.rows[marked]), self._target)[self.rows]


@kernel
def _spread(
    indptr: Ints, ends: Words, weights: Floats, amounts: Floats, guess: Floats,
    weight_error: float, weight_underflow: float, centred: bool,
) -> tuple[Floats, Floats]:  # fmt: skip
    """Σ weight · jump² and its error, where a move jumps by its amount and the change of guess."""
    values, errors = np.zeros(len(indptr) - 1), np.zeros(len(indptr) - 1)
    tiny = UNDERFLOW + weight_underflow
    for x in range(len(values)):
        relative = weight_error + (indptr[x + 1] - indptr[x] + 16) * ROUNDOFF
        centre = centre_error = 0.0
        for squaring in range(0 if centred else 1, 2):
            for k in entries(indptr, x):
                amount, change = amounts[k] if len(amounts) else 0.0, guess[ends[k]] - guess[x]
                jump, size = amount + change - centre, abs(amount) + abs(change)
                if squaring:
                    error = 8 * ROUNDOFF * (size + abs(centre)) + centre_error + UNDERFLOW
                    values[x] += weights[k] * jump * jump
                    errors[x] += 2 * (weights[k] + tiny) * error * (2 * abs(jump) + error)
                    errors[x] += tiny * (1 + jump * jump)
                else:
                    values[x] += weights[k] * jump
                    centre_error += 2 * relative * weights[k] * size + tiny * (1 + size)
            if not squaring:
                centre, values[x] = values[x], 0.0
        errors[x] += 2 * relative * values[x]
        if not errors[x] < np.inf:
            values[x], errors[x] = 0.0, np.inf
    return values, errors
