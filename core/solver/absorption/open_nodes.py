"""The open nodes of a quotient as a model of their own, for policy iteration."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from core.model.regroup import regrouped
from core.model.rows import ListedRows
from core.numerics.arrays import Floats, Ints, Words
from core.numerics.compiling import kernel
from core.numerics.csr import entries
from core.numerics.rounding import LEAST_FLOAT


class OpenNodes:
    def __init__(self, rows: ListedRows, nodes: Ints, states: Ints) -> None:
        """`states` gives each of the `nodes` its state in the new model. Several may share one."""
        self.size, self.nodes, self.states = int(states.max()) + 1, nodes, states
        node_of = self.size + np.arange(rows.states)
        node_of[nodes] = states
        usable = np.ones(len(rows.reward), np.bool_)
        self.rows, self.origin = regrouped(rows, node_of, self.size, usable, False)
        """A target t of `size` or more is an exit, which leads to the node t − `size`."""
        self._leaving = np.flatnonzero(self.rows.targets >= self.size)
        self.exits = self.rows.targets[self._leaving] - np.uint32(self.size)

    def model(self, values: Floats, bonus: float) -> ListedRows:
        """A model of gain 0, whose last state absorbs. Its bias is what is earned on the way, the
        value of the exit, and a bonus for each step."""
        rows, (jumps, total) = self.rows, self._jumps
        ending = jumps.rates[self._leaving] * values[self.exits]
        row = np.searchsorted(rows.indptr, self._leaving, "right") - 1
        # The error of a reward is taken on the same side as the bonus, with a tenth to spare.
        doubt = np.copysign(1.1 * rows.reward_error, bonus) if len(rows.reward_error) else 0.0
        with np.errstate(over="ignore"):
            reward = (rows.reward + doubt) / total + np.bincount(row, ending, len(total))
        return replace(jumps, reward=np.append(reward + bonus, 0.0))

    @cached_property
    def _jumps(self) -> tuple[ListedRows, Floats]:
        """The rows with chances for their rates, and the sum of each row's rates."""
        rows = self.rows
        targets, chances = np.empty(rows.transitions + 1, np.uint32), np.empty(rows.transitions + 1)
        total = _normalise(rows.indptr, rows.targets, rows.rates, self.size, targets, chances)
        state_ptr, indptr = (
            np.append(each, each[-1] + 1) for each in (rows.state_ptr, rows.indptr)
        )
        return ListedRows(state_ptr, indptr, targets, chances, total, rows.rate_error), total


@kernel
def _normalise(
    indptr: Ints, targets: Words, rates: Floats, end: int, new_targets: Words, chances: Floats
) -> Floats:
    totals = np.empty(len(indptr) - 1)
    for row in range(len(totals)):
        total = 0.0
        for k in entries(indptr, row):
            total += max(rates[k], LEAST_FLOAT)
        for k in entries(indptr, row):
            new_targets[k], chances[k] = min(targets[k], end), max(rates[k], LEAST_FLOAT) / total
        totals[row] = total
    new_targets[-1], chances[-1] = end, 1.0
    return totals


def clusters(values: Floats, distance: float) -> Ints:
    """Number groups of the values, so that two within `distance` are never parted."""
    rising = np.sort(values)
    return np.searchsorted(rising[np.r_[np.diff(rising) > distance, True]], values)
