"""The distribution of a chain after so many steps or at a time, with a bound on its error.

An error is the sum over the states of the distance from the truth. A stochastic matrix never
widens such a distance, so the errors that the steps make only add up. Continuous time is a Poisson
number of steps of the uniformised chain. A small chain squares its matrix to go far.
"""

from math import ceil, frexp, fsum, inf, log2, sqrt
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from core.engine.collector import Steps
from core.kinds.analysis.markov import Process
from core.numerics.arrays import ROUNDOFF, Floats

_SLACK = 1.01
"""Covers products of errors, underflow, and the rounding of the bounds themselves."""
_WORST = 2.01
"""No two distributions are further apart."""
_STRIDE = 2**14
"""Steps between looks at whether the distribution has settled."""
_MOST_DENSE = 2000
_ENTRIES_PER_CALL = 10_000
"""The fixed cost of a step, in entries of the matrix."""
_DENSE_SPEEDUP = 20


class Chances(NamedTuple):
    values: Floats
    """One distribution, or one in each column."""
    error: float


class Transient:
    def __init__(self, process: Process) -> None:
        matrix, self._continuous = process.matrix, process.outline.time == "continuous"
        relative, absolute = process.weight_error
        self._rate, self._matrix_error = 1.0, relative
        if self._continuous:
            outflow = matrix.sum(axis=1)
            # A power of two scales rates and times without rounding.
            self._rate = 2.0 ** frexp(_SLACK * outflow.max())[1]
            matrix = csr_array(matrix / self._rate + diags_array(1 - outflow / self._rate))
            longest = int(np.diff(process.matrix.indptr).max())
            self._matrix_error = 2 * (relative + longest * absolute / self._rate)
            self._matrix_error += (longest + 1) * ROUNDOFF
        self._matrix = csr_array(matrix.T)
        self._rounding = self._matrix_error + ROUNDOFF * (np.diff(self._matrix.indptr) + 1)
        """The error of a step, for each unit of chance that it brings to a state."""
        self._size = process.size

    def at(self, time: float, since: float, known: Chances) -> Steps[Chances]:
        """The distribution at `time`, from the one that is known at an earlier time."""
        rest = time - since
        reached = yield from self._advance(known, rest)
        # What the subtraction rounded away is a second, tiny stretch of time.
        lost = abs(fsum([time, -since, -rest])) * self._rate
        return Chances(reached.values, min(reached.error + _WORST * lost, _WORST))

    def _advance(self, start: Chances, time: float) -> Steps[Chances]:
        """`time` counts steps, except in continuous time."""
        steps = time * self._rate
        if steps == inf:
            return Chances(start.values, _WORST)
        stepping = steps * (self._matrix.nnz + _ENTRIES_PER_CALL)
        squaring = self._size**3 * log2(2 + steps) / _DENSE_SPEEDUP
        far = steps > 64 and self._size <= _MOST_DENSE and squaring < stepping
        return (yield from (self._square if far else self._stride)(start, steps))

    def _step(self, now: Chances) -> Chances:
        values = self._matrix @ now.values
        return Chances(values, now.error + _SLACK * float(np.max(self._rounding @ values)))

    def _stride(self, now: Chances, steps: float) -> Steps[Chances]:
        length = 64.0
        while steps > 0:
            moved, rounding = self._step(Chances(now.values, 0.0))
            change = float(np.abs(moved - now.values).sum()) + rounding
            if change <= 4 * rounding:
                # No later step moves it more than this one, which moves it by rounding alone.
                return Chances(now.values, now.error + _SLACK * steps * change)
            now = yield from self._walk(now, min(length, steps))
            steps, length = steps - length, min(2 * length, _STRIDE)
        return now

    def _walk(self, now: Chances, steps: float) -> Steps[Chances]:
        """So many steps, or in continuous time a Poisson number with this mean."""
        first, weights, error = _poisson(steps) if self._continuous else (int(steps), [1.0], 0.0)
        total = np.zeros_like(now.values)
        for count in range(first + len(weights)):
            if count:
                now = self._step(now)
            if count >= first:
                total += weights[count - first] * now.values
            if count % 16 == 0 or self._matrix.nnz > _ENTRIES_PER_CALL:
                yield None
        return Chances(total, now.error + error * (1 + now.error))

    def _square(self, now: Chances, steps: float) -> Steps[Chances]:
        whole = int(steps)
        if steps > whole:
            now = yield from self._walk(now, steps - whole)
        power = yield from self._walk(Chances(np.eye(self._size), 0.0), 1.0)
        while whole:
            if whole % 2:
                now = _product(power, now)
            if whole := whole // 2:
                power = _product(power, power)
            yield None
        return now


def _product(power: Chances, before: Chances) -> Chances:
    """Where all columns of `power` overlap, it forgets that share of the earlier error."""
    rounding = (len(power.values) + 2) * ROUNDOFF
    overlap = power.values.min(axis=1).sum()
    kept = float(power.values.sum(axis=0).max() - overlap) + 3 * rounding
    excess = float(np.abs(before.values.sum(axis=0) - 1).max()) + rounding
    values = power.values @ before.values
    # Columns that sum to 1 keep the excess from doubling with each product.
    sums = values.sum(axis=0)
    rescaling = float(np.abs(sums - 1).max()) + rounding
    error = power.error + kept * before.error + 2 * excess + rescaling + 2 * rounding
    return Chances(values / sums, min(_SLACK * error, _WORST))


def _poisson(mean: float) -> tuple[int, list[float], float]:
    """The first count that matters, the chances from there on, and their total error.

    They come from their ratios, outwards from the mode. By Bernstein's inequality the two tails
    that are left out hold less than 2^-60.
    """
    mode, reach = int(mean), ceil(10 * sqrt(mean)) + 32
    above = np.cumprod(mean / np.arange(mode + 1, mode + reach + 1))
    below = np.cumprod(np.arange(mode, max(mode - reach, 0), -1) / (mean or 1.0))
    weights = np.concatenate([below[::-1], [1.0], above])
    # Two roundings for each ratio, in a weight and in the sum; one for each term of two sums.
    error = _SLACK * ROUNDOFF * (4 * reach + 2 * len(weights) + 4)
    return mode - len(below), (weights / weights.sum()).tolist(), error
