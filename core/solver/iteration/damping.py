"""The step control of policy iteration: how far ahead an evaluation looks."""

from dataclasses import dataclass

from core.solver.evaluation.progress import TOLERANCE

LARGEST = 1e200
"""No damping time or bias beyond this can be certified."""

_FIRST_JUMPS = 16.0
"""The first damping time, in jumps of the chain. A model that mixes fast never needs more."""
_GROWTH = 8
_FAR_WIDER = 10_000
"""If the gap is this many times what damping leaves, it is the policy that keeps the gap open."""


@dataclass
class Damping:
    """Corrections are discounted over a time, which keeps their equations well conditioned.

    That leaves a part of the residual uncorrected. The time grows when that part keeps the gap
    open.
    """

    time: float = 0.0
    longest: float = 0.0

    def rate(self, mean_outflow: float) -> float:
        self.time = self.time or _FIRST_JUMPS / (mean_outflow or 1.0)
        return 1 / self.time

    def grow_if_short(self, unsettled: float, goal: float, best_gap: float, gap: float) -> None:
        """`unsettled` is the span of the residuals that the damping has left.

        While a policy has several recurrent classes, its bias grows with the damping time, and so
        does the noise. The second condition keeps the time from running away then.
        """
        matters = unsettled > max(goal, TOLERANCE * best_gap) / 2
        if matters and unsettled * _FAR_WIDER > gap:
            self.time *= _GROWTH

    def shorten(self) -> None:
        self.time /= 2

    def is_longest_yet(self) -> bool:
        longer, self.longest = self.time > self.longest, max(self.longest, self.time)
        return longer
