"""What is optimised, as the searches see it, and the bounds that a solve reports."""

from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from core.criteria.residuals import Certificate, width
from core.model.rows import Policy, Rows
from core.model.start import Start
from core.numerics.arrays import Floats
from core.packets import Packet


@dataclass(frozen=True, eq=False)
class Answer:
    """For the rewards that are maximised. The bounds have one entry, or one for each state."""

    policy: Policy
    bias: Floats
    lower: Floats
    upper: Floats
    gap: float
    plan: Packet = field(default_factory=dict)
    """Where there is more to the policy: its `changes` by step, or the rows that are `mixed`."""
    proof: Packet = field(default_factory=dict)
    """What a recheck needs beside the bias and the bounds."""

    @classmethod
    def unbounded(cls, policy: Policy) -> Self:
        return cls(policy, np.empty(0), np.array([-np.inf]), np.array([np.inf]), np.inf)

    def at(self, start: Start) -> tuple[float, float]:
        return start.mean(self.lower, self.upper)


def gap_between(lower: Floats, upper: Floats) -> float:
    """As `width`, but a value that is known to be infinite is known exactly."""
    differ = lower != upper
    return width(lower[differ], upper[differ]) if differ.any() else 0.0


class Criterion:
    """Adding a constant to the bias moves all residuals alike, so one way of anchoring serves."""

    name: ClassVar[str]

    @property
    def discount_rate(self) -> float:
        """The λ of a row's residual."""
        return 0.0

    @property
    def worth(self) -> float:
        """What a unit of residual in every state adds to the value."""
        return 1.0

    def prepared(self, rows: Rows) -> Rows:
        """The rows whose residuals it reads."""
        return rows

    def answer(self, certificate: Certificate, epsilon: float = 0.0) -> Answer:
        """What the residuals prove by themselves."""
        return Answer.unbounded(certificate.policy)

    def of_measure(self, never_negative: bool) -> "Criterion":
        """The same question, about a measure in place of the reward."""
        return self
