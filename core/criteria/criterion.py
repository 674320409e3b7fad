"""What is optimised, as policy iteration sees it, and the bounds that a solve reports."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from core.criteria.residuals import Certificate
from core.model.rows import Policy
from core.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Answer:
    """For the rewards that are maximised. The bounds have one entry, or one for each state."""

    policy: Policy
    bias: Floats
    lower: Floats
    upper: Floats
    gap: float


class Criterion(ABC):
    """Adding a constant to the bias moves all residuals alike, so one way of anchoring serves."""

    discount_rate = 0.0
    """The λ of a row's residual."""

    @abstractmethod
    def answer(self, certificate: Certificate) -> Answer:
        """What the residuals prove."""
