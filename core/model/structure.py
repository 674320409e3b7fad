"""Maximal end components: the sets of states in which some policy can stay for ever."""

from dataclasses import dataclass, replace

import numpy as np

from core.model.listed import Model
from core.model.regroup import regrouped
from core.model.rows import ListedRows
from core.model.unlisted import AnyModel
from core.numerics.arrays import Flags, Ints, Ints32, Json, Words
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
    part: Ints
    """The strong component of each state, numbered so that no move leads to a higher one."""

    def holding(self, states: Ints | Flags) -> Flags:
        """Whether each component holds one of these states."""
        return np.bincount(self.component[states] + 1, minlength=self.count + 1)[1:] > 0

    def states_in(self, components: Flags) -> Flags:
        return np.append(components, False)[self.component]

    def only(self, components: Flags, owner: Ints) -> "EndComponents":
        """Without the others, whose states then count as transient."""
        kept = self.states_in(components)
        component = np.where(kept, np.append(np.cumsum(components) - 1, -1)[self.component], -1)
        return EndComponents(int(components.sum()), component, self.inside & kept[owner], self.part)


def describe(model: AnyModel) -> Json | None:
    """The structure as an upload reports it. It needs a list of the transitions."""
    if not isinstance(model, Model):
        return None
    ends = end_components(ListedRows.of(model))
    transient = int(np.count_nonzero(ends.component < 0))
    single = "weakly_communicating" if transient else "communicating"
    return {
        "class": "multichain" if ends.count > 1 else single,
        "end_components": ends.count,
        "largest_end_component": int(np.bincount(ends.component + 1)[1:].max()),
        "transient_states": transient,
    }


def end_components(rows: ListedRows, alive: Flags | None = None) -> EndComponents:
    """Split into strong components and drop the pairs that leave them, until none does.

    Only the pairs that are `alive` count.
    """
    graph, states = (rows.state_ptr, rows.indptr, rows.targets), rows.states
    inside = np.ones(len(rows.reward), np.bool_) if alive is None else alive.copy()
    if alive is None and plainly_connected(*graph):
        return EndComponents(1, np.zeros(states, np.int64), inside, np.zeros(states, np.int64))
    part = label = strong_components(*graph, inside)
    if (broken := _cut(*graph, part, inside)).any():
        members = np.flatnonzero(broken[part])
        place = np.full(states, -1)
        place[members] = np.arange(len(members))
        left, pairs = regrouped(replace(rows, measures={}), place, len(members), inside, True)
        label = part.copy()
        own, inside[pairs] = _split(left)
        label[members] = len(broken) + own
    return EndComponents(*_numbered(rows.state_ptr, inside, label), inside, part)


def _split(rows: ListedRows) -> tuple[Ints, Flags]:
    graph = rows.state_ptr, rows.indptr, rows.targets
    inside = np.ones(len(rows.reward), np.bool_)
    part = strong_components(*graph, inside)
    back = predecessors(rows.states, *graph[1:])
    while _drop_leaving(*graph, *back, rows.owner, part, inside):
        part = strong_components(*graph, inside)
    return part, inside


@kernel
def _cut(state_ptr: Ints, indptr: Ints, targets: Words, part: Ints, inside: Flags) -> Flags:
    """Drop the pairs that leave their part. Says of each part whether it lost a link by that."""
    broken = np.zeros(part.max() + 1, np.bool_)
    for x in range(len(part)):
        for pair in entries(state_ptr, x):
            if inside[pair]:
                links = False
                for k in entries(indptr, pair):
                    same = part[targets[k]] == part[x]
                    inside[pair] &= same
                    links |= same and targets[k] != x
                broken[part[x]] |= links and not inside[pair]
    return broken


@kernel
def _numbered(state_ptr: Ints, inside: Flags, label: Ints) -> tuple[int, Ints]:
    """Number the labels of the states that still have a pair, and give the others -1."""
    number, component, count = np.full(label.max() + 1, -1), np.full(len(label), -1), 0
    for x in range(len(label)):
        for pair in entries(state_ptr, x):
            if inside[pair]:
                if number[label[x]] < 0:
                    number[label[x]], count = count, count + 1
                component[x] = number[label[x]]
                break
    return count, component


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
