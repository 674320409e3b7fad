"""What a search returns: a policy, bounds on its value and on the optimum, and their proof."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from core.criteria.residuals import width
from core.model.policy import Plan, Policy
from core.model.start import Start
from core.numerics.arrays import Floats, Ints


class LongBounds(NamedTuple):
    """Bounds in decimal digits, for the states in which float64 has too few."""

    states: Ints
    lower: list[str]
    upper: list[str]


class Dual(NamedTuple):
    """A bound on the best value within limits, from the optimum of a Lagrangian."""

    bound: float
    reward_weight: float
    """It is 1, or it is 0 where the Lagrangian proves that no policy is within the limits."""
    weights: dict[str, float]
    """The weight of each measure."""
    answer: "Answer"


class Limited(NamedTuple):
    """What is proved about a policy that must keep within limits."""

    reward: "Answer"
    measures: dict[str, "Answer"]
    excess: float
    """The most by which it may be beyond a limit."""


class Proof(NamedTuple):
    """What a recheck needs beside the bias and the bounds. A search gives only what applies."""

    scale: float | None = None
    """Under a discount, the values are this many times the bias, plus a constant."""
    steps: int | None = None
    """Over a horizon, the number of last steps that were worked out one by one."""
    passage: Floats | None = None
    """Mean times to one state, which bound the test quantities."""
    upper_bias: Floats | None = None
    """It proves the upper bounds, where the bias proves only the lower ones."""
    digits: LongBounds | None = None
    dual: Dual | None = None
    limited: Limited | None = None


@dataclass(frozen=True, eq=False)
class Answer:
    """It is for the reward that is maximised. The bounds have one entry, or one for each state."""

    plan: Plan
    bias: Floats
    lower: Floats
    upper: Floats
    gap: float
    proof: Proof = field(default_factory=Proof)

    @classmethod
    def unbounded(cls, policy: Policy) -> Self:
        return cls(Plan(policy), np.empty(0), np.array([-np.inf]), np.array([np.inf]), np.inf)

    @classmethod
    def between(
        cls, policy: Policy, bias: Floats, lower: Floats, upper: Floats, proof: Proof | None = None
    ) -> Self:
        """An answer whose gap is the width of its bounds."""
        return cls(Plan(policy), bias, lower, upper, gap_between(lower, upper), proof or Proof())

    @property
    def policy(self) -> Policy:
        return self.plan.policy

    def at(self, start: Start) -> tuple[float, float]:
        return start.mean(self.lower, self.upper)


def gap_between(lower: Floats, upper: Floats) -> float:
    """The largest of upper − lower. A value that is known to be infinite is known exactly."""
    differ = lower != upper
    if differ.all():
        return width(lower, upper)
    return width(lower[differ], upper[differ]) if differ.any() else 0.0
