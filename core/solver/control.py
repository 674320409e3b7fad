"""The step control of policy iteration: how far an evaluation looks, and how well it must do."""

from dataclasses import dataclass

_FIRST_HORIZON = 16.0
"""In jumps of the chain. A model that mixes fast never needs a longer one."""
_GROWTH = 8
LARGEST = 1e200
"""No horizon or bias beyond this can be certified."""
_FAR_WIDER = 10_000
"""A gap this many times what the horizon leaves is kept open by the policy, not the horizon."""
_TOLERANCE = 0.2
"""An evaluation aims at this share of the best gap. More would be lost on the next policy."""
_STALL = 8
"""Rounds without a better gap after which evaluations tighten, or rounding is blamed."""


@dataclass
class Horizon:
    """Corrections are discounted over this time. It grows when it is what keeps the gap open."""

    length: float = 0.0
    longest: float = 0.0

    def rate(self, mean_outflow: float) -> float:
        self.length = self.length or _FIRST_HORIZON / (mean_outflow or 1.0)
        return 1 / self.length

    def grow_if_short(self, unsettled: float, goal: float, best_gap: float, gap: float) -> None:
        """`unsettled` is the span of residuals that this horizon has left.

        While a policy has several recurrent classes, the bias grows with the horizon, and so does
        its noise. A horizon that followed a stalled goal, or the classes' gains, would run away.
        """
        if unsettled > max(goal, _TOLERANCE * best_gap) / 2 and unsettled * _FAR_WIDER > gap:
            self.length *= _GROWTH

    def shorten(self) -> None:
        self.length /= 2

    def is_longest_yet(self) -> bool:
        longer, self.longest = self.length > self.longest, max(self.longest, self.length)
        return longer


@dataclass
class Progress:
    """Counts of rounds: in all; since the gap shrank; since that or the horizon's last record;
    and of those since the gap shrank, the ones that ended within rounding."""

    rounds: int = 0
    stalled: int = 0
    idle: int = 0
    at_rounding: int = 0

    def goal(self, best_gap: float, gap: float, epsilon: float, noise: float) -> float:
        """The span of residuals that the next evaluation may leave."""
        aim = _TOLERANCE * best_gap / 2 ** min(self.stalled // _STALL, 10)
        return max(aim, min(2 * aim, epsilon / 4), noise / 4, 1e-13 * gap)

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
        # An improvement can creep through the model, one pair in each round.
        return self.at_rounding >= _STALL or self.idle > 8 * _STALL + pairs
