"""Where to end up, when some policy can take longer to end than float64 can count.

If a policy can put off the end for 1e30 steps, values that no action raises differ by 1e-30
between neighbours. This is policy iteration in as many digits as that needs. It is slow, and so
the last resort.

With v the policy's value, T its expected steps and b a tiny bonus, the policy never lowers
v − bT. Once it is optimal, no action raises v + bT. Both are checked without rounding.
"""

from dataclasses import dataclass
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, Context, Decimal, DecimalException, localcontext
from itertools import pairwise

import numpy as np

from core.engine.collector import Steps
from core.numerics.arrays import ROUNDOFF, Floats, Ints
from core.numerics.long_elimination import Row, absorb
from core.solver.absorption.open_nodes import OpenNodes

MOST_TRANSITIONS = 10**6
_SPARE_DIGITS = 16
"""The bonus is this far above the last digit, and the bonuses of a whole way this far below 1."""
_MOST_DIGITS = 2000
_STATES_BETWEEN_PAUSES = 2000
_ZERO = Decimal(0)


def _context(digits: int) -> Context:
    return Context(prec=digits, Emin=MIN_EMIN, Emax=MAX_EMAX)


_EXACT = _context(MAX_PREC)


@dataclass
class DecimalProgress:
    """How far the iteration has come."""

    policy: Ints
    """A row of the open nodes' model for each of its states. It surely ends."""
    digits: int = 57
    """Three of the decimal module's words. They suffice for a way of up to 1e25 steps."""
    hopeless: bool = False


class DecimalIteration:
    def __init__(self, open_nodes: OpenNodes, lower: Floats, upper: Floats) -> None:
        """`lower` and `upper` bound the quotient's nodes."""
        self.open_nodes, self._lower = open_nodes, lower
        self._exits = lower[open_nodes.exits], upper[open_nodes.exits]
        self._rows: list[Row] = []

    @property
    def applies(self) -> bool:
        """Whether the argument of `widened` holds, which needs rewards of one sign."""
        reward = self.open_nodes.rows.own
        mixed = reward.may_be_positive.any() and reward.may_be_negative.any()
        return not mixed and bool(np.isfinite(self._exits).all()) and self._error < 1e-3

    def round(self, progress: DecimalProgress) -> Steps[tuple[list[Decimal], list[Decimal]] | None]:
        """Evaluate the policy and improve it. Once it is optimal, give bounds for the stored
        model."""
        yield from self._read_rows()
        chosen, context = [self._rows[k] for k in progress.policy], _context(progress.digits)
        try:
            sums = yield from absorb(chosen, context)
        except DecimalException:  # The bonus has made a loop pay.
            sums = None
        if sums is None:
            progress.hopeless = True
            return None
        values, times = sums
        if (needed := max(times).adjusted() + 2 * _SPARE_DIGITS) > progress.digits:
            progress.digits, progress.hopeless = needed * 3 // 2, needed > _MOST_DIGITS
            return None
        size = max(Decimal(np.abs(self._exits[0]).max()), *map(Decimal.copy_abs, values))
        bonus = context.scaleb(size, _SPARE_DIGITS - progress.digits)
        upper, lower = (
            [context.fma(each, time, value) for value, time in zip(values, times, strict=True)]
            for each in (bonus, bonus.copy_negate())
        )
        improved = yield from self._improved(progress.policy, upper)
        if not np.array_equal(improved, progress.policy):
            progress.policy = improved
            return None
        with localcontext(_EXACT):
            progress.hopeless = any(
                _drift(row, x, upper) > 0 or _drift(row, x, lower) < 0
                for x, row in enumerate(chosen)
            )
            # Both bounds took the exits at their lower bounds, so the upper one must be raised.
            widest = Decimal(np.nextafter(np.max(self._exits[1] - self._exits[0]), np.inf).item())
            widest = widest if widest > 1e-300 else Decimal("2e-300")
            return None if progress.hopeless else (lower, [each + widest for each in upper])

    def widened(
        self, lower: list[Decimal], upper: list[Decimal], states: int
    ) -> tuple[Floats, Floats]:
        """The bounds, widened to hold for the model as it was written. It has so many open
        `states`.

        The chance of an exit, like the time in a state, is a ratio of two sums of products of one
        rate from each state (the matrix-tree theorem). So it moves by a factor of at most
        ((1 + e) / (1 − e))^states, and so does a sum of such terms that has one sign. The
        exits are worth at most `size`, and so the rewards on the way at most twice that.
        """
        below, above = np.array(lower, np.float64), np.array(upper, np.float64)
        factor = np.expm1(states * np.log1p(2 * self._error / (1 - self._error)))
        size = np.abs(np.concatenate([below, above, *self._exits])).max()
        slack = (3.1 * factor + 8 * ROUNDOFF) * size
        return below - slack, above + slack

    @property
    def _error(self) -> float:
        """The largest relative error of a stored rate or reward."""
        rows = self.open_nodes.rows
        with np.errstate(all="ignore"):
            doubts = rows.reward_error / np.abs(rows.reward[: len(rows.reward_error)])
            underflow = rows.rate_error.absolute / rows.rates.min()
        return float(
            rows.rate_error.relative + 8 * ROUNDOFF + underflow + np.nanmax(np.append(doubts, 0.0))
        )

    def _read_rows(self) -> Steps[None]:
        rows, size = self.open_nodes.rows, self.open_nodes.size
        for first, last in pairwise(rows.indptr[len(self._rows) :].tolist()):
            moves, ending, total = [], _ZERO, _ZERO
            value = Decimal(rows.reward[len(self._rows)].item())
            with localcontext(_EXACT):
                rates = map(Decimal, rows.rates[first:last].tolist())
                for y, rate in zip(rows.targets[first:last].tolist(), rates, strict=True):
                    total += rate
                    if y < size:
                        moves.append((y, rate))
                    else:
                        ending += rate
                        value += rate * Decimal(self._lower[y - size].item())
            self._rows.append(Row(moves, ending, value, total))
            if len(self._rows) % _STATES_BETWEEN_PAUSES == 0:
                yield None

    def _improved(self, policy: Ints, values: list[Decimal]) -> Steps[Ints]:
        """The policy, with the action that raises the values most wherever one raises them."""
        policy, state_ptr = policy.copy(), self.open_nodes.rows.state_ptr
        for x, (first, last) in enumerate(pairwise(state_ptr.tolist())):
            with localcontext(_EXACT):
                rise, row = max((_drift(self._rows[k], x, values), k) for k in range(first, last))
            if rise > 0:
                policy[x] = row
            if x % _STATES_BETWEEN_PAUSES == 0:
                yield None
        return policy


def _drift(row: Row, x: int, values: list[Decimal]) -> Decimal:
    return sum([rate * values[y] for y, rate in row.moves], row.value) - row.total * values[x]
