"""Where a model starts: in one state, or in several with given chances."""

import math
from typing import NamedTuple

import numpy as np

from core.numerics.arrays import ROUNDOFF, Floats, Ints

CHANCE_ERROR = 8 * ROUNDOFF
"""The relative error of a chance of starting: from reading it, and from dividing it by the sum."""


class Start(NamedTuple):
    states: Ints
    chances: Floats
    """They are positive, and sum to 1."""

    @classmethod
    def at(cls, state: int) -> "Start":
        return cls(np.array([state]), np.ones(1))

    @property
    def error(self) -> float:
        """The most by which the chances, all together, can differ from those that were written."""
        return CHANCE_ERROR if len(self.states) > 1 else 0.0

    def by_state(self, count: int) -> Floats:
        chances = np.zeros(count)
        chances[self.states] = self.chances
        return chances

    def mean(self, lower: Floats, upper: Floats) -> tuple[float, float]:
        """Bounds on the mean of a value, from bounds with one entry or with one for each state."""
        return -self._mean_at_most(-self._own(lower)), self._mean_at_most(self._own(upper))

    def _own(self, values: Floats) -> Floats:
        return values if len(values) == 1 else values[self.states]

    def _mean_at_most(self, values: Floats) -> float:
        most = float(values.max())
        if most == math.inf or most == values.min():
            return most
        if values.min() == -math.inf:
            return -math.inf
        terms = self.chances * values
        # The products and the sum have a rounding each, and a tiny product may underflow.
        slack = (CHANCE_ERROR + 4 * ROUNDOFF) * math.fsum(np.abs(terms)) + 1e-300 * max(1, most)
        return min(math.fsum(terms) + slack, most)
