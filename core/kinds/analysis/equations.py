"""The equations of what a chain accumulates until it stops, on the solver's own machinery.

The mean v of what accumulates at the rate b solves b + Σ_y p(x, y) (v(y) - v(x)) = 0, where v(y)
counts as 0 at a stop. The error of any guess solves the same equation with the guess's residual
for b. So a vector u whose own b is positive bounds the error by u · max |residual| / b.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from core.criteria.residuals import pair_residuals
from core.engine.collector import Steps
from core.model.rows import ListedRows
from core.numerics.arrays import ROUNDOFF, Flags, Floats, Ints, select_rows
from core.numerics.dissection import dissect
from core.numerics.elimination import Factors, factor
from core.numerics.rounding import RateError
from core.solver.iteration.policy_iteration import PolicyIteration
from core.solver.problem import LINEAR, Correctors

OUTWARD = 1 + 16 * ROUNDOFF
UNDERFLOW = 1e-305
"""More than can be lost to subnormal numbers."""
CORRECTION_EPSILON = 1e-6
"""The share of a residual that one correction may leave."""
QUICK_WORK, MOST_WORK = 10**9, 3 * 10**10
"""Of an elimination that is worth a try, and of one on which all depends."""

_CHEAP_SWEEPS = 30
_CHEAP_WORK = 3 * 10**7
_MOST_ENTRIES = 2**27
_MOST_ROUNDS = 100


class Rate(NamedTuple):
    """A value for each state, and a bound on its error."""

    value: Floats
    error: Floats

    def size(self) -> Floats:
        return np.abs(self.value) + self.error


@dataclass(frozen=True)
class Gauge:
    """A vector that bounds errors, and a lower bound on the b for which it solves the equation."""

    values: Floats
    rate: Floats

    def __add__(self, other: "Gauge") -> "Gauge":
        return Gauge(self.values + other.values, self.rate + other.rate)

    def bound(self, rate: Floats) -> Floats:
        """The most that accumulates at this nonnegative rate."""
        if not ((self.rate > 0) & (self.rate < np.inf)).all():
            return np.full(len(rate), np.inf)
        # The quotient can underflow where the bound does not.
        most = (rate / self.rate).max(initial=0.0) + UNDERFLOW
        bound: Floats = self.values * most * OUTWARD + UNDERFLOW
        return bound


class Equations:
    """For the `rows` of a matrix, whose moves lead to each other or to a `stop`, and surely stop.

    Vectors have one entry for each of the rows. The stops are one more state, which absorbs.
    """

    def __init__(self, matrix: csr_array, rows: Ints, stop: Flags, weight_error: RateError) -> None:
        self.rows, size = rows, len(rows)
        self.ends = np.full(len(stop), size, np.uint32)
        """What a move to each state of the matrix leads to."""
        self.ends[rows] = np.where(stop[rows], size, np.arange(size))
        indptr, kept = select_rows(matrix.indptr.astype(np.int64), rows)
        self.moves = ListedRows(
            np.arange(size + 2),
            np.append(indptr, len(kept) + 1),
            np.append(self.ends[matrix.indices[kept]], np.uint32(size)),
            np.append(matrix.data[kept], 1.0),
            np.zeros(size + 1),
            weight_error.plus(4 * ROUNDOFF),
        )
        self._chain = self.moves.matrix(np.arange(size + 1, dtype=np.int32))
        self.outflow = self._chain.outflow[:-1]
        self._factors: Factors | None = None
        self._order = self._place = np.arange(size + 1)
        self._spent = -1

    def residual(self, rate: Rate, guess: Floats) -> Rate:
        reward, error = np.append(rate.value, 0.0), np.append(rate.error, 0.0)
        model = replace(self.moves, reward=reward, reward_error=error)
        values, errors = pair_residuals(model, np.append(guess, 0.0))
        return Rate(values[:-1], errors[:-1])

    def gauge(self, guess: Floats) -> Gauge:
        values, errors = pair_residuals(self.moves, np.append(guess, 0.0))
        return Gauge(guess, -(values + errors)[:-1])

    def solver(
        self, by_jump: Floats, correctors: Correctors, epsilon: float, damping_time: float = 0.0
    ) -> PolicyIteration:
        """Its bias, less that of its last state, is the sum of `by_jump` over the jumps."""
        model = replace(self._jumps, reward=np.append(by_jump, 0.0))
        last = len(self.rows)
        return PolicyIteration(
            model, epsilon, correctors, anchor=last, pinned=True, damping_time=damping_time
        )

    def iterate(self, rate: Floats, correctors: Correctors, epsilon: float) -> Steps[Floats | None]:
        """A solution that leaves this share of the largest rate by jump, if one is soon found."""
        scale = float(np.abs(rate / self.outflow).max(initial=0.0))
        if not 0 < scale < np.inf:
            return None if scale else np.zeros(len(rate))
        solver = self.solver(rate / self.outflow / scale, correctors, epsilon)
        for _ in range(_MOST_ROUNDS):
            yield from solver.round()
            if solver.solved or solver.exhausted:
                break
        bias = solver.best.bias
        return scale * (bias[:-1] - bias[-1]) if solver.solved else None

    def solve(self, rate: Floats, corrections: int = 1) -> Steps[Floats | None]:
        """None where no method succeeds. No bound rests on the solution's accuracy."""
        if not (yield from self.eliminate(0)):
            values, linear = np.zeros(len(rate)), LINEAR
            for _ in range(corrections):
                left = self.residual(Rate(rate, np.zeros(len(rate))), values).value
                if (step := (yield from self.iterate(left, linear, CORRECTION_EPSILON))) is None:
                    break
                values += step
            else:
                return values
            yield from self.eliminate(MOST_WORK)
        if self._factors is None:
            return None
        return self._factors.solve(np.append(rate, 0.0)[self._order])[self._place[:-1]]

    def eliminate(self, budget: int) -> Steps[bool]:
        """Factor in the given order if that is cheap, and else by dissection within the budget."""
        chain, last = self._chain, np.array([len(self.rows)])
        if self._spent < 0:
            cheap, self._spent = _CHEAP_SWEEPS * chain.sweep_work + _CHEAP_WORK, 0
            self._factors, _ = yield from factor(chain, 0.0, last, 0.0, cheap)
        if self._factors is None and budget > self._spent:
            numbering, self._spent = (yield from dissect(chain)), budget
            self._order, self._place = numbering.order, numbering.place
            self._factors, _ = yield from factor(
                numbering.of_matrix(chain), 0.0, last, 0.0, budget, _MOST_ENTRIES, in_order=True
            )
        return self._factors is not None

    def occupation(self, inflow: Floats) -> tuple[Floats, Ints]:
        """Once eliminated: the time that `inflow` spends in each row, as fractions and powers."""
        assert self._factors is not None
        fractions, powers = self._factors.occupation(np.append(inflow, 0.0)[self._order])
        return fractions[self._place[:-1]], powers[self._place[:-1]]

    @cached_property
    def _jumps(self) -> ListedRows:
        """With every state left at the rate 1, so that stiff rates do not slow the solver."""
        chain = self._chain
        chances = chain.rates / np.repeat(np.append(self.outflow, 1.0), np.diff(chain.indptr))
        return replace(self.moves, indptr=chain.indptr, targets=chain.targets, rates=chances)
