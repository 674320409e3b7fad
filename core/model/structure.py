"""Maximal end components: the sets of states in which some policy can stay for ever."""

from dataclasses import dataclass

import numpy as np

from core.model.listed import Model
from core.numerics.arrays import Flags, Ints, Ints32, Json, Words, owners
from core.numerics.compiling import inline, kernel
from core.numerics.csr import entries
from core.numerics.graphs import plainly_connected, predecessors, strong_components

_SMALL_SET = 64


@dataclass(frozen=True)
class EndComponents:
    count: int
    component: Ints
    """The component of each state, or -1 for a state that every policy leaves for good."""
    inside: Flags
    """Whether each pair keeps the process in its component."""


def describe(model: Model) -> Json:
    """The structure as an upload reports it."""
    ends = end_components(model)
    transient = int(np.count_nonzero(ends.component < 0))
    single = "weakly_communicating" if transient else "communicating"
    return {
        "class": "multichain" if ends.count > 1 else single,
        "end_components": ends.count,
        "largest_end_component": int(np.bincount(ends.component + 1)[1:].max()),
        "transient_states": transient,
    }


def end_components(model: Model) -> EndComponents:
    """Split into strong components and drop the pairs that leave them, until none does."""
    state_ptr, indptr, targets = model.outline.state_ptr, model.indptr, model.indices.view("u4")
    states = model.outline.states
    inside = np.ones(model.outline.pairs, np.bool_)
    if plainly_connected(state_ptr, indptr, targets):
        return EndComponents(1, np.zeros(states, np.int64), inside)
    part = strong_components(state_ptr, indptr, targets, inside)
    if part.any():
        owner = owners(state_ptr)
        pointers, pairs = predecessors(states, indptr, targets)
        while _drop_leaving(state_ptr, indptr, targets, pointers, pairs, owner, part, inside):
            part = strong_components(state_ptr, indptr, targets, inside)
    recurrent = np.logical_or.reduceat(inside, state_ptr[:-1])
    component = np.full(states, -1, np.int64)
    labels, component[recurrent] = np.unique(part[recurrent], return_inverse=True)
    return EndComponents(len(labels), component, inside)


@inline
def _closure(
    state_ptr: Ints, indptr: Ints, targets: Words, inside: Flags, seen: Flags, found: Ints, x: int
) -> tuple[int, int]:
    """Put the states that x reaches in `found`. Gives their number, 0 if too many, and the work."""
    found[0], seen[x] = x, True
    head, tail, work = 0, 1, 0
    while head < tail < len(found):
        for pair in entries(state_ptr, found[head]):
            if inside[pair]:
                for k in entries(indptr, pair):
                    work += 1
                    if tail < len(found) and not seen[targets[k]]:
                        found[tail], seen[targets[k]] = targets[k], True
                        tail += 1
        head += 1
    for position in range(tail):
        seen[found[position]] = False
    return (tail if tail < len(found) else 0), work


@kernel
def _drop_leaving(
    state_ptr: Ints,
    indptr: Ints,
    targets: Words,
    pointers: Ints,
    pairs: Ints32,
    owner: Ints,
    part: Ints,
    inside: Flags,
) -> bool:
    """Drop the pairs that leave their part, and say whether there were any.

    A state that lost a pair may now be shut in a small set, which then becomes a part at once.
    Otherwise a long line of such sets would cost one search of the whole graph each.
    """
    states = len(part)
    waiting, queued = np.empty(states, np.int64), np.zeros(states, np.bool_)
    count = 0
    for pair in range(len(owner)):
        x = owner[pair]
        for k in entries(indptr, pair):
            if inside[pair] and part[targets[k]] != part[x]:
                inside[pair] = False
                if not queued[x]:
                    waiting[count], queued[x] = x, True
                    count += 1
    dropped = count > 0
    seen, found = np.zeros(states, np.bool_), np.empty(_SMALL_SET, np.int64)
    next_part, credit = states, len(targets)
    while count:
        count -= 1
        x = waiting[count]
        queued[x] = False
        room = found[: _SMALL_SET if credit > 0 else 2]
        size, work = _closure(state_ptr, indptr, targets, inside, seen, room, x)
        credit += 2 * _SMALL_SET if size else -work
        next_part += 1
        for position in range(size):
            part[found[position]] = next_part
        for position in range(size):
            for k in entries(pointers, found[position]):
                y = owner[pairs[k]]
                if inside[pairs[k]] and part[y] != next_part:
                    inside[pairs[k]] = False
                    if not queued[y]:
                        waiting[count], queued[y] = y, True
                        count += 1
    return dropped
