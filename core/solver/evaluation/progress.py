"""How a policy iteration is getting on, which decides how well its next evaluation must do."""

from dataclasses import dataclass

TOLERANCE = 0.2
"""An evaluation aims at this share of the best gap. More would be lost on the next policy."""
_STALL = 8
"""After this many rounds without a better gap, evaluations get a goal that is half as large."""
_MOST_HALVINGS = 10
_FINEST_GOAL = 1e-13
"""No evaluation can shrink a residual to less than this share of itself, in float64."""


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
        aim = TOLERANCE * best_gap / 2 ** min(self.stalled // _STALL, _MOST_HALVINGS)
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
