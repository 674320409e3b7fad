"""Number the states so that neighbours lie close together.

Sweeps carry information along the order of the states, and elimination fills the band between
neighbours. So a model written as (phase, queue length) can be a thousand times slower than the
same model written as (queue length, phase). A breadth-first order serves both alike.
"""

import numpy as np

from core.engine.collector import Steps, interruptible
from core.engine.resumable import Resumable
from core.model.rows import ListedRows, Rows
from core.numerics.arrays import Flags, Ints, Ints32, Words
from core.numerics.compiling import kernel
from core.numerics.csr import entries
from core.numerics.graphs import predecessors
from core.numerics.matrix import Numbering

_HUB = 10
"""A state with this many times the usual transitions, such as a restart, neighbours everything."""
_MUCH_CLOSER = 3
_NARROW = 50
"""The mean reach of a band that is cheap to eliminate. Short of that, the model's own order is
kept: it often follows the flow of the chain, which helps sweeps more than closeness does."""


class Renumbering(Resumable):
    """It looks for a better order once, when the solver first has trouble."""

    state = ("_sought", "numbering")

    def __init__(self, rows: Rows) -> None:
        self._rows, self._sought = rows, False
        self.numbering: Numbering | None = None

    def seek(self) -> Steps[bool]:
        """Whether it has just found one."""
        if self._sought or not self._rows.is_listed:
            return False
        rows = self._rows.listed()
        self.numbering = yield from interruptible(10 * rows.transitions, closer_numbering, rows)
        self._sought = True
        return self.numbering is not None


def closer_numbering(rows: ListedRows) -> Numbering | None:
    """None if the present order is about as good. A closed block of states stays where it is."""
    present = np.arange(rows.states)
    forward = rows.indptr[rows.state_ptr]
    backward, sources = predecessors(rows.states, forward, rows.targets)
    degrees = np.diff(forward) + np.diff(backward)
    hubs = degrees > _HUB * degrees.mean()
    order = _breadth_first(forward, rows.targets, backward, sources, hubs)
    place = np.empty_like(order)
    place[order] = present
    before, after = (_reach(forward, rows.targets, hubs, each) for each in (present, place))
    better = _MUCH_CLOSER * after < before and after <= _NARROW * rows.states
    return Numbering(order, place) if better else None


@kernel
def _breadth_first(
    forward: Ints, targets: Words, backward: Ints, sources: Ints32, hubs: Flags
) -> Ints:
    """Each connected part is searched twice, the second time from the far end of the first."""
    order, searches = np.empty(len(hubs), np.int64), np.zeros(len(hubs), np.int64)
    placed = 0
    for root in range(len(hubs)):
        if searches[root]:
            continue
        start, tail = root, placed
        for search in range(1, 3):
            order[placed], searches[start] = start, search
            head, tail = placed, placed + 1
            while head < tail and not hubs[start]:
                for k in entries(forward, order[head]):
                    if searches[targets[k]] < search and not hubs[targets[k]]:
                        order[tail], searches[targets[k]] = targets[k], search
                        tail += 1
                for k in entries(backward, order[head]):
                    if searches[sources[k]] < search and not hubs[sources[k]]:
                        order[tail], searches[sources[k]] = sources[k], search
                        tail += 1
                head += 1
            start = order[tail - 1]
        placed = tail
    return order


@kernel
def _reach(forward: Ints, targets: Words, hubs: Flags, place: Ints) -> int:
    """The sum over the states of the distance to their furthest successor, hubs aside."""
    total = 0
    for x in range(len(hubs)):
        furthest = 0
        for k in entries(forward, x):
            if not (hubs[x] or hubs[targets[k]]):
                furthest = max(furthest, abs(place[targets[k]] - place[x]))
        total += furthest
    return total
