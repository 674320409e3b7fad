"""The open nodes of a quotient as a model of their own, for policy iteration."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from core.criteria.rounding import relative_allowances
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

    def model(self, values: Floats, bonus: float, base: Floats | None = None) -> ListedRows:
        """A model of gain 0, whose last state absorbs. Its bias is what is earned on the way, the
        value of the exit, and a bonus for each step, less the state's `base`."""
        rows, (jumps, total) = self.rows, self._jumps
        if base is None:
            ending = jumps.rates[self._leaving] * values[self.exits]
            row = np.searchsorted(rows.indptr, self._leaving, "right") - 1
            onward = np.bincount(row, ending, len(total)).astype(np.float64)
            rounding = np.zeros(len(total))
        else:
            onward, rounding = self._drifts(np.r_[base, values], total)
        # Errors are taken on the same side as the bonus, with a tenth to spare.
        doubt = np.copysign(1.1 * rows.reward_error, bonus) if len(rows.reward_error) else 0.0
        with np.errstate(over="ignore"):
            reward = (rows.reward + doubt) / total + onward + np.copysign(1.1 * rounding, bonus)
        return replace(jumps, reward=np.append(reward + bonus, 0.0))

    @np.errstate(over="ignore", invalid="ignore")
    def _drifts(self, values: Floats, total: Floats) -> tuple[Floats, Floats]:
        """Each row's mean change of the values, and the rounding that a certificate will allow for.

        A few rows have large jumps. Since they pay for their own rounding, the bonus can be small.
        """
        rows, counts = self.rows, np.diff(self.rows.indptr)
        changes = values[rows.targets] - np.repeat(values[rows.owner], counts)
        terms = self._jumps[0].rates[:-1] * changes
        drift, size = (np.add.reduceat(each, rows.indptr[:-1]) for each in (terms, np.abs(terms)))
        # The drift has this error as it is worked out here, and again in the certificate.
        share = 2 * relative_allowances(rows.rate_error.relative, counts)
        return drift, np.nan_to_num(share * (size + np.abs(rows.reward) / total), posinf=0.0)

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
