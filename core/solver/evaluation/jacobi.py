"""Jacobi steps, which are value iteration under one policy. They go on while they converge fast.

Where a chain soon forgets its start, nothing is cheaper. A Gauss-Seidel sweep spreads an error in
the gain unevenly over the states, and a Jacobi step does not. The steps make a whole correction by
themselves, so that no vectors need be kept for least squares.
"""

import numpy as np

from core.engine.collector import Steps
from core.engine.resumable import Resumable
from core.solver.evaluation.corrector import Correction, Equations
from core.solver.problem import Journal

_LEAST_WORK = 10**5
"""On a chain with fewer entries, calling a step costs more than the step does."""
_RATE = 0.85
"""Steps go on while each, on average, leaves at most this share of the residual."""
_GRACE, _UNLISTED_GRACE = 2, 8
"""How many steps may fail to shrink the residual before we give up. With a lead time, the first few
steps cannot shrink it. A chain that is not listed gets more, since all else is dear there."""
_AIM = 0.4
"""They aim at this share of the goal, since a step is cheap beside the pass that it may save."""
_MOST_CREDIT = 2


class Jacobi(Resumable):
    state = ("credit",)

    def __init__(self) -> None:
        self.credit = 0
        """In how many more evaluations they may miss the goal before they are given up."""

    @property
    def in_use(self) -> bool:
        return self.credit >= 0

    def give_up(self) -> None:
        self.credit = -1

    def correct(self, equations: Equations, journal: Journal) -> Steps[Correction | None]:
        """Gives None if they have been given up, now or before."""
        chain, blocks, discount_rate, residual, goal = equations
        if len(blocks) > 2 or chain.sweep_work < _LEAST_WORK:
            self.give_up()
        if not self.in_use:
            return None
        spans = [float(np.ptp(residual))]
        grace = _GRACE if chain.is_listed else _UNLISTED_GRACE

        def goes_on(span: float) -> bool:
            spans.append(span)
            journal.sweeps += 1
            return _AIM * goal < span <= spans[0] * _RATE ** (len(spans) - 1 - grace)

        values = yield from chain.iterate(discount_rate, residual, _AIM * goal, goes_on)
        self.credit = min(self.credit + 1, _MOST_CREDIT) if spans[-1] <= goal else self.credit - 1
        if not spans[-1] <= spans[0]:
            self.give_up()
        return Correction(values, spans[0], spans[-1]) if self.in_use else None
