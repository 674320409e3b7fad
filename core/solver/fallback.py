"""Elimination as a corrector: when it is in use, and how much it may cost."""

from dataclasses import dataclass

from core.engine.collector import Steps
from core.numerics.arrays import Ints
from core.numerics.elimination import Factors, factor
from core.numerics.matrix import RateMatrix

_DROPS = (1e-2, 3e-3, 1e-3, 1e-4, 1e-6, 0.0)
"""By level: the share of a state's outflow below which a rate is left out."""
COMPLETE = len(_DROPS) - 1
_SMALL_WORK = 10**6
"""About a millisecond, which any elimination may take."""
_MOST_WORK = 4 * 10**9
"""Some seconds. Each policy needs its own, so more is better spent on sweeps."""


@dataclass
class Fallback:
    active: bool = False
    """Whether simulation has given way to it."""
    counted: bool = False
    """Whether the present policy has been counted among the fallbacks."""
    level: int = -1
    """That of the elimination in use; -1 while sweeps alone will do."""
    banded: bool = True
    """False once complete elimination has been found not to be cheap."""
    allowance: int = 30
    """The work, in sweeps, that one elimination may take."""

    def levels(self, stalled: bool, at_most_effort: bool) -> list[int]:
        """Those to try, in order. More sweeps are cheaper than incomplete factors, if they help."""
        if stalled:
            self.allowance = min(2 * self.allowance, 2**20)
        levels = {self.level} | ({COMPLETE, self.level + at_most_effort} if stalled else set())
        return sorted(levels & set(range(len(_DROPS))), reverse=True)

    def factor(
        self, matrix: RateMatrix, discount_rate: float, references: Ints, level: int
    ) -> Steps[tuple[Factors | None, int]]:
        budget = min(self.allowance * matrix.sweep_work + _SMALL_WORK, _MOST_WORK)
        factors, work = yield from factor(matrix, discount_rate, references, _DROPS[level], budget)
        if factors is not None:
            # The next policy's factors will be of about the same cost, and should fit too.
            needed = 2 * (work - _SMALL_WORK) // matrix.sweep_work
            self.level, self.allowance = level, max(self.allowance, needed)
        return factors, work
