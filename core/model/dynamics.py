"""The rows of a listed model, which are views of its arrays."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from core.model.listed import Model
from core.model.measures import Measure, mix
from core.model.rows import Policy, Rows, Tile
from core.model.unlisted import AnyModel
from core.numerics.arrays import ROUNDOFF, Floats, Ints, Ints32, Words, owners, select_rows
from core.numerics.matrix import RateMatrix
from core.numerics.rounding import EXACT, LEAST_FLOAT, RateError
from core.numerics.sweeps import NO_BASE

_OWN_NUMBERS = np.empty(0, np.int32)


@dataclass(eq=False)
class Dynamics(Rows):
    """A policy names a row by its number, which is that of the model's pair."""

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

    def with_reward(self, own: float, measures: Mapping[str, float]) -> "Dynamics":
        terms = [(weight, self.measures[name]) for name, weight in measures.items()]
        mixed = mix([(own, self.own), *terms], len(self.reward))
        return replace(self, reward=mixed.reward, reward_error=mixed.error)

    def listed(self) -> "Dynamics":
        return self

    def under(self, policy: Policy, reward: Floats) -> "Dynamics":
        """The chain of a policy, with another reward."""
        indptr, kept = select_rows(self.indptr, policy)
        state_ptr = np.arange(self.states + 1)
        targets, rates = self.targets[kept], self.rates[kept]
        return Dynamics(state_ptr, indptr, targets, rates, reward, self.rate_error)

    @classmethod
    def of_matrix(cls, matrix: RateMatrix) -> "Dynamics":
        """A chain that earns nothing."""
        m, size = matrix, matrix.states
        return cls(np.arange(size + 1), m.indptr, m.targets, m.rates, np.zeros(size), EXACT)

    @classmethod
    def of(cls, model: Model) -> "Dynamics":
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


def rows_of(model: AnyModel) -> Rows:
    return Dynamics.of(model) if isinstance(model, Model) else model.rows()
