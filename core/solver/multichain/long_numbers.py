"""Where to end up, when some policy can take longer to end than float64 can count.

If a policy can put off the end for 1e30 steps, values that no action raises differ by 1e-30
between neighbours. This is policy iteration in as many digits as that needs. It is slow, and so
the last resort.

With v the expected value at the end, T the expected steps and b a tiny bonus, the policy never
lowers v − bT. Once it is optimal, no action raises v + bT. Both are checked without rounding.
"""

from dataclasses import dataclass
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal, localcontext
from itertools import pairwise

import numpy as np

from core.criteria.multichain import SMALLEST
from core.engine.collector import Steps
from core.numerics.arrays import ROUNDOFF, Floats, Ints
from core.numerics.long_elimination import Row, absorb
from core.solver.multichain.quotient import Absorption

MOST_TRANSITIONS = 10**6
_SPARE_DIGITS = 16
"""The bonus is this far above the last digit, and the bonuses of a whole way this far below 1."""
_MOST_DIGITS = 2000
_STATES_BETWEEN_PAUSES = 2000


def _context(digits: int) -> Context:
    return Context(prec=digits, Emin=MIN_EMIN, Emax=MAX_EMAX)


_EXACT = _context(MAX_PREC)


@dataclass
class Course:
    """How far the iteration has come. It is part of a checkpoint."""

    policy: Ints
    """A row of the absorption for each open node."""
    digits: int = 57
    hopeless: bool = False


class DecimalIteration:
    def __init__(self, absorption: Absorption) -> None:
        self.absorption = absorption
        self._states = len(absorption.states)
        self._ends = absorption.guess[self._states : -1]
        self._rows: list[Row] = []

    def round(self, course: Course) -> Steps[tuple[Floats, Floats] | None]:
        """Evaluate the policy and improve it. If it is optimal, bounds for the open nodes."""
        ends = [Decimal(each) for each in self._ends.tolist()]
        yield from self._read_rows()
        chosen, context = [self._rows[k] for k in course.policy], _context(course.digits)
        if (sums := (yield from absorb(chosen, ends, context))) is None:
            course.hopeless = True
            return None
        values, times = sums
        if (needed := max(times).adjusted() + 2 * _SPARE_DIGITS) > course.digits:
            course.digits, course.hopeless = needed * 3 // 2, needed > _MOST_DIGITS
            return None
        bonus = context.scaleb(max(map(Decimal.copy_abs, ends)), _SPARE_DIGITS - course.digits)
        upper, lower = (
            [context.fma(each, time, value) for value, time in zip(values, times, strict=True)]
            + ends
            for each in (bonus, bonus.copy_negate())
        )
        improved = yield from self._improved(course.policy, upper)
        if not np.array_equal(improved, course.policy):
            course.policy = improved
            return None
        with localcontext(_EXACT):
            course.hopeless = any(
                _drift(row, x, upper) > 0 or _drift(row, x, lower) < 0
                for x, row in enumerate(chosen)
            )
        return None if course.hopeless else self._widened(lower, upper)

    def _read_rows(self) -> Steps[None]:
        """Rescaled in more digits than float64 has, and with no underflow."""
        d, context = self.absorption.dynamics, _context(19)
        pointers = d.indptr[len(self._rows) : d.state_ptr[self._states] + 1].tolist()
        for first, last in pairwise(pointers):
            weights = self.absorption.weights[first:last].tolist()
            total = Decimal(sum(weights))
            chances = [context.divide(Decimal(weight), total) for weight in weights]
            self._rows.append(list(zip(d.targets[first:last].tolist(), chances, strict=True)))
            if len(self._rows) % _STATES_BETWEEN_PAUSES == 0:
                yield None

    def _improved(self, policy: Ints, values: list[Decimal]) -> Steps[Ints]:
        """The policy, with the action that raises the values most wherever one raises them."""
        policy, state_ptr = policy.copy(), self.absorption.dynamics.state_ptr
        for x, (first, last) in enumerate(pairwise(state_ptr[: self._states + 1].tolist())):
            with localcontext(_EXACT):
                rise, row = max((_drift(self._rows[k], x, values), k) for k in range(first, last))
            if rise > 0:
                policy[x] = row
            if x % _STATES_BETWEEN_PAUSES == 0:
                yield None
        return policy

    def _widened(self, lower: list[Decimal], upper: list[Decimal]) -> tuple[Floats, Floats]:
        """The bounds, for the model's numbers as they were written.

        The chance of an end is a ratio of two sums of products of one chance from each state
        (the matrix-tree theorem). So it moves by a factor of at most ((1 + e) / (1 − e))^states.
        """
        error = self.absorption.dynamics.rate_error + SMALLEST / self.absorption.weights.min()
        factor = np.expm1(self._states * np.log1p(2 * error / max(1 - error, ROUNDOFF)))
        slack = 1.01 * min(factor, 1.0) * np.ptp(self._ends)
        below, above = (np.array(each[: self._states], np.float64) for each in (lower, upper))
        return (
            np.nextafter(np.nextafter(below, -np.inf) - slack, -np.inf),
            np.nextafter(np.nextafter(above, np.inf) + slack, np.inf),
        )


def _drift(row: Row, x: int, values: list[Decimal]) -> Decimal:
    here = values[x]
    return sum([chance * (values[y] - here) for y, chance in row], Decimal(0))
