"""The expected sum until a target is entered, or for ever. `drift.py` holds its certificate."""

from dataclasses import dataclass, replace

import numpy as np

from core.criteria.criterion import Criterion
from core.model.rows import Rows
from core.numerics.arrays import Flags


@dataclass(frozen=True, eq=False)
class Total(Criterion):
    """A policy has a total if it surely enters the target. Without a target, it has one if it
    surely comes to earn nothing more. A policy that may gain without end, and otherwise has a
    total, is worth +∞. Any other policy is left out, which is to say that it is worth −∞."""

    name = "total"
    target: Flags | None = None
    missing_pays: bool = False
    """Whether a policy that may never enter the target is worth +∞ instead."""

    @property
    def ends(self) -> Flags:
        return np.zeros(0, np.bool_) if self.target is None else self.target

    def of_measure(self, rows: Rows) -> Criterion:
        return replace(self, missing_pays=self.target is not None and rows.is_never_negative())
