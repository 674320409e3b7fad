"""The end components of a model, side by side as the blocks of one model."""

from functools import cached_property

import numpy as np

from core.model.dynamics import Dynamics
from core.model.rows import Policy
from core.model.structure import EndComponents
from core.numerics.arrays import (
    Floats,
    Ints,
    Ints32,
    least_in_rows,
    owners,
    pointers_from,
    select_rows,
)
from core.numerics.graphs import predecessors, spread_backwards


class Components:
    """One round of simulation then serves them all, however many there are."""

    def __init__(self, whole: Dynamics, ends: EndComponents) -> None:
        members = np.flatnonzero(ends.component >= 0)
        self._whole = whole
        self._states = members[np.argsort(ends.component[members], kind="stable")]
        self._place = np.zeros(whole.states, np.int64)
        self._place[self._states] = np.arange(len(members))
        self.blocks = pointers_from(np.bincount(ends.component[members]))
        state_ptr, pairs = select_rows(whole.state_ptr, self._states)
        inside = ends.inside[pairs]
        self._pairs = pairs[inside]
        indptr, kept = select_rows(whole.indptr, self._pairs)
        self.dynamics = Dynamics(
            pointers_from(inside)[state_ptr],
            indptr,
            self._place.astype(np.uint32)[whole.targets[kept]],
            whole.rates[kept],
            whole.reward[self._pairs],
            whole.rate_error,
            whole.reward_error[self._pairs] if len(whole.reward_error) else whole.reward_error,
        )

    def restrict(self, policy: Policy) -> Policy:
        """A policy of the blocks that agrees with one of the whole model where it can."""
        differs = self._pairs != policy[self._states][owners(self.dynamics.state_ptr)]
        return least_in_rows(self.dynamics.state_ptr, differs.astype(np.float64)).astype(np.int32)

    def extend(self, policy: Policy, bias: Floats) -> tuple[Policy, Floats]:
        """A policy and a bias of the blocks, for the whole model."""
        whole_policy, whole_bias = (
            self._whole.state_ptr[:-1].astype(np.int32),
            np.zeros(self._whole.states),
        )
        whole_policy[self._states], whole_bias[self._states] = self._pairs[policy], bias
        return whole_policy, whole_bias

    def steer(self, policy: Policy, goals: Ints) -> Policy:
        """Change a policy of the blocks so that each goal is reached from all of its component.

        Of the actions that can lead closer, it takes the one that does so fastest on average.
        """
        d, owner = self.dynamics, owners(self.dynamics.state_ptr)
        every = np.ones(len(owner), np.bool_)
        _, distance = spread_backwards(*self._predecessors, owner, every, self._place[goals], True)
        change = distance[d.targets] - np.repeat(distance[owner], np.diff(d.indptr))
        can_near = np.minimum.reduceat(change, d.indptr[:-1]) < 0
        drift = np.where(can_near, np.add.reduceat(change * d.rates, d.indptr[:-1]), np.inf)
        return np.where(distance > 0, least_in_rows(d.state_ptr, drift), policy).astype(np.int32)

    @cached_property
    def _predecessors(self) -> tuple[Ints, Ints32]:
        return predecessors(self.dynamics.states, self.dynamics.indptr, self.dynamics.targets)
