"""The long-run reward for each unit of a measure c ≥ 0. With the reward r − ρ c,

    no policy's ratio exceeds ρ      if every residual is at most 0;
    the policy's ratio is at least ρ if its own residuals are above 0.

Each of the two needs a bias of its own. Where paths can end in several classes, the value is the
mean of their ratios. A class that uses none of c is worth +∞ if it gains, and is otherwise left
out.
"""

from dataclasses import dataclass

from core.criteria.criterion import Criterion


@dataclass(frozen=True)
class Ratio(Criterion):
    name = "ratio"
    per: str

    @property
    def measures(self) -> list[str]:
        return [self.per]
