"""The chance of entering a target before any state to avoid. `drift.py` holds its certificate."""

from dataclasses import dataclass

import numpy as np

from core.criteria.answer import Answer
from core.criteria.criterion import Criterion
from core.criteria.residuals import Certificate
from core.model.policy import Plan
from core.numerics.arrays import Flags


@dataclass(frozen=True, eq=False)
class Reach(Criterion):
    name = "reach"
    target: Flags
    avoid: Flags
    prize: float
    """What the target is worth: 1, or −1 if the chance is to be least."""

    @property
    def ends(self) -> Flags:
        return self.target | self.avoid

    def answer(self, certificate: Certificate, epsilon: float = 0.0) -> Answer:
        lower, upper = np.array([min(self.prize, 0.0)]), np.array([max(self.prize, 0.0)])
        return Answer(Plan(certificate.policy), np.empty(0), lower, upper, 1.0)
