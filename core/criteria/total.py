"""The expected sum until a target is entered, or for ever. `drift.py` holds its certificate."""

from dataclasses import dataclass, replace

from core.criteria.criterion import Criterion
from core.numerics.arrays import Flags


@dataclass(frozen=True, eq=False)
class Total(Criterion):
    """A policy has a total if it surely enters the target or, without one, if it surely comes to
    earn nothing more. One that may gain without end, and is safe from all else, is worth +∞.
    Any other is left out, which is to say that it is worth −∞."""

    name = "total"
    target: Flags | None = None
    missing_pays: bool = False
    """Whether a policy that may never enter the target is worth +∞ instead."""

    def of_measure(self, never_negative: bool) -> Criterion:
        return replace(self, missing_pays=never_negative and self.target is not None)
