"""A multichain model with each end component drawn together into one node.

What is left is to choose where to end up. A node that is a component may stay, and so collect
that component's gain. Every policy stays in the end, as no other end component remains.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np

from core.criteria.residuals import width
from core.model.dynamics import Dynamics
from core.model.listed import Model
from core.model.structure import EndComponents
from core.numerics.arrays import (
    ROUNDOFF,
    Flags,
    Floats,
    Ints,
    Ints32,
    owners,
    pointers_from,
    select_rows,
)
from core.numerics.compiling import kernel
from core.numerics.csr import entries
from core.numerics.graphs import predecessors, spread_backwards

STAY = -1


@dataclass(frozen=True, eq=False)
class _Choices:
    node: Ints
    pair: Ints
    """The model's pair behind each row, or STAY."""
    indptr: Ints
    targets: Ints
    weights: Floats
    """In proportion to the chances, as the model holds them."""

    def drawn_together(self, node_of: Ints, wanted: Flags | None = None) -> "_Choices":
        """The rows that can leave their new node, in order of it, without their loops."""
        node, targets, row = node_of[self.node], node_of[self.targets], owners(self.indptr)
        away = targets != node[row] if wanted is None else (targets != node[row]) & wanted[row]
        row, targets, weights = row[away], targets[away], self.weights[away]
        counts = np.bincount(row, minlength=len(node))
        order = np.flatnonzero(counts)
        order = order[np.argsort(node[order], kind="stable")]
        indptr, kept = select_rows(pointers_from(counts), order)
        return _Choices(node[order], self.pair[order], indptr, targets[kept], weights[kept])


@dataclass(frozen=True, eq=False)
class Absorption:
    """The open nodes as a model with gain 0, whose last state absorbs.

    Its bias is the expected bound of the level reached, plus a bonus for every step on the way.
    """

    dynamics: Dynamics
    guess: Floats
    states: Ints
    """The state that stands for each open node."""
    pairs: Ints
    """The pair of the whole model behind each row of an open node, or STAY."""
    weights: Floats
    """The entries of those rows before they were rescaled, which may underflow."""


class Quotient:
    """Components whose gains agree within `tolerance` share a level, and one pair of bounds.

    A node is settled if it can make sure of the best level within its reach: a graph search
    finds those, however long the way. Only the open nodes need equations.
    """

    def __init__(
        self, whole: Model, ends: EndComponents, lower: Floats, upper: Floats, tolerance: float
    ) -> None:
        level, self._level_upper = _levels(upper, tolerance)
        self._level_lower = np.full(len(self._level_upper), np.inf)
        np.minimum.at(self._level_lower, level, lower)
        self.level_width = width(self._level_lower, self._level_upper)
        self._rate_error = whole.weight_error + 4 * ROUNDOFF
        # The nodes are the components, the transient states, and a resting place for each level.
        transient = ends.component < 0
        self.node_of = np.where(transient, ends.count + np.cumsum(transient) - 1, ends.component)
        first_rest, levels = int(self.node_of.max()) + 1, len(self._level_upper)
        rests = first_rest + np.arange(levels)
        rows = _choices(whole, ends, level).drawn_together(np.r_[self.node_of, rests])
        back = predecessors(first_rest + levels, rows.indptr, rows.targets.astype(np.uint32))
        every = np.ones(len(rows.node), np.bool_)
        worst, best = (
            spread_backwards(*back, rows.node, every, order, False)[0] - first_rest
            for order in (rests, rests[::-1].copy())
        )
        sure = np.minimum.reduceat(best[rows.targets], rows.indptr[:-1]) == best[rows.node]
        sure_rows = np.r_[np.bincount(rows.node[sure], minlength=first_rest), np.ones_like(rests)]
        _keep_sure(*back, rows.node, sure_rows, sure)
        self._rows, self._best = rows, best
        self.open = sure_rows == 0
        self.choice = rows.pair[np.searchsorted(rows.node, np.arange(first_rest))]
        """The pair by which each node is left, or STAY. It earns at least `lower`."""
        settled, first_sure = np.unique(rows.node[sure], return_index=True)
        self.choice[settled] = rows.pair[sure][first_sure]
        self._floor = np.minimum.accumulate(self._level_lower[::-1])[::-1][worst]
        """What a node earns whatever is chosen. A higher level may have a lower bound below."""
        self.lower = np.where(self.open, self._floor, self._level_lower[best])
        self.upper = self._level_upper[best]

    def with_lower(self, values: Floats, choice: Ints) -> "Quotient":
        """A choice for each open node, and what those choices earn at least."""
        changed = copy(self)
        changed.lower, changed.choice = self.lower.copy(), self.choice.copy()
        changed.lower[self.open] = np.maximum(self._floor[self.open], values)
        changed.choice[np.flatnonzero(self.open)] = choice
        return changed

    def with_upper(self, values: Floats) -> "Quotient":
        changed = copy(self)
        changed.upper = self.upper.copy()
        changed.upper[self.open] = np.minimum(self.upper[self.open], values)
        return changed

    def open_transitions(self) -> int:
        return int(np.diff(self._rows.indptr)[self.open[self._rows.node]].sum())

    def open_policy(self, unmerged: Absorption) -> Ints:
        """The rows that the open nodes choose."""
        owner = owners(unmerged.dynamics.state_ptr)[: len(unmerged.pairs)]
        return np.flatnonzero(unmerged.pairs == self.choice[np.flatnonzero(self.open)][owner])

    def absorption(self, bonus: float, merge: float | None = None) -> Absorption:
        """For an upper bound if the bonus is positive, and otherwise for a lower one.

        With `merge`, open nodes whose lower bounds are that close become one state. That only
        adds freedom, so an upper bound stays one, and it removes places where a policy could
        collect the bonus almost for ever.
        """
        values, known = self._level_upper if bonus > 0 else self._level_lower, self.lower[self.open]
        states, guess = (np.arange(len(known)), known) if merge is None else _clusters(known, merge)
        state_of = len(guess) + self._best
        state_of[self.open] = states
        rows = self._rows.drawn_together(state_of, self.open[self._rows.node])
        tail, row = np.ones(len(values) + 1, np.int64), owners(rows.indptr)
        dynamics = Dynamics(
            pointers_from(np.r_[np.bincount(rows.node), tail]),
            pointers_from(np.r_[np.diff(rows.indptr), tail]),
            np.r_[rows.targets, tail * (len(guess) + len(values))].astype(np.uint32),
            np.r_[rows.weights / np.bincount(row, rows.weights)[row], tail],
            np.r_[np.full(len(rows.node), bonus), values + bonus, 0.0],
            self._rate_error,
        )
        return Absorption(dynamics, np.r_[guess, values, 0.0], states, rows.pair, rows.weights)


