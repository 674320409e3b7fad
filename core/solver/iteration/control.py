"""The step control of policy iteration: how far an evaluation looks, and how well it must do."""

from dataclasses import dataclass

LARGEST = 1e200
"""No damping time or bias beyond this can be certified."""

_FIRST_JUMPS = 16.0
"""The first damping time, in jumps of the chain. A model that mixes fast never needs more."""
_GROWTH = 8
_FAR_WIDER = 10_000
"""If the gap is this many times what damping leaves, it is the policy that keeps the gap open."""
_TOLERANCE = 0.2
"""An evaluation aims at this share of the best gap. More would be lost on the next policy."""
_STALL = 8
"""After this many rounds without a better gap, evaluations get a goal that is half as large."""
_MOST_HALVINGS = 10
_FINEST_GOAL = 1e-13
"""No evaluation can shrink a residual to less than this share of itself, in float64."""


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
        matters = unsettled > max(goal, _TOLERANCE * best_gap) / 2
        if matters and unsettled * _FAR_WIDER > gap:
            self.time *= _GROWTH

    def shorten(self) -> None:
        self.time /= 2

    def is_longest_yet(self) -> bool:
        longer, self.longest = self.time > self.longest, max(self.longest, self.time)
        return longer


@dataclass
class Progress:
    rounds: int = 0
    stalled: int = 0
    """The rounds since the gap last shrank, including the round in which it did."""
    idle: int = 0
    """The rounds since the gap last shrank or the damping time set a new record."""
    at_rounding: int = 0
    """How many of the stalled rounds ended with residuals that rounding alone could explain."""

    def goal(self, best_gap: float, gap: float, epsilon: float, noise: float) -> float:
        """The span of residuals that the next evaluation may leave."""
        aim = _TOLERANCE * best_gap / 2 ** min(self.stalled // _STALL, _MOST_HALVINGS)
        # Near the end, a goal of a quarter of epsilon is enough to finish.
        aim = max(aim, min(2 * aim, epsilon / 4))
        return max(aim, noise / 4, _FINEST_GOAL * gap)

    def note(self, shrank: bool, longer: bool, near_rounding: bool) -> None:
        self.rounds += 1
        self.stalled = 1 if shrank else self.stalled + 1
        self.idle = 0 if shrank or longer else self.idle + 1
        self.at_rounding = 0 if shrank else self.at_rounding + near_rounding

    @property
    def is_slow(self) -> bool:
        return self.stalled >= _STALL

    @property
    def is_stuck(self) -> bool:
        return self.stalled >= 2 * _STALL

    def is_hopeless(self, pairs: int) -> bool:
        # An improvement can creep through the model, by one pair in each round.
        return self.at_rounding >= _STALL or self.idle > 8 * _STALL + pairs
