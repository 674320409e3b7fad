"""What every way of solving is given, and what it must offer."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from core.criteria.criterion import Answer, Criterion
from core.criteria.residuals import Certificate
from core.engine.collector import Steps
from core.model.outline import Outline
from core.model.rows import Policy, Rows
from core.numerics.arrays import Json, finite
from core.packets import Packet

if TYPE_CHECKING:
    from core.solver.phi import Passage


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
class Journal:
    """What a solve tells of its course. It is part of a checkpoint."""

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


@dataclass(frozen=True, eq=False)
class Problem:
    outline: Outline
    rows: Rows
    """As the criterion has prepared them."""
    criterion: Criterion
    epsilon: float
    correctors: Correctors
    first: Certificate
    """The policy and the bias to start from."""
    reference: int
    pinned: bool
    """Whether the caller chose the reference state."""
    journal: Journal


class Search(ABC):
    outcome: str | None = None
    """Set by the round that ends it."""
    stalled = 0
    """Rounds that have done little, for a search that a multichain model would hold up."""

    @abstractmethod
    def round(self) -> Steps[None]: ...

    @abstractmethod
    def answer(self) -> Answer:
        """The best so far. It is true at every yield."""

    @abstractmethod
    def checkpoint(self) -> Packet: ...

    @abstractmethod
    def restore(self, checkpoint: Packet) -> None: ...

    def passage_bound(self) -> "Passage | None":
        """A bound on the answer's mean times to one state, which makes the φ bounds finite."""
        return None
