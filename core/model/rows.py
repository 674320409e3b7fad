"""The one way in which algorithms read a model: its rows, a tile at a time.

A row holds rates, and a reward per unit time that is to be maximised. The residual
r + Σ q(y) (h(y) − h(x)) ignores loops. So a probability is a rate as it stands, and a semi-Markov
step divides by its duration. No uniformisation is needed, and none rounds a tiny probability away.
Outside continuous time a row lists its loops too, so that its rates sum to 1 / its duration.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from core.model.listed import Model
from core.model.measures import Measure, mix
from core.model.policy import Policy
from core.numerics.arrays import ROUNDOFF, Floats, Ints, Ints32, Words, owners, select_rows
from core.numerics.matrix import RateMatrix
from core.numerics.rounding import EXACT, LEAST_FLOAT, RateError
from core.numerics.smoothing import NO_BASE

_OWN_NUMBERS = np.empty(0, np.int32)


class Tile(NamedTuple):
    """The rows of some states. Rows may share entries, and a target may be repeated."""

    state_ptr: Ints
    """The tile's i-th state has the rows `state_ptr[i]:state_ptr[i + 1]`, and at least one."""
    choice: Ints32
    """What a policy calls each row. If empty, it is the row's own number."""
    first: Ints
    last: Ints
    """A row has the entries `first:last`."""
    base: Words
    """Added to each target of a row, modulo 2^32. If empty, it is 0."""
    targets: Words
    rates: Floats
    reward: Floats
    reward_error: Floats
    """Bounds each reward's absolute error. If empty, a few roundings of the reward cover it."""
    consecutive: bool = False
    """Whether each row has a base, and targets that rise in steps of 1."""


class Rows(ABC):
    states: int
    transitions: int
    """About how many entries one pass over all the rows reads."""
    rate_error: RateError
    is_listed = False
    """Whether `listed` costs nothing, because these are the listed rows."""
    worth_sending = False
    """Whether workers elsewhere can read these rows for less than it costs to send them values."""

    @property
    @abstractmethod
    def fastest(self) -> float:
        """About the largest rate."""

    @abstractmethod
    def tiles(self, first: int, last: int, policy: Policy | None = None) -> Iterator[Tile]:
        """The states `first:last` in order: all their rows, or the one that `policy` chooses.

        A tile lasts until the next is asked for. Several threads may call this at once.
        """

    @abstractmethod
    def chosen(self, states: Words, choices: Ints32) -> Tile:
        """One row for each of these states, which may come in any order and more than once."""

    def is_never_negative(self) -> bool:
        """Whether no row's reward is below 0, even by as little as rounding could hide."""
        rewards = (Measure(each.reward, each.reward_error) for each in self.tiles(0, self.states))
        return not any(each.may_be_negative.any() for each in rewards)

    def reads(self, first: int, last: int) -> list[tuple[int, int]]:
        """Ranges that hold every state to which the states `first:last` can move."""
        return [(0, self.states)]

    @abstractmethod
    def matrix(self, policy: Policy) -> RateMatrix:
        """The chain of a policy, listed."""

    @abstractmethod
    def with_reward(self, own: float, measures: Mapping[str, float]) -> "Rows":
        """The same rows, earning `own` × their reward + Σ weight × measure, for each unit of time.

        A measure counts as it was written, whatever the objective. The weights are exact, and
        `reward_error` covers what the sum loses. Policies carry over.
        """

    @abstractmethod
    def listed(self) -> "ListedRows":
        """All the rows at once, for what really needs them."""


@dataclass(eq=False)
class ListedRows(Rows):
    """Rows that are held in arrays. A policy names a row by its number, as a model does a pair."""

    is_listed = True

    state_ptr: Ints
    indptr: Ints
    targets: Words
    rates: Floats
    reward: Floats
    rate_error: RateError
    reward_error: Floats = field(default_factory=lambda: np.empty(0))
    """Bounds each reward's absolute error; empty if a few roundings cover them all."""
    measures: dict[str, Measure] = field(default_factory=dict)
    """For each unit of time."""

    states: int = field(init=False)
    transitions: int = field(init=False)

    def __post_init__(self) -> None:
        self.states, self.transitions = len(self.state_ptr) - 1, len(self.targets)

    @cached_property
    def fastest(self) -> float:
        return float(self.rates.max())

    @cached_property
    def owner(self) -> Ints:
        """The state of each row."""
        return owners(self.state_ptr)

    @property
    def own(self) -> Measure:
        """The reward, with its error."""
        return Measure(self.reward, self.reward_error)

    def tiles(self, first: int, last: int, policy: Policy | None = None) -> Iterator[Tile]:
        if policy is not None:
            yield self.chosen(np.arange(first, last, dtype=np.uint32), policy[first:last])
            return
        entries = self.indptr[:-1], self.indptr[1:], NO_BASE, self.targets, self.rates
        own = self.state_ptr[first : last + 1]
        yield Tile(own, _OWN_NUMBERS, *entries, self.reward, self.reward_error)

    def chosen(self, states: Words, choices: Ints32) -> Tile:
        entries = self.indptr[choices], self.indptr[1:][choices], NO_BASE, self.targets, self.rates
        errors = self.reward_error[choices] if len(self.reward_error) else self.reward_error
        return Tile(np.arange(len(states) + 1), choices, *entries, self.reward[choices], errors)

    def matrix(self, policy: Policy) -> RateMatrix:
        first, last = self.indptr[policy], self.indptr[1:][policy]
        return RateMatrix.of_rows(first, last, self.targets, self.rates)

    def with_reward(self, own: float, measures: Mapping[str, float]) -> "ListedRows":
        terms = [(weight, self.measures[name]) for name, weight in measures.items()]
        mixed = mix([(own, self.own), *terms], len(self.reward))
        return replace(self, reward=mixed.reward, reward_error=mixed.error)

    def listed(self) -> "ListedRows":
        return self

    def under(self, policy: Policy, reward: Floats) -> "ListedRows":
        """The chain of a policy, with another reward."""
        indptr, kept = select_rows(self.indptr, policy)
        state_ptr = np.arange(self.states + 1)
        targets, rates = self.targets[kept], self.rates[kept]
        return ListedRows(state_ptr, indptr, targets, rates, reward, self.rate_error)

    @classmethod
    def of_matrix(cls, matrix: RateMatrix) -> "ListedRows":
        """A chain that earns nothing."""
        m, size = matrix, matrix.states
        return cls(np.arange(size + 1), m.indptr, m.targets, m.rates, np.zeros(size), EXACT)

    @classmethod
    def of(cls, model: Model) -> "ListedRows":
        rates, rate_error = model.weights, model.rate_error.plus(4 * ROUNDOFF)
        error = np.empty(0) if model.reward_error is None else model.reward_error
        own = Measure(model.reward, error).per(model.duration)
        if model.duration is not None:
            rates = rates / np.repeat(model.duration, np.diff(model.indptr))
            underflow = 2 * rate_error.absolute / float(model.duration.min()) + LEAST_FLOAT
            rate_error = rate_error._replace(absolute=underflow)
        return cls(
            model.outline.state_ptr,
            model.indptr,
            model.indices.view(np.uint32),
            rates,
            -own.reward if model.outline.objective == "min" and own.reward.any() else own.reward,
            rate_error,
            own.error,
            {name: each.per(model.duration) for name, each in model.measures.items()},
        )
