"""A model with each component collapsed into one node, in topological order.

The first nodes are resting places, one for each component, whose bounds are given. A component in
which a policy may stay has a row that leads to its resting place. Every policy gets to one in the
end, or loses without bound.
"""

from dataclasses import replace

import numpy as np

from core.model.policy import Policy
from core.model.reaching import Graph
from core.model.regroup import STAY, members_of, regrouped
from core.numerics.arrays import Flags, Ints
from core.numerics.compiling import kernel
from core.numerics.csr import entries
from core.solver.absorption.layout import Layout


class Quotient:
    def __init__(self, layout: Layout) -> None:
        self.layout, ends = layout, layout.ends
        self._graph = Graph(layout.rows)
        parts = members_of(ends.part, int(ends.part.max()) + 1)
        self.node_of, self.blocks, rests = _number(*parts, ends.component, layout.stays,
                                                   layout.final)  # fmt: skip
        """No move leads from the nodes `blocks[k]:blocks[k + 1]` to a later block."""
        whole = replace(layout.rows, measures={})
        self.rows, self._pairs = regrouped(
            whole, self.node_of, len(rests), layout.usable, False, rests
        )

    def policy(self, choice: Ints) -> Policy:
        """The policy of the whole model that leaves each node by the row of its `choice`."""
        layout, ends = self.layout, self.layout.ends
        exits = np.append(np.full(ends.count, STAY), self._pairs[choice[ends.count :]])
        policy, leaves = layout.policy.copy(), np.empty(len(self.node_of), np.bool_)
        _leave(layout.rows.state_ptr, self.node_of, exits, policy, leaves)
        # The other states of a component must make their way to the state that has its exit.
        doors = np.flatnonzero(leaves & (ends.component >= 0))
        sizes = np.bincount(ends.component + 1)
        doors = doors[sizes[ends.component[doors] + 1] > 1]
        if len(doors):
            self._graph.steer(policy, ends.inside, doors)
        return policy


@kernel
def _leave(state_ptr: Ints, node_of: Ints, exits: Ints, policy: Policy, leaves: Flags) -> None:
    """Give each node's exit to the state that has it."""
    for x in range(len(node_of)):
        pair = exits[node_of[x]]
        leaves[x] = state_ptr[x] <= pair < state_ptr[x + 1]
        policy[x] = pair if leaves[x] else policy[x]


@kernel
def _number(
    pointers: Ints, members: Ints, component: Ints, stays: Flags, final: int
) -> tuple[Ints, Ints, Ints]:
    """The node of each state, the first node of each block, and each node's resting place."""
    count = nodes = len(stays)
    node_of, of_component = np.empty(len(component), np.int64), np.full(count, -1)
    of_component[count - final :] = np.arange(count - final, count)
    blocks, rests = np.empty(len(pointers), np.int64), np.full(count + len(component), -1)
    blocks[0], last = count, 0
    for part in range(len(pointers) - 1):
        for place in entries(pointers, part):
            x = members[place]
            group = component[x]
            if group >= 0 and of_component[group] >= 0:
                node_of[x] = of_component[group]
                continue
            if group >= 0:
                of_component[group], rests[nodes] = nodes, group if stays[group] else -1
            node_of[x], nodes = nodes, nodes + 1
        if nodes > blocks[last]:
            last += 1
            blocks[last] = nodes
    return node_of, blocks[: last + 1], rests[:nodes]
