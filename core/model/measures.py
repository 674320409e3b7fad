"""Further named rewards of a listed model, and linear mixes of them."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from core.numerics.arrays import ROUNDOFF, Flags, Floats, Ints, Ints32, weightless_zeros

_SMALLEST = 5e-324


@dataclass(frozen=True, eq=False)
class Measure:
    """One number for each pair, in the units of the model's reward. `min` does not negate it."""

    reward: Floats
    error: Floats = field(default_factory=lambda: np.empty(0))
    """Bounds each number's absolute error; empty if a few roundings cover them all."""

    @property
    def may_be_positive(self) -> Flags:
        return self.reward > (-self.error if len(self.error) else 0.0)

    @property
    def may_be_negative(self) -> Flags:
        return self.reward < (self.error if len(self.error) else 0.0)

    @property
    def is_positive(self) -> Flags:
        return self.reward > (self.error if len(self.error) else 0.0)

    @property
    def is_zero(self) -> Flags:
        return ~(self.may_be_positive | self.may_be_negative)

    def of_pairs(self, pairs: Ints | Ints32) -> "Measure":
        reward = self.reward[pairs] if self.reward.any() else weightless_zeros(len(pairs))
        return Measure(reward, self.error[pairs] if len(self.error) else self.error)

    def per(self, duration: Floats | None, duration_error: float = 0.0) -> "Measure":
        """For each unit of time, where steps take time. The duration has this relative error."""
        if duration is None:
            return self
        reward = self.reward / duration
        if not len(self.error) and not duration_error:
            return Measure(reward)
        before = self.error if len(self.error) else np.zeros(len(reward))
        error = 1.01 * before / duration + duration_error * np.abs(reward)
        return Measure(reward, error).keeping_signs(before <= np.abs(self.reward))

    def keeping_signs(self, known: Flags) -> "Measure":
        """The same numbers, with intervals that do not cross 0 where the sign is `known`."""
        size = np.abs(self.reward)
        if not (crosses := known & (self.error > size)).any():
            return self
        half = 0.51 * (size + self.error)
        reward = np.where(crosses, np.copysign(half, self.reward), self.reward)
        return Measure(reward, np.where(crosses, half, self.error))


def mix(terms: Iterable[tuple[float, Measure]], pairs: int) -> Measure:
    """The sum of weight × measure. The terms may cancel, so the error goes by their sizes."""
    used = [(weight, measure) for weight, measure in terms if weight]
    if len(used) == 1 and abs(used[0][0]) == 1:
        return Measure(used[0][0] * used[0][1].reward, used[0][1].error)
    if not used:
        return Measure(weightless_zeros(pairs))
    total, error = np.zeros(pairs), np.zeros(pairs)
    for weight, measure in used:
        term = weight * measure.reward
        total += term
        error += (len(used) + 8) * ROUNDOFF * np.abs(term) + _SMALLEST * (measure.reward != 0)
        if len(measure.error):
            error += 1.01 * abs(weight) * measure.error
    return Measure(total, error)
