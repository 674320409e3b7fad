"""The end components of a model, side by side as the blocks of one model."""

import numpy as np

from core.model.policy import Policy
from core.model.reaching import Graph
from core.model.regroup import members_of, regrouped
from core.model.rows import ListedRows
from core.model.structure import EndComponents
from core.numerics.arrays import Floats, least_in_rows


class Components:
    """One round of policy iteration then serves them all, however many there are."""

    def __init__(
        self, whole: ListedRows, ends: EndComponents, idle: EndComponents | None = None
    ) -> None:
        """Each of the `idle` sets becomes one state, without the pairs that stay inside it."""
        self._whole, self._idle, usable = whole, idle, ends.inside
        self.blocks, self._states = members_of(ends.component, ends.count)
        places = np.arange(len(self._states))
        if idle is not None:
            sets, usable = idle.component[self._states], usable & ~idle.inside
            leader = np.zeros(idle.count + 1, np.int64)
            leader[sets[::-1]] = places[::-1]
            leaders, places = np.unique(
                np.where(sets < 0, places, leader[sets]), return_inverse=True
            )
            self.blocks = np.searchsorted(leaders, self.blocks)
        self._place = np.full(whole.states, -1)
        self._place[self._states] = places
        self.rows, self._pairs = regrouped(whole, self._place, self.blocks[-1], usable, True)

    def restrict(self, policy: Policy) -> Policy:
        """A policy of the blocks that agrees with one of the whole model where it can."""
        differs = self._pairs != policy[self._whole.owner[self._pairs]]
        return least_in_rows(self.rows.state_ptr, differs.astype(np.float64)).astype(np.int32)

    def policy(self, of_blocks: Policy) -> Policy:
        """The policy of the whole model that acts as this policy of the blocks does."""
        policy, pairs = self._whole.state_ptr[:-1].astype(np.int32), self._pairs[of_blocks]
        states = self._whole.owner[pairs]
        if self._idle is not None:
            Graph(self._whole).steer(policy, self._idle.inside, states)
        policy[states] = pairs
        return policy

    def values(self, of_blocks: Floats) -> Floats:
        """A vector of the blocks as one of the whole model, with 0 in the other states."""
        return np.where(self._place < 0, 0.0, of_blocks[self._place])
