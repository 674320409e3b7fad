"""Value iteration under one policy, for as long as it shrinks the residual quickly.

Where a chain soon forgets its start, nothing is cheaper. A sweep also spreads the error of γ
unevenly over the states, which a plain step does not.
"""

from dataclasses import dataclass

import numpy as np

from core.engine.collector import Steps
from core.numerics.arrays import Floats
from core.solver.chain import Chain, ListedChain
from core.solver.search import Journal

LEAST_WORK = 10**5
"""A step on a smaller chain costs less than calling it does."""
_RATE = 0.85
"""Steps go on while each, on average, leaves at most this share of the residual."""
_GRACE, _UNLISTED_GRACE = 2, 8
"""Steps that need not shrink it, as while an order is on its way."""
_AIM = 0.4
"""Of the goal. Steps are cheap beside the passes that a better evaluation saves."""
_MOST_CREDIT = 2


@dataclass
class PlainSteps:
    credit: int = 0
    """Evaluations in which they may fail before they are given up."""

    @property
    def in_use(self) -> bool:
        return self.credit >= 0

    def correct(
        self, chain: Chain, residual: Floats, discount_rate: float, goal: float, journal: Journal
    ) -> Steps[tuple[Floats, float, float] | None]:
        """The correction, and the span of the residual before and after. None gives them up."""
        spans = [float(np.ptp(residual))]
        grace = _GRACE if isinstance(chain, ListedChain) else _UNLISTED_GRACE

        def goes_on(span: float) -> bool:
            spans.append(span)
            journal.sweeps += 1
            return _AIM * goal < span <= spans[0] * _RATE ** (len(spans) - 1 - grace)

        correction = yield from chain.iterate(discount_rate, residual, _AIM * goal, goes_on)
        self.credit = min(self.credit + 1, _MOST_CREDIT) if spans[-1] <= goal else self.credit - 1
        if not spans[-1] <= spans[0]:
            self.credit = -1
        return (correction, spans[0], spans[-1]) if self.in_use else None
