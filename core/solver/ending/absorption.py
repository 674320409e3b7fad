"""The open nodes of a quotient as a model of their own, for policy iteration."""

import numpy as np

from core.model.dynamics import Dynamics
from core.model.regroup import regrouped
from core.numerics.arrays import Floats, Ints, owners

_SMALLEST = 5e-324


class Absorption:
    def __init__(self, rows: Dynamics, nodes: Ints, states: Ints) -> None:
        """`states` gives each of the `nodes` its state. Several may share one."""
        self.size, self.states = int(states.max()) + 1, states
        node_of = self.size + np.arange(rows.states)
        node_of[nodes] = states
        usable = np.ones(len(rows.reward), np.bool_)
        self.rows, self.origin = regrouped(rows, node_of, self.size, usable, False)
        """A target of `size` or more is an exit, to the node that many below it."""
        self.leaves = self.rows.targets >= self.size
        self.exits = self.rows.targets[self.leaves] - np.uint32(self.size)

    def model(self, values: Floats, bonus: float) -> Dynamics:
        """A model of gain 0, whose last state absorbs. Its bias is what is earned on the way, the
        value of the exit, and a bonus for each step."""
        d, row = self.rows, owners(self.rows.indptr)
        rates = np.maximum(d.rates, _SMALLEST)
        total = np.bincount(row, rates)
        chances = rates / total[row]
        ending = chances[self.leaves] * values[self.exits]
        doubt = np.copysign(1.1 * d.reward_error, bonus) if len(d.reward_error) else 0.0
        with np.errstate(over="ignore"):
            reward = (d.reward + doubt) / total + np.bincount(row[self.leaves], ending, len(total))
        return Dynamics(
            np.append(d.state_ptr, d.state_ptr[-1] + 1),
            np.append(d.indptr, d.indptr[-1] + 1),
            np.append(np.minimum(d.targets, self.size), self.size).astype(np.uint32),
            np.append(chances, 1.0),
            np.append(reward + bonus, 0.0),
            d.rate_error,
        )


def clusters(values: Floats, distance: float) -> Ints:
    """Number groups of the values, so that two within `distance` are never parted."""
    rising = np.sort(values)
    return np.searchsorted(rising[np.r_[np.diff(rising) > distance, True]], values)
