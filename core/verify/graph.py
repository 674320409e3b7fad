"""Which rows a policy can use for ever, and which states can reach a set."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from core.numerics.arrays import Flags, Ints


@dataclass(frozen=True, eq=False)
class Graph:
    states: int
    state: Ints
    """The state of each row."""
    counts: Ints
    targets: Ints

    @cached_property
    def row(self) -> Ints:
        """The row of each entry."""
        return np.repeat(np.arange(len(self.state)), self.counts)

    @cached_property
    def sources(self) -> Ints:
        return self.state[self.row]

    def rows_with(self, entries: Flags) -> Flags:
        return np.bincount(self.row[entries], minlength=len(self.state)) > 0

    def enters(self, states: Flags) -> Flags:
        """The rows that may lead to one of these states."""
        return self.rows_with(states[self.targets])

    def reaching(self, rows: Flags, goals: Flags) -> Flags:
        """The states from which these rows may lead to a goal."""
        used, root, ends = rows[self.row], self.states, np.flatnonzero(goals)
        sources, targets = (
            np.r_[self.sources[used], ends],
            np.r_[self.targets[used], 0 * ends + root],
        )
        found = breadth_first_order(_matrix(targets, sources, root + 1), root, True, False)
        return np.bincount(found, minlength=root + 1)[:-1] > 0

    def recurring(self, rows: Flags, wanted: Flags | None = None) -> tuple[Flags, Ints]:
        """Those of these rows that lie in an end component of them, and a label for each state
        that is the same throughout a component. Components without a `wanted` row are left out."""
        label = np.arange(self.states)
        while (rows if wanted is None else rows & wanted).any():
            used = rows[self.row]
            links = _matrix(self.sources[used], self.targets[used], self.states)
            label = connected_components(links, connection="strong")[1].astype(np.int64)
            staying = rows & ~self.rows_with(label[self.targets] != label[self.sources])
            if wanted is not None:
                staying &= np.isin(label, label[self.state[staying & wanted]])[self.state]
            if np.array_equal(staying, rows):
                return rows, label
            rows = self._trimmed(staying)
        return np.zeros_like(rows), label

    def surely_reaching(self, among: Flags) -> Flags:
        """The states `among` from which some policy surely comes to a state that is not.

        All other states are merged into one hub, which has a row to each state `among`. The states
        that are sought are then those in the hub's end component.
        """
        members, hub, rows = np.flatnonzero(among), self.states, among[self.state]
        targets = self.targets[rows[self.row]]
        joined = Graph(
            hub + 1,
            np.r_[self.state[rows], np.full(len(members), hub)],
            np.r_[self.counts[rows], np.ones(len(members), np.int64)],
            np.r_[np.where(among[targets], targets, hub), members],
        )
        from_hub = joined.state == hub
        kept, _ = joined.recurring(np.ones_like(from_hub), from_hub)
        return np.bincount(members[kept[from_hub]], minlength=hub) > 0

    def _trimmed(self, rows: Flags) -> Flags:
        """A row cannot recur if it may enter a state that has no way on. Dropping all such rows
        here saves a search of the whole graph for each."""
        moves = rows[self.row] & (self.targets != self.sources)
        ways = np.bincount(self.state[self.rows_with(moves)], minlength=self.states)
        entering = _matrix(self.targets[moves], self.row[moves], max(self.states, len(rows)))
        waiting = np.unique(self.targets[moves & (ways[self.targets] == 0)]).tolist()
        while waiting:
            x = waiting.pop()
            for row in entering.indices[entering.indptr[x] : entering.indptr[x + 1]].tolist():
                if rows[row]:
                    rows[row] = False
                    ways[self.state[row]] -= 1
                    if not ways[self.state[row]]:
                        waiting.append(self.state[row])
        return rows


def _matrix(sources: Ints, targets: Ints, size: int) -> csr_array:
    return csr_array((np.ones(len(sources), np.bool_), (sources, targets)), (size, size))
