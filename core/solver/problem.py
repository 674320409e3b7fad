"""What every search is given."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from core.criteria.criterion import Criterion
from core.criteria.residuals import Certificate
from core.engine.resumable import Resumable
from core.model.outline import Outline
from core.model.policy import Plan, Policy
from core.model.rows import Rows
from core.numerics.arrays import Json, finite

Asked = TypeVar("Asked", bound=Criterion, covariant=True)


@dataclass(frozen=True)
class Correctors:
    """What an evaluation may use beside sweeps. With both, elimination is the fallback."""

    simulation: bool
    elimination: bool

    @classmethod
    def of(cls, method: str, fallback: bool) -> "Correctors":
        return cls(method == "simulation", fallback or method != "simulation")

    @property
    def has_fallback(self) -> bool:
        return self.simulation and self.elimination


LINEAR = Correctors(simulation=False, elimination=True)


@dataclass
class Journal(Resumable):
    """What a solve tells its user about its course."""

    state = ("sweeps", "fallbacks", "warnings", "changes")

    sweeps: int = 0
    fallbacks: int = 0
    warnings: list[str] = field(default_factory=list)
    changes: list[Json] = field(default_factory=list)

    def record(
        self, old: Policy, new: Policy, fallback: bool = False, m_lower: float = np.inf,
        m_upper: float = np.inf, proved: bool = False,
    ) -> None:  # fmt: skip
        """Note a change of policy, and whether the φ bounds proved it."""
        change = {"policy": len(self.changes) + 1, "changed": int(np.count_nonzero(old != new))}
        proof = {"m_lower": finite(m_lower), "m_upper": finite(m_upper), "proved": proved}
        self.changes.append(change | proof | {"fallback": fallback})


class Limit(NamedTuple):
    """`sign` × the measure may be at most `sign` × `bound`."""

    measure: str
    sign: float
    bound: float


@dataclass(frozen=True, eq=False)
class Problem(Generic[Asked]):
    outline: Outline
    rows: Rows
    """The rows as the criterion has prepared them."""
    criterion: Asked
    epsilon: float
    correctors: Correctors
    first: Certificate
    """The policy and the bias to start from."""
    reference: int
    pinned: bool
    """Whether the caller chose the reference state."""
    journal: Journal
    classic: bool = False
    """Whether the caller asked for algorithm A(ε) as published."""
    limits: Sequence[Limit] = ()
    given: Plan | None = None
    """A policy whose own value is sought. Unless it changes by step, `rows` are its chain."""
