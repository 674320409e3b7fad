"""What the graph of a listed model alone decides: who can reach a set, and who surely can."""

from functools import cached_property

import numpy as np

from core.model.policy import Policy
from core.model.rows import ListedRows
from core.model.structure import EndComponents
from core.numerics.arrays import Flags, Floats, Ints, Ints32, Words
from core.numerics.compiling import kernel
from core.numerics.csr import entries
from core.numerics.graphs import predecessors, spread_backwards


class Graph:
    def __init__(self, rows: ListedRows) -> None:
        self._listed_rows = rows

    def distances(self, alive: Flags, goals: Ints) -> Ints:
        """The fewest moves by `alive` pairs from each state to a goal; -1 if there is no way."""
        if not len(goals):
            return np.full(self._listed_rows.states, -1)
        return spread_backwards(*self._backwards, self._listed_rows.owner, alive, goals, True)[1]

    def steer(self, policy: Policy, alive: Flags, goals: Ints) -> Flags:
        """Change the policy to head for the goals, and say which states can reach one.

        Of the actions that can lead closer, it takes the one that does so fastest on average.
        """
        d, distance = self._listed_rows, self.distances(alive, goals)
        _steer(d.state_ptr, d.indptr, d.targets, d.rates, alive, distance, policy)
        return distance >= 0

    def doomed(self, ends: EndComponents, goals: Flags, alive: Flags) -> tuple[Flags, Flags]:
        """The states from which every policy may stay for ever in a component that is not among
        the `goals`; and the `alive` pairs that cannot lead to such a state."""
        d, safe = self._listed_rows, alive.copy()
        if goals.all():
            return np.zeros(d.states, np.bool_), safe
        node = np.where(ends.component < 0, ends.count + np.arange(d.states), ends.component)
        ways = np.bincount(node[d.owner[alive & ~ends.inside]], minlength=ends.count + d.states)
        ways[: ends.count] += goals
        trapped = np.flatnonzero(ends.states_in(ways[: ends.count] == 0))
        lost = _doom(*self._backwards, d.owner, node, ends.inside, trapped, ways, safe)
        return lost, safe & ~lost[d.owner]

    @cached_property
    def _backwards(self) -> tuple[Ints, Ints32]:
        return predecessors(
            self._listed_rows.states, self._listed_rows.indptr, self._listed_rows.targets
        )


@kernel
def _steer(
    state_ptr: Ints, indptr: Ints, targets: Words, rates: Floats, alive: Flags, distance: Ints,
    policy: Policy,
) -> None:  # fmt: skip
    for x in range(len(distance)):
        if distance[x] > 0:
            fastest = np.inf
            for pair in entries(state_ptr, x):
                if alive[pair]:
                    drift, nears = 0.0, False
                    for k in entries(indptr, pair):
                        there = distance[targets[k]]
                        drift += rates[k] * (there - distance[x] if there >= 0 else 1)
                        nears |= 0 <= there < distance[x]
                    if nears and drift < fastest:
                        policy[x], fastest = pair, drift


@kernel
def _doom(
    pointers: Ints, pairs: Ints32, owner: Ints, node: Ints, inside: Flags, trapped: Ints,
    ways: Ints, safe: Flags,
) -> Flags:  # fmt: skip
    """A node is lost with its last safe way out. That spreads through it by the inside pairs."""
    lost, waiting = np.zeros(len(node), np.bool_), list(trapped)
    lost[trapped] = True
    while waiting:
        for k in entries(pointers, waiting.pop()):
            if safe[pairs[k]]:
                x, safe[pairs[k]] = owner[pairs[k]], False
                ways[node[x]] -= not inside[pairs[k]]
                if ways[node[x]] == 0 and not lost[x]:
                    lost[x] = True
                    waiting.append(x)
    return lost
