"""A listed model with its states renumbered, collapsed or left out."""

import numpy as np

from core.model.rows import ListedRows
from core.numerics.arrays import Flags, Floats, Ints, Words
from core.numerics.compiling import kernel
from core.numerics.csr import entries

STAY = -1
"""In place of a pair's number: the row by which a node goes to its resting place."""

_NO_RESTS = np.empty(0, np.int64)


def regrouped(
    whole: ListedRows,
    node_of: Ints,
    nodes: int,
    usable: Flags,
    loops: bool,
    rests: Ints = _NO_RESTS,
) -> tuple[ListedRows, Ints]:
    """The usable rows of the states in nodes `0:nodes`, and the pair behind each row.

    Without `loops`, moves within a node are dropped, and so is a row that has no other.
    A node with an entry of 0 or more in `rests` gets a first row that leads there.
    """
    rows, room = np.count_nonzero(usable) + len(rests), whole.transitions + len(rests)
    state_ptr, indptr, pairs = (np.empty(size, np.int64) for size in (nodes + 1, rows + 1, rows))
    targets, rates = np.empty(room, np.uint32), np.empty(room)
    _gather(whole.state_ptr, whole.indptr, whole.targets, whole.rates, *members_of(node_of, nodes),
            node_of, usable, loops, rests, state_ptr, indptr, targets, rates, pairs)  # fmt: skip
    indptr, pairs = indptr[: state_ptr[-1] + 1], pairs[: state_ptr[-1]]
    own = whole.own.of_pairs(pairs)
    if len(rests):
        own.reward[pairs == STAY] = 0.0
        own.error[pairs[: len(own.error)] == STAY] = 0.0
    measures = {name: each.of_pairs(pairs) for name, each in whole.measures.items()}
    moves = state_ptr, indptr, targets[: indptr[-1]], rates[: indptr[-1]]
    return ListedRows(*moves, own.reward, whole.rate_error, own.error, measures), pairs


@kernel
def members_of(group: Ints, groups: int) -> tuple[Ints, Ints]:
    """The members of the groups `0:groups` as sparse rows, each in rising order."""
    pointers = np.zeros(groups + 2, np.int64)
    for own in group:
        if 0 <= own < groups:
            pointers[own + 2] += 1
    for own in range(groups):
        pointers[own + 2] += pointers[own + 1]
    members = np.empty(pointers[-1], np.int64)
    for x, own in enumerate(group):
        if 0 <= own < groups:
            members[pointers[own + 1]] = x
            pointers[own + 1] += 1
    return pointers[:-1], members


@kernel
def _gather(
    state_ptr: Ints, indptr: Ints, targets: Words, rates: Floats, member_ptr: Ints, members: Ints,
    node_of: Ints, usable: Flags, loops: bool, rests: Ints, node_ptr: Ints, row_ptr: Ints,
    new_targets: Words, new_rates: Floats, pairs: Ints,
) -> None:  # fmt: skip
    rows = count = node_ptr[0] = row_ptr[0] = 0
    for node in range(len(node_ptr) - 1):
        if len(rests) and rests[node] >= 0:
            new_targets[count], new_rates[count], pairs[rows] = rests[node], 1.0, STAY
            rows, count = rows + 1, count + 1
            row_ptr[rows] = count
        for place in entries(member_ptr, node):
            for pair in entries(state_ptr, members[place]):
                if usable[pair]:
                    for k in entries(indptr, pair):
                        if loops or node_of[targets[k]] != node:
                            new_targets[count], new_rates[count] = node_of[targets[k]], rates[k]
                            count += 1
                    if count > row_ptr[rows]:
                        pairs[rows], rows = pair, rows + 1
                        row_ptr[rows] = count
        node_ptr[node + 1] = rows
