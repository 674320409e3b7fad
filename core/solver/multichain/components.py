"""The end components of a model, side by side as the blocks of one model."""

import numpy as np

from core.model.dynamics import Dynamics
from core.model.reaching import Graph
from core.model.regroup import members_of, regrouped
from core.model.rows import Policy
from core.model.structure import EndComponents
from core.numerics.arrays import Floats, least_in_rows


class Components:
    """One round of simulation then serves them all, however many there are."""

    def __init__(
        self, whole: Dynamics, ends: EndComponents, idle: EndComponents | None = None
    ) -> None:
        """Each of the `idle` sets becomes one state, without the pairs that stay inside it."""
        self._whole, self._idle, usable = whole, idle, ends.inside
        self.blocks, self._states = members_of(ends.component, ends.count)
        places = np.arange(len(self._states))
        if idle is not None:
            sets, usable = idle.component[self._states], usable & ~idle.inside
            leader = np.zeros(idle.count + 1, np.int64)
            leader[sets[::-1]] = places[::-1]
            leaders, places = np.unique(np.where(sets < 0, places, leader[sets]), False, True)
            self.blocks = np.searchsorted(leaders, self.blocks)
        self._place = np.full(whole.states, -1)
        self._place[self._states] = places
        self.dynamics, self._pairs = regrouped(whole, self._place, self.blocks[-1], usable, True)

    def restrict(self, policy: Policy) -> Policy:
        """A policy of the blocks that agrees with one of the whole model where it can."""
        differs = self._pairs != policy[self._whole.owner[self._pairs]]
        return least_in_rows(self.dynamics.state_ptr, differs.astype(np.float64)).astype(np.int32)

    def policy(self, own: Policy) -> Policy:
        """A policy of the blocks, for the whole model."""
        policy, pairs = self._whole.state_ptr[:-1].astype(np.int32), self._pairs[own]
        states = self._whole.owner[pairs]
        if self._idle is not None:
            Graph(self._whole).steer(policy, self._idle.inside, states)
        policy[states] = pairs
        return policy

    def values(self, own: Floats) -> Floats:
        """A vector of the blocks, with 0 in the other states."""
        return np.where(self._place < 0, 0.0, own[self._place])