def _levels(values: Floats, tolerance: float) -> tuple[Ints, Floats]:
    """Group values within `tolerance`: the level of each, and the top of each level, rising."""
    order = np.argsort(values, kind="stable")
    rising = values[order]
    following = np.searchsorted(rising, rising + tolerance, side="right").tolist()
    starts = [0]
    while starts[-1] < len(rising):
        starts.append(following[starts[-1]])
    level = np.empty(len(values), np.int64)
    level[order] = owners(np.array(starts))
    return level, np.maximum.reduceat(rising, starts[:-1])


def _clusters(values: Floats, distance: float) -> tuple[Ints, Floats]:
    """As `_levels`, but two values within `distance` are never parted."""
    rising = np.sort(values)
    tops = rising[np.r_[np.diff(rising) > distance, True]]
    return np.searchsorted(tops, values), tops


def _choices(whole: Model, ends: EndComponents, level: Ints) -> _Choices:
    """Over the model's states and then the levels: each STAY, and the pairs that can leave."""
    labels, members = np.unique(ends.component, return_index=True)
    leaving, ones = np.flatnonzero(~ends.inside), np.ones(ends.count, np.int64)
    indptr, kept = select_rows(whole.indptr, leaving)
    return _Choices(
        np.r_[members[labels >= 0], whole.outline.owners_of(leaving)],
        np.r_[STAY * ones, leaving],
        pointers_from(np.r_[ones, np.diff(indptr)]),
        np.r_[whole.outline.states + level, whole.indices[kept]],
        np.r_[ones, whole.weights[kept]],
    )


@kernel
def _keep_sure(pointers: Ints, rows: Ints32, node: Ints, sure_rows: Ints, sure: Flags) -> None:
    """Strike out each row that may lead to a node with no sure row left."""
    lost = [x for x in range(len(sure_rows)) if sure_rows[x] == 0]
    while lost:
        for k in entries(pointers, lost.pop()):
            if sure[rows[k]]:
                sure[rows[k]] = False
                sure_rows[node[rows[k]]] -= 1
                if sure_rows[node[rows[k]]] == 0:
                    lost.append(node[rows[k]])
