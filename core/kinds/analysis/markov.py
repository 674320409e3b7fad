"""The reward process that a policy makes of a model, and its graph."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from core.errors import Fault, InputError
from core.model.listed import Model
from core.model.outline import Outline
from core.numerics.arrays import Flags, Floats, Ints, Ints32, Words, owners
from core.numerics.graphs import predecessors, spread_backwards, strong_components
from core.numerics.rounding import RateError
from core.numerics.sampling import alias_table

_CLOCK_MARGIN = 1.25
"""Uniformising faster than the fastest state leaves every state a loop."""


@dataclass(frozen=True, eq=False)
class Process:
    """In discrete, semi-Markov and continuous time alike, the gain g and the bias h solve

    reward(x) - g duration(x) + Σ_y matrix(x, y) (h(y) - h(x)) = 0.
    """

    outline: Outline
    states: Ints
    """The model's number for each row."""
    matrix: csr_array
    """Probabilities; or rates, and then without loops."""
    reward: Floats
    reward_error: Floats
    duration: Floats
    weight_error: RateError

    @classmethod
    def of(cls, model: Model) -> "Process":
        """For a model with one action in each state."""
        size = model.outline.states
        matrix = csr_array((model.weights, model.indices, model.indptr), (size, size))
        if model.outline.time == "continuous":
            matrix = without_loops(matrix)
        error = np.zeros(size) if model.reward_error is None else model.reward_error
        duration = np.ones(size) if model.duration is None else model.duration
        return cls(
            model.outline, np.arange(size), matrix, model.reward, error, duration,
            model.rate_error,
        )  # fmt: skip

    @property
    def size(self) -> int:
        return len(self.states)

    @cached_property
    def sources(self) -> Ints:
        """The row of each entry of the matrix."""
        return owners(self.matrix.indptr.astype(np.int64))

    @cached_property
    def classes(self) -> Ints:
        """Each state's recurrent class, numbered in order of appearance, or -1 if transient."""
        (indptr, targets), alive = self._forwards, np.ones(self.size, np.bool_)
        component = strong_components(np.arange(self.size + 1), indptr, targets.view("u4"), alive)
        leaving = component[self.sources] != component[self.matrix.indices]
        recurrent = ~np.isin(component, component[self.sources[leaving]])
        first = np.unique(component, return_index=True)[1][component]
        classes = np.full(self.size, -1)
        classes[recurrent] = np.unique(first[recurrent], return_inverse=True)[1]
        return classes

    def periods(self) -> Ints:
        """The period of each recurrent class."""
        roots = best_of_each_class(self.classes, np.zeros(self.size))
        depth = _distances(self._forwards, self.flags(roots), self.classes < 0)
        inside = self.classes[self.sources] >= 0
        sources, targets = self.sources[inside], self.matrix.indices[inside]
        periods = np.zeros(len(roots), np.int64)
        np.gcd.at(periods, self.classes[sources], depth[sources] + 1 - depth[targets])
        return periods

    def name(self, row: int | np.integer) -> str:
        return self.outline.state_name(int(self.states[row]))

    def flags(self, rows: Ints | Ints32) -> Flags:
        flags = np.zeros(self.size, np.bool_)
        flags[rows] = True
        return flags

    def row_sums(self, by_entry: Floats) -> Floats:
        return np.bincount(self.sources, by_entry, self.size).astype(np.float64)

    def differences(self, values: Floats) -> Floats:
        """For each entry, the value at its end less the value at its start."""
        return values[self.matrix.indices] - values[self.sources]

    def drift(self, values: Floats) -> Floats:
        """Pv - v, summed from differences so that large values do not cancel."""
        return self.row_sums(self.matrix.data * self.differences(values))

    def distances_to(self, target: Flags) -> Ints:
        """The fewest steps from each state to the target, or -1."""
        return _distances(self._backwards, target, target)

    def after(self, starts: Flags, target: Flags) -> Flags:
        """The states that a passage from one of the starts can move to."""
        first = self.flags(self.matrix.indices[starts[self.sources]])
        inside = starts | (_distances(self._forwards, first & ~target, target) >= 0)
        return self.flags(self.matrix.indices[inside[self.sources]])

    def before(self, marked: Flags, target: Flags) -> Flags:
        """The states whose passage can start in a marked state, or meet one before it ends."""
        inside = _distances(self._backwards, marked & ~target, target) >= 0
        return marked | self.flags(self.sources[inside[self.matrix.indices]])

    def may_miss(self, target: Flags) -> Flags:
        """The states from which the chain may never enter the target, or enter it again."""
        stuck = np.diff(self.matrix.indptr) == 0
        return self.before(stuck | (self.distances_to(target) < 0), target)

    def recurrent_part(self, kind: str) -> "Process":
        """The chain on its recurrent class, for a kind of analysis that needs just one."""
        roots = best_of_each_class(self.classes, np.zeros(self.size))
        if len(roots) > 1:
            first, second = self.name(roots[0]), self.name(roots[1])
            message = (
                f"{kind} needs one recurrent class, and this chain has {len(roots)}: states "
                f"{first!r} and {second!r} never reach each other. The kind 'chain' lists the "
                "classes and bounds the gain from each state."
            )
            raise InputError(Fault(message, state=second))
        rows = np.flatnonzero(self.classes == 0)
        matrix = csr_array(self.matrix[rows][:, rows]).sorted_indices()
        by_state = self.reward[rows], self.reward_error[rows], self.duration[rows]
        return Process(self.outline, self.states[rows], matrix, *by_state, self.weight_error)

    def step_lengths(self) -> Floats:
        """The factor by which `uniformised` scales each row."""
        fastest = (without_loops(self.matrix).sum(axis=1) / self.duration).max() or 1.0
        lengths: Floats = 1 / (_CLOCK_MARGIN * fastest * self.duration)
        return lengths

    def uniformised(self) -> "Process":
        """An aperiodic chain in discrete time whose gain per step is this one's per unit time."""
        moves = diags_array(self.step_lengths()) @ without_loops(self.matrix)
        matrix = csr_array(moves + diags_array(1 - moves.sum(axis=1))).sorted_indices()
        rate, error = self.reward / self.duration, self.reward_error / self.duration
        steps = np.ones(self.size)
        return replace(self, matrix=matrix, reward=rate, reward_error=error, duration=steps)

    def sampler(self, labels: Ints | None = None) -> dict[str, Ints | Words]:
        """What `draw` needs to pick a row's next state, or the label of the entry taken."""
        indptr = self.matrix.indptr.astype(np.int64)
        targets = (self.matrix.indices if labels is None else labels).astype(np.int32)
        return {"indptr": indptr, "table": alias_table(indptr, targets, self.matrix.data)}

    @cached_property
    def _forwards(self) -> tuple[Ints, Ints32]:
        return self.matrix.indptr.astype(np.int64), self.matrix.indices.astype(np.int32)

    @cached_property
    def _backwards(self) -> tuple[Ints, Ints32]:
        indptr, targets = self._forwards
        return predecessors(self.size, indptr, targets.view("u4"))


def without_loops(matrix: csr_array) -> csr_array:
    moves = csr_array(matrix - diags_array(matrix.diagonal()))
    moves.eliminate_zeros()
    return moves


def best_of_each_class(classes: Ints, score: Floats) -> Ints:
    """The first state of each recurrent class at which the score is highest."""
    order = np.lexsort((-score, classes))
    numbers, first = np.unique(classes[order], return_index=True)
    return order[first[numbers >= 0]]


def _distances(edges: tuple[Ints, Ints32], starts: Flags, barred: Flags) -> Ints:
    states = np.arange(len(starts))
    return spread_backwards(*edges, states, ~barred, states[starts], True)[1]
