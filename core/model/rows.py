"""The one way in which algorithms read a model: its rows, a tile at a time.

A row holds rates, and a reward per unit time that is to be maximised. The residual
r + Σ q(y) (h(y) − h(x)) ignores loops. So a probability is a rate as it stands, and a semi-Markov
step divides by its duration. No uniformisation is needed, and none rounds a tiny probability away.
Outside continuous time a row lists its loops too, so that its rates sum to 1 / its duration.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from core.numerics.arrays import Floats, Ints, Ints32, Words
from core.numerics.matrix import RateMatrix
from core.numerics.rounding import RateError

if TYPE_CHECKING:
    from core.model.dynamics import Dynamics

Policy = Ints32
"""The `choice` of one row in each state."""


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
    def listed(self) -> "Dynamics":
        """All the rows at once, for what really needs them."""
