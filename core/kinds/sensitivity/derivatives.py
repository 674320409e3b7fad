"""The derivatives that a user gives, checked against the chain and laid out as matrices."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array

from core.errors import Fault
from core.formats.by_name import look_up
from core.kinds.analysis.markov import Process, without_loops
from core.kinds.options import refuse
from core.kinds.sensitivity.schema import Parameter
from core.model.listed import TransitionRewards
from core.numerics.arrays import Floats, Ints

_SUM_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Derivatives:
    """Entry k says that for parameter `parameter[k]` the weight from `state[k]` to `next[k]` has
    the derivative `slope[k]`. Loops are left out: each takes up what the rest of its row gives."""

    parameter: Ints
    state: Ints
    next: Ints
    slope: Floats
    rewards: csr_array
    """A row for each state, and a column for each parameter."""

    @classmethod
    def checked(
        cls, process: Process, parameters: Sequence[Parameter], listed: TransitionRewards | None
    ) -> "Derivatives":
        """For a process that has all of the model's states, with its rewards on transitions."""
        find, count = process.outline.find_state, len(parameters)
        moves = [
            (k, find(entry.state, "state"), find(entry.next, "next"), entry.derivative)
            for k, each in enumerate(parameters)
            for entry in each.transitions
        ]
        table = np.array(moves, np.float64).reshape(-1, 4)
        places, merged = np.unique(table[:, :3].astype(np.int64), axis=0, return_inverse=True)
        slope = np.bincount(merged.ravel(), table[:, 3], len(places)).astype(np.float64)
        rewards = [
            (find(entry.state, "state"), k, entry.derivative)
            for k, each in enumerate(parameters)
            for entry in each.rewards
        ]
        table = np.array(rewards, np.float64).reshape(-1, 3)
        where = table[:, 0].astype(np.int64), table[:, 1].astype(np.int64)
        by_state = coo_array((table[:, 2], where), (process.size, count)).tocsr()
        parameter, state, following = places.T
        given = cls(parameter, state, following, slope, by_state)
        refuse(given._faults(process, parameters))
        if listed and len(slope):
            # A likelier move also pays its reward more often.
            weight, paid = (
                csr_array((each, listed.indices, listed.indptr), process.matrix.shape)
                for each in (listed.weights, listed.weights * listed.amounts)
            )
            amounts = paid[state, following] / weight[state, following].clip(1e-320)
            by_state = by_state + csr_array((slope * amounts, (state, parameter)), by_state.shape)
        kept = (state != following) & (slope != 0)
        return cls(parameter[kept], state[kept], following[kept], slope[kept], by_state)

    def plus(self, parameter: int, process: Process, matrix: csr_array, reward: Floats) -> Self:
        """With the derivatives of one parameter's weights and rewards, each per unit time."""
        moves = without_loops(matrix).tocoo()
        state, following = (each.astype(np.int64) for each in moves.coords)
        column = np.arange(process.size), np.full(process.size, parameter)
        rewards = csr_array((reward * process.duration, column), self.rewards.shape)
        return replace(
            self,
            parameter=np.r_[self.parameter, np.full(len(state), parameter)],
            state=np.r_[self.state, state],
            next=np.r_[self.next, following],
            slope=np.r_[self.slope, moves.data * process.duration[state]],
            rewards=self.rewards + rewards,
        )

    def within(self, part: Process) -> "Derivatives":
        """Those of the states of a recurrent class, numbered as it numbers them."""
        kept = np.isin(self.state, part.states)
        state, following = np.searchsorted(part.states, [self.state[kept], self.next[kept]])
        rewards = csr_array(self.rewards[part.states])
        return Derivatives(self.parameter[kept], state, following, self.slope[kept], rewards)

    def uniformised(self, process: Process) -> "Derivatives":
        """The derivatives of `process.uniformised()`, at a fixed clock rate."""
        rewards = csr_array(diags_array(1 / process.duration) @ self.rewards)
        return replace(self, slope=self.slope * process.step_lengths()[self.state], rewards=rewards)

    def effect(self, frequency: Floats, values: Floats) -> Floats:
        """πQv for each parameter, where Q is the derivative of the matrix."""
        terms = frequency[self.state] * self.slope * (values[self.next] - values[self.state])
        return np.bincount(self.parameter, terms, self.rewards.shape[1]).astype(np.float64)

    def magnitude(self, frequency: Floats, bias: Floats) -> Floats:
        """The size that each derivative of the gain would have if none of its terms cancelled."""
        sizes = np.abs(bias[self.next]) + np.abs(bias[self.state])
        terms = frequency[self.state] * np.abs(self.slope) * sizes
        moves = np.bincount(self.parameter, terms, self.rewards.shape[1])
        magnitude: Floats = moves + frequency @ abs(self.rewards)
        return magnitude

    def scores(self, process: Process) -> csr_array:
        """Q/P, with a row for each entry of the chain's matrix, loops included."""
        entries = [_entries_of(process, self.state, end) for end in (self.next, self.state)]
        rows, slopes = np.concatenate(entries), np.concatenate([self.slope, -self.slope])
        # A row without a loop has derivatives that sum to zero without one.
        kept = rows >= 0
        rows, slopes = rows[kept], slopes[kept]
        shape = process.matrix.nnz, self.rewards.shape[1]
        where = rows, np.tile(self.parameter, 2)[kept]
        return coo_array((slopes / process.matrix.data[rows], where), shape).tocsr()

    def _faults(self, process: Process, parameters: Sequence[Parameter]) -> Iterator[Fault]:
        def fault(entry: int, value: float, text: str) -> Fault:
            number, state = self.parameter[entry], process.name(self.state[entry])
            message = f"parameter {parameters[number].name!r}, state {state!r}: {text}"
            path = f"parameters[{number}].transitions"
            return Fault(message, state=state, path=path, value=f"{value:g}")

        rates = process.outline.time == "continuous"
        absent = (_entries_of(process, self.state, self.next) < 0) & (self.slope != 0)
        for entry in np.flatnonzero(absent & ~(rates & (self.state == self.next))).tolist():
            text = (
                f"the {'rate' if rates else 'probability'} of moving to "
                f"{process.name(self.next[entry])!r} is 0, but its derivative is "
                f"{self.slope[entry]:g}. Only a move that can happen may have a derivative."
            )
            yield fault(entry, self.slope[entry], text)
        if rates:
            return
        keys = self.parameter * process.size + self.state
        _, first, row = np.unique(keys, return_index=True, return_inverse=True)
        sums, sizes = np.bincount(row, self.slope), np.bincount(row, np.abs(self.slope))
        for k in np.flatnonzero(np.abs(sums) > _SUM_TOLERANCE * sizes):
            text = f"the derivatives sum to {sums[k]:g}, but must sum to zero in each state."
            yield fault(first[k], sums[k], text)


def _entries_of(process: Process, sources: Ints, targets: Ints) -> Ints:
    """Where each move is among the entries of the chain's matrix, or -1."""
    keys = process.sources * process.size + process.matrix.indices
    return look_up(keys, sources * process.size + targets)
