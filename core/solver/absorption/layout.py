"""Where the paths of a listed model can end, and what that is worth."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from core.criteria.drift import never_rises, recurrent_states
from core.model.policy import Policy
from core.model.reaching import Graph
from core.model.rows import ListedRows
from core.model.structure import EndComponents
from core.numerics.arrays import Flags, Floats


class Loops(NamedTuple):
    """Where a policy gains without end. Each part has an entry for each state."""

    proved: Flags
    """The policy never leaves these states, and it gains in them."""
    possible: Flags
    """In these states, rounding leaves it open whether a policy gains."""
    policy: Policy
    bias: Floats
    """It proves the sign of the gain where rewards of both signs mix. It is empty if none do."""


@dataclass(frozen=True, eq=False)
class Layout:
    rows: ListedRows
    """Their rewards are those that are earned on the way."""
    ends: EndComponents
    """The sets to collapse, within which moving costs nothing. Every other loop loses."""
    lower: Floats
    upper: Floats
    """For each component, bounds on what it is worth to stay there for ever."""
    stays: Flags
    """For each component, whether a policy may stay there for ever."""
    usable: Flags
    """The pairs that count."""
    policy: Policy
    """The action of each state while a policy stays in its component."""
    bias: Floats = field(default_factory=lambda: np.empty(0))
    final: int = 0
    """The last so many components are never left, and none of their pairs counts."""
    doubtful: Flags | None = None
    """The states whose upper bound is not known, whatever the drift says."""

    def ending_in(self, states: Flags, value: float) -> "Layout":
        """The same layout, with these states as one more final component."""
        if not states.any():
            return self
        ends, kept = self.ends, np.repeat(~states, np.diff(self.rows.state_ptr))
        component = np.where(states, ends.count, ends.component)
        return replace(
            self,
            ends=EndComponents(ends.count + 1, component, ends.inside & kept, ends.part),
            lower=np.append(self.lower, value),
            upper=np.append(self.upper, value),
            stays=np.append(self.stays, True),
            usable=self.usable & kept,
            final=self.final + 1,
        )

    def with_infinite(
        self, ends: EndComponents, goals: Flags, loops: Loops, doubt: bool
    ) -> "Layout":
        """Settle the states that are worth ±∞, given all the end components.

        A policy that may stay in one that is not among the `goals` is worth −∞. With `doubt`,
        that is not claimed of a policy that may also gain without end.
        """
        graph = Graph(self.rows)
        lost, usable = graph.doomed(ends, goals, self.usable)
        policy = np.where(loops.proved, loops.policy, self.policy)
        won = graph.steer(policy, usable, np.flatnonzero(loops.proved & ~lost))
        doubtful = None
        if doubt and lost.any():
            gaining = np.flatnonzero(loops.proved | loops.possible)
            unclear = lost & (graph.distances(self.usable, gaining) >= 0)
            doubtful = graph.distances(self.usable, np.flatnonzero(unclear)) >= 0
        settled = replace(self, usable=usable, policy=policy, doubtful=doubtful)
        return settled.ending_in(lost, -np.inf).ending_in(won, np.inf)

    def bounds_above(self, upper: Floats, exempt: Flags) -> bool:
        """Whether `upper` is certified. The drift in `exempt` states was checked in decimals."""
        staying = self.ends.states_in(self.stays)
        rows = self.usable & ~exempt[self.rows.owner] if exempt.any() else self.usable
        above = upper[staying] >= self.upper[self.ends.component[staying]]
        return bool(above.all()) and never_rises(self.rows, rows, upper, 1.0)

    def bounds_below(self, policy: Policy, lower: Floats, exempt: Flags) -> bool:
        """Whether `lower` is certified as a bound on what the policy earns."""
        rows = np.zeros_like(self.usable)
        rows[policy] = True
        claims = lower != -np.inf
        # A pair that does not count may be chosen only where nothing more is claimed.
        final = self.ends.component >= self.ends.count - self.final
        if (claims & ~final & ~self.usable[policy]).any():
            return False
        rows &= self.usable
        staying = np.flatnonzero(recurrent_states(self.rows, rows, self.ends.part) & claims)
        component = self.ends.component[staying]
        rows[policy[exempt]] = False
        return bool(
            np.append(self.stays, False)[component].all()
            and (policy[staying] == self.policy[staying]).all()
            and (lower[staying] <= self.lower[component]).all()
            and never_rises(self.rows, rows, lower, -1.0)
        )


def staying_policy(rows: ListedRows, inside: Flags, policy: Policy) -> Policy:
    """The policy, with an inside pair in each state that has one."""
    policy, pairs = policy.copy(), np.flatnonzero(inside)[::-1]
    owners = np.searchsorted(rows.state_ptr, pairs, "right") - 1
    leaving = ~inside[policy[owners]]
    policy[owners[leaving]] = pairs[leaving]
    return policy
