"""Graph searches over the pairs of a model. `alive` says which pairs count as edges."""

import numpy as np

from core.numerics.arrays import Flags, Ints, Ints32, Words
from core.numerics.compiling import kernel
from core.numerics.csr import entries

_BACKWARD_SWEEPS = 8


@kernel
def plainly_connected(state_ptr: Ints, indptr: Ints, targets: Words) -> bool:
    """True only if every state can reach every other. It rarely reads most edges; it may miss."""
    states = len(state_ptr) - 1
    seen = np.zeros(states, np.bool_)
    queue = np.zeros(states, np.uint32)
    seen[0], head, tail = True, 0, 1
    while head < tail < states:
        x = queue[head]
        head += 1
        for k in range(indptr[state_ptr[x]], indptr[state_ptr[x + 1]]):
            if not seen[targets[k]]:
                seen[targets[k]] = True
                queue[tail] = targets[k]
                tail += 1
    if tail < states:
        return False
    seen[1:] = False
    left = states - 1
    for sweep in range(_BACKWARD_SWEEPS):
        for step in range(states):
            y = states - 1 - step if sweep % 2 else step
            if not seen[y]:
                for k in range(indptr[state_ptr[y]], indptr[state_ptr[y + 1]]):
                    if seen[targets[k]]:
                        seen[y] = True
                        left -= 1
                        break
    return left == 0


@kernel
def strong_components(state_ptr: Ints, indptr: Ints, targets: Words, alive: Flags) -> Ints:
    """Tarjan's components, numbered so that no edge leads to a higher number."""
    states = len(state_ptr) - 1
    component = np.full(states, -1, np.int64)
    found = np.zeros(states, np.int64)
    low = np.zeros(states, np.int64)
    path, open_states = np.empty(states, np.int64), np.empty(states, np.int64)
    next_pair = state_ptr[:-1].copy()
    next_entry = np.empty(states, np.int64)
    clock = components = waiting = 0
    for root in range(states):
        depth = 0 if found[root] else 1
        path[0] = root
        while depth:
            x = path[depth - 1]
            if not found[x]:
                clock += 1
                found[x] = low[x] = clock
                next_entry[x] = indptr[state_ptr[x]]
                open_states[waiting] = x
                waiting += 1
            pair, k, child = next_pair[x], next_entry[x], -1
            while pair < state_ptr[x + 1]:
                if k == indptr[pair + 1] or not alive[pair]:
                    pair += 1
                    k = indptr[pair]
                elif not found[targets[k]]:
                    child = int(targets[k])
                    break
                else:
                    if component[targets[k]] < 0:
                        low[x] = min(low[x], low[targets[k]])
                    k += 1
            next_pair[x], next_entry[x] = pair, k
            if child >= 0:
                path[depth] = child
                depth += 1
                continue
            depth -= 1
            if low[x] == found[x]:
                while component[x] < 0:
                    waiting -= 1
                    component[open_states[waiting]] = components
                components += 1
    return component


@kernel
def predecessors(states: int, indptr: Ints, targets: Words) -> tuple[Ints, Ints32]:
    """For each state, as sparse rows, the pairs that can lead to it."""
    pointers = np.zeros(states + 2, np.int64)
    for target in targets:
        pointers[target + 2] += 1
    for x in range(states):
        pointers[x + 2] += pointers[x + 1]
    pairs = np.empty(len(targets), np.int32)
    for pair in range(len(indptr) - 1):
        for k in entries(indptr, pair):
            pairs[pointers[targets[k] + 1]] = pair
            pointers[targets[k] + 1] += 1
    return pointers[:-1], pairs


@kernel
def spread_backwards(
    pointers: Ints, pairs: Ints32, owner: Ints, alive: Flags, sources: Ints, together: bool
) -> tuple[Ints, Ints]:
    """For each state, a source that it can reach and the number of steps to it; else -1.

    It is a nearest source if they spread `together`, and otherwise the first in their order.
    """
    source_of = np.full(len(pointers) - 1, -1, np.int64)
    distance = source_of.copy()
    queue = source_of.copy()
    head = tail = 0
    for position, source in enumerate(sources):
        if source_of[source] < 0:
            source_of[source] = queue[tail] = source
            distance[source] = 0
            tail += 1
        while head < tail and (not together or position == len(sources) - 1):
            for k in entries(pointers, queue[head]):
                x = owner[pairs[k]]
                if alive[pairs[k]] and source_of[x] < 0:
                    source_of[x], distance[x] = source_of[queue[head]], distance[queue[head]] + 1
                    queue[tail] = x
                    tail += 1
            head += 1
    return source_of, distance
